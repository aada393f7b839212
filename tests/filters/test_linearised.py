"""The default filter's accuracy, its honesty, and its ways out of trouble."""

from dataclasses import replace

import numpy as np
import pytest

from rangegate.acquisition.steering import offsets_rad
from rangegate.track.inputs import Shots, WeatherReport
from rangegate.track.outputs import State
from rangegate.track.setup import Observer
from rangegate_kernel.dynamics.arc import states_itrf
from rangegate_kernel.filtering.verdicts import Verdict
from support import world
from support.world import World, fed, marked, outlook, part


def kinds(tracker):
    return [event.kind for event in tracker.events]


def normalised_error(here, tracker, t_s):
    """The squared error of the aim and the range together, in units of their stated covariance."""
    t_s = np.array([t_s])
    view, true = (each.estimator.estimate.view(t_s, 0) for each in (tracker, here.truth))
    miss_m = tracker.estimator.estimate.residuals_m(t_s, here.tof_s(t_s), 0)
    error = np.append(offsets_rad(true.transmit, view), miss_m)
    return error @ np.linalg.solve(view.covariance_root[0] @ view.covariance_root[0].T, error)


def test_the_covariance_is_consistent_over_monte_carlo_runs():
    squares = []
    for seed in range(60):
        here = World(seed)
        tracker = fed(here.tracker(), marked(here.echoes(20, 200, 2)))
        squares.append(normalised_error(here, tracker, 230.0))
    # χ² with three degrees of freedom; the filter also allows for wander and process noise that this world lacks.
    assert 1.8 < np.mean(squares) < 3.9


@pytest.mark.slow
def test_more_returns_never_make_the_aim_worse():
    def aim_arcsec(rate_hz):
        worlds = [World(seed, scale=3.0) for seed in range(30)]
        loose = replace(world.prior(), covariance_rac=9.0 * world.prior().covariance_rac)
        trackers = [fed(here.tracker(prior=loose), marked(here.echoes(20, 200, rate_hz))) for here in worlds]
        return np.linalg.norm([here.aim_error_arcsec(one, 210) for here, one in zip(worlds, trackers, strict=True)])

    # A filter that linearises anew at each shot is twice as far off at 50 Hz. Thirty runs scatter by about 5%.
    sparse, dense, kilohertz = map(aim_arcsec, (0.5, 50, 1000))
    assert max(dense, kilohertz) < 1.1 * sparse


@pytest.mark.parametrize(("rate_hz", "end_s"), [(0.03, 450), (1, 100), (100_000, 23)])
def test_unmarked_returns_are_followed_at_any_rate(rate_hz, end_s):
    here = World()
    shots = here.echoes(20, end_s, rate_hz)
    tracker = fed(here.tracker(), shots)
    assert tracker.state() is State.LOCKED
    assert tracker.counts().accepted >= 0.99 * len(shots.t_s)
    assert abs(here.gate_error_ns(tracker, shots.t_s[-1] + 1)) < 0.5


@pytest.mark.parametrize("jitter_ps", [80, 1000, 7000])
def test_the_spread_is_measured(jitter_ps):
    here = World()
    tracker = fed(here.tracker(), here.echoes(20, 60, 100, jitter_s=1e-12 * jitter_ps))
    assert tracker.status().spread_ps == pytest.approx(jitter_ps, rel=0.15)
    assert tracker.counts().accepted > 3900


def test_a_wild_return_inside_a_list_is_refused_even_if_marked_as_data():
    here = World()
    shots = marked(here.echoes(20, 60, 10))
    wild = np.arange(400) == 200
    tracker = fed(here.tracker(), replace(shots, tof_s=shots.tof_s + 20e-9 * wild))
    assert np.array_equal(tracker.returns().verdicts == Verdict.OUTLIER, wild)
    assert outlook(tracker) == pytest.approx(outlook(fed(here.tracker(), part(shots, ~wild))), rel=1e-9)


def test_returns_marked_as_noise_are_not_used():
    here = World()
    tracker = fed(here.tracker(), replace(here.echoes(20, 60, 10), marks=np.ones(400, np.uint8)))
    assert np.array_equal(outlook(tracker), outlook(here.tracker()))
    assert set(tracker.returns().verdicts) == {Verdict.NOISE}


def test_returns_from_before_the_lock_are_used_and_the_noise_is_not():
    here = World()
    shots, true = here.in_noise(20, 60, 1000, 0.01)
    accepted = fed(here.tracker(), shots).returns().verdicts == Verdict.ACCEPTED
    assert accepted[true].mean() > 0.97
    assert accepted[true][:5].all()
    assert accepted[~true].mean() < 0.002


