"""The beam and the gate: the search, the hardware's limits, and the operator's commands."""

import numpy as np
import pytest

from rangegate.acquisition.steering import offsets_rad
from rangegate.errors import InputError
from rangegate.pointing.gate import NoiseMeter, echo_overlaps
from rangegate.track import inputs
from rangegate.track.outputs import Pointing, State
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.filtering.verdicts import Verdict
from support import world
from support.sky_passes import apart_deg, vector
from support.world import World, fed, outlook

NOW_S = np.array([61.0])
NARROW = {"rate_hz": 1000, "beam_half_angle_arcsec": 10}


def silence(until_s):
    return inputs.Shots(np.empty(0), np.empty(0), until_s)


def beam(pointing):
    return pointing.azimuth_deg, pointing.elevation_deg


def locked(**sections):
    here = World(observers=(world.observer(**sections),))
    return here, fed(here.tracker(steering=True), here.echoes(40, 60, 50))


def dwells(tracker, seconds):
    """The pointing in the middle of each of a search's ticks, while nothing comes back."""
    t_s = np.arange(0.1, seconds, 0.2)
    parts = [fed(tracker, silence(part_s[0] - 0.1)).pointing(part_s) for part_s in t_s.reshape(-1, 25)]
    return Pointing(*map(np.concatenate, zip(*parts, strict=True)))


def exposures_s(off_arcsec):
    """What each tick is worth, against the centre of the beam."""
    return 0.2 * np.exp(-2 * (off_arcsec / NARROW["beam_half_angle_arcsec"]) ** 2)


def test_the_search_begins_where_the_target_is_likeliest_and_covers_the_ellipse():
    tracker = World(observers=(world.observer(laser=NARROW),)).tracker(steering=True)
    told = dwells(tracker, 60)
    view = tracker.estimator.estimate.view(told.t, 0)
    dwells_rad, root = offsets_rad(vector(*beam(told)), view), view.covariance_root[:, :2]
    targets_rad = root @ np.random.default_rng(1).normal(size=(root.shape[2], 1000))
    off_arcsec = np.linalg.norm(targets_rad - dwells_rad[..., None], axis=1) / ARCSEC_RAD
    assert np.linalg.norm(dwells_rad[0]) / ARCSEC_RAD < 5
    assert np.mean(exposures_s(off_arcsec).sum(axis=0) > 0.2) > 0.99


def test_the_search_puts_the_beam_and_the_gate_on_the_target_together():
    observers, exposed_s = (world.observer(laser=NARROW, gate={"max_half_width_ns": 300}),), []
    told = dwells(World(observers=observers).tracker(steering=True), 20)
    for seed in range(10):
        true = World(seed, observers=observers).truth.predict(told.t)
        in_gate = (told.gate_open_s < true.tof_s) & (true.tof_s < told.gate_close_s)
        exposed_s.append(in_gate * exposures_s(3600 * apart_deg(beam(told), true[2:])))
    assert np.sum(np.array(exposed_s)[:, :2].sum(axis=1) > 0.15) <= 3
    assert np.sum(np.sum(exposed_s, axis=1) > 0.15) >= 8


def test_what_was_committed_ahead_is_not_changed_by_a_lock():
    here = World(observers=(world.observer(laser=NARROW, gate={"commit_ahead_s": 2}),))
    tracker = fed(here.tracker(steering=True), silence(40.0))
    t_s = np.array([40.5, 41.0, 41.9, 43.0])
    before = tracker.pointing(t_s)
    after = fed(tracker, here.echoes(40, 40.45, 200)).pointing(t_s)
    assert tracker.state() is State.LOCKED
    for column in ("azimuth_deg", "elevation_deg", "gate_open_s", "gate_close_s"):
        assert (getattr(before, column) == getattr(after, column)).tolist() == [True, True, True, False]


def test_the_hardware_gate_has_the_profile_s_delay_arming_time_and_resolution():
    _, tracker = locked(detector={"system_delay_ns": 700, "arming_time_ns": 120}, gate={"resolution_ns": 10})
    told = tracker.pointing(NOW_S)
    open_ns, close_ns = (
        1e9 * (edge_s - told.predicted_tof_s)[0] - 700 for edge_s in (told.gate_open_s, told.gate_close_s)
    )
    assert -180 < open_ns <= -170
    assert 50 <= close_ns < 60
    assert 1e8 * told.gate_open_s == pytest.approx(np.round(1e8 * told.gate_open_s), abs=1e-6)


def test_noise_narrows_the_search_s_gate():
    here = World(observers=(world.observer(laser={"rate_hz": 1000}),))
    tracker, widths_ns = fed(here.tracker(steering=True), silence(40.0)), []
    for first_s in np.arange(40.0, 44.0, 0.2):
        t_s = first_s + 1e-3 * np.arange(200)
        told = tracker.pointing(t_s)
        tof_s = told.gate_open_s + here.rng.exponential(1 / 2e6, len(t_s))
        tracker.apply(inputs.Shots(t_s[tof_s < told.gate_close_s], tof_s[tof_s < told.gate_close_s], first_s + 0.2))
        widths_ns.append(1e9 * (told.gate_close_s - told.gate_open_s)[0])
    assert tracker.state() is State.SEARCHING
    assert widths_ns[0] > 3000
    assert widths_ns[-1] < 1000


