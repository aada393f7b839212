"""A station's laser, mount, detector and camera, with their faults."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.astro.directions import angles_deg, sky_axes
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import Sky
from rangegate.track.inputs import Angles
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S

_UNEVEN = 0.2
"""A shot goes out up to this share of the period late."""
_TIMER_DECIMALS = 7


class Photons(NamedTuple):
    t_s: Floats
    tof_s: Floats
    true: Flags
    """Which came from the target."""


def firing_times_s(first_s: float, end_s: float, rate_hz: float, rng: np.random.Generator) -> Floats:
    """The shots that are due from `first_s` up to `end_s`. They all go out before `end_s`."""
    due_s = np.arange(*(math.ceil(round(at_s * rate_hz, 6)) for at_s in (first_s, end_s))) / rate_hz
    late_s = rng.uniform(0.0, _UNEVEN, len(due_s)) * np.minimum(1.0 / rate_hz, end_s - due_s)
    return np.round(due_s + late_s, _TIMER_DECIMALS)


def clear(scenario: Scenario, t_s: Floats) -> Flags:
    """When no cloud is in the way."""
    sees = np.ones(len(t_s), bool)
    for first_s, end_s in scenario.clouds:
        sees &= (t_s < first_s) | (t_s >= end_s)
    return sees


def first_photons(
    scenario: Scenario,
    t_s: Floats,
    tof_s: Floats,
    share: Floats,
    gate_s: tuple[Floats, Floats],
    rng: np.random.Generator,
) -> Photons:
    """What a detector gives that stops at its first photon. `share` is each shot's chance of an echo.

    An echo's time is Gaussian, with σ² = jitter² + (2 · target's depth / c)². Noise is a Poisson process, so its first
    count comes an exponential time, of mean 1 / rate, after the gate opens. The earlier of the two within the gate is
    kept.
    """
    opens_s, closes_s = gate_s
    sigma_s = math.hypot(1e-12 * scenario.jitter_ps, 2.0 * scenario.target_depth_m / LIGHT_M_S)
    echo_s = tof_s + rng.normal(0.0, sigma_s, len(t_s))
    noise_s = opens_s + (rng.exponential(1.0 / scenario.noise_hz, len(t_s)) if scenario.noise_hz else np.inf)
    true = (rng.random(len(t_s)) < share) & (opens_s < echo_s) & (echo_s < np.minimum(closes_s, noise_s))
    seen = true | (noise_s < closes_s)
    return Photons(t_s[seen], np.where(true, echo_s, noise_s)[seen], true[seen])


def offsets_arcsec(directions: Floats, towards: Floats) -> Floats:
    """Where each direction lies against its row of `towards`, on the sky axes."""
    return np.asarray(np.einsum("kij,kj->ki", sky_axes(towards), directions) / ARCSEC_RAD)


def offset_angles_deg(towards: Floats, offset_arcsec: Floats) -> Floats:
    """Azimuths and elevations of directions that lie so far off."""
    return angles_deg(towards + np.einsum("kij,ki->kj", sky_axes(towards), offset_arcsec * ARCSEC_RAD))


class LaggingMount:
    """It keeps up with the pass itself, but follows each change of offset with a first-order lag."""

    def __init__(self, sky: Sky, rng: np.random.Generator) -> None:
        self._lag_s = sky.scenario.mount_lag_s
        self._reached_arcsec: Floats | None = None
        self.error_arcsec = rng.normal(0.0, sky.station.mount.pointing_error_arcsec, 2)
        """From where the encoders say that the beam is to where it is."""

    def follow(self, commanded_arcsec: Floats, step_s: float) -> Floats:
        """The offsets reached at evenly spaced times. Each call's first time is the last call's last.

        reachedₖ₊₁ = commandₖ + (reachedₖ − commandₖ) exp(−step / lag)
        """
        if not self._lag_s:
            return commanded_arcsec
        kept = math.exp(-step_s / self._lag_s)
        reached = [commanded_arcsec[0] if self._reached_arcsec is None else self._reached_arcsec]
        for command in commanded_arcsec[:-1]:
            reached.append(command + kept * (reached[-1] - command))
        self._reached_arcsec = reached[-1]
        return np.array(reached)


def camera_angles(sky: Sky, first_s: float, end_s: float, rng: np.random.Generator) -> Angles | None:
    """Where the camera saw the target in that stretch, if it did."""
    scenario = sky.scenario
    if scenario.camera_arcsec is None:
        return None
    t_s = firing_times_s(first_s, end_s, scenario.camera_rate_hz, rng)
    t_s = t_s[clear(scenario, t_s) & (sky.truth.at(t_s).receive[:, 2] > 0)]
    if not len(t_s):
        return None
    seen_deg = offset_angles_deg(sky.truth.at(t_s).receive, rng.normal(0.0, scenario.camera_arcsec, (len(t_s), 2)))
    return Angles(t_s, seen_deg[:, 0].copy(), seen_deg[:, 1].copy(), scenario.camera_arcsec)
