"""Reads the ILRS's Consolidated Ranging Data format, versions 1 and 2: finds the passes, and reads their headers."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.crd_original import Original
from rangegate.formats.crd_pass import BadPass, CrdFile, CrdPass
from rangegate.formats.crd_records import Records
from rangegate.formats.crd_session import Header, passes_of
from rangegate.formats.detect import kind_of, what_it_is
from rangegate.formats.fields import Reading, day_and_second, is_missing, number, printable, quoted, whole, words_of
from rangegate.formats.identifiers import ilrs_target, same_target
from rangegate_kernel.constants import DAY_S

_HEADERS = {"h2": "station", "h3": "target", "h4": "session"}
_MOST_CONFIGURATIONS = 255
"""A byte holds a record's colour."""
_PAD = re.compile(r"[0-9]{4}")


def read_crd(text: str, name: str) -> CrdFile:
    """A pass that cannot be read is reported, and takes no other with it."""
    records = Records(text)
    _check_format(records, text, name)
    passes: list[CrdPass] = []
    failures, notes = [], []
    for block in _blocks(records):
        ranges = records.rows(block.span, "10", "11")
        if not len(ranges):
            notes.append(Reading(name, block.headers["h4"] + 1).say("this pass has no range records"))
            continue
        try:
            with Reading(name, int(ranges[0]) + 1) as at:
                passes += passes_of(records, block.span, _header(records, block, at), at)
        except InputError as error:
            failures.append(BadPass(str(error), ranges + 1))
    if not passes and not failures:
        raise InputError(f"{name}: it has no range records (10 or 11)")
    passes.sort(key=lambda one: one.start.plus(one.t_s[0]))
    return CrdFile(tuple(_with_replacements(passes)), tuple(failures), tuple(notes))


def _with_replacements(passes: list[CrdPass]) -> Iterator[CrdPass]:
    """A later release replaces what it overlaps of the same station, target, kind of data and colour."""
    reissued = [one for one in passes if one.release]
    for one in passes:
        rivals = (
            other
            for other in reissued
            if other.release > one.release
            and (other.pad, other.normal_points) == (one.pad, one.normal_points)
            and other.start <= one.end
            and one.start <= other.end
            and same_target(other.target, one.target)
            and {round(nm) for nm in other.wavelengths_nm} & {round(nm) for nm in one.wavelengths_nm}
        )
        latest = max(rivals, key=lambda other: other.release, default=None)
        yield replace(one, replaced_by=(latest.release, latest.line)) if latest else one


def _check_format(records: Records, text: str, name: str) -> None:
    whole_file = range(len(records))
    if not len(records.rows(whole_file, "h1", "h4")) or kind_of(text) == "cpf":
        raise InputError(f"{name}: it is not a CRD file of passes; {what_it_is(text)}")
    for row in records.rows(whole_file, "h1")[:1]:
        with Reading(name, int(row) + 1):
            words = words_of(records.line(row), 3, "header H1")
            if words[1].upper() != "CRD":
                raise InputError(f"header H1 names the format {quoted(words[1])}, not CRD")
            number(words[2], "the format's version", 0, 2.99)


