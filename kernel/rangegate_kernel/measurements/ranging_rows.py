"""Two-way ranges for a batch fit, from a site that rides the solid tide."""

from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S, MOON_GM_M3_S2, SUN_GM_M3_S2
from rangegate_kernel.dynamics.earth_frame import Almanac, earth_axes, looked_up, out_of
from rangegate_kernel.measurements.light_time import flight
from rangegate_kernel.measurements.troposphere import Air, mapping
from rangegate_kernel.vectors import cross, dot, norm, plus, scaled, unit, vector

_LOVE_H2, _SHIDA_L2 = 0.6078, 0.0847
_K1_RISE_M = -0.0253
_POLAR_SQUEEZE = 1.0 - 0.00669438


class RangeRows(NamedTuple):
    range_m: Floats
    """Half of each pulse's path through the air."""
    rate_m_s: Floats
    line: Floats
    """Where the pulse leaves, in the GCRS."""


@inner_kernel
def _ground_tide_m(almanac: Almanac, t_s: float, up: Vector) -> Vector:
    """How far the tide moves a site, in the GCRS.

    It is the degree-2 tide of the IERS Conventions (2010), equation 7.5, and the core's resonance with the K1 wave,
    which goes as sin(latitude) cos(latitude) sin(local sidereal time). What is left out stays under 5 mm.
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
def range_rows(almanac: Almanac, site_itrf_m: Floats, air: Air, t_s: Floats, states: Floats) -> RangeRows:
    """For each firing time, from the satellite's GCRS state at that moment."""
    rows = RangeRows(np.empty(len(t_s)), np.empty(len(t_s)), np.empty((len(t_s), 3)))
    zenith_itrf = unit((site_itrf_m[0], site_itrf_m[1], site_itrf_m[2] / _POLAR_SQUEEZE))
    tides_m = ground_tides_gcrs_m(almanac, site_itrf_m, t_s)
    for k in range(len(t_s)):
        axes = earth_axes(almanac, t_s[k])
        site_m = plus(out_of(axes, vector(site_itrf_m)), vector(tides_m[k]), 1.0)
        site_m_s, velocity_m_s = scaled(cross(axes[2], site_m), EARTH_SPIN_RAD_S), vector(states[k, 3:])
        path = flight(vector(states[k]), velocity_m_s, site_m, site_m_s)
        rows.range_m[k] = path.range_m + air.zenith_m * mapping(air, dot(path.transmit, out_of(axes, zenith_itrf)))
        rows.rate_m_s[k] = dot(path.transmit, plus(velocity_m_s, site_m_s, -1.0))
        rows.line[k, 0], rows.line[k, 1], rows.line[k, 2] = path.transmit
    return rows
