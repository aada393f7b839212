"""The paper's world: a two-body orbit with process noise, ranged from satellites at the height of GPS."""

import math
from collections.abc import Sequence

import numpy as np

from rangegate.astro.frames import EarthFrame, rotated
from rangegate.estimation.measurements import Measurements, ObservedPass, Series
from rangegate.timescales import Instant
from rangegate.track.setup import Observer, ObserverPath
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_kernel.sorka.gravity import ZonalField
from rangegate_kernel.sorka.rk4 import trajectory
from rangegate_stations.schema import Site, Station

EPOCH = Instant.from_iso("2007-11-05T00:00")
SPAN_S = 18_000.0
OBSERVER_RADIUS_M = 26_560e3
KICK_EVERY_S = 10.0
"""Shorter is nearer to a white acceleration, and slower to simulate. It must divide every interval between ranges."""

_POINT_MASS = ZonalField(np.zeros(0))
_PATH_STEP_S = 120.0


def observer_in_orbit(phase_deg: float, inclination_deg: float = 0.0) -> Observer:
    """On a circle whose node is on the x axis, and that far past the node at the start."""
    t_s = np.arange(-_PATH_STEP_S, SPAN_S + 2 * _PATH_STEP_S, _PATH_STEP_S)
    angle_rad = math.radians(phase_deg) + math.sqrt(EARTH_GM_M3_S2 / OBSERVER_RADIUS_M**3) * t_s
    tilt_rad = math.radians(inclination_deg)
    plane = np.array([[1.0, 0.0, 0.0], [0.0, math.cos(tilt_rad), math.sin(tilt_rad)]])
    position_gcrs_m = OBSERVER_RADIUS_M * np.column_stack([np.cos(angle_rad), np.sin(angle_rad)]) @ plane
    position_itrf_m = rotated(EarthFrame(EPOCH, t_s[0], t_s[-1]).to_itrf(t_s), position_gcrs_m)
    name = f"{phase_deg:g}° along, {inclination_deg:g}° inclined"
    station = Station(name=name, site=Site(position_itrf_m=tuple(position_itrf_m[0])))
    return Observer(station, path=ObserverPath(t_s, position_itrf_m), troposphere_removed=True)


def ranges_from(observers: Sequence[Observer], interval_s: float, sigma_m: float) -> Measurements:
    """Rows yet to be given values. As in the paper, the Earth hides nothing."""
    t_s = np.arange(interval_s, SPAN_S + 1.0, interval_s)
    series = [Series(Observable.RANGE, t_s, np.zeros(len(t_s)), sigma_m)]
    return Measurements.of([ObservedPass(EPOCH, observer, series) for observer in observers])


def orbit_with_process_noise(
    state: Floats, noise_m2_s3: float, axes: int, t_s: Floats, rng: np.random.Generator
) -> Floats:
    """The states at those times, which are whole kicks apart, under dx/dt = f(x) + G ω (equations 1 and 2).

    The white acceleration ω, of spectral density q along the first `axes`, acts as a velocity kick drawn from
    N(0, q Δt) midway through each step Δt. Between kicks the orbit is two-body, by RK4.
    """
    kicks_m_s = rng.normal(0.0, math.sqrt(noise_m2_s3 * KICK_EVERY_S), (round(t_s[-1] / KICK_EVERY_S), axes))
    states, half_s = np.tile(state, (len(kicks_m_s) + 1, 1)), np.array([KICK_EVERY_S / 2])
    for k, kick_m_s in enumerate(kicks_m_s):
        midway = trajectory(_POINT_MASS, states[k], 0.0, half_s)[0]
        midway[3 : 3 + axes] += kick_m_s
        states[k + 1] = trajectory(_POINT_MASS, midway, 0.0, half_s)[0]
    return np.asarray(states[np.rint(t_s / KICK_EVERY_S).astype(int)])
