"""The force model: a satellite's accelerations in the GCRS, in m/s².

r and v are its position and velocity, GM and R the Earth's gravitational parameter and radius, and a hat marks a unit
vector.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel
from rangegate_kernel.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_GM_M3_S2,
    EARTH_RADIUS_M,
    EARTH_SPIN_RAD_S,
    LIGHT_M_S,
    MOON_GM_M3_S2,
    SUN_GM_M3_S2,
)
from rangegate_kernel.dynamics.earth_frame import Almanac, earth_axes, looked_up, onto, out_of
from rangegate_kernel.dynamics.geopotential import Field, attraction
from rangegate_kernel.vectors import cross, dot, norm, plus, scaled, unit


class Parameter(IntEnum):
    """The numbers that fix an orbit: its state at the epoch, and the sizes of the forces that are not known."""

    X = 0
    Y = 1
    Z = 2
    VX = 3
    VY = 4
    VZ = 5
    DRAG = 6
    """The drag coefficient times area over mass, m²/kg. It also takes up the atmosphere model's error of scale."""
    RADIATION = 7
    """The reflectivity times area over mass, m²/kg."""
    ALONG = 8
    """This and the rest are empirical accelerations, m/s². Cosine and sine are of the argument of latitude."""
    ALONG_COS = 9
    ALONG_SIN = 10
    ACROSS_COS = 11
    ACROSS_SIN = 12
    RADIAL = 13


PARAMETERS = len(Parameter)
FIRST_FORCE = int(Parameter.DRAG)

_LOVE_K2 = 0.30
"""The degree-2 Love number, one for all orders and frequencies."""
SUNLIGHT_PA = 1361.0 / LIGHT_M_S
"""The solar radiation pressure at 1 au."""
_SUN_RADIUS_M = 6.957e8
_EQUATOR_M, _FLATTENING = 6_378_137.0, 1.0 / 298.257223563
_BULGE_LAG_RAD = math.radians(30.0)
"""How far east of the Sun the atmosphere's diurnal bulge lies."""


class Atmosphere(NamedTuple):
    """The logarithm of density (kg/m³) at `lowest_m + k * step_m`, opposite to the daytime bulge and under it."""

    lowest_m: float
    step_m: float
    log_night: Floats
    log_day: Floats


class Forces(NamedTuple):
    almanac: Almanac
    field: Field
    atmosphere: Atmosphere
    sun_and_moon: bool
    tides: bool
    relativity: bool


@inner_kernel
def third_body(gm_m3_s2: float, body_m: Vector, position_m: Vector) -> Vector:
    """Third-body attraction: the pull of a body at b on the satellite, less its pull on the Earth.

    a = GM_b ((b − r) / |b − r|³ − b / |b|³)
    """
    line_m = plus(body_m, position_m, -1.0)
    return plus(scaled(line_m, gm_m3_s2 / norm(line_m) ** 3), body_m, -gm_m3_s2 / norm(body_m) ** 3)


@inner_kernel
def solid_tide(gm_m3_s2: float, body_m: Vector, position_m: Vector) -> Vector:
    """The solid Earth tide: the pull of the degree-2 bulge that a body at b raises on an elastic Earth.

    With c = r̂·b̂:
        a = (3/2) k₂ GM_b R⁵ / (|b|³ |r|⁴) · ((1 − 5c²) r̂ + 2c b̂)
    """
    up, towards = unit(position_m), unit(body_m)
    cos = dot(up, towards)
    size = 1.5 * _LOVE_K2 * gm_m3_s2 / norm(body_m) ** 3 * EARTH_RADIUS_M**5 / norm(position_m) ** 4
    return plus(scaled(up, size * (1.0 - 5.0 * cos * cos)), towards, 2.0 * size * cos)


@inner_kernel
def schwarzschild(position_m: Vector, velocity_m_s: Vector) -> Vector:
    """General relativity's Schwarzschild term: a = GM / (c² |r|³) · ((4 GM / |r| − v·v) r + 4 (r·v) v)."""
    radius_m = norm(position_m)
    outward = scaled(position_m, 4.0 * EARTH_GM_M3_S2 / radius_m - dot(velocity_m_s, velocity_m_s))
    total = plus(outward, velocity_m_s, 4.0 * dot(position_m, velocity_m_s))
    return scaled(total, EARTH_GM_M3_S2 / (LIGHT_M_S**2 * radius_m**3))


@inner_kernel
def sunlit_share(position_m: Vector, sun_m: Vector) -> float:
    """The conical shadow function ν: how much of the Sun's disc shows above the Earth's limb, taken as straight.

    With x the height of the Sun's centre above the limb, in the disc's radii and held within ±1:
        ν = ½ + (asin x + x √(1 − x²)) / π
    """
    line_m = plus(sun_m, position_m, -1.0)
    apart_rad = math.atan2(norm(cross(line_m, position_m)), -dot(line_m, position_m))
    earth_rad = math.asin(min(EARTH_RADIUS_M / norm(position_m), 1.0))
    risen = min(max((apart_rad - earth_rad) * norm(line_m) / _SUN_RADIUS_M, -1.0), 1.0)
    return 0.5 + (math.asin(risen) + risen * math.sqrt(1.0 - risen * risen)) / math.pi


