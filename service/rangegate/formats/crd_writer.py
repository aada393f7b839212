"""Writes passes in the ILRS's Consolidated Ranging Data format, version 2."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.crd_configuration import Configuration, profile_configuration
from rangegate.formats.crd_pass import AngleLog, NormalPoints, WeatherLog
from rangegate.formats.fields import calendar_fields, one_word
from rangegate.formats.identifiers import ilrs_fields, target_class
from rangegate.timescales import Instant, day_length_s
from rangegate_kernel.arrays import Codes, Floats
from rangegate_stations.schema import Station, Target

_FULL_RATE, _NORMAL_POINTS = 0, 1
_SUFFIXES = {"0": "frd", "1": "npt", "2": "qlk"}
_END_OF_FILE = "H9\n"
_COMMENT_WIDTH = 77
_WITHIN_SESSION = ("12", "30")


class Record(NamedTuple):
    """A record that has a time and is no range."""

    kind: str
    t_s: float
    fields: str
    """All that follows the second of the day."""


@dataclass(frozen=True, eq=False)
class PassHeader:
    """All of a session but its ranges."""

    station: Station
    target: Target
    start: Instant
    """The origin of the pass's times."""
    produced: Instant
    weather: WeatherLog | None = None
    troposphere_removed: bool = False
    centre_of_mass_applied: bool = False
    amplitude_corrected: bool = False
    system_delay_applied: bool = True
    release: int = 0
    quality_alert: int = 0
    span_s: tuple[float, ...] = ()
    """Times that the session spans besides those of its records."""
    prediction: str | None = None
    """The fields of H5."""
    configuration: Configuration | None = None
    """The profile's unless given."""
    records: Sequence[Record] = ()
    comments: Sequence[str] = ()

    @property
    def system(self) -> Configuration:
        return self.configuration or profile_configuration(self.station)


def write_crd(
    header: PassHeader, t_s: Floats, tof_s: Floats, marks: Codes | None = None, angles: AngleLog | None = None
) -> str:
    """A full-rate pass, from firing times and calibrated two-way times of flight in any order."""
    lines = _opening(header, _FULL_RATE, t_s, tof_s, angle_records(angles) if angles else [])
    order, system = np.argsort(t_s, kind="stable"), header.system.name
    flags = np.zeros(len(t_s), int) if marks is None else marks[order]
    rows = zip(_seconds_of_day(header.start, t_s[order]), tof_s[order].tolist(), flags.tolist(), strict=True)
    lines += [f"10 {second:18.12f} {tof:15.12f} {system} 2 {flag} 0 0 na na" for second, tof, flag in rows]
    return "\n".join([*lines, "H8", _END_OF_FILE])


def write_crd_normal_points(header: PassHeader, points: NormalPoints) -> str:
    shapes = np.column_stack([points.rms_ps, points.skew, points.excess_kurtosis, points.peak_minus_mean_ps])
    fields = [
        f"{points.window_s:6.1f} {returns:6d} {statistics(*shape)} na 0 na"
        for returns, shape in zip(points.returns.tolist(), shapes.tolist(), strict=True)
    ]
    return write_points(header, points.t_s, points.tof_s, fields, f"{statistics(*points.pass_statistics)} 0")


def write_points(header: PassHeader, t_s: Floats, tof_s: Floats, fields: Sequence[str], of_pass: str) -> str:
    """Normal points in time order, each with its fields from the window on, and record 50's from the rms on."""
    lines, system = _opening(header, _NORMAL_POINTS, t_s, tof_s, []), header.system.name
    rows = zip(_seconds_of_day(header.start, t_s), tof_s.tolist(), fields, strict=True)
    lines += [f"11 {second:18.12f} {tof:15.12f} {system} 2 {more}" for second, tof, more in rows]
    return "\n".join([*lines, f"50 {system} {of_pass}", "H8", _END_OF_FILE])


def join_crd(passes: Iterable[str]) -> str:
    """Several passes as one file. Many readers stop at the first end-of-file record."""
    return "".join(text.removesuffix(_END_OF_FILE) for text in passes) + _END_OF_FILE


