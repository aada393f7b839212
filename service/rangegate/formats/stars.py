"""Star sightings for a mount model: where each star should have been, and what had to be added to centre it."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError, warn
from rangegate.formats.fields import Reading, number
from rangegate.formats.table import find_heading, is_empty, rows_under
from rangegate.formats.text import tidy
from rangegate_kernel.arrays import Floats, Ints

_PLACE = ("azimuth_deg", "elevation_deg")
_RESIDUALS = ("azimuth_residual_arcsec", "elevation_residual_arcsec")
_READINGS = ("mount_azimuth_deg", "mount_elevation_deg")
_LARGEST_ARCSEC = 18_000.0


class Stars(NamedTuple):
    lines: Ints
    azimuth_deg: Floats
    elevation_deg: Floats
    """With refraction."""
    residuals_arcsec: Floats
    """Two rows: the encoders' readings less the star's place, on the azimuth axis and on the elevation axis."""


def read_stars(text: str, name: str) -> Stars:
    lines = tidy(text).split("\n")
    with Reading(name) as at:
        heading = find_heading(lines, _PLACE)
        names = set(heading.names if heading else ())
        if heading is None or not (names >= {*_PLACE, *_RESIDUALS} or names >= {*_PLACE, *_READINGS}):
            place, residuals, readings = map(" and ".join, (_PLACE, _RESIDUALS, _READINGS))
            raise InputError(f"needs the columns {place}, with {residuals} or {readings}")
        has_residuals = names >= set(_RESIDUALS)
        needed, rows = (*_PLACE, *(_RESIDUALS if has_residuals else _READINGS)), []
        for cells in rows_under(heading, lines, at):
            if empty := [column for column in needed if is_empty(cells.get(column, ""))]:
                warn(at.say(f"{empty[0]} is empty, so the star is left out"))
            else:
                rows.append((at.line, *_star(cells, has_residuals)))
    table = np.array(rows, float).reshape(-1, 5).T
    return Stars(table[0].astype(np.int64), table[1], table[2], table[3:])


def _star(cells: dict[str, str], has_residuals: bool) -> tuple[float, ...]:
    def cell(column: str, low: float, high: float) -> float:
        return number(cells[column], column, low, high)

    place_deg = cell(_PLACE[0], -720.0, 720.0), cell(_PLACE[1], 0.0, 89.9)
    if has_residuals:
        return *place_deg, *(cell(column, -_LARGEST_ARCSEC, _LARGEST_ARCSEC) for column in _RESIDUALS)
    readings_deg = (cell(column, -720.0, 720.0) for column in _READINGS)
    residuals_arcsec = [3600.0 * math.remainder(a - b, 360.0) for a, b in zip(readings_deg, place_deg, strict=True)]
    if max(map(abs, residuals_arcsec)) > _LARGEST_ARCSEC:
        raise InputError(f"the mount is more than {_LARGEST_ARCSEC / 3600:g}° from the star")
    return *place_deg, *residuals_arcsec
