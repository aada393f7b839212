"""A track that is sent nothing but its timer's readings."""

from dataclasses import replace

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import PS, CalibrationReport, Readings, Shots
from rangegate.track.outputs import State
from support import world
from support.timer import firing_ps, messages
from support.world import World, fed, outlook

NONE = np.empty(0, np.int64)


def flights_ps(here, fired_ps):
    nodes_s = np.arange(fired_ps[0] / PS - 0.01, fired_ps[-1] / PS + 0.01, 0.002)
    return np.rint(here.rng.normal(PS * np.interp(fired_ps / PS, nodes_s, here.tof_s(nodes_s)), 100)).astype(np.int64)


def test_raw_readings_give_the_track_that_calibrated_ones_do():
    here = World(observers=(world.observer(detector={"system_delay_ns": 700}),))
    starts_ps = firing_ps(40, 46, 1000)
    fired_ps = starts_ps[::10]
    tof_ps = flights_ps(here, fired_ps)
    raw = fed(here.tracker(), *messages(starts_ps, fired_ps + tof_ps + 700_000, 0.05))
    cooked = fed(here.tracker(), Shots(fired_ps / PS, tof_ps / PS))
    assert raw.state() is State.LOCKED
    assert np.array_equal(raw.returns().tof_s, tof_ps / PS)
    assert outlook(raw)[0] == pytest.approx(outlook(cooked)[0], abs=1e-12)
    assert raw.present_s == pytest.approx(starts_ps[-1] / PS, abs=0.02)


def test_a_calibration_moves_the_hardware_gate_and_later_ranges_and_a_resend_still_counts_once():
    here, t_s = World(observers=(world.observer(detector={"system_delay_ns": 700}),)), np.array([61.0])
    tracker, starts_ps = here.tracker(), firing_ps(40, 40.2, 10)
    tof_ps = flights_ps(here, starts_ps)
    before = fed(tracker, Readings(0, starts_ps, (starts_ps + tof_ps)[:1])).pointing(t_s)
    found = Calibration(tracker.setup.start, 712.5, 20.0, 900, 700, 0.0, 0.0, 0.0, 150.0)
    after = fed(tracker, CalibrationReport(found)).pointing(t_s)
    assert 1e9 * (after.gate_open_s - before.gate_open_s) == pytest.approx(12.5)
    assert after.predicted_tof_s == before.predicted_tof_s
    tracker.apply(Readings(0, starts_ps, starts_ps + tof_ps))
    assert (tof_ps - np.rint(PS * tracker.returns().tof_s)).tolist() == [700_000, 712_500]


@pytest.mark.parametrize("dither_ns", [0, 20])
def test_at_100_khz_a_poor_prior_locks_on_the_true_range_or_says_why_not(dither_ns):
    here = World(seed=2, scale=40.0, observers=(world.observer(laser={"rate_hz": 100_000}),))
    tracker = here.tracker(prior=replace(world.prior(), covariance_rac=1600 * world.prior().covariance_rac))
    assert abs(here.gate_error_ns(tracker, 40)) > 10_000
    starts_ps = firing_ps(40, 43, 100_000, here.rng, dither_ns)
    fired_ps = starts_ps[here.rng.random(len(starts_ps)) < 0.005]
    fed(tracker, *messages(starts_ps, fired_ps + flights_ps(here, fired_ps), 0.05))
    if dither_ns:
        assert tracker.state() is State.LOCKED and abs(here.gate_error_ns(tracker, 43)) < 0.1
        assert tracker.counts().received == len(fired_ps)
    else:
        assert (tracker.counts().received, tracker.timer_counts().ambiguous) == (0, len(fired_ps))
        assert sum("fires evenly" in event.text for event in tracker.events.since(0, 99)) == 1


def test_a_laser_that_is_off_rules_nothing_out():
    here = World(observers=(world.observer(laser={"rate_hz": 100, "beam_half_angle_arcsec": 3}),))

    def beam_offset_arcsec(firing):
        tracker, seen = here.tracker(steering=True), []
        for second in range(40, 70):
            tracker.apply(Readings(second, firing_ps(0, 1, 100) if firing else NONE, NONE, second + 1.0))
            seen.append(np.hypot(*tracker.status().beam_offset_arcsec))
        return np.median(seen[15:])

    assert beam_offset_arcsec(firing=False) < beam_offset_arcsec(firing=True) / 2


def test_refused_readings_leave_no_trace():
    tracker = World().tracker()
    with pytest.raises(InputError, match="a start is 5000 s"):
        tracker.apply(Readings(0, np.array([PS, 5000 * PS]), NONE))
    assert (tracker.timer_counts(), tracker.present_s) == (None, 0.0)
