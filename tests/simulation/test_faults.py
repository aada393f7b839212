"""The tracker in closed loop with each kind of fault that real stations and targets have."""

import numpy as np
import pytest

from rangegate.simulation.links import LearningLink
from rangegate.simulation.loop import observe
from rangegate.simulation.results import time_to_lock_s, yield_pct
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky
from rangegate.track.setup import Preset
from simulation.test_closed_loop import between, run, under

slow = pytest.mark.slow
DEBRIS = {"rate_hz": 100, "beam_half_angle_arcsec": 25, "return_share": 0.03, "noise_hz": 2e4}
FAR = {"height_km": 19_100, "beam_half_angle_arcsec": 8, "return_share": 0.001, "noise_hz": 2e4}


def assert_found_and_held(here):
    """Found in the first half, and with most of the possible returns in the last third."""
    steps, seconds = run(here), here.scenario.seconds
    assert (time_to_lock_s(here, steps) or seconds) < seconds / 2
    assert yield_pct(between(steps, 2 * seconds / 3, seconds)) > 60
    return steps


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"mount_error_arcsec": 20, "claimed_arcsec": 20}, id="mount"),
        pytest.param({"mount_error_arcsec": 20, "seconds": 60}, id="misstated", marks=slow),
        pytest.param({"seeing_arcsec": 2}, id="seeing"),
        pytest.param({"fading": 0.7}, id="fading"),
        pytest.param({"tumble_s": 9}, id="tumbling"),
        pytest.param({"body_m": 2}, id="deep"),
        pytest.param({"step_s": 0.25, "delay_s": 0.5}, id="delayed"),
        pytest.param({"return_share": 0.003, "seconds": 120}, id="faint", marks=slow),
        pytest.param(DEBRIS | {"body_m": 2, "tumble_s": 9, "seconds": 120}, id="debris", marks=slow),
    ],
)
def test_the_target_is_found_and_held(changes):
    assert_found_and_held(under(**changes))


@slow
@pytest.mark.parametrize(
    "changes",
    [{"astray_s": 0.3, "seconds": 90}, {"height_km": 450, "seconds": 60}, FAR | {"seconds": 180}],
    ids=["astray", "low", "far"],
)
def test_a_hard_orbit_is_found_and_held(changes):
    assert_found_and_held(make_sky(Scenario(**changes)))


def test_the_main_pulse_is_held_and_not_the_prepulse():
    steps = assert_found_and_held(under(prepulse_share=0.2))
    assert max(abs(step.gate_error_ns) for step in between(steps, 20, 30)) < 0.5


@slow
def test_a_series_learns_its_mount_and_then_locks_sooner():
    def waits_s(measured):
        for seed in range(1, 5):
            faults = {"mount_error_arcsec": 30, "claimed_arcsec": 30, "beam_half_angle_arcsec": 8}
            here = make_sky(Scenario(seed=seed, first_seed=1, seconds=50, prior_error=0, **faults))
            link = LearningLink(here, Preset.DEFAULT, measured())
            steps = list(observe(here, link))
            link.close()
            yield time_to_lock_s(here, steps) or 50

    kept = []
    learning, forgetting = (list(waits_s(measured)) for measured in (lambda: kept, list))
    assert learning[0] == forgetting[0] and len(kept) == 4
    assert np.mean(learning[1:]) < 0.5 * np.mean(forgetting[1:])
