"""Turns the data records under one CRD session header into passes."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.crd_original import Original
from rangegate.formats.crd_pass import QUALITY_ALERTS, AngleLog, CrdPass, WeatherLog
from rangegate.formats.crd_records import Records
from rangegate.formats.fields import Reading, counted
from rangegate.timescales import Instant, day_length_s
from rangegate_kernel.arrays import Codes, Flags, Floats, Ints
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M, LIGHT_M_S
from rangegate_kernel.filtering.verdicts import Mark
from rangegate_stations.schema import Target

_RANGE = {1: "the second of the day", 2: "the time of flight", 4: "the epoch event"}
_FULL_RATE = _RANGE | {5: "the filter flag"}
_WEATHER = {1: "the second of the day", 2: "the pressure", 3: "the temperature", 4: "the humidity"}
_ANGLES = dict(enumerate(("the second of the day", "azimuth", "elevation", "direction", "origin", "refraction"), 1))
_CALIBRATION = {1: "the second of the day", 2: "the type of data", 7: "the system delay"}

_FLIGHT_BEFORE_EPOCH = np.array([1.0, 0.5, 0.0, 0.5, 0.5, 0.0, 0.5])
"""For each epoch event, the part of the two-way flight that has passed by the record's epoch."""
_FIRST_ONE_WAY_EVENT = 3
_FIRST_TWO_CLOCK_EVENT = 5
"""From this event on, a record gives the time of arrival in place of a time of flight."""
_ONE_WAY = 1
_NO_RANGES = {0: "firing times", 3: "receive times"}
_LONGEST_FLIGHT_S = 3.0
_USUAL_WAVELENGTH_NM = 532.0
_USUAL_HUMIDITY_PCT = 50.0
_HOUR_S = 3600.0
_EARLY_WEIGHT = 3.0
"""A judgement: a record an hour before H4's start is as unlikely as one three hours after its end."""


class Header(NamedTuple):
    line: int
    station_code: str
    pad: int
    target: Target
    day: int
    start_s: float
    duration_s: float
    release: int
    quality_alert: int
    original: Original
    station_fields: tuple[str, ...]
    troposphere_removed: bool
    centre_of_mass_applied: bool
    system_delay_applied: bool
    range_type: int
    wavelengths_nm: dict[str, float]
    """By configuration."""


class _Ranges(NamedTuple):
    """In order of firing. Times here are seconds since the midnight that begins the header's day."""

    rows: Ints
    fired_s: Floats
    tof_s: Floats
    marks: Codes
    recorded_scale: Floats
    recorded_offset_s: Floats


def passes_of(records: Records, span: range, header: Header, at: Reading) -> list[CrdPass]:
    if header.range_type in _NO_RANGES:
        raise InputError(f"its range type says that this pass holds only {_NO_RANGES[header.range_type]}")
    notes: list[str] = []
    if header.quality_alert:
        notes.append(f"H4's quality alert is {header.quality_alert}: {QUALITY_ALERTS[header.quality_alert]}")
    if len(foreign := records.foreign_rows(span)):
        notes.append(f"passed over {counted(len(foreign), 'line')} of no known record, from line {foreign[0] + 1}")
    ranges, skipped = _ranges(records, span, header, at, notes)
    wavelength_nm = _wavelengths_nm(records, ranges.rows, header, notes)
    middle_s = float(ranges.fired_s[0] + ranges.fired_s[-1]) / 2
    weather = _weather(records, span, header, middle_s, notes)
    angles = _angles(records, span, header, middle_s, notes)
    pieces = _pieces(ranges)
    passes: list[CrdPass] = []
    for piece in pieces:
        origin_s = math.floor(ranges.fired_s[piece.start])
        last_s = ranges.fired_s[piece.stop - 1]
        reach_s = _HOUR_S / 4 if len(pieces) > 1 else math.inf
        wavelengths_nm, colours = np.unique(wavelength_nm[piece], return_inverse=True)
        passes.append(
            CrdPass(
                line=header.line,
                station_code=header.station_code,
                pad=header.pad,
                target=header.target,
                normal_points=records.line(ranges.rows[0]).startswith("11"),
                start=Instant.from_utc(header.day, origin_s),
                t_s=ranges.fired_s[piece] - origin_s,
                tof_s=ranges.tof_s[piece],
                lines=ranges.rows[piece] + 1,
                marks=ranges.marks[piece],
                colours=colours.astype(np.uint8),
                wavelengths_nm=tuple(wavelengths_nm.tolist()),
                recorded_scale=ranges.recorded_scale[piece],
                recorded_offset_s=ranges.recorded_offset_s[piece],
                skipped_lines=skipped + 1 if not passes else skipped[:0],
                station_fields=header.station_fields,
                original=header.original,
                release=header.release,
                quality_alert=header.quality_alert,
                troposphere_removed=header.troposphere_removed,
                centre_of_mass_applied=header.centre_of_mass_applied,
                weather=WeatherLog(*(_near(weather, origin_s, last_s, reach_s) or _near(weather, origin_s))),
                angles=AngleLog(*(_near(angles, origin_s, last_s, reach_s) or [column[:0] for column in angles])),
                notes=tuple(map(Reading(at.name, header.line).say, notes)),
            )
        )
    return passes