@pytest.mark.parametrize("vouched", [marked, lambda shots: shots], ids=["marked", "unmarked"])
def test_a_prior_twenty_times_as_wrong_as_it_says_is_survived(vouched):
    here = World(scale=20.0)
    tracker = fed(here.tracker(), vouched(here.echoes(20, 200, 20)))
    assert tracker.counts().accepted > 0.97 * 3600
    assert abs(here.gate_error_ns(tracker, 205)) < 0.5


def test_a_wrong_prior_gives_way_to_its_fallback_within_seconds():
    here = World(scale=2.0)
    remembered = replace(world.prior(), covariance_rac=1e-6 * world.prior().covariance_rac, fallback=world.prior())
    tracker = fed(here.tracker(prior=replace(remembered, source="memory")), here.echoes(20, 23, 50))
    assert tracker.status().prior == world.prior().source
    assert any("dropped back to the plain prior" in event.text for event in tracker.events)
    assert abs(here.gate_error_ns(tracker, 24)) < 1


@pytest.mark.parametrize(
    "fault_s",
    [lambda late_s: 60e-9 * (late_s > 0), lambda late_s: 2e-11 * late_s.clip(min=0) ** 2],
    ids=["a jump of 9 m", "a thrust"],
)
def test_a_pass_that_diverges_says_so_and_recovers(fault_s):
    here = World()
    shots = marked(here.echoes(20, 200, 10))
    shots = replace(shots, tof_s=shots.tof_s + fault_s(shots.t_s - 100))
    tracker = here.tracker()
    predicted = tracker.watch(shots.t_s, 1.0)
    fed(tracker, shots).close()
    assert "diverged" in kinds(tracker)
    assert min(event.t_s for event in tracker.events if event.kind == "diverged") > 100
    assert np.mean(1e9 * np.abs(predicted.tof_s - shots.tof_s)[-300:] < predicted.half_width_ns[-300:]) > 0.95


def test_the_gate_widens_while_nothing_comes_back():
    here = World()
    tracker = fed(here.tracker(), here.echoes(20, 60, 20), Shots(np.empty(0), np.empty(0), until_s=120.0))
    widths_ns = tracker.predict(np.array([60.0, 90.0, 120.0])).half_width_ns
    assert tracker.state() is State.COASTING
    assert np.all(np.diff(widths_ns) > 0)
    assert abs(here.gate_error_ns(tracker, 120)) < widths_ns[-1]


def test_new_weather_acts_as_if_the_track_had_opened_with_it():
    storm = world.WEATHER.model_copy(update={"pressure_hpa": 900})
    tracker = World().tracker()
    before, opened_with = outlook(tracker), World(observers=(Observer(world.station(), storm),)).tracker()
    tracker.apply(WeatherReport(storm))
    assert outlook(tracker)[0] == pytest.approx(outlook(opened_with)[0], abs=5e-12)
    assert np.all(before[0] - outlook(tracker)[0] > 0.7e-9)


def test_the_smoothed_orbit_is_nearer_the_truth_than_the_prior():
    here, t_s = World(), np.arange(50.0, 450.0, 50.0)
    smoothed = fed(here.tracker(), here.echoes(20, 480, 5)).close()
    prior_m, smoothed_m = (
        np.linalg.norm((states_itrf(arc, t_s) - states_itrf(here.arc, t_s))[:, :3], axis=1).mean()
        for arc in (world.prior().arc, smoothed.arc)
    )
    assert smoothed_m < 0.3 * prior_m
    assert smoothed.rms_ps == pytest.approx(150, rel=0.15)
    assert smoothed.normal_tof_s[0] == pytest.approx(here.tof_s(smoothed.normal_t_s[0]), abs=60e-12)


def test_a_track_is_found_where_the_noise_is_too_dense_to_try_every_detection():
    here = World()
    tracker = fed(here.tracker(), here.in_noise(20, 21.5, 300_000, 0.002, half_width_s=2e-6)[0])
    assert tracker.state() is State.LOCKED
    assert abs(here.gate_error_ns(tracker, 21.5)) < 0.1


def test_a_lock_whose_spread_runs_away_is_dropped():
    here = World()
    shots = here.echoes(20, 80, 100, jitter_s=0.0)
    spread_s = np.minimum(1e-10 * np.exp((shots.t_s - 20) / 5), 1e-6)
    tracker = fed(here.tracker(), replace(shots, tof_s=shots.tof_s + spread_s * here.rng.normal(size=len(spread_s))))
    assert any("scatter too widely" in event.text for event in tracker.events)
    assert tracker.state() is not State.LOCKED
