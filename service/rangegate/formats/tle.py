"""Reads two-line element sets. Fields are found by their shape, since web pages do not keep columns."""

import re

from rangegate.errors import InputError
from rangegate.formats.elements import BadSet, ElementSet, ElementSets, gathered
from rangegate.formats.fields import Reading, full_year, mjd_of_year_day, printable
from rangegate.formats.identifiers import cospar_of, norad_of
from rangegate.formats.text import lines_of
from rangegate.timescales import Instant
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target

_START = re.compile(r"([12])\s+(?=.*(?:[0-9]{5}|\.[0-9]))([A-Z]?[0-9]{1,9})[A-Z]?(?:\s|$)", re.IGNORECASE)
_POWER = r"([-+]?) ?(\d{1,5})([-+ ]\d)"
_ANGLE = r"(\d{0,3}\.\d+)"
_FIRST = re.compile(
    rf"1 \S+ (?:[UCS] )?(.{{0,11}}?) ?(\d\d) ?(\d{{1,3}})(\.\d+) ?[-+]?0?\.\d+ ?(?:{_POWER} ?)?{_POWER} (?:(\d) )?\d+",
    re.ASCII,
)
_SECOND = re.compile(
    rf"2 \S+ {_ANGLE} {_ANGLE} (\d{{1,7}}) {_ANGLE} {_ANGLE} (\d{{0,2}}\.\d{{8}}|\d{{0,2}}\.\d+(?= )) ?\d{{1,6}}",
    re.ASCII,
)
_CHECK_VALUES = bytes(int(chr(code)) if chr(code) in "0123456789" else code == ord("-") for code in range(256))
_SGP4_XP = "4"
_LONGEST_LINE = 100


def read_tles(text: str, name: str) -> ElementSets:
    """A set that cannot be read is reported, and takes no other with it."""
    lines = [(number, line) for number, line in enumerate(lines_of(text), 1) if line and not line.startswith("#")]
    sets, failures = [], []
    title, k = "", 0
    while k < len(lines):
        number, line = lines[k]
        k += 1
        if not (start := _START.match(line[:_LONGEST_LINE])):
            title = line.removeprefix("0 ")
            continue
        try:
            with Reading(name, number) as at:
                if start[1] == "2":
                    raise InputError("the element set's first line is missing")
                if k == len(lines) or not (second := _START.match(lines[k][1][:_LONGEST_LINE])) or second[1] != "2":
                    raise InputError("the element set's second line is missing")
                k += 1
                sets.append(_element_set(title, line, lines[k - 1], at))
        except InputError as error:
            failures.append(BadSet(str(error), norad_of(start[2])))
        title = ""
    return gathered(sets, failures, name)


def _element_set(title: str, first_line: str, second_line: tuple[int, str], at: Reading) -> ElementSet:
    first = _fields(_FIRST, first_line)
    designator, year, day, fraction, *_, sign, mantissa, exponent, theory = first.groups()
    if theory == _SGP4_XP:
        raise InputError("the set is for SGP4-XP (ephemeris type 4), which SGP4 cannot propagate")
    if not 1 <= int(day) <= 366:
        raise InputError(f"the epoch's day of the year is {day}")
    epoch = Instant.from_utc(mjd_of_year_day(full_year(int(year)), int(day)), float(fraction) * DAY_S)
    at.line = second_line[0]
    second = _fields(_SECOND, second_line[1])
    norad, other = (norad_of(match.string.split()[1].rstrip("UCS")) for match in (first, second))
    if norad != other:
        raise InputError(f"the two lines are of different objects, {norad} and {other}")
    inclination, node, eccentricity, perigee, anomaly, motion = map(float, second.groups())
    target = Target(name=printable(title) or str(norad or "unnamed"), norad=norad, cospar=cospar_of(designator))
    bstar = float(f"{sign}0.{mantissa.zfill(5)}e{int(exponent)}")
    return ElementSet(target, epoch, motion, eccentricity / 1e7, inclination, node, perigee, anomaly, bstar)


def _fields(layout: re.Pattern[str], line: str) -> re.Match[str]:
    spaced = " ".join(line.upper().split())
    match = layout.fullmatch(spaced) if len(spaced) <= _LONGEST_LINE else None
    if not match:
        cause = f"it has {len(line)} characters, not 69" if len(line) != 69 else "a field is garbled"
        raise InputError(f"this is not line {line[0]} of an element set: {cause}")
    total = sum(spaced[:-1].encode(errors="replace").translate(_CHECK_VALUES)) % 10
    if total != int(spaced[-1]):
        raise InputError(f"bad checksum: the line ends in {spaced[-1]}, but its digits add up to {total}")
    return match
