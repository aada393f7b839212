"""The tracker steers the simulated station: search, cloud and recovery."""

from dataclasses import replace

import numpy as np
import pytest

from rangegate.simulation.links import TrackerLink
from rangegate.simulation.loop import observe
from rangegate.simulation.pure_noise import noise_pass
from rangegate.simulation.results import result_of, time_to_lock_s, yield_pct
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky
from rangegate.track.inputs import RejectLock, Reset
from rangegate.track.outputs import State
from rangegate.tracking.tracker import Tracker
from rangegate_stations.schema import Detector, GateGenerator
from replay.replaying import sky


def under(**changes):
    scenario = Scenario(**{"seconds": 30, **changes})
    return replace(sky(), scenario=scenario, station=scenario.station)


def run(here, link=None):
    return list(observe(here, link or TrackerLink(Tracker(here.setup()))))


def between(steps, first_s, end_s):
    return [step for step in steps if first_s <= step.t_s < end_s]


def test_a_daylight_pass_is_found_and_the_gate_closes_in():
    here = under(beam_half_angle_arcsec=8)
    steps = run(here)
    result = result_of(here, steps)
    assert steps[0].state is State.SEARCHING
    assert result.lock_s < 15
    assert result.uncorrected_yield_pct < 5
    assert yield_pct(between(steps, 20, 30)) > 70
    assert steps[0].gate_half_width_ns > 100 > 2 > steps[-1].gate_half_width_ns


def test_through_a_cloud_the_gate_widens_and_the_track_is_picked_up_again():
    steps = run(under(seconds=50, clouds=[(20, 40)]))
    before, during, after = (between(steps, t_s, t_s + 1)[0] for t_s in (19, 39, 43))
    assert (before.state, during.state, after.state) == (State.LOCKED, State.COASTING, State.LOCKED)
    assert during.gate_half_width_ns > 1.15 * max(before.gate_half_width_ns, after.gate_half_width_ns)
    assert all(abs(step.gate_error_ns) < step.gate_half_width_ns for step in between(steps, 20, 40))
    assert yield_pct(between(steps, 42, 50)) > 70


@pytest.mark.parametrize(
    "changes",
    [
        {"rate_hz": 10, "return_share": 0.5, "noise_hz": 5e4, "beam_half_angle_arcsec": 40},
        {"target_depth_m": 1.0},
        {"mount_lag_s": 0.3, "reports_firing": True},
    ],
    ids=["10 Hz", "debris", "slow mount"],
)
def test_other_stations_and_targets(changes):
    here = under(**changes)
    steps = run(here)
    assert time_to_lock_s(here, steps) < 20
    assert yield_pct(between(steps, 20, 30)) > 60


def test_a_narrow_gate_is_stepped_and_the_profiles_delays_are_respected():
    hardware = {
        "detector": Detector(system_delay_ns=700, arming_time_ns=120),
        "gate": GateGenerator(max_half_width_ns=200, resolution_ns=10),
    }
    here = under(profile=Scenario().profile.model_copy(update=hardware), beam_half_angle_arcsec=None)
    steps = run(here)
    assert abs(steps[0].gate_error_ns) > 200
    assert yield_pct(between(steps, 20, 30)) > 85


def run_with(command, at_s, seconds):
    here = under(seconds=seconds)
    link, steps = TrackerLink(Tracker(here.setup())), []
    for step in observe(here, link):
        steps.append(step)
        if step.t_s == at_s:
            link.tracker.apply(command)
    assert [between(steps, t_s, seconds)[0].state for t_s in (at_s, at_s + 0.1)] == [State.LOCKED, State.SEARCHING]
    return steps, link.tracker


def test_after_a_reset_the_noise_left_from_the_old_lock_does_not_bend_the_new_one():
    steps, tracker = run_with(Reset(), at_s=15, seconds=30)
    assert tracker.status().divergences == 0
    assert max(abs(step.gate_error_ns) for step in between(steps, 22, 30)) < 0.3
    assert yield_pct(between(steps, 22, 30)) > 60


@pytest.mark.slow
def test_a_rejected_track_is_ignored_for_half_a_minute_and_then_found_again():
    steps, _ = run_with(RejectLock(), at_s=5, seconds=60)
    assert {step.state for step in between(steps, 6, 35)} == {State.SEARCHING}
    assert yield_pct(between(steps, 52, 60)) > 60


def test_it_recovers_from_a_jump_in_the_ranges():
    class Jumping(TrackerLink):
        def send(self, shots, firing, angles):
            super().send(replace(shots, tof_s=shots.tof_s + 30e-9 * (shots.t_s > 15)), firing, angles)

    here = under(seconds=35)
    late = between(run(here, Jumping(Tracker(here.setup()))), 30, 35)
    assert {step.state for step in late} == {State.LOCKED}
    assert np.median([step.gate_error_ns for step in late]) == pytest.approx(30, abs=0.5)


def test_a_camera_brings_the_aim_that_ranges_cannot():
    here = make_sky(Scenario(seed=2, seconds=20, prior_error=2.0, beam_half_angle_arcsec=None))  # off across the track
    with_camera = replace(here, scenario=here.scenario.model_copy(update={"camera_arcsec": 2.0}))
    assert run(with_camera)[-1].aim_error_arcsec < 1.5 < 2.5 < run(here)[-1].aim_error_arcsec


@pytest.mark.slow
def test_pure_noise_gives_no_lock():
    passes = [noise_pass(seed, most_shots=2e4) for seed in range(20)]
    assert sum(one.detections for one in passes) > 50_000
    assert [one.seed for one in passes if one.locked] == []


def test_in_a_cloud_the_noise_that_fills_the_gate_is_not_taken_for_debris():
    here = under(
        seconds=50, rate_hz=200, return_share=0.1, target_depth_m=1.0, beam_half_angle_arcsec=60, clouds=[(20, 40)]
    )
    steps = run(here)
    assert {step.state for step in between(steps, 26, 40)} == {State.COASTING}
    assert {step.state for step in between(steps, 48, 50)} == {State.LOCKED}
    assert steps[-1].gate_half_width_ns < 30


@pytest.mark.parametrize("seed", [50143, 70583])
def test_noise_in_a_narrower_gate_than_was_ordered_is_no_deep_track(seed):
    assert not noise_pass(seed).locked


@pytest.mark.slow
@pytest.mark.parametrize("seed", [168, 387, 924, 5061, 5067])
def test_the_pile_of_counts_where_a_saturated_detector_s_gate_opens_is_no_track(seed):
    saturated = noise_pass(seed)
    assert saturated.detections > 0.99 * saturated.scenario.rate_hz * saturated.scenario.seconds
    assert not saturated.locked
