"""Reads tables of observations (ranges, range rates and angles) and of a moving observer's path."""

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np

from rangegate.errors import InputError
from rangegate.formats.dates import TimeColumn
from rangegate.formats.detect import what_it_is
from rangegate.formats.fields import Reading, number, printable
from rangegate.formats.table import find_heading, is_empty, rows_under
from rangegate.formats.text import tidy
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.constants import LIGHT_M_S

Limits = Mapping[str, tuple[float, float]]

_OBSERVED: Limits = {
    "tof_s": (1e-6, 3.0),
    "range_m": (1e2, 4.5e8),
    "range_rate_m_s": (-2e4, 2e4),
    "azimuth_deg": (-720.0, 720.0),
    "elevation_deg": (-90.0, 90.0),
    "range_sigma_m": (1e-6, 1e6),
    "range_rate_sigma_m_s": (1e-9, 1e4),
    "angle_sigma_arcsec": (1e-6, 1e5),
}
_CARTESIAN: Limits = dict.fromkeys(("x_m", "y_m", "z_m"), (-1e9, 1e9))
_GEODETIC: Limits = {"latitude_deg": (-90.0, 90.0), "longitude_deg": (-360.0, 360.0), "height_m": (-1e3, 1e9)}
_ATTITUDE: Limits = {"heading_deg": (-720.0, 720.0), "pitch_deg": (-90.0, 90.0), "roll_deg": (-360.0, 360.0)}
_UNIT = re.compile(r"(_(m|km|mm|s|ms|ns|ps|deg|rad|arcsec))+$")
_DEEPEST_RADIUS_M = 6.33e6
_GRS80 = 2


@dataclass(frozen=True, eq=False)
class Observations:
    """One station's rows in time order, with NaN for what a row does not give."""

    station: str
    """A pad or a profile's name; empty where the file does not say."""
    start: Instant
    """The same for every station of a file."""
    t_s: Floats
    lines: Ints
    tof_s: Floats
    range_rate_m_s: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    range_sigma_m: Floats
    range_rate_sigma_m_s: Floats
    angle_sigma_arcsec: Floats


class PathTable(NamedTuple):
    start: Instant
    t_s: Floats
    position_itrf_m: Floats
    attitude_deg: Floats | None
    """Heading, pitch and roll."""


class _Table(NamedTuple):
    """In time order."""

    start: Instant
    t_s: Floats
    lines: Ints
    stations: list[str]
    columns: dict[str, Floats]

    def require(self, right: np.ndarray, cause: str, at: Reading) -> None:
        if not right.all():
            at.line = int(self.lines[~right].min())
            raise InputError(cause)

    def given(self, names: Limits) -> Floats | None:
        """Those columns side by side, unless all are empty."""
        values = np.column_stack([self.columns[name] for name in names])
        return None if np.isnan(values).all() else values


def read_observations(text: str, name: str) -> list[Observations]:
    with Reading(name) as at:
        table = _table(text, _OBSERVED, at)
        has = {key: ~np.isnan(values) for key, values in table.columns.items()}
        table.require(has["azimuth_deg"] == has["elevation_deg"], "azimuth_deg and elevation_deg go together", at)
        table.require(~(has["tof_s"] & has["range_m"]), "give tof_s or range_m, not both", at)
        if not any(has[key].any() for key in ("tof_s", "range_m", "range_rate_m_s", "azimuth_deg")):
            raise InputError("no row has tof_s, range_m, range_rate_m_s, or azimuth_deg and elevation_deg")
        stations = np.array(table.stations)
        table.require((stations != "") | (stations == "").all(), "the row names no station, though others do", at)
    columns = dict(table.columns)
    columns["tof_s"] = np.where(has["tof_s"], columns["tof_s"], 2 * columns.pop("range_m") / LIGHT_M_S)
    observations = []
    for station in dict.fromkeys(table.stations):
        own = stations == station
        measured = {key: values[own] for key, values in columns.items()}
        observations.append(Observations(station, table.start, table.t_s[own], table.lines[own], **measured))
    return observations


def read_path(text: str, name: str) -> PathTable:
    with Reading(name) as at:
        table = _table(text, {**_CARTESIAN, **_GEODETIC, **_ATTITUDE}, at)
        position_m, geodetic, attitude_deg = map(table.given, (_CARTESIAN, _GEODETIC, _ATTITUDE))
        for values, names in ((position_m, _CARTESIAN), (geodetic, _GEODETIC), (attitude_deg, _ATTITUDE)):
            if values is not None:
                table.require(np.isfinite(values.sum(axis=1)), f"every row needs all of {', '.join(names)}", at)
        if position_m is None:
            if geodetic is None:
                raise InputError(f"a path needs the columns {', '.join(_CARTESIAN)} or {', '.join(_GEODETIC)}")
            position_m = erfa.gd2gc(_GRS80, np.radians(geodetic[:, 1]), np.radians(geodetic[:, 0]), geodetic[:, 2])
        outside = np.linalg.norm(position_m, axis=1) > _DEEPEST_RADIUS_M
        table.require(outside, "the position lies inside the Earth; it must be geocentric and in metres", at)
        table.require(np.diff(table.t_s, prepend=-1.0) > 0, "an earlier row has the same time", at)
        if len(table.t_s) < 2:
            raise InputError("a path needs two rows or more")
    return PathTable(table.start, table.t_s, position_m, attitude_deg)


def _table(text: str, limits: Limits, at: Reading) -> _Table:
    lines = tidy(text).split("\n")
    heading = find_heading(lines, {"time", *limits})
    if heading is None:
        raise InputError(f"no header row names the column `time`; {what_it_is(text)}")
    at.line = heading.row + 1
    _refuse_near_misses(heading.names, ["time", "station", *limits])
    if "time" not in heading.names:
        raise InputError("the header row has no column `time`")
    times, numbers, stations, rows = [], [], [], []
    numbered = [(at.line, row) for row in rows_under(heading, lines, at)]
    column = TimeColumn((row.get("time", "") for _, row in numbered), at.name)
    for at.line, row in numbered:
        times.append(column.read(row.get("time", "")))
        numbers.append(at.line)
        stations.append(printable(row.get("station", "")).removesuffix(".0"))
        rows.append([math.nan if is_empty(row.get(k, "")) else number(row[k], k, *limits[k]) for k in limits])
    at.line = 0
    if not rows:
        raise InputError("it has a header, but no rows")
    day, second_of_day = min(times).utc()
    start = Instant.from_utc(day, math.floor(second_of_day))
    t_s = np.array([time.seconds_since(start) for time in times])
    order = np.argsort(t_s, kind="stable")
    columns = dict(zip(limits, np.ascontiguousarray(np.array(rows)[order].T), strict=True))
    return _Table(start, t_s[order], np.array(numbers)[order], [stations[k] for k in order], columns)


def _refuse_near_misses(names: list[str], known: list[str]) -> None:
    """Other columns are ignored, but one that is misspelt or in another unit would lose its data unnoticed."""
    absent = [key for key in known if key not in names]
    for name in names:
        if name not in known:
            same_quantity = [key for key in absent if _UNIT.sub("", key) == _UNIT.sub("", name[:60])]
            for meant in same_quantity or difflib.get_close_matches(name[:60], absent, 1, 0.85):
                raise InputError(f"the column {printable(name)!r} is not known: is {meant} meant, in that unit?")
