"""Reads stations from SINEX: positions and velocities of their markers, and the telescopes' eccentricities."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import erfa
import numpy as np

from rangegate.errors import InputError
from rangegate.formats.detect import what_it_is
from rangegate.formats.fields import Reading, number, pad_of, printable, quoted, sinex_mjd, words_of
from rangegate.formats.post_seismic import FIRST_FRAME_MJD, SHAKEN_PADS, PostSeismic, displacement_une_m
from rangegate.formats.text import lines_of
from rangegate.timescales import date_of
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Site, Station

_POSITION, _VELOCITY = ("STAX", "STAY", "STAZ"), ("VELX", "VELY", "VELZ")
_DESCRIPTION = re.compile(r"\S+\s+\S+\s+(?:\S{9}\s+)?[A-Za-z]\s(.{1,10})")
_SURFACE_M = (6.33e6, 6.40e6)
_GRS80 = 2


@dataclass
class MarkerSolution:
    """A marker over a stretch of time. An earthquake or a rebuild begins a new one."""

    point: str
    line: int
    first_mjd: float = -math.inf
    epoch_mjd: float = 0.0
    values: dict[str, float] = field(default_factory=dict)


class Eccentricity(NamedTuple):
    point: str
    first_mjd: float
    last_mjd: float
    axes: str
    """UNE (up, north, east) or XYZ."""
    offset_m: Floats


@dataclass(frozen=True, eq=False)
class Sinex:
    name: str
    site_names: dict[int, str]
    solutions: dict[int, list[MarkerSolution]]
    """By pad, oldest first."""
    eccentricities: dict[int, list[Eccentricity]]

    def __contains__(self, pad: int) -> bool:
        return pad in self.solutions

    def pads(self) -> list[int]:
        return sorted(self.solutions)

    def station(
        self, pad: int, mjd: float, eccentricities: "Sinex | None" = None, post_seismic: PostSeismic | None = None
    ) -> tuple[Station, tuple[str, ...]]:
        """The generic profile at that pad's telescope as it stood on that day, and any warnings."""
        if pad not in self.solutions:
            hint = "" if self.solutions else ": the file has no positions at all"
            raise InputError(f"station {pad} is not in {self.name}{hint}")
        solutions = self.solutions[pad]
        solution = next((one for one in reversed(solutions) if one.first_mjd <= mjd), solutions[0])
        marker_m = np.array([solution.values[key] for key in _POSITION])
        offset_m = (eccentricities or self)._offset_itrf_m(pad, solution.point, mjd, marker_m)
        notes: tuple[str, ...] = ()
        if offset_m is None:
            notes = (f"station {pad} has no eccentricity on {date_of(int(mjd))}, so it is taken as zero",)
        position_m = marker_m if offset_m is None else marker_m + offset_m
        if post_seismic and pad in post_seismic:
            position_m = position_m + _from_une(displacement_une_m(post_seismic[pad], mjd), marker_m)
        elif pad in SHAKEN_PADS and solution.epoch_mjd >= FIRST_FRAME_MJD:
            notes += (
                f"station {pad} is still moving after an earthquake, by up to decimetres that {self.name} leaves out: "
                "give the ITRF's model of it with --post-seismic",
            )
        x, y, z = position_m.tolist()
        vx, vy, vz = (solution.values.get(key, 0.0) for key in _VELOCITY)
        site = Site(position_itrf_m=(x, y, z), velocity_itrf_m_per_year=(vx, vy, vz), epoch_mjd=solution.epoch_mjd)
        return Station(name=self.site_names.get(pad, str(pad)), pad=pad, site=site), notes

    def _offset_itrf_m(self, pad: int, point: str, mjd: float, marker_m: Floats) -> Floats | None:
        # An entry that ends at second 86399 covers the whole of its day.
        valid = [one for one in self.eccentricities.get(pad, ()) if one.first_mjd <= mjd <= one.last_mjd + 1 / DAY_S]
        if not valid:
            return None
        chosen = max(valid, key=lambda one: (one.point == point, one.first_mjd))
        return chosen.offset_m if chosen.axes == "XYZ" else _from_une(chosen.offset_m, marker_m)


