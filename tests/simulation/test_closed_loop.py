"""The tracker steers the simulated station: search, cloud and recovery."""

from dataclasses import replace

import numpy as np
import pytest

from rangegate.simulation.links import TrackerLink
from rangegate.simulation.loop import observe
from rangegate.simulation.pure_noise import noise_pass
from rangegate.simulation.results import result_of, time_to_lock_s, yield_pct
from rangegate.simulation.scenario import Scenario
from rangegate.tracking.inputs import RejectLock, Reset
from rangegate.tracking.outputs import State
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
    assert during.gate_half_width_ns > 2 * max(before.gate_half_width_ns, after.gate_half_width_ns)
    assert all(abs(step.gate_error_ns) < step.gate_half_width_ns for step in between(steps, 20, 40))
    assert yield_pct(between(steps, 42, 50)) > 70


@pytest.mark.parametrize(
    "changes",
    [
        {"rate_hz": 10, "return_share": 0.5, "noise_hz": 5e4, "beam_half_angle_arcsec": 40},
        {"spread_m": 1.0},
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


@pytest.mark.parametrize("command", [RejectLock(), Reset()], ids=["reject", "reset"])
def test_after_the_operator_throws_the_lock_away_it_is_found_again(command):
    here = under(seconds=40)
    link, steps = TrackerLink(Tracker(here.setup())), []
    for step in observe(here, link):
        steps.append(step)
        if step.t_s == 15:
            link.tracker.apply(command)
    assert [between(steps, t_s, 40)[0].state for t_s in (15, 15.1)] == [State.LOCKED, State.SEARCHING]
    assert yield_pct(between(steps, 32, 40)) > 60


def test_it_recovers_from_a_jump_in_the_ranges():
    class Jumping(TrackerLink):
        def send(self, shots, firing, angles):
            super().send(replace(shots, tof_s=shots.tof_s + 30e-9 * (shots.t_s > 15)), firing, angles)

    here = under(seconds=35)
    late = between(run(here, Jumping(Tracker(here.setup()))), 30, 35)
    assert {step.state for step in late} == {State.LOCKED}
    assert np.median([step.gate_error_ns for step in late]) == pytest.approx(30, abs=0.5)


def test_a_camera_brings_the_aim_that_ranges_cannot():
    alone, aided = (run(under(beam_half_angle_arcsec=None, camera_arcsec=sigma))[-1] for sigma in (None, 2.0))
    assert aided.aim_error_arcsec < min(1.5, 0.5 * alone.aim_error_arcsec)


def test_pure_noise_gives_no_lock():
    passes = [noise_pass(seed, most_shots=2e4) for seed in range(20)]
    assert sum(one.detections for one in passes) > 50_000
    assert [one.seed for one in passes if one.locked] == []
