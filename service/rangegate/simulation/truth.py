"""An orbit that passes over a station, under forces that the tracker knows only in part."""

import math

import numpy as np

from rangegate.astro.directions import unit_vectors
from rangegate.astro.dynamics import ForceModel, Orbit, Parameter, Trajectory, propagate
from rangegate.astro.frames import EarthFrame
from rangegate.astro.geodesy import geodetic, horizon_axes
from rangegate.astro.visibility import look_angles_deg
from rangegate.pointing.sun import sun_direction_deg
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2
from rangegate_stations.schema import Station

SPAN_S = (-7.2 * DAY_S, 4.0 * DAY_S)
"""How far the truth runs to either side, for the element sets that are made from it."""
RISE_DEG = 20.0

_FORCES = ForceModel(degree=120)
_FIRST_MJD, _DAYS = 60_766, 150
"""From 1 April 2025, for which the Earth's orientation is long final."""
_DRAG_M2_KG, _RADIATION_M2_KG = 2.3e-3, 1.1e-3
_UNMODELLED_M_S2 = 2e-9
"""Accelerations once a revolution, as from the ocean's tides and the Earth's own light."""
_LONGEST_HALF_PASS_S = 4 * 3600.0


def daylight_pass(
    station: Station, height_km: float, rng: np.random.Generator, day: int | None = None
) -> tuple[Trajectory, Instant]:
    """A trajectory, and the whole second at which it has risen to 20°. `day` counts from the first."""
    trajectory = passing_orbit(station, height_km, near_noon(station, rng, day), rng)
    return trajectory, trajectory.orbit.epoch.plus(_rise_s(trajectory, np.array(station.site.position_itrf_m)))


def near_noon(station: Station, rng: np.random.Generator, day: int | None = None) -> Instant:
    hour = rng.uniform(9.5, 14.5) - math.degrees(geodetic(station.site.position_itrf_m)[1]) / 15.0
    return Instant.from_utc(_FIRST_MJD + (int(rng.integers(_DAYS)) if day is None else day), round(3600 * hour))


def passing_orbit(
    station: Station, height_km: float, culmination: Instant, rng: np.random.Generator, earlier_s: float = 0.0
) -> Trajectory:
    """Its epoch is the culmination. Element sets can be made from it for as much as `earlier_s` before that."""
    site_m = np.array(station.site.position_itrf_m)
    # The side of the sky away from the Sun, where a station may fire for the whole pass.
    azimuth_deg = sun_direction_deg(station, culmination, 0.0)[0][0] + rng.uniform(145.0, 215.0)
    sight = unit_vectors(np.array([azimuth_deg, rng.uniform(40.0, 70.0)])) @ horizon_axes(site_m)
    state_gcrs = _state_at_culmination(site_m, sight, 1e3 * height_km, culmination, rng)
    orbit = Orbit.of(culmination, state_gcrs, _FORCES, _DRAG_M2_KG, _RADIATION_M2_KG)
    orbit.values[Parameter.ALONG_COS : Parameter.ACROSS_SIN + 1] = rng.normal(0.0, _UNMODELLED_M_S2, 4)
    return propagate(orbit, SPAN_S[0] - earlier_s, SPAN_S[1])


def _state_at_culmination(
    site_m: Floats, sight: Floats, height_m: float, when: Instant, rng: np.random.Generator
) -> Floats:
    """On a nearly circular orbit that crosses the line of sight at right angles.

    The line from the site s along û meets the orbit's radius r at the range √((s·û)² + r² − s·s) − s·û.
    """
    radius_m, towards_m = float(np.linalg.norm(site_m)) + height_m, float(site_m @ sight)
    position_m = site_m + (math.sqrt(towards_m**2 + radius_m**2 - site_m @ site_m) - towards_m) * sight
    heading = np.cross(position_m, site_m) * rng.choice([-1.0, 1.0])
    speed_m_s = math.sqrt(EARTH_GM_M3_S2 / radius_m) * rng.uniform(1.001, 1.005)
    to_gcrs = EarthFrame(when, 0.0, 0.0).to_gcrs(0.0)[0]
    return np.concatenate([to_gcrs @ position_m, to_gcrs @ heading * speed_m_s / np.linalg.norm(heading)])


def _rise_s(trajectory: Trajectory, site_m: Floats) -> float:
    t_s = -np.arange(0.0, _LONGEST_HALF_PASS_S, 5.0)
    position_m = trajectory.frame.states_to_itrf(t_s, trajectory.states(t_s))[:, :3]
    low = look_angles_deg(site_m, position_m)[:, 1] < RISE_DEG
    return float(t_s[np.argmax(low) - 1])
