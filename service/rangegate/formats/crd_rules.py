"""Checks a CRD file against the ILRS's rules: sections 1 to 4 and appendix C of the specification, version 2.00.

A breach is what the data centres refuse. Advice is what the specification asks for, but they warn of or let pass. Their
lists of stations and targets are not at hand, so names and numbers are checked against the built-in targets only.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rangegate.formats.crd_limits import fields_out_of_range, records_out_of_order
from rangegate.formats.crd_pass import CrdFile, CrdPass
from rangegate.formats.crd_records import FIELDS, Records
from rangegate.formats.crd_writer import ilrs_file_name
from rangegate.formats.fields import calendar_fields, counted, is_missing
from rangegate.formats.identifiers import ilrs_fields
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S
from rangegate_stations.targets import builtin_targets, find_target

CALIBRATION_REACH_S = 2 * 3600.0
WEATHER_REACH_S = 600.0
FEWEST_RETURNS = 3

_TIME_SCALES = (3, 4, 7)
_CITES_CONFIGURATION = {"10": 3, "11": 3, "12": 2, "40": 3, "41": 3, "50": 1}
_LONGEST_COMMENT = len("00 ") + 80
_PACKING = re.compile(r"\.(gz|z|zip)$", re.IGNORECASE)
_SAMPLED = 200
"""Of each kind in a pass, so many records have their fields checked."""


class Finding(NamedTuple):
    breach: bool
    text: str


def _breach(text: str) -> Finding:
    return Finding(True, text)


def _advice(text: str) -> Finding:
    return Finding(False, text)


def check_crd(crd: CrdFile, now: Instant, file_name: str | None = None) -> list[Finding]:
    """Each finding once, with the passes that it concerns; breaches first."""
    lines: dict[Finding, list[int]] = defaultdict(list)
    for one in crd.passes:
        for finding in dict.fromkeys(_of_pass(one, now)):
            lines[finding].append(one.line)
    findings = list(_of_file(crd.passes[0].original.records)) if crd.passes else []
    findings += _of_name(crd.passes, file_name) if file_name and crd.passes else []
    if crd.failures:
        findings.append(_breach(f"{counted(len(crd.failures), 'pass', 'passes')} cannot be read"))
    for finding, (first, *others) in lines.items():
        more = f" and {len(others):,} more" if others else ""
        findings.append(finding._replace(text=f"{finding.text} (the pass at line {first}{more})"))
    return sorted(findings, key=lambda finding: not finding.breach)


def _of_file(records: Records) -> Iterator[Finding]:
    whole = range(len(records))
    marks = "".join(records.line(row)[1] for row in records.rows(whole, "h1", "h4", "h8", "h9"))
    if not marks.startswith("1"):
        yield _breach("the file does not begin with H1")
    if re.search("4(?!8)", marks):
        yield _breach("a session does not end with H8")
    if not marks.endswith("9"):
        yield _breach("the file does not end with H9, so it counts as cut short")
    if "9" in marks[:-1]:
        yield _breach("records follow an H9, where many readers stop")
    if long := [row for row in records.rows(whole, "00").tolist() if len(records.line(row)) > _LONGEST_COMMENT]:
        yield _advice(f"the comment of line {long[0] + 1} is over 80 characters long")
    if len(foreign := records.foreign_rows(whole)):
        yield _breach(f"line {foreign[0] + 1} is no known record")


def _of_name(passes: Sequence[CrdPass], file_name: str) -> Iterator[Finding]:
    """Only a file of one pass, in one or more colours, has its name from its headers. The minute may be left out."""
    headers = ((one.original.words(one.original.headers[kind]) for kind in ("h3", "h4")) for one in passes)
    due, *others = {ilrs_file_name(one.pad, h3[1], h4) for one, (h3, h4) in zip(passes, headers, strict=True)}
    if not others and _PACKING.sub("", file_name) not in (due, re.sub(r"\d\d(?=_\d\d\.\w+$)", "", due)):
        yield _advice(f"a station submits this pass under the name {due}")


def _of_pass(one: CrdPass, now: Instant) -> Iterator[Finding]:
    version = one.original.version
    yield from _of_station(one, version)
    yield from _of_target(one)
    yield from _of_session(one, now)
    yield from _of_configuration(one, version)
    yield from _of_weather(one)
    yield from map(_breach, fields_out_of_range(one.original))
    yield from map(_advice, records_out_of_order(one.original))
    if one.normal_points:
        yield from _of_normal_points(one, version)
    elif not len(one.angles.t_s):
        yield _advice("full-rate data should have pointing angles (record 30)")


def _of_station(one: CrdPass, version: int) -> Iterator[Finding]:
    given = one.station_fields
    if is_missing(one.station_code) or not one.pad:
        yield _breach("H2 lacks the station's code or pad number")
    if not all(1 <= _number(given, k) <= 99 for k in (0, 1)):
        yield _breach("H2 lacks the system or occupancy number")
    if _number(given, 2) not in _TIME_SCALES and not _number(given, 2) >= 10:
        yield _breach("H2's time scale is not 3, 4 or 7")
    if version >= 2 and (len(given) < 4 or is_missing(given[3])):
        yield _advice("H2 names no network, such as ILRS")


def _of_target(one: CrdPass) -> Iterator[Finding]:
    target, name = one.target, one.original.words(one.original.headers["h3"])[1]
    known = find_target(target.name, target.norad, target.cospar)
    if not target.cospar:
        yield _breach("H3 lacks the target's ILRS identifier")
    elif known.cospar and known.cospar != target.cospar:
        yield _breach(f"H3's ILRS identifier should be {ilrs_fields(known)[1]}")
    if target.norad and known.norad != target.norad:
        yield _breach(f"H3's NORAD number should be {known.norad}")
    if not target.sic:
        is_ilrs = bool(known.sic) or "ilrs" in map(str.lower, one.station_fields)  # another network's target has none
        yield Finding(is_ilrs, "H3 lacks the target's SIC")
    elif known.sic and known.sic != target.sic:
        yield _breach(f"H3's SIC should be {known.sic:04d}")
    if name.lower() != (official := ilrs_fields(known if known in builtin_targets() else target)[0]):
        yield _breach(f"H3's name should be {official}")
    elif name != official:
        yield _advice("H3's name should be in lower case")


def _of_session(one: CrdPass, now: Instant) -> Iterator[Finding]:
    original = one.original
    words = original.words(one.line - 1)
    if (_number(words, 1) == 1) != one.normal_points or all(_count(one, kind) for kind in ("10", "11")):
        yield _breach("H4's data type is not that of its records")
    if not _number(words, 14) >= 0:
        yield _breach("H4 lacks the release number")
    if one.normal_points and _number(words, 18) != 1:
        yield _advice("H4 should say that the system delay is out of normal points")
    if one.end > now:
        yield _breach("the pass lies in the future")
    start, end = ([_number(words, k) for k in range(at, at + 6)] for at in (2, 8))
    first, last = ([*map(float, calendar_fields(one.start.plus(t_s)).split())] for t_s in one.t_s[[0, -1]] + [1, -1])
    if first < start or (end[0] > 0 and last > end):
        yield _advice("ranges lie outside H4's start and end")
    if one.troposphere_removed or one.centre_of_mass_applied:
        applied = [k for k, flag in ((3, one.troposphere_removed), (4, one.centre_of_mass_applied)) if flag]
        supplement = next(original.of_kind("12"), [])
        if not all(_number(supplement, k) >= 0 for k in applied):
            yield _breach("H4 says that a correction is applied, but no record 12 gives it")
        if one.normal_points:
            yield _breach("a station's normal points must not be corrected for the troposphere or the centre of mass")


def _of_configuration(one: CrdPass, version: int) -> Iterator[Finding]:
    original = one.original
    systems = {words[3].lower() for words in original.of_kind("c0")}
    if not systems:
        yield _breach("there is no system configuration (C0)")
    described = [any(len(w) > 3 and not is_missing(w[3]) for w in original.of_kind(k)) for k in ("c1", "c2", "c3")]
    if not any(described) and not _count(one, "60"):
        yield _breach("no laser, detector or timing system is described (C1 to C3)")
    elif not all(described) and version >= 2:
        yield _advice("the laser, the detector and the timing system should all be described (C1 to C3)")
    for kind, counts in FIELDS.items():
        for words, _ in zip(original.of_kind(kind), range(_SAMPLED), strict=False):
            if len(words) < counts[0]:
                yield _breach(f"a record {kind.upper()} has too few fields")
            elif len(words) < counts[version >= 2]:
                yield _advice(f"a record {kind.upper()} lacks the fields that version 2 added")
            elif systems and kind in _CITES_CONFIGURATION and words[_CITES_CONFIGURATION[kind]].lower() not in systems:
                yield _breach(f"a record {kind} cites a configuration that no C0 gives")


def _of_weather(one: CrdPass) -> Iterator[Finding]:
    if not len(one.weather.t_s):
        yield _breach("there is no weather (record 20)")
        return
    (humidity_pct,) = one.original.records.numbers(one.original.records.rows(one.original.span, "20"), {4: "humidity"})
    if not ((humidity_pct >= 0) & (humidity_pct <= 100)).all():
        yield _breach("a record 20 lacks a humidity of 0 to 100%")
    if _away_s(one, one.weather.t_s).min() > WEATHER_REACH_S:
        yield _advice("no weather is from within ten minutes of the pass")


def _of_normal_points(one: CrdPass, version: int) -> Iterator[Finding]:
    original = one.original
    second, window_s, returns = original.records.numbers(one.lines - 1, {1: "time", 5: "window", 6: "count"})
    wanted_s = find_target(one.target.name, one.target.norad, one.target.cospar).normal_point_s
    if not (window_s > 0).all():
        yield _breach("a normal point lacks its window")
    elif wanted_s and (window_s != wanted_s).any():
        yield _breach(f"the window of this target's normal points should be {wanted_s:g} s")
    elif len(set(zip(one.colours.tolist(), (second // window_s).tolist(), strict=True))) < len(second):
        yield _advice("two normal points share a window")
    if not (returns >= FEWEST_RETURNS).all():
        yield _advice(f"a normal point has fewer than {FEWEST_RETURNS} returns")
    if not _count(one, "50"):
        yield _breach("normal points need the pass's statistics (record 50)")
    calibrations = [words for words in original.of_kind("40") if abs(_number(words, 7)) >= 0 and words[7] != "-1"]
    if not calibrations:
        yield _breach("normal points need a calibration with the system delay (record 40)")
        return
    t_s = (np.array([_number(words, 1) for words in calibrations]) - one.start.utc()[1]) % DAY_S
    if _away_s(one, np.append(t_s, t_s - DAY_S)).min() > CALIBRATION_REACH_S:
        yield _advice("no calibration is from within two hours of the pass")
    if version >= 2 and len({words[3].lower() for words in calibrations}) < len(calibrations):
        yield _advice("a pass should have one record 40, and the single calibrations in records 41")
    if version >= 2 and _count(one, "41") < (2 if _number(calibrations[0], 16) == 3 else 1):
        yield _advice("each calibration before or after the pass should have a record 41")


def _away_s(one: CrdPass, t_s: Floats) -> Floats:
    return np.asarray(np.maximum(-t_s, t_s - one.t_s[-1]))


def _count(one: CrdPass, kind: str) -> int:
    return len(one.original.records.rows(one.original.span, kind))


def _number(words: Sequence[str], place: int) -> float:
    """NaN for a field that is missing, or no number."""
    try:
        return float(words[place])
    except (IndexError, ValueError):
        return np.nan