def _blocks(records: Records) -> Iterator[Original]:
    """A block ends at H8, or where that is missing at the next header. Headers hold until they are replaced."""
    end = len(records)
    ranges = records.rows(range(end), "10", "11")
    marks = np.append(records.rows(range(end), "h1", "h2", "h3", "h4", "h8", "h9", "c0"), end)
    headers: dict[str, int] = {}
    configurations: list[int] = []
    begin = ranges_before = 0
    station_line = ""
    shared = latest = ranges[:0]
    for row, ranges_so_far in zip(marks.tolist(), np.searchsorted(ranges, marks).tolist(), strict=True):
        kind = records.line(row)[:2].lower() if row < end else "h9"
        if kind == "c0":
            # Those of earlier passes serve until this pass gives its own.
            configurations = configurations if configurations and configurations[0] >= begin else []
            configurations.append(row)
            continue
        in_session = headers.get("h4", -1) >= begin
        if ranges_so_far > ranges_before or (in_session and kind in ("h1", "h4", "h8", "h9")):
            # A calibration outside any session serves each that has none of its own. Failing that, the last one does.
            calibrations = records.rows(range(begin, row), "40")
            own = calibrations[calibrations > headers.get("h4", -1)]
            shared = calibrations[: len(calibrations) - len(own)] if len(own) < len(calibrations) else shared
            latest = own if len(own) else shared if len(shared) else latest
            span, borrowed = range(begin, row), not (len(own) or len(shared))
            yield Original(records, span, dict(headers), configurations[-_MOST_CONFIGURATIONS:], latest, borrowed)
            begin, ranges_before, in_session = row, ranges_so_far, False
        if kind in ("h2", "h3") and not in_session:
            headers.pop("h4", None)
        if kind == "h2" and configurations and configurations[0] < begin:
            configurations = configurations if records.line(row) == station_line else []
        if kind == "h1" or (kind == "h2" and records.line(row) != station_line):
            shared = latest = ranges[:0]
        if kind == "h2":
            station_line = records.line(row)
        if kind == "h1":
            headers.clear()  # a new file begins, and a pass of it must not borrow another's station
        headers[kind] = row


def _header(records: Records, block: Original, at: Reading) -> Header:
    for kind, what in _HEADERS.items():
        if kind not in block.headers:
            raise InputError(f"no {what} header ({kind.upper()}) comes before this range record")

    def fields(row: int, count: int) -> list[str]:
        at.line = row + 1
        return words_of(records.line(row), count, f"record {records.line(row)[:2].upper()}")

    words = fields(block.headers["h2"], 3)
    pad_at = next((k for k in range(2, len(words)) if _PAD.fullmatch(words[k])), 2)  # a name may hold spaces
    code, pad = printable(" ".join(words[1:pad_at])).upper(), whole(words[pad_at], "the pad number", 0, 9999)
    station_fields, words = tuple(words[pad_at + 1 :]), fields(block.headers["h3"], 5)
    id_at = next((k for k in range(2, len(words) - 2) if _is_identifier(words[k])), 2)
    target = ilrs_target(" ".join(words[1:id_at]), *words[id_at : id_at + 3], *words[id_at + 4 : id_at + 5])
    wavelengths_nm = {}
    for row in block.configurations:
        words = fields(row, 4)
        if not is_missing(words[2]) and number(words[2], "the wavelength") > 0:
            wavelengths_nm[words[3].lower()] = number(words[2], "the wavelength in nm", 300, 2200)
    words = fields(block.headers["h4"], 21)
    day, start_s = day_and_second(words[2:8])
    return Header(
        line=at.line,
        station_code=code,
        pad=pad,
        target=target,
        day=day,
        start_s=start_s,
        duration_s=_duration_s(words[8:14], day, start_s),
        release=_flag(words[14], "the release", 99, unknown=0),
        quality_alert=_flag(words[21], "the quality alert", 2, unknown=0) if len(words) > 21 else 0,
        original=block,
        station_fields=station_fields,
        troposphere_removed=_flag(words[15], "the troposphere flag", 1, unknown=0) == 1,
        centre_of_mass_applied=_flag(words[16], "the centre-of-mass flag", 1, unknown=0) == 1,
        system_delay_applied=_flag(words[18], "the system-delay flag", 1, unknown=1) == 1,
        range_type=_flag(words[20], "the range type", 4, unknown=2),
        wavelengths_nm=wavelengths_nm,
    )


def _duration_s(end: list[str], day: int, start_s: float) -> float:
    """What H4's end time says; 0 where it is missing or absurd."""
    try:
        end_day, end_s = day_and_second(end)
    except InputError:
        return 0.0
    duration_s = (end_day - day) * DAY_S + end_s - start_s
    return duration_s if 0 < duration_s <= DAY_S else 0.0


def _is_identifier(word: str) -> bool:
    """Whether a word of H3 can be the ILRS identifier, and not the tail of a name such as "lageos 1"."""
    return (len(word) > 2 and word[:3].isdigit()) or word in ("-1", "0") or is_missing(word)


def _flag(word: str, what: str, highest: int, unknown: int) -> int:
    return unknown if is_missing(word) or word == "-1" else whole(word, what, 0, highest)
