"""Mann's tracking profile: an aircraft flies east while a low satellite comes over the pole towards it."""

from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import ForceModel, Orbit, propagate
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S

SPAN_S = 200.0
STEP_S = 1.0
LATITUDE_RAD = np.radians(30.0)
GROUND_SPEED_M_S = 300.0
AIRCRAFT_HEIGHT_M = 10_000.0
ORBIT_HEIGHT_M = 200_000.0
FIRST_ELEVATION_RAD = np.radians(56.5)
"""Above the equator's plane, as the tracker's base is held still in space."""
FIRST_RATE_Z_RAD_S = 2.57e-4
DRAG_M2_KG = 0.015
EPOCH = "2000-01-01T17:17:17"
"""Greenwich lies on the x axis, as the paper has it, and the pole on the z axis."""
FORCES = ForceModel(degree=6, tides=False, relativity=False)

RATE_Y, RATE_Z, ETA, EPSILON, RANGE, RANGE_RATE = range(-6, 0)
"""The line of sight's states, which come last in either filter."""


class FlightProfile(NamedTuple):
    """What the aircraft knows without error, and the true states. The tracker is on target throughout."""

    t_s: Floats
    axes: Floats
    """Rows of the tracker's boresight, its y axis in the equator's plane, and its z axis."""
    turn_rad_s: Floats
    """The tracker's inertial angular velocity, on its own axes."""
    site_m: Floats
    site_acceleration_m_s2: Floats
    states: Floats
    """The satellite's position and velocity, then the line of sight's states."""

    def at(self, rows: int | slice) -> "FlightProfile":
        return FlightProfile(*(column[rows] for column in self))

    @property
    def measured(self) -> "FlightProfile":
        return self.at(slice(2, None, 2))

    @property
    def midway(self) -> "FlightProfile":
        return self.at(slice(1, None, 2))


def onto(axes: Floats, vectors: Floats) -> Floats:
    return np.asarray((axes @ vectors[..., None])[..., 0])


def fly(forces: ForceModel = FORCES, drag_m2_kg: float = DRAG_M2_KG) -> FlightProfile:
    """The profile at every half step, which the filters' RK4 stages need.

    With v the relative velocity on the tracker's axes and R the range, the line of sight turns at ω_y = −v_z / R and
    ω_z = v_y / R. Keeping its y axis in the equator's plane rolls the tracker at Ω_x = ω_z tan(elevation).
    """
    t_s = np.arange(0.0, SPAN_S + STEP_S / 4, STEP_S / 2)
    radius_m = EARTH_RADIUS_M + AIRCRAFT_HEIGHT_M
    circle_m = radius_m * np.cos(LATITUDE_RAD)
    spin_rad_s = EARTH_SPIN_RAD_S + GROUND_SPEED_M_S / circle_m
    outward = np.column_stack([np.cos(spin_rad_s * t_s), np.sin(spin_rad_s * t_s), 0 * t_s])
    site_m = circle_m * outward + [0.0, 0.0, radius_m * np.sin(LATITUDE_RAD)]
    site_velocity_m_s = np.cross([0.0, 0.0, spin_rad_s], site_m)

    orbit = Orbit.of(Instant.from_iso(EPOCH), _first_state(site_m[0], site_velocity_m_s[0]), forces, drag_m2_kg)
    satellite = propagate(orbit, 0.0, SPAN_S).states(t_s)

    range_m = np.linalg.norm(satellite[:, :3] - site_m, axis=1)
    boresight = (satellite[:, :3] - site_m) / range_m[:, None]
    level = np.hypot(boresight[:, 0], boresight[:, 1])
    sideways = np.cross([0.0, 0.0, 1.0], boresight) / level[:, None]
    axes = np.stack([boresight, sideways, np.cross(boresight, sideways)], axis=1)
    range_rate_m_s, along_y_m_s, along_z_m_s = onto(axes, satellite[:, 3:] - site_velocity_m_s).T
    rate_y, rate_z = -along_z_m_s / range_m, along_y_m_s / range_m
    return FlightProfile(
        t_s,
        axes,
        np.column_stack([rate_z * boresight[:, 2] / level, rate_y, rate_z]),
        site_m,
        -(spin_rad_s**2) * circle_m * outward,
        np.column_stack([satellite, rate_y, rate_z, 0 * t_s, 0 * t_s, range_m, range_rate_m_s]),
    )


def _first_state(site_m: Floats, site_velocity_m_s: Floats) -> Floats:
    """The circular, southbound orbit that has the paper's first direction and first sideways rate.

    The range R along the boresight b solves |site + R b| = r, so R = √((site · b)² + r² − site²) − site · b.
    """
    radius_m = EARTH_RADIUS_M + ORBIT_HEIGHT_M
    boresight = np.array([-np.cos(FIRST_ELEVATION_RAD), 0.0, np.sin(FIRST_ELEVATION_RAD)])
    site_along_boresight_m = site_m @ boresight
    range_m = np.sqrt(site_along_boresight_m**2 + radius_m**2 - site_m @ site_m) - site_along_boresight_m
    position_m = site_m + range_m * boresight
    east_m_s = site_velocity_m_s[1] - FIRST_RATE_Z_RAD_S * range_m
    south_m_s = np.sqrt(EARTH_GM_M3_S2 / radius_m - east_m_s**2)
    south = np.array([position_m[2], 0.0, -position_m[0]]) / radius_m
    return np.concatenate([position_m, south_m_s * south + [0.0, east_m_s, 0.0]])
