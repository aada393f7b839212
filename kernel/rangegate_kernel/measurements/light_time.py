"""The path of a pulse from a station to a satellite and back, in any frame that does not rotate."""

import math
from typing import NamedTuple

from rangegate_kernel.arrays import Vector
from rangegate_kernel.compiling import inner_kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, LIGHT_M_S
from rangegate_kernel.vectors import norm, plus, scaled, unit

_SCHWARZSCHILD_RADIUS_M = 2.0 * EARTH_GM_M3_S2 / LIGHT_M_S**2
_LEAST_DETOUR_M = 1e5
"""Only a line deep inside the Earth comes below this. Through the geocentre the Shapiro delay would be infinite."""


class Flight(NamedTuple):
    range_m: float
    """Half the two-way path in a vacuum, with the Shapiro delay."""
    transmit: Vector
    """Where the pulse must leave, as the moving station sees it."""
    receive: Vector
    """Where an echo that arrives at the same moment appears to come from."""


@inner_kernel
def shapiro_delay_m(position_m: Vector, site_m: Vector) -> float:
    """How much the Earth's gravity lengthens one leg: 6 to 10 mm for LAGEOS.

    With the ends at r and s from the geocentre, and ρ apart:
        Δρ = 2 GM / c² · ln((r + s + ρ) / (r + s − ρ))
    """
    radii_m, apart_m = norm(position_m) + norm(site_m), norm(plus(position_m, site_m, -1.0))
    return _SCHWARZSCHILD_RADIUS_M * math.log((radii_m + apart_m) / max(radii_m - apart_m, _LEAST_DETOUR_M))


@inner_kernel
def flight(position_m: Vector, velocity_m_s: Vector, site_m: Vector, site_velocity_m_s: Vector) -> Flight:
    """The two-way light-time solution, from the states of both ends at the moment of firing.

    With the satellite at r, v under central gravity g, and the station at s, ṡ, fixed-point iteration solves
        c τ_up = |b − s|,   c τ_down = |b − s − ṡ (τ_up + τ_down)|,   b = r + v τ_up + ½ g τ_up²
    The range is c (τ_up + τ_down) / 2 plus the Shapiro delay. The directions are those of (r − s) ± (v − ṡ) τ_up: the
    point-ahead for transmitting, and as far behind for receiving.

    The station moves straight: its turn with the Earth is under 1 mm out to the geostationary ring.
    """
    gravity_m_s2 = scaled(position_m, -EARTH_GM_M3_S2 / norm(position_m) ** 3)
    up_s = down_s = 0.0
    bounce = position_m
    for _ in range(4):
        bounce = plus(plus(position_m, velocity_m_s, up_s), gravity_m_s2, 0.5 * up_s * up_s)
        up_s = norm(plus(bounce, site_m, -1.0)) / LIGHT_M_S
    for _ in range(3):
        down_s = norm(plus(bounce, plus(site_m, site_velocity_m_s, up_s + down_s), -1.0)) / LIGHT_M_S
    line = plus(position_m, site_m, -1.0)
    relative_m_s = plus(velocity_m_s, site_velocity_m_s, -1.0)
    range_m = 0.5 * LIGHT_M_S * (up_s + down_s) + shapiro_delay_m(bounce, site_m)
    return Flight(range_m, unit(plus(line, relative_m_s, up_s)), unit(plus(line, relative_m_s, -up_s)))
