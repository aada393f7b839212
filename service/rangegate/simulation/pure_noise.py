"""Passes in which nothing comes back but noise, to count the tracker's false locks."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from rangegate.simulation.links import TrackerLink
from rangegate.simulation.loop import observe
from rangegate.simulation.recorded import recorded_pass
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import Sky, make_sky
from rangegate.track.inputs import Shots
from rangegate.track.outputs import State
from rangegate.track.setup import Observer, TrackSetup
from rangegate.tracking.tracker import Tracker

LONGEST_S = 300.0
_ORBITS_KM = (500.0, 900.0, 1500.0, 5900.0)
_STEERED_S = 40.0


class NoisePass(NamedTuple):
    seed: int
    scenario: Scenario
    half_width_ns: float | None
    """Of the station's own gate; None where the tracker steered it."""
    detections: int
    locked: bool
    """Whether the tracker locked or accepted anything at any time, even if it took that back."""


@cache
def _orbit(height_km: float) -> tuple[Sky, TrackSetup]:
    sky = make_sky(Scenario(seconds=LONGEST_S, height_km=height_km))
    return sky, sky.setup()


def noise_pass(seed: int, most_shots: float = 2e5) -> NoisePass:
    """From 10 Hz to 100 kHz, in gates from ±50 ns to ±10 µs that hold from 0.01 to 10 counts a shot.

    In one pass of ten the tracker steers, since a gate that follows its own guess can confirm that guess. In
    three more it believes that it does, while the station keeps a gate of its own and says nothing.
    """
    rng = np.random.default_rng([seed, 4])

    def between(lowest: float, highest: float) -> float:
        return math.exp(rng.uniform(math.log(lowest), math.log(highest)))

    sky, setup = _orbit(_ORBITS_KM[rng.integers(len(_ORBITS_KM))])
    steered, steering = seed % 10 == 0, seed % 10 < 4
    rate_hz, half_width_ns = between(10.0, 1e5), between(50.0, 1e4)
    scenario = Scenario(
        seed=seed,
        seconds=min(max(most_shots / rate_hz, 1.0), _STEERED_S if steering else LONGEST_S),
        rate_hz=rate_hz,
        return_share=0.0,
        noise_hz=between(1e4, 5e6) if steered else between(0.01, 10.0) / (2e-9 * half_width_ns),
    )
    sky = replace(sky, scenario=scenario, station=scenario.station)
    tracker = Tracker(replace(setup, observers=(Observer(sky.station, sky.weather),), steering=steering))
    if steered:
        list(observe(sky, TrackerLink(tracker)))
    else:
        t_s, tof_s, _ = recorded_pass(scenario, sky.truth, half_width_ns, rng=rng)
        tracker.apply(Shots(t_s, tof_s, scenario.seconds))
    tracker.close()
    locked = tracker.counts().accepted > 0 or any(event.kind == State.LOCKED for event in tracker.events)
    return NoisePass(seed, scenario, None if steered else half_width_ns, tracker.counts().received, locked)
