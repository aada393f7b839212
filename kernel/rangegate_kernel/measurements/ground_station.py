"""A fixed station in the GCRS, as it turns with the Earth and rides the solid tide."""

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S, MOON_GM_M3_S2, SUN_GM_M3_S2
from rangegate_kernel.dynamics.earth_frame import Almanac, earth_axes, looked_up, out_of
from rangegate_kernel.measurements.measurement_rows import Observable, Viewpoints
from rangegate_kernel.measurements.troposphere import Air
from rangegate_kernel.vectors import cross, dot, norm, plus, scaled, unit, vector

_LOVE_H2, _SHIDA_L2 = 0.6078, 0.0847
"""The degree-2 Love and Shida numbers."""
_K1_RISE_M = -0.0253
_POLAR_SQUEEZE = 1.0 - 0.00669438
"""1 − e² of the ellipsoid, whose normal at (x, y, z) lies along (x, y, z / (1 − e²))."""


@inner_kernel
def _ground_tide_m(almanac: Almanac, t_s: float, up: Vector) -> Vector:
    """How far the tide moves a site, in the GCRS.

    It is the degree-2 tide of the IERS Conventions (2010), equation 7.5, and the core's resonance with the K1 wave,
    which goes as sin(latitude) cos(latitude) sin(local sidereal time). What is left out stays under 5 mm.

    With û the site's direction, the Sun and the Moon at b, and c = û·b̂:
        Δr = Σ GM_b R⁴ / (GM |b|³) · (h₂ (3c² − 1) / 2 · û + 3 l₂ c (b̂ − c û)) + K1 û_y û_z û
    """
    moved_m = scaled(up, _K1_RISE_M * up[2] * up[1])
    for gm_m3_s2, column in ((SUN_GM_M3_S2, almanac.sun_m), (MOON_GM_M3_S2, almanac.moon_m)):
        body_m = looked_up(almanac, column, t_s)
        cos = dot(unit(body_m), up)
        height_m = gm_m3_s2 / EARTH_GM_M3_S2 * EARTH_RADIUS_M**4 / norm(body_m) ** 3
        moved_m = plus(moved_m, up, height_m * _LOVE_H2 * (1.5 * cos * cos - 0.5))
        moved_m = plus(moved_m, plus(unit(body_m), up, -cos), height_m * 3.0 * _SHIDA_L2 * cos)
    return moved_m


@kernel
def ground_tides_gcrs_m(almanac: Almanac, site_itrf_m: Floats, t_s: Floats) -> Floats:
    moved_m = np.empty((len(t_s), 3))
    for k in range(len(t_s)):
        up = unit(out_of(earth_axes(almanac, t_s[k]), vector(site_itrf_m)))
        moved_m[k, 0], moved_m[k, 1], moved_m[k, 2] = _ground_tide_m(almanac, t_s[k], up)
    return moved_m


@kernel
def ranging_viewpoints(almanac: Almanac, site_itrf_m: Floats, air: Air, t_s: Floats) -> Viewpoints:
    """A range's row for each firing time: the site with its tide, and its velocity ω × r.

    Its acceleration is left at zero, which `flight` bounds at 1 mm. So are the horizon's axes, which only angles need.
    """
    count = len(t_s)
    motion, zeniths, airs = np.zeros((count, 3, 3)), np.empty((count, 3)), np.empty((count, 4))
    kind = np.empty(count, np.uint8)
    zenith_itrf = unit((site_itrf_m[0], site_itrf_m[1], site_itrf_m[2] / _POLAR_SQUEEZE))
    tides_m = ground_tides_gcrs_m(almanac, site_itrf_m, t_s)
    for k in range(count):
        axes = earth_axes(almanac, t_s[k])
        site_m = plus(out_of(axes, vector(site_itrf_m)), vector(tides_m[k]), 1.0)
        site_m_s, zenith = scaled(cross(axes[2], site_m), EARTH_SPIN_RAD_S), out_of(axes, zenith_itrf)
        for axis in range(3):
            motion[k, 0, axis], motion[k, 1, axis], zeniths[k, axis] = site_m[axis], site_m_s[axis], zenith[axis]
        airs[k, 0], airs[k, 1], airs[k, 2], airs[k, 3] = air
        kind[k] = Observable.RANGE.value
    return Viewpoints(kind, motion, np.zeros((count, 3, 3)), zeniths, airs)