def ilrs_file_name(pad: int, target: str, session: Sequence[str]) -> str:
    """ssss_satname_crd_yyyymmdd_hhMM_rr.typ, where `session` is the words of H4."""
    year, month, day, hour, minute = (int(float(word)) for word in session[2:7])
    when = f"{year}{month:02d}{day:02d}_{hour:02d}{minute:02d}"
    release = int(session[14]) if session[14].isdecimal() else 0
    return f"{pad:04d}_{target.lower()}_crd_{when}_{release:02d}.{_SUFFIXES.get(session[1], 'crd')}"


def name_of_written(text: str) -> str:
    """The ILRS's name for a pass that was written here."""
    _, station, target, session = (line.split() for line in text.split("\n", 4)[:4])
    return ilrs_file_name(int(station[2]), target[1], session)


def angle_records(angles: AngleLog) -> list[Record]:
    return [
        Record("30", t_s, f"{azimuth % 360:11.7f} {elevation:11.7f} {direction} {origin} {refracted:d} na na")
        for t_s, azimuth, elevation, direction, origin, refracted in zip(*(c.tolist() for c in angles), strict=True)
    ]


def statistics(rms_ps: float, skew: float, excess_kurtosis: float, peak_minus_mean_ps: float) -> str:
    fields = ((rms_ps, "9.1f"), (skew, "7.3f"), (excess_kurtosis, "7.3f"), (peak_minus_mean_ps, "7.1f"))
    return " ".join(format(value, layout) if math.isfinite(value) else "na" for value, layout in fields)


def _opening(header: PassHeader, data_type: int, t_s: Floats, tof_s: Floats, more: list[Record]) -> list[str]:
    if not len(t_s):
        raise InputError("the pass has no returns to write")
    if not (np.isfinite(t_s).all() and np.isfinite(tof_s).all()):
        raise InputError("the pass cannot be written: its times must be finite")
    station, ilrs = header.station, header.station.ilrs
    records = sorted([*header.records, *more, *_weather_records(header.weather)], key=lambda record: record[:2])
    spanned_s = [t_s.min(), t_s.max(), *header.span_s, *(one.t_s for one in records if one.kind in _WITHIN_SESSION)]
    first, last = header.start.plus(min(spanned_s)), header.start.plus(max(spanned_s) + 1)
    numbers = (ilrs.system_number, ilrs.occupancy_number, ilrs.time_scale)
    designator = " ".join("-1" if number is None else f"{number:02d}" for number in numbers)
    corrections = f"{header.troposphere_removed:d} {header.centre_of_mass_applied:d} {header.amplitude_corrected:d}"
    seconds = _seconds_of_day(header.start, np.array([one.t_s for one in records]))
    return [
        f"H1 CRD  2 {calendar_fields(header.produced, 4)}",
        f"H2 {one_word(station.code, 10)} {station.pad:04d} {designator} {one_word(ilrs.network or 'na', 10)}",
        f"H3 {' '.join(ilrs_fields(header.target))} 0 {target_class(header.target)} 1",
        f"H4 {data_type} {calendar_fields(first)} {calendar_fields(last)} {header.release} {corrections} "
        f"{header.system_delay_applied:d} 0 2 {header.quality_alert}",
        *([f"H5 {header.prediction}"] if header.prediction else []),
        *(f"00 {line}" for comment in header.comments for line in _wrapped(comment)),
        *map(" ".join, header.system.records),
        *(f"{one.kind} {second:13.7f} {one.fields}" for one, second in zip(records, seconds, strict=True)),
    ]


def _weather_records(weather: WeatherLog | None) -> list[Record]:
    return [
        Record("20", t_s, f"{pressure_hpa:7.2f} {temperature_k:6.2f} {min(humidity_pct, 100):5.1f} 0")
        for t_s, pressure_hpa, temperature_k, humidity_pct in zip(*weather or (), strict=True)
    ]


def _wrapped(comment: str) -> list[str]:
    return textwrap.wrap(" ".join(one_word(word, _COMMENT_WIDTH) for word in comment.split()), _COMMENT_WIDTH)


def _seconds_of_day(start: Instant, t_s: Floats) -> list[float]:
    """They wrap at midnight, which a leap second puts off to 86,401."""
    if not len(t_s):
        return []
    day, _ = start.plus(t_s.min()).utc()
    seconds = np.maximum(t_s + start.seconds_since(Instant.from_utc(day)), 0.0)
    later = np.ones(len(t_s), bool)
    while (later := later & (seconds >= day_length_s(day))).any():
        seconds[later] -= day_length_s(day)
        day += 1
    return [*seconds.tolist()]