def _from_une(offset_une_m: Floats, marker_m: Floats) -> Floats:
    longitude_rad, latitude_rad, _ = erfa.gc2gd(_GRS80, marker_m)
    up_east_north = erfa.ry(-latitude_rad, erfa.rz(longitude_rad, np.eye(3)))
    return np.asarray(offset_une_m[[0, 2, 1]] @ up_east_north)


def read_sinex(text: str, name: str) -> Sinex:
    """Sites whose code is no pad number, such as GNSS receivers, are passed over."""
    sinex = Sinex(name, {}, {}, {})
    solutions: dict[tuple[int, str, str], MarkerSolution] = {}
    block = ""
    with Reading(name) as at:
        for at.line, line in enumerate(lines_of(text), 1):
            words = line.upper().split()
            if not words or line[0] in "*%#":
                continue
            if line[0] in "+-" and "/" in words[0]:
                block = words[0][1:] if line[0] == "+" else ""
            elif block == "SOLUTION/ESTIMATE":
                _estimate(words_of(line.upper(), 9, "an estimate"), solutions, at.line)
            elif (pad := pad_of(words[0])) is None:
                continue
            elif block == "SITE/ID" and (described := _DESCRIPTION.match(line)):
                sinex.site_names[pad] = printable(described[1]) or str(pad)
            elif block == "SITE/ECCENTRICITY":
                sinex.eccentricities.setdefault(pad, []).append(_eccentricity(line.upper()))
            elif block == "SOLUTION/EPOCHS":
                first_mjd = sinex_mjd(words_of(line, 5, "a solution's span")[4], -math.inf)
                solutions.setdefault((pad, words[1], words[2]), MarkerSolution(words[1], at.line)).first_mjd = first_mjd
        if block in ("SOLUTION/ESTIMATE", "SITE/ECCENTRICITY"):
            raise InputError(f"the file is cut short: block {block} never ends")
        for (pad, _, _), solution in sorted(solutions.items(), key=lambda item: item[1].first_mjd):
            if solution.values:
                at.line = solution.line
                _check(pad, solution)
                sinex.solutions.setdefault(pad, []).append(solution)
    if not sinex.solutions and not sinex.eccentricities:
        raise InputError(f"{name}: it has no positions or eccentricities of ranging stations; {what_it_is(text)}")
    return sinex


def _estimate(words: list[str], solutions: dict[tuple[int, str, str], MarkerSolution], line: int) -> None:
    _, kind, code, point, index, epoch, unit, _, value = words[:9]
    if kind not in _POSITION + _VELOCITY or (pad := pad_of(code)) is None:
        return
    is_position = kind in _POSITION
    if unit not in (("M",) if is_position else ("M/Y", "M/YR")):
        raise InputError(f"{kind} is in {quoted(unit.lower())}, but must be in {'m' if is_position else 'm/y'}")
    solution = solutions.setdefault((pad, point, index), MarkerSolution(point, line))
    if not solution.values:
        solution.line = line
    limit = _SURFACE_M[1] if is_position else 10.0
    solution.values[kind] = number(value, kind, -limit, limit)
    if is_position:
        solution.epoch_mjd = sinex_mjd(epoch, math.nan)


def _check(pad: int, solution: MarkerSolution) -> None:
    moves = any(key in solution.values for key in _VELOCITY)
    for key in _POSITION + (_VELOCITY if moves else ()):
        if key not in solution.values:
            raise InputError(f"station {pad} lacks {key}")
    if math.isnan(solution.epoch_mjd):
        raise InputError(f"station {pad} has no reference epoch")
    if not _SURFACE_M[0] < math.hypot(*(solution.values[key] for key in _POSITION)) < _SURFACE_M[1]:
        raise InputError(f"station {pad} is not on the Earth's surface")


def _eccentricity(line: str) -> Eccentricity:
    words = words_of(line, 8, "an eccentricity")
    offsets = " ".join(words[7:]).replace("-", " -").split()  # wide values run together
    if words[6] not in ("UNE", "XYZ") or len(offsets) < 3:
        raise InputError("an eccentricity needs UNE or XYZ, and then three offsets in metres")
    offset_m = np.array([number(word, "an eccentricity", -1e4, 1e4) for word in offsets[:3]])
    return Eccentricity(words[1], sinex_mjd(words[4], -math.inf), sinex_mjd(words[5], math.inf), words[6], offset_m)
