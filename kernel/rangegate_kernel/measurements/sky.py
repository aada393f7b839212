"""Directions on the sky."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import kernel
from rangegate_kernel.constants import EARTH_SPIN_RAD_S
from rangegate_kernel.dynamics.arc import Arc, state_itrf
from rangegate_kernel.measurements.line_of_sight import azimuth_elevation
from rangegate_kernel.vectors import cross, dot, inner, plus, scaled, unit, vector


@kernel
def turned(direction_enu: Floats, along_enu: Floats, offsets_rad: Floats) -> Floats:
    """Each direction u moved along and across: the unit vector of u + a·along + c·(u × along)."""
    moved = np.empty((len(direction_enu), 3))
    for k in range(len(moved)):
        direction, along = vector(direction_enu[k]), vector(along_enu[k])
        new = unit(plus(plus(direction, along, offsets_rad[k, 0]), cross(direction, along), offsets_rad[k, 1]))
        for axis in range(3):
            moved[k, axis] = new[axis]
    return moved


@kernel
def sky_offsets_rad(moved_enu: Floats, direction_enu: Floats, along_enu: Floats) -> Floats:
    """The inverse of `turned`: how far along and across each direction was moved."""
    offsets_rad = np.empty((len(moved_enu), 2))
    for k in range(len(moved_enu)):
        moved, along = vector(moved_enu[k]), vector(along_enu[k])
        offsets_rad[k, 0], offsets_rad[k, 1] = dot(moved, along), dot(moved, cross(vector(direction_enu[k]), along))
    return offsets_rad


@kernel
def azimuths_elevations_deg(direction_enu: Floats) -> tuple[Floats, Floats]:
    """The azimuth and the elevation of each direction."""
    azimuth_deg, elevation_deg = np.empty(len(direction_enu)), np.empty(len(direction_enu))
    for k in range(len(direction_enu)):
        azimuth_rad, elevation_rad = azimuth_elevation(vector(direction_enu[k]))
        azimuth_deg[k], elevation_deg[k] = math.degrees(azimuth_rad), math.degrees(elevation_rad)
    return azimuth_deg, elevation_deg


@kernel
def circle_rad(t_s: Floats, radius_rad: float, period_s: float) -> Floats:
    """The offsets of a conical scan, along and across."""
    offsets_rad = np.empty((len(t_s), 2))
    for k in range(len(t_s)):
        phase_rad = 2.0 * math.pi * t_s[k] / period_s
        offsets_rad[k, 0], offsets_rad[k, 1] = radius_rad * math.cos(phase_rad), radius_rad * math.sin(phase_rad)
    return offsets_rad


@kernel
def error_ellipse(root: Floats) -> tuple[float, float, float]:
    """The semi-axes of a view's P = S Sᵀ on the sky, and the major one's angle from along towards across."""
    along, shared, across = inner(root[0], root[0]), inner(root[0], root[1]), inner(root[1], root[1])
    mean, apart = 0.5 * (along + across), math.hypot(0.5 * (along - across), shared)
    return math.sqrt(mean + apart), math.sqrt(max(mean - apart, 0.0)), 0.5 * math.atan2(2.0 * shared, along - across)


@kernel
def time_bias_s(
    range_m: float, axes_enu: tuple[Floats, Floats], root: Floats, prior_m: Floats, prior_enu: Floats, step_s: float
) -> tuple[float, float]:
    """How late an estimate is on the prior's path, −v·(r − r_prior) / v², and the σ of that.

    The estimate has a range, the axes transmit and along, and a view's root. The prior has two ranges and directions,
    `step_s` apart, which give v.
    """
    transmit, along = vector(axes_enu[0]), vector(axes_enu[1])
    expected_m = scaled(vector(prior_enu[0]), prior_m[0])
    velocity_m_s = scaled(plus(scaled(vector(prior_enu[1]), prior_m[1]), expected_m, -1.0), 1.0 / step_s)
    late_s_m = scaled(velocity_m_s, -1.0 / max(dot(velocity_m_s, velocity_m_s), 1.0))
    partials = range_m * dot(along, late_s_m), range_m * dot(cross(transmit, along), late_s_m), dot(transmit, late_s_m)
    variance_s2 = 0.0
    for j in range(root.shape[1]):
        variance_s2 += dot(partials, (root[0, j], root[1, j], root[2, j])) ** 2
    return dot(late_s_m, plus(scaled(transmit, range_m), expected_m, -1.0)), math.sqrt(variance_s2)


@kernel
def along_track_partials(
    arc: Arc, t_s: Floats, horizon_axes: Floats, transmit_enu: Floats, along_enu: Floats, range_m: Floats
) -> Floats:
    """n×3: what a metre along the inertial velocity does to the aim along and across (rad), and to the range."""
    partials = np.zeros((len(t_s), 3))
    for k in range(len(t_s)):
        position, velocity = state_itrf(arc, t_s[k])
        ahead = unit(plus(velocity, (-position[1], position[0], 0.0), EARTH_SPIN_RAD_S))
        east, north, up = vector(horizon_axes[0]), vector(horizon_axes[1]), vector(horizon_axes[2])
        ahead_enu = dot(east, ahead), dot(north, ahead), dot(up, ahead)
        partials[k, 0] = dot(ahead_enu, vector(along_enu[k])) / range_m[k]
        partials[k, 2] = dot(ahead_enu, vector(transmit_enu[k]))
    return partials
