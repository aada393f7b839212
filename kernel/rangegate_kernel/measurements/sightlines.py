"""A table of what one observer sees of one trajectory, and of how that changes with the state at the epoch.

Light time, the Earth's turn and the air are worked out once, at nodes seconds apart. A shot then costs one
six-point interpolation, which is good to a fraction of a millimetre.
"""

from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_SPIN_RAD_S, LIGHT_M_S
from rangegate_kernel.dynamics.arc import Arc, into_pass_frame, state_itrf
from rangegate_kernel.measurements.light_time import flight
from rangegate_kernel.measurements.troposphere import Air, mapping
from rangegate_kernel.vectors import cross, dot, plus, scaled, spun, unit

# A row's columns. Directions are east, north and up; "along" and "across" are sky axes, by the target's velocity.
RANGE = 0
MAPPING = 1
RANGE_PARTIALS = 2
TRANSMIT = 8
ALONG = 11
RECEIVE = 14
ALONG_PARTIALS = 17
ACROSS_PARTIALS = 23
COLUMNS = 29

Weights = tuple[float, float, float, float, float, float]


class Sightlines(NamedTuple):
    first_s: float
    step_s: float
    rows: Floats


class Sites(NamedTuple):
    """Where the observer is at each node."""

    position_itrf_m: Floats
    velocity_itrf_m_s: Floats
    horizon_axes: Floats


@inner_kernel
def three(values: Floats, first: int) -> Vector:
    return values[first], values[first + 1], values[first + 2]


@inner_kernel
def _put_enu(row: Floats, column: int, horizon: tuple[Vector, Vector, Vector], direction: Vector) -> None:
    for axis in range(3):
        row[column + axis] = dot(horizon[axis], direction)


@kernel
def tabulate(arc: Arc, t_s: Floats, stms: Floats, sites: Sites, air: Air) -> Floats:
    """The rows for the trajectory that `stms` (see `deviation.follow`) set beside the arc.

    With the transmit direction u, and δr = (Φ_r + Φ_v ρ/c) x the deviation at the bounce:
        ∂ρ = u·δr        ∂along = along·δr / ρ        ∂across = (u × along)·δr / ρ
    """
    rows = np.empty((len(t_s), COLUMNS))
    for k in range(len(t_s)):
        row, t = rows[k], t_s[k]
        position, velocity = state_itrf(arc, t)
        position, velocity = into_pass_frame(position, velocity, t)
        position, velocity = plus(position, three(stms[k, 6], 0), 1.0), plus(velocity, three(stms[k, 6], 3), 1.0)
        site, site_velocity = into_pass_frame(
            three(sites.position_itrf_m[k], 0), three(sites.velocity_itrf_m_s[k], 0), t
        )
        east = spun(three(sites.horizon_axes[k, 0], 0), EARTH_SPIN_RAD_S * t)
        up = spun(three(sites.horizon_axes[k, 2], 0), EARTH_SPIN_RAD_S * t)
        horizon = (east, cross(up, east), up)

        range_m, transmit, receive = flight(position, velocity, site, site_velocity)
        along = unit(plus(velocity, transmit, -dot(velocity, transmit)))
        across = scaled(cross(transmit, along), 1.0 / range_m)
        row[RANGE] = range_m
        row[MAPPING] = mapping(air, dot(up, transmit))
        _put_enu(row, TRANSMIT, horizon, transmit)
        _put_enu(row, ALONG, horizon, along)
        _put_enu(row, RECEIVE, horizon, receive)
        for j in range(6):
            at_bounce = plus(three(stms[k, j], 0), three(stms[k, j], 3), range_m / LIGHT_M_S)
            row[RANGE_PARTIALS + j] = dot(transmit, at_bounce)
            row[ALONG_PARTIALS + j] = dot(along, at_bounce) / range_m
            row[ACROSS_PARTIALS + j] = dot(across, at_bounce)
    return rows


@inner_kernel
def stencil(lines: Sightlines, t_s: float) -> tuple[int, Weights]:
    """The first of the six nodes about a time, and their Lagrange weights."""
    at = (t_s - lines.first_s) / lines.step_s
    first = min(max(int(at) - 2, 0), len(lines.rows) - 6)
    a = at - first
    b, c, d, e, f = a - 1.0, a - 2.0, a - 3.0, a - 4.0, a - 5.0
    ab, cd, ef = a * b, c * d, e * f
    outer, inner, middle = 1.0 / 120.0, 1.0 / 24.0, 1.0 / 12.0
    return first, (
        -outer * b * cd * ef,
        inner * a * cd * ef,
        -middle * ab * d * ef,
        middle * ab * c * ef,
        -inner * ab * cd * f,
        outer * ab * cd * e,
    )


@inner_kernel
def blend(lines: Sightlines, first: int, weights: Weights, column: int) -> float:
    total = 0.0
    for node in range(6):
        total += weights[node] * lines.rows[np.uintp(first + node), np.uintp(column)]
    return total


@inner_kernel
def blend_direction(lines: Sightlines, first: int, weights: Weights, column: int) -> Vector:
    x, y = blend(lines, first, weights, column), blend(lines, first, weights, column + 1)
    return x, y, blend(lines, first, weights, column + 2)
