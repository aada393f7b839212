"""The Sun and the Moon as the Earth sees them, and the tide that they raise in the ground."""

import numpy as np
from numpy.typing import ArrayLike

from rangegate.timescales import Instant
from rangegate.tracking.geodesy import Position
from rangegate.tracking.orbits.frames import EarthFrame, times, turned
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, MOON_GM_M3_S2, SUN_GM_M3_S2

_LOVE_H2, _SHIDA_L2 = 0.6078, 0.0847
_K1_RISE_M = -0.0253


def _frame_over(start: Instant, t_s: Floats) -> EarthFrame:
    return EarthFrame(start, float(t_s.min()), float(t_s.max())) if len(t_s) else EarthFrame(start, 0.0, 0.0)


def sun_itrf_m(start: Instant, t_s: ArrayLike) -> Floats:
    """A row for each time."""
    frame = _frame_over(start, times(t_s))
    return turned(frame.to_itrf(t_s), frame.sun_gcrs_m(t_s))


def moon_itrf_m(start: Instant, t_s: ArrayLike) -> Floats:
    frame = _frame_over(start, times(t_s))
    return turned(frame.to_itrf(t_s), frame.moon_gcrs_m(t_s))


def tide_displacements_itrf_m(position_itrf_m: Position, frame: EarthFrame, t_s: ArrayLike) -> Floats:
    """How far the solid tide moves a site from its catalogue position, a row for each time.

    It is the degree-2 tide of the IERS Conventions (2010), equation 7.5, and the core's resonance with the K1 wave.
    What is left out stays under 4 mm.
    """
    up = np.asarray(position_itrf_m, float) / np.linalg.norm(position_itrf_m)
    to_itrf = frame.to_itrf(t_s)
    # The GCRS x axis points to the equinox, so this is sin(latitude) cos(latitude) sin(local sidereal time).
    resonance = up[2] * (up[1] * to_itrf[:, 0, 0] - up[0] * to_itrf[:, 1, 0])
    moved_m = np.outer(_K1_RISE_M * resonance, up)
    for gm, body_gcrs_m in ((SUN_GM_M3_S2, frame.sun_gcrs_m(t_s)), (MOON_GM_M3_S2, frame.moon_gcrs_m(t_s))):
        distance_m = np.linalg.norm(body_gcrs_m, axis=1, keepdims=True)
        towards = turned(to_itrf, body_gcrs_m) / distance_m
        cos = (towards @ up)[:, None]
        height_m = gm / EARTH_GM_M3_S2 * EARTH_RADIUS_M**4 / distance_m**3
        moved_m += height_m * (_LOVE_H2 * (1.5 * cos**2 - 0.5) * up + 3.0 * _SHIDA_L2 * cos * (towards - cos * up))
    return moved_m


def tide_displacement_itrf_m(position_itrf_m: Position, when: Instant) -> Floats:
    return np.asarray(tide_displacements_itrf_m(position_itrf_m, EarthFrame(when, 0.0, 0.0), 0.0)[0])
