"""Writes passes in the ILRS's Consolidated Ranging Data format, version 2."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.crd_pass import AngleLog, NormalPoints, WeatherLog
from rangegate.formats.fields import calendar_fields, one_word
from rangegate.formats.identifiers import ilrs_fields
from rangegate.timescales import Instant, day_length_s
from rangegate_kernel.arrays import Codes, Floats
from rangegate_stations.schema import Station, Target

_FULL_RATE, _NORMAL_POINTS = 0, 1
_UTC_FROM_GPS = 4
_END_OF_FILE = "H9\n"


@dataclass(frozen=True, eq=False)
class PassHeader:
    station: Station
    target: Target
    start: Instant
    """The origin of the pass's times."""
    produced: Instant
    weather: WeatherLog | None = None
    troposphere_removed: bool = False
    centre_of_mass_applied: bool = False


def write_crd(
    header: PassHeader, t_s: Floats, tof_s: Floats, marks: Codes | None = None, angles: AngleLog | None = None
) -> str:
    """A full-rate pass, from firing times and calibrated two-way times of flight in any order."""
    lines = _opening(header, _FULL_RATE, t_s, tof_s)
    order = np.argsort(t_s, kind="stable")
    flags = np.zeros(len(t_s), int) if marks is None else marks[order]
    rows = zip(_seconds_of_day(header.start, t_s[order]), tof_s[order].tolist(), flags.tolist(), strict=True)
    lines += [f"10 {second:18.12f} {tof:15.12f} std 2 {flag} 0 0 na na" for second, tof, flag in rows]
    if angles is not None:
        columns = _seconds_of_day(header.start, angles.t_s), *(column.tolist() for column in angles[1:])
        lines += [
            f"30 {second:13.7f} {azimuth % 360:11.7f} {elevation:11.7f} {direction} {origin} {refracted:d} na na"
            for second, azimuth, elevation, direction, origin, refracted in zip(*columns, strict=True)
        ]
    return "\n".join([*lines, "H8", _END_OF_FILE])


def write_crd_normal_points(header: PassHeader, points: NormalPoints) -> str:
    lines = _opening(header, _NORMAL_POINTS, points.t_s, points.tof_s)
    for k, second in enumerate(_seconds_of_day(header.start, points.t_s)):
        shape = _statistics(points.rms_ps[k], points.skew[k], points.excess_kurtosis[k])
        lines.append(
            f"11 {second:18.12f} {points.tof_s[k]:15.12f} std 2 {points.window_s:6.1f} {points.returns[k]:6d} "
            f"{shape} na na 0 na"
        )
    return "\n".join([*lines, f"50 std {_statistics(*points.pass_statistics)} na 0", "H8", _END_OF_FILE])


def join_crd(passes: Iterable[str]) -> str:
    """Several passes as one file. Many readers stop at the first end-of-file record."""
    return "".join(text.removesuffix(_END_OF_FILE) for text in passes) + _END_OF_FILE


def _opening(header: PassHeader, data_type: int, t_s: Floats, tof_s: Floats) -> list[str]:
    if not len(t_s):
        raise InputError("the pass has no returns to write")
    if not (np.isfinite(t_s).all() and np.isfinite(tof_s).all()):
        raise InputError("the pass cannot be written: its times must be finite")
    station = header.station
    first, last = header.start.plus(t_s.min()), header.start.plus(t_s.max() + 1)
    corrections = f"{header.troposphere_removed:d} {header.centre_of_mass_applied:d}"
    lines = [
        f"H1 CRD  2 {calendar_fields(header.produced, 4)}",
        f"H2 {one_word(station.code, 10)} {station.pad:04d} 00 00 {_UTC_FROM_GPS} na",
        f"H3 {' '.join(ilrs_fields(header.target))} 0 1 1",
        f"H4 {data_type} {calendar_fields(first)} {calendar_fields(last)} 0 {corrections} 0 1 0 2 0",
        f"C0 0 {station.laser.wavelength_nm:.3f} std",
    ]
    if (weather := header.weather) is not None:
        # A lone reading holds for the whole pass, and the track's second 0 may be on another day.
        seconds = _seconds_of_day(header.start, weather.t_s if len(weather.t_s) != 1 else t_s.min(keepdims=True))
        lines += [
            f"20 {second:9.3f} {pressure_hpa:7.2f} {temperature_k:6.2f} {humidity_pct:5.1f} 0"
            for second, pressure_hpa, temperature_k, humidity_pct in zip(seconds, *weather[1:], strict=True)
        ]
    return lines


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


def _statistics(rms_ps: float, skew: float, excess_kurtosis: float) -> str:
    fields = ((rms_ps, "9.1f"), (skew, "7.3f"), (excess_kurtosis, "7.3f"))
    return " ".join(format(value, layout) if math.isfinite(value) else "na" for value, layout in fields)