def test_the_noise_meter_allows_for_a_detector_that_stops_at_its_first_photon():
    meter = NoiseMeter()
    meter.count(round(1e5 * (1 - np.exp(-2.0))), 1e5, 1e-6, 1.0)
    assert meter.rate_hz == pytest.approx(2e6, rel=1e-3)


@pytest.mark.parametrize("uneven", [0.0, 0.3])
def test_a_shot_that_would_blind_an_echo_is_flagged(uneven):
    station = world.station(laser={"rate_hz": 2000})
    t_s = (np.arange(4000) + np.random.default_rng(1).uniform(0, uneven, 4000)) / 2000
    open_s = 0.0100 + 4e-4 * t_s
    close_s = open_s + 2e-7
    earlier = np.tri(len(t_s), k=-1, dtype=bool)
    meets = earlier & (t_s + open_s <= t_s[:, None] + 50e-6) & (t_s[:, None] <= t_s + close_s)
    flagged = echo_overlaps(station, t_s, open_s, close_s)
    assert 0.05 < flagged.mean() < 0.2
    assert np.array_equal(flagged[30:], meets.any(axis=1)[30:])


def test_offsets_move_the_beam_and_the_gate_but_not_the_estimate():
    _, tracker = locked()
    before, estimate = tracker.pointing(NOW_S), outlook(tracker)
    after = fed(tracker, inputs.SetOffsets(along_arcsec=3, across_arcsec=4), inputs.SetOffsets(range_ns=25)).pointing(
        NOW_S
    )
    assert 3600 * apart_deg(beam(before), beam(after)) == pytest.approx(5, abs=1e-3)
    assert after.gate_open_s - before.gate_open_s == pytest.approx(25e-9, abs=1e-13)
    assert np.array_equal(outlook(tracker), estimate)


def test_a_time_bias_points_where_the_target_was():
    _, tracker = locked()
    earlier = tracker.pointing(NOW_S - 0.02)
    biased = fed(tracker, inputs.SetOffsets(time_bias_ms=20)).pointing(NOW_S)
    assert np.array([*beam(biased), biased.gate_open_s]) == pytest.approx(
        np.array([*beam(earlier), earlier.gate_open_s]), abs=1e-12
    )


def test_the_gate_is_fixed_held_and_released():
    _, tracker = locked()

    def widths_ns(**command):
        told = fed(tracker, inputs.SetGate(**command)).pointing(np.array([61.0, 400.0]))
        return 1e9 * (told.gate_close_s - told.gate_open_s)

    assert widths_ns(mode="fixed", half_width_ns=400) == pytest.approx([800, 800])
    assert widths_ns(mode="auto")[1] > 200
    assert widths_ns(mode="hold") == pytest.approx([100, 100])
    with pytest.raises(InputError, match="half_width_ns"):
        widths_ns(mode="fixed")


def test_an_inhibit_forbids_firing_until_it_is_lifted():
    _, tracker = locked()
    allowed = [fed(tracker, inputs.Inhibit(on=on)).pointing(NOW_S).fire_allowed[0] for on in (True, False)]
    assert allowed == [False, True]


@pytest.mark.parametrize("command", [inputs.RejectLock(), inputs.Reset()], ids=["reject", "reset"])
def test_throwing_a_lock_away_leaves_the_prior(command):
    here, tracker = locked()
    tracker.apply(command)
    assert np.array_equal(outlook(tracker), outlook(here.tracker()))
    assert (tracker.state(), tracker.counts().accepted) == (State.SEARCHING, 0)
    assert Verdict.RETRACTED in tracker.returns().verdicts


def test_a_rejected_track_is_passed_over_for_another():
    here, tracker = locked()
    tracker.apply(inputs.RejectLock())
    strong, faint = here.echoes(60, 70, 100), here.echoes(60.001, 70, 20)
    tracker.apply(inputs.Shots(np.append(strong.t_s, faint.t_s), np.append(strong.tof_s, faint.tof_s + 200e-9)))
    assert here.gate_error_ns(tracker, 70) == pytest.approx(200, abs=1)


def test_a_click_moves_the_lock_to_the_track_that_the_operator_sees():
    here, tracker = locked()
    tracker.apply(inputs.TrackIsHere(t=59.0, tof=here.tof_s(59)[0] + 300e-9))
    assert tracker.state() is State.SEARCHING
    assert here.gate_error_ns(tracker, 60) == pytest.approx(300, abs=20)


def test_a_click_on_a_rejected_track_takes_it_back():
    here, tracker = locked()
    fed(tracker, inputs.RejectLock(), inputs.TrackIsHere(t=59.0, tof=here.tof_s(59)[0]), here.echoes(60, 62, 50))
    assert tracker.state() is State.LOCKED


def test_the_noise_meter_finds_a_blinding_sky_within_a_few_gates():
    meter, width_s = NoiseMeter(), 5e-6
    for _ in range(5):
        meter.count(round(-200 * np.expm1(-2e7 * width_s)), 200, width_s, 0.2)
        width_s = 1.2 / meter.rate_hz
    assert meter.rate_hz == pytest.approx(2e7, rel=0.5)
