"""The Sun and the Moon as the Earth sees them, and the tide that they raise in the ground."""

import numpy as np
from numpy.typing import ArrayLike

from rangegate.astro.frames import EarthFrame, rotated, times
from rangegate.astro.geodesy import Position
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.measurements.ground_station import ground_tides_gcrs_m


def _frame_over(start: Instant, t_s: Floats) -> EarthFrame:
    return EarthFrame(start, float(t_s.min()), float(t_s.max())) if len(t_s) else EarthFrame(start, 0.0, 0.0)


def sun_itrf_m(start: Instant, t_s: ArrayLike) -> Floats:
    """A row for each time."""
    frame = _frame_over(start, times(t_s))
    return rotated(frame.to_itrf(t_s), frame.sun_gcrs_m(t_s))


def moon_itrf_m(start: Instant, t_s: ArrayLike) -> Floats:
    frame = _frame_over(start, times(t_s))
    return rotated(frame.to_itrf(t_s), frame.moon_gcrs_m(t_s))


def tide_displacements_itrf_m(position_itrf_m: Position, frame: EarthFrame, t_s: ArrayLike) -> Floats:
    """How far the solid tide moves a site from its catalogue position, a row for each time."""
    return rotated(frame.to_itrf(t_s), ground_tides_gcrs_m(frame.almanac, np.array(position_itrf_m, float), times(t_s)))


def tide_displacement_itrf_m(position_itrf_m: Position, when: Instant) -> Floats:
    return np.asarray(tide_displacements_itrf_m(position_itrf_m, EarthFrame(when, 0.0, 0.0), 0.0)[0])