def _ranges(records: Records, span: range, header: Header, at: Reading, notes: list[str]) -> tuple[_Ranges, Ints]:
    """The usable range records, and the rows of the others."""
    full_rate, normal = records.rows(span, "10"), records.rows(span, "11")
    cut = np.empty(0, np.int64)
    last = len(records) - 1
    if last in (*full_rate[-1:], *normal[-1:]) and len(records.line(last).split()) < 6:
        notes.append(f"the file is cut short within line {last + 1}, which is left out")
        full_rate, normal, cut = full_rate[full_rate < last], normal[normal < last], np.array([last])
    rows = np.concatenate([full_rate, normal])
    shots, points = records.numbers(full_rate, _FULL_RATE, at), records.numbers(normal, _RANGE, at)
    second, flight_s, event = np.concatenate([shots[:3], points], axis=1)
    marks = np.concatenate([np.where(shots[3] > 0, shots[3], Mark.NONE), np.full(len(normal), Mark.DATA)])

    def require(right: Flags, cause: str) -> None:
        if not right.all():
            at.line = int(rows[~right].min()) + 1
            raise InputError(cause)

    require(_is_second(second), "the second of the day must lie between 0 and 86400")
    require(_is_code(event, len(_FLIGHT_BEFORE_EPOCH)), "the epoch event must be one of 0 to 6")
    require(_is_code(marks, len(Mark)), "the filter flag must be 0, 1 or 2")
    usable = flight_s > 0
    arrival_s = np.where(event >= _FIRST_TWO_CLOCK_EVENT, second, 0.0)
    arrival_s -= DAY_S * (flight_s < arrival_s - DAY_S / 2)
    flight_s = np.where(usable, flight_s - arrival_s, np.nan)
    plausible = (flight_s > 0) & (flight_s <= _LONGEST_FLIGHT_S)
    require(plausible | ~usable, f"the time of flight must be in seconds, and at most {_LONGEST_FLIGHT_S:g}")
    if not usable.any():
        at.line = header.line
        raise InputError("no range record of this pass has a time of flight")
    if not usable.all():
        notes.append(f"no time of flight in {counted((~usable).sum(), 'record')}, from line {rows[~usable][0] + 1}")

    one_way = (event >= _FIRST_ONE_WAY_EVENT) | (header.range_type == _ONE_WAY)
    if one_way.any():
        notes.append("one-way ranges are doubled, which neglects the station's motion during the flight")
    scale = np.where(one_way, 0.5, 1.0)
    epoch_s = _since_midnight_s(second, header)
    delay_s = np.zeros(len(rows))
    if not header.system_delay_applied:
        # The format has normal points calibrated always, and real ones are so even where H4 denies it.
        delay_s[: len(full_rate)] = _system_delay_s(records, full_rate, header, epoch_s[: len(full_rate)], notes)
    tof_s = (flight_s - delay_s) / scale
    require((tof_s > 0) | ~usable, "the time of flight is shorter than the system delay")
    fired_s = epoch_s - _FLIGHT_BEFORE_EPOCH[event.astype(int)] * tof_s
    order = np.flatnonzero(usable)
    if (np.diff(fired_s[order]) <= 0).any():
        order = order[np.lexsort((tof_s[order], fired_s[order]))]
    columns: tuple[np.ndarray, ...] = (rows, fired_s, tof_s, marks.astype(np.uint8), scale, delay_s + arrival_s)
    return _Ranges(*(column[order] for column in columns)), np.concatenate([rows[~usable], cut])