@inner_kernel
def radiation(position_m: Vector, sun_m: Vector) -> Vector:
    """Solar radiation pressure on a sphere of 1 m²/kg: a = ν P (1 au)² d / |d|³, with d from the Sun to the target."""
    away_m = plus(position_m, sun_m, -1.0)
    return scaled(away_m, sunlit_share(position_m, sun_m) * SUNLIGHT_PA * ASTRONOMICAL_UNIT_M**2 / norm(away_m) ** 3)


@inner_kernel
def density_kg_m3(atmosphere: Atmosphere, position_m: Vector, sun_m: Vector, pole: Vector) -> float:
    """Harris and Priester's model. Beyond the table's ends the density keeps its last scale height.

    Both tables are exponential in the height between their rows. With ψ the angle from the diurnal bulge:
        ρ = ρ_night + (ρ_day − ρ_night) cos⁴(ψ / 2)
    """
    up, sun = unit(position_m), unit(sun_m)
    height_m = norm(position_m) - _EQUATOR_M * (1.0 - _FLATTENING * dot(up, pole) ** 2)
    at = (max(height_m, 0.0) - atmosphere.lowest_m) / atmosphere.step_m  # a trial orbit may pass underground
    k = min(max(int(at), 0), len(atmosphere.log_day) - 2)
    night = math.exp(atmosphere.log_night[k] + (at - k) * (atmosphere.log_night[k + 1] - atmosphere.log_night[k]))
    day = math.exp(atmosphere.log_day[k] + (at - k) * (atmosphere.log_day[k + 1] - atmosphere.log_day[k]))
    cos, sin = math.cos(_BULGE_LAG_RAD), math.sin(_BULGE_LAG_RAD)
    bulge = plus(plus(scaled(sun, cos), cross(pole, sun), sin), pole, (1.0 - cos) * dot(sun, pole))
    return night + (day - night) * (0.5 + 0.5 * dot(up, bulge)) ** 2


@inner_kernel
def drag(density: float, position_m: Vector, velocity_m_s: Vector, pole: Vector) -> Vector:
    """The drag on 1 m²/kg, of air that turns with the Earth: a = −½ ρ |w| w, with w = v − ω × r."""
    wind_m_s = plus(velocity_m_s, cross(pole, position_m), -EARTH_SPIN_RAD_S)
    return scaled(wind_m_s, -0.5 * density * norm(wind_m_s))


@inner_kernel
def _node(across: Vector, pole: Vector) -> Vector:
    """The ascending node. An orbit near the equator has no steady one, and the equinox serves instead."""
    node = cross(pole, across)
    return unit(node) if norm(node) > 0.01 else (1.0, 0.0, 0.0)


@inner_kernel
def perturbations(
    forces: Forces, t_s: float, position_m: Vector, velocity_m_s: Vector
) -> tuple[Vector, tuple[Vector, ...]]:
    """The known acceleration beyond the central one, and the acceleration for a unit of each force `Parameter`.

    The whole acceleration is linear in those parameters p:
        a = −GM r / |r|³ + known + Σₖ pₖ ∂a/∂pₖ
    """
    almanac = forces.almanac
    axes = earth_axes(almanac, t_s)
    sun_m, moon_m = looked_up(almanac, almanac.sun_m, t_s), looked_up(almanac, almanac.moon_m, t_s)

    known = out_of(axes, attraction(forces.field, onto(axes, position_m)))
    for gm_m3_s2, body_m in ((SUN_GM_M3_S2, sun_m), (MOON_GM_M3_S2, moon_m)):
        if forces.sun_and_moon:
            known = plus(known, third_body(gm_m3_s2, body_m, position_m), 1.0)
        if forces.tides:
            known = plus(known, solid_tide(gm_m3_s2, body_m, position_m), 1.0)
    if forces.relativity:
        known = plus(known, schwarzschild(position_m, velocity_m_s), 1.0)

    radial, across = unit(position_m), unit(cross(position_m, velocity_m_s))
    along = cross(across, radial)
    node = _node(across, axes[2])
    cos, sin = dot(radial, node), -dot(along, node)
    return known, (
        drag(density_kg_m3(forces.atmosphere, position_m, sun_m, axes[2]), position_m, velocity_m_s, axes[2]),
        radiation(position_m, sun_m),
        along,
        scaled(along, cos),
        scaled(along, sin),
        scaled(across, cos),
        scaled(across, sin),
        radial,
    )
