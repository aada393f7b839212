"""Passes as a station records them when someone else steers: well aimed, with a fixed gate about the echo."""

import numpy as np

from rangegate.simulation.hardware import Photons, clear, firing_times_s, first_photons
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import SkyTrack


def recorded_pass(
    scenario: Scenario,
    course: SkyTrack,
    half_width_ns: float = 2000.0,
    first_s: float = 0.0,
    rng: np.random.Generator | None = None,
) -> Photons:
    """The detections from `first_s` to the scenario's end. As a real one does, the gate drifts off centre."""
    rng = rng or np.random.default_rng([scenario.seed, 3])
    t_s = firing_times_s(first_s, scenario.seconds, scenario.rate_hz, rng)
    tof_s, half_width_s = course.tof_s(t_s), 1e-9 * half_width_ns
    centre_s = tof_s + half_width_s * np.interp(t_s, (first_s, scenario.seconds), rng.uniform(-0.5, 0.5, 2))
    gate_s = centre_s - half_width_s, centre_s + half_width_s
    share = np.where(clear(scenario, t_s), scenario.return_share, 0.0)
    return first_photons(scenario, t_s, tof_s, share, gate_s, rng)