def _since_midnight_s(second: Floats, header: Header) -> Floats:
    """Seconds of the day wrap at midnight, and a pass may last up to a day.

    Each is put in the day that follows H4's start. Real headers are often wrong, so those from some point on may
    rather precede the start: the cut is made where the records stray least from H4's span.
    """
    wrapped, run_on = second < header.start_s, second > DAY_S + 1
    after_start_s = second + wrapped * DAY_S - header.start_s
    kept_s = np.concatenate([[0.0], np.sort(after_start_s[~run_on]), [DAY_S]])
    strays_s = np.maximum(kept_s[:-1] - header.duration_s, 0.0) + _EARLY_WEIGHT * (DAY_S - kept_s[1:])
    cut = 0 if kept_s[1] > max(DAY_S / 2, header.duration_s) else int(np.argmin(strays_s))
    days = wrapped.astype(int) - ((after_start_s > kept_s[cut]) & ~run_on)
    return np.asarray(second + (days > 0) * day_length_s(header.day) - (days < 0) * day_length_s(header.day - 1))


def _nearest_s(second: Floats, header: Header, middle_s: float) -> Floats:
    """Puts the seconds of weather and the like on whichever day brings them nearest to the pass."""
    day_after, day_before = second < middle_s - DAY_S / 2, second > middle_s + DAY_S / 2
    return np.asarray(second + day_after * day_length_s(header.day) - day_before * day_length_s(header.day - 1))


def _system_delay_s(records: Records, ranges: Ints, header: Header, epoch_s: Floats, notes: list[str]) -> Floats:
    """The station's calibration (record 40) for each range, from its own configuration where there are several."""
    delay_s = np.zeros(len(ranges))
    if not len(ranges):
        return delay_s
    rows = header.original.calibrations
    second, kind, delay_ps = records.numbers(rows, _CALIBRATION)
    usable = np.isfinite(second) & (kind >= 0) & (kind <= 2) & (np.abs(delay_ps) < 1e9) & (delay_ps != -1)
    usable &= (kind == 0) | ~(usable & (kind == 0)).any()  # the combined delay, or else a one-way station's
    if not usable.any():
        notes.append("H4 says that the system delay is still in the ranges, but no calibration (record 40) gives it")
        return delay_s
    if header.original.borrows_calibration:
        notes.append(f"the pass has no calibration of its own, so that of line {rows[-1] + 1} is taken")
    calibrated_s = _nearest_s(second, header, float(epoch_s.mean()))
    order = np.flatnonzero(usable)[np.argsort(calibrated_s[usable])]
    calibrated, ranged = np.array(records.words(rows[order], 3)), np.array(records.words(ranges, 3))
    delay_s[:] = 1e-12 * np.interp(epoch_s, calibrated_s[order], delay_ps[order])
    for configuration in header.wavelengths_nm.keys() & set(calibrated):
        own, users = order[calibrated == configuration], ranged == configuration
        delay_s[users] = 1e-12 * np.interp(epoch_s[users], calibrated_s[own], delay_ps[own])
    return delay_s


