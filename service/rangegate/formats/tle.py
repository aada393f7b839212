"""Reads two-line element sets. Fields are found by their shape, since web pages do not keep columns."""

import re
from string import ascii_uppercase

from rangegate.errors import InputError
from rangegate.formats.elements import BadSet, ElementSet, ElementSets, gathered
from rangegate.formats.fields import Reading, counted, full_year, mjd_of_year_day, printable
from rangegate.formats.identifiers import cospar_of, norad_of
from rangegate.formats.text import lines_of
from rangegate.timescales import Instant
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target

_START = re.compile(r"([12])\s+(?=.*(?:[0-9]{5}|\.[0-9]))([A-Z]?[0-9]{1,9})[A-Z]?(?:\s|$)", re.IGNORECASE)
# A power of ten below -9 takes the sign's column, or a digit of the mantissa.
_POWER = r"([-+]?) ?(?:0?\.)?(\d{1,5})(E?[-+]\d\d?|[ 0]\d)"
_ANGLE = r"(\d{0,3}\.\d+)"
_FIRST = re.compile(
    r"1 \S+ (?:[UCS] )?(.{0,11}?) ?(\d\d) ?(\d{1,3})(\.\d+) ?[-+]?\d?\.\d+"
    rf"(?:(?: |(?=[-+])){_POWER})?(?: |(?=[-+])){_POWER} (?:(\d) )?\d+",
    re.ASCII,
)
_SECOND = re.compile(
    rf"2 \S+ {_ANGLE} {_ANGLE} (\d{{1,7}}) {_ANGLE} {_ANGLE} (\d{{0,2}}\.\d{{8}}|\d{{0,2}}\.\d+(?= )) ?\d{{1,6}}",
    re.ASCII,
)
_COLUMNS = {
    "1": re.compile(r"1 .{15} [ \d]{5}\.\d{8} .\.\d{8} (.{8}) (.{8})(?: [ \d](?: [ \d]{0,4})?)?", re.ASCII),
    "2": re.compile(
        r"2 .{5} (?:[ \d]{3}\.\d{4} ){2}[ \d]{7} (?:[ \d]{3}\.\d{4} ){2}[ \d]{2}\.\d{8}[ \d]{0,5}", re.ASCII
    ),
}
"""A line up to its checksum, with every field in its own columns."""
_CHECK_VALUES = bytes(int(chr(code)) if chr(code) in "0123456789" else code == ord("-") for code in range(256))
_SGP4_XP = "4"
_LONGEST_LINE, _CHECKED = 100, 68


def read_tles(text: str, name: str) -> ElementSets:
    """A set that cannot be read is reported, and takes no other with it."""
    cells = (line.strip('",; ') if line[:1] == '"' or line[-1:] in ",;" else line for line in lines_of(text))
    lines = [(number, line) for number, line in enumerate(cells, 1) if line and not line.startswith("#")]
    sets, failures, unchecked = [], [], 0
    title, k = "", 0
    while k < len(lines):
        number, line = lines[k]
        k += 1
        if not (start := _START.match(line[:_LONGEST_LINE])):
            title = line
            continue
        try:
            with Reading(name, number) as at:
                if start[1] == "2":
                    raise InputError("the element set's first line is missing")
                if k == len(lines) or not (second := _START.match(lines[k][1][:_LONGEST_LINE])) or second[1] != "2":
                    raise InputError("the element set's second line is missing")
                k += 1
                sets.append(element_set_of(title, line, lines[k - 1][1], at, lines[k - 1][0]))
                unchecked += lacks_checksum(line) or lacks_checksum(lines[k - 1][1])
        except InputError as error:
            failures.append(BadSet(str(error), norad_of(start[2])))
        title = ""
    return gathered(sets, failures, name, unchecked_remark(unchecked, name))


def line_number_of(line: str) -> int | None:
    """1 or 2, for text that begins as that line of an element set does."""
    start = _START.match(line[:_LONGEST_LINE])
    return int(start[1]) if start and len(line) > 30 else None


def lacks_checksum(line: str) -> bool:
    return len(line) <= _CHECKED and _COLUMNS[line[0]].fullmatch(line) is not None


def unchecked_remark(count: int, name: str) -> list[str]:
    return [f"{name}: no checksum in {counted(count, 'element set')}, so a wrong digit would go unseen"] * bool(count)


def element_set_of(title: str, first_line: str, second_line: str, at: Reading, second_at: int = 0) -> ElementSet:
    # A second line that has lost a digit of its mean motion looks like one with no checksum, unless a space shows it.
    may_lack = lacks_checksum(first_line) or second_line[63:64] == " "
    first = _fields(_FIRST, first_line, may_lack_checksum=True)
    designator, year, day, fraction, *_, sign, mantissa, exponent, theory = first.groups()
    if theory == _SGP4_XP:
        raise InputError("the set is for SGP4-XP (ephemeris type 4), which SGP4 cannot propagate")
    if not 1 <= int(day) <= 366:
        raise InputError(f"the epoch's day of the year is {day}")
    epoch = Instant.from_utc(mjd_of_year_day(full_year(int(year)), int(day)), float(fraction) * DAY_S)
    at.line = second_at or at.line
    second = _fields(_SECOND, second_line, may_lack)
    norad, other = (norad_of(match.string.split()[1].rstrip(ascii_uppercase)) for match in (first, second))
    if norad != other:
        raise InputError(f"the two lines are of different objects, {norad} and {other}")
    inclination, node, eccentricity, perigee, anomaly, motion = map(float, second.groups())
    cospar = cospar_of(designator)
    target = Target(
        name=printable(title.removeprefix("0 ")) or str(norad or cospar or "unnamed"), norad=norad, cospar=cospar
    )
    bstar = float(f"{sign}0.{mantissa.zfill(5)}e{int(exponent.lstrip('E') or 0)}")
    return ElementSet(target, epoch, motion, eccentricity / 1e7, inclination, node, perigee, anomaly, bstar)


def _fields(layout: re.Pattern[str], line: str, may_lack_checksum: bool) -> re.Match[str]:
    unchecked = may_lack_checksum and lacks_checksum(line)
    in_columns = _COLUMNS[line[0]].fullmatch(line[:_CHECKED])
    if in_columns and line[_CHECKED + 1 : _CHECKED + 2].isspace():
        line = line[: _CHECKED + 1]  # some programs add columns of their own
    filled = line
    if in_columns and line[0] == "1":  # a blank is a zero, which leaves the checksum as it is
        powers = (field if field.strip(" 0") else " 00000+0" for field in in_columns.groups())
        filled = f"{line[:44]}{' '.join(powers)} {line[62:63].strip() or 0} {line[64:].replace(' ', '')}"
    spaced = " ".join((f"{filled[:63]} 0" if unchecked else filled).upper().split())
    match = layout.fullmatch(spaced) if len(spaced) <= _LONGEST_LINE else None
    if not match:
        cause = f"it has {len(line)} characters, not 69" if len(line) != 69 else "a field is garbled"
        raise InputError(f"this is not line {line[0]} of an element set: {cause}")
    total = sum(spaced[:-1].encode(errors="replace").translate(_CHECK_VALUES)) % 10
    if not unchecked and total != int(spaced[-1]):
        raise InputError(f"bad checksum: the line ends in {spaced[-1]}, but its digits add up to {total}")
    return match