def _wavelengths_nm(records: Records, rows: Ints, header: Header, notes: list[str]) -> Floats:
    known = header.wavelengths_nm
    if not known:
        notes.append(f"no record C0 gives the wavelength, so {_USUAL_WAVELENGTH_NM:g} nm is assumed")
    if len(set(known.values())) <= 1:
        return np.full(len(rows), next(iter(known.values()), _USUAL_WAVELENGTH_NM))
    wavelength_nm = np.array([known.get(configuration, np.nan) for configuration in records.words(rows, 3)])
    if np.isnan(wavelength_nm).any():
        line = rows[np.argmax(np.isnan(wavelength_nm))] + 1
        raise InputError(f"the pass has several colours, and no record C0 names the configuration of line {line}")
    return wavelength_nm


def _weather(records: Records, span: range, header: Header, middle_s: float, notes: list[str]) -> list[Floats]:
    rows = records.rows(span, "20")
    second, pressure_hpa, temperature_k, humidity_pct = records.numbers(rows, _WEATHER)
    usable = _is_second(second) & (pressure_hpa >= 400) & (pressure_hpa <= 1150)
    usable &= (temperature_k >= 180) & (temperature_k <= 340)
    if not usable.all():
        notes.append(
            f"left out {counted((~usable).sum(), 'weather record')} with no plausible pressure in hPa and "
            f"temperature in K, from line {rows[~usable][0] + 1}"
        )
    if not usable.any() and not header.troposphere_removed:
        notes.append("the pass has no weather (record 20), so the standard atmosphere is assumed")
    # Water vapour delays light by millimetres, so a pressure is worth keeping without it.
    humidity_pct = np.where((humidity_pct >= 0) & (humidity_pct <= 110), humidity_pct, _USUAL_HUMIDITY_PCT)
    return _in_order(usable, _nearest_s(second, header, middle_s), pressure_hpa, temperature_k, humidity_pct)


def _angles(records: Records, span: range, header: Header, middle_s: float, notes: list[str]) -> list[np.ndarray]:
    rows = records.rows(span, "30")
    second, azimuth_deg, elevation_deg, *flags = records.numbers(rows, _ANGLES)
    usable = _is_second(second) & (np.abs(azimuth_deg) <= 720) & (np.abs(elevation_deg - 45) <= 135)
    usable &= (azimuth_deg != -1) | (elevation_deg != -1)
    if not usable.all():
        notes.append(f"left out {counted((~usable).sum(), 'unusable angle record')}, from line {rows[~usable][0] + 1}")
    direction, origin, refracted = (np.where((flag > 0) & (flag <= 3), flag, 0).astype(np.uint8) for flag in flags)
    t_s = _nearest_s(second, header, middle_s)
    return _in_order(usable, t_s, azimuth_deg, elevation_deg, direction, origin, refracted == 1)


def _is_code(values: Floats, count: int) -> Flags:
    return np.asarray((values >= 0) & (values < count) & (values == np.floor(values)))


def _is_second(second: Floats) -> Flags:
    return (second >= 0) & (second < 2 * DAY_S)


def _in_order(usable: Flags, t_s: Floats, *columns: np.ndarray) -> list[np.ndarray]:
    order = np.flatnonzero(usable)[np.argsort(t_s[usable], kind="stable")]
    return [column[order] for column in (t_s, *columns)]


def _near(log: list[np.ndarray], origin_s: float, last_s: float = 0.0, reach_s: float = math.inf) -> list[np.ndarray]:
    """A log's rows around a pass, timed from its origin; an empty list where a finite reach finds none."""
    near = slice(*np.searchsorted(log[0], [origin_s - reach_s, last_s + reach_s]))
    if near.start == near.stop and math.isfinite(reach_s):
        return []
    return [log[0][near] - origin_s, *(column[near] for column in log[1:])]


def _pieces(ranges: _Ranges) -> list[slice]:
    """Several passes may share a header. A pause of half an orbit is longer than any within a pass."""
    radius_m = EARTH_RADIUS_M + LIGHT_M_S * float(ranges.tof_s.mean()) / 2
    half_orbit_s = math.pi * math.sqrt(radius_m**3 / EARTH_GM_M3_S2)
    starts = [0, *(np.flatnonzero(np.diff(ranges.fired_s) > half_orbit_s) + 1).tolist(), len(ranges.rows)]
    return [slice(*ends) for ends in pairwise(starts)]
