"""Reads the ILRS's Consolidated Prediction Format, versions 1 and 2."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.ephemeris import POINTS, Ephemeris, lagrange
from rangegate.formats.fields import Reading, counted, number, printable, quoted, whole, words_of
from rangegate.formats.identifiers import ilrs_target
from rangegate.formats.text import lines_of
from rangegate.timescales import FIRST_MJD, LAST_MJD, Instant, tai_minus_utc_s
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_RADIUS_M, EARTH_SPIN_RAD_S, LIGHT_M_S
from rangegate_stations.schema import Target

_COMMON_EPOCH, _TRANSMIT, _RECEIVE = range(3)
_OTHER_RECORDS = ("00", "H3", "H4", "H9", "20", "30", "40", "50", "60", "70", "99")
_FRAMES = {1: "true-of-date", 2: "J2000"}
_LEAP_FLAG_DAYS = 60
"""Longer than any file keeps its flag up, and shorter than the time between two leap seconds."""

_H2_WIDTHS = (2, 9, 5, 9, 5, 3, 3, 3, 3, 3, 5, 3, 3, 3, 3, 3, 6, 2, 2, 3, 2, 2)
_H1_V1 = re.compile(r"H1\s*CPF\s*0?1\s+(\S+?)\s*\d{4}(?:\s+\d+){3}\s+(\d+)\s*(\S*)", re.IGNORECASE)
_UNENDED = "it lacks its last record (99), so it may be cut short"
_DECIMAL = re.compile(r"-?\d+\.\d+")
# With no space between them, a minus sign or the format's own count of decimals still ends a field.
_PACKED_POSITION = re.compile(
    r"10\s*(\d)\s*(\d{5})\s*(\d{1,5}\.\d{1,6})\s*(-?\d{1,2})(?=[-\s])" + r"\s*(-?\d+\.\d{3}(?:\d*(?=[-\s]|$))?)" * 3
)


@dataclass(frozen=True, eq=False)
class Cpf(Ephemeris):
    target: Target
    provider: str = "na"
    version: int = 2
    centre_of_mass_applied: bool = False
    """Whether the table follows the reflector instead of the centre of mass."""
    centre_of_mass_m: float | None = None
    notes: tuple[str, ...] = ()
    sequence: str | None = None
    """Its sequence number, with that of the day."""

    @property
    def cut_short(self) -> bool:
        return any(note.endswith(_UNENDED) for note in self.notes)

    @property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.t_s))) if len(self.t_s) > 1 else 0.0


class _Row(NamedTuple):
    line: int
    direction: int
    mjd: int
    second_of_day: float
    leap: int
    position_m: tuple[float, ...]


def read_cpf(text: str, name: str) -> Cpf:
    """Where files were joined, each later one takes over from its own first row."""
    version, provider, target_name, sequence = 0, "", "", None
    target: Target | None = None
    applied, centre_of_mass_m, ended = False, None, False
    tables: list[list[_Row]] = []
    lines = lines_of(text)
    if _is_cut_short(lines[-1]):
        lines.pop()
    with Reading(name) as at:
        for at.line, line in enumerate(lines, 1):
            kind = line[:2].upper()
            if kind == "H1":
                version, provider, target_name, sequence = _format_header(line)
                tables.append([])
            elif (not tables and kind not in ("10", "H2")) or not line or (ended and kind not in ("10", "H2")):
                continue  # what a mail puts before and after the file
            elif kind == "H2" and tables:
                earlier = target
                target, applied = _target_header(line, target_name)
                if earlier and (earlier.norad, earlier.cospar) != (target.norad, target.cospar):
                    raise InputError("a second target begins here, and a CPF holds one")
            elif kind == "H5":
                centre_of_mass_m = number(words_of(line, 2, "header H5")[1], "the centre-of-mass offset", -20, 20)
            elif kind in ("10", "H2"):
                if target is None:
                    raise InputError(f"header {'H2' if tables else 'H1'} should have come before this record")
                tables[-1].append(_position(line, at.line))
            elif kind not in _OTHER_RECORDS and not line.startswith("#"):
                raise InputError(f"{quoted(line)} is not a CPF record")
            ended = kind == "99" or (ended and kind == "00")
        at.line = 0
        if target is None or not any(tables):
            raise InputError("it has no positions (record 10)" if tables else "it is not a CPF: it has no header H1")
        start, t_s, position_m, notes = _joined([rows for rows in tables if rows], at)
    if not ended:
        notes.append(_UNENDED)
    said = tuple(map(Reading(name).say, notes))
    return Cpf(start, t_s, position_m, target, provider, version, applied, centre_of_mass_m, said, sequence)


def _is_cut_short(last_line: str) -> bool:
    """A broken download may end within a number, which then still reads as one."""
    decimals = [len(word.partition(".")[2]) for word in last_line.split()]
    return last_line.startswith("1") and (len(decimals) < 8 or decimals[7] < decimals[6])


def _format_header(line: str) -> tuple[int, str, str, str | None]:
    """The version, the provider, the target's name and the sequence number."""
    if match := _H1_V1.match(line):
        return 1, printable(match[1]).upper(), match[3] or "na", match[2]
    words = words_of(line, 3, "header H1")
    if words[1].upper() != "CPF":
        raise InputError(f"header H1 names the format {quoted(words[1])}, not CPF")
    version = int(number(words[2], "the format's version", 1, 2.99))
    words = words_of(line, 10, "header H1")
    sequence = words[8] + words[9].zfill(2) * (version - 1)
    name = words[min(8 + version, len(words) - 1)]
    return version, printable(words[3]).upper(), name, sequence if re.fullmatch("[0-9]{1,6}", sequence) else None


def _target_header(line: str, name: str) -> tuple[Target, bool]:
    """The target, and whether the positions are its reflector's."""
    words = line.split()
    if len(words) < len(_H2_WIDTHS) and len(line) >= sum(_H2_WIDTHS):
        ends = np.cumsum(_H2_WIDTHS)
        words = [line[end - width : end].strip() for end, width in zip(ends, _H2_WIDTHS, strict=True)]
    else:
        words = words_of(line, len(_H2_WIDTHS), "header H2")
    if frame := whole(words[19], "the reference frame", 0, 2):
        raise InputError(f"the positions are in the inertial {_FRAMES[frame]} frame; only Earth-fixed ones are read")
    target = ilrs_target(name, words[1], words[2], words[3], target_class=words[18])
    return target, bool(whole(words[21], "the centre-of-mass flag", 0, 1))


def _position(line: str, line_number: int) -> _Row:
    words = line.split()
    if len(words) == 7 and words[0] == "10" and len(words[1]) == 1 and all(map(_DECIMAL.fullmatch, words[3:])):
        words.insert(4, "0")  # the specification's own examples leave the leap-second flag out
    if len(words) < 8 and (packed := _PACKED_POSITION.fullmatch(line)):
        words = ["10", *packed.groups()]
    if len(words) < 8 or words[0] != "10":
        raise InputError(f"a position record has {counted(len(words), 'field')}, but needs 8")
    position_m = tuple(number(word, axis, -1e14, 1e14) for word, axis in zip(words[5:8], "xyz", strict=True))
    if sum(part * part for part in position_m) < (0.99 * EARTH_RADIUS_M) ** 2:
        raise InputError("the position lies inside the Earth; it must be in metres")
    return _Row(
        line_number,
        whole(words[1], "the direction flag", 0, 2),
        whole(words[2], "the day (MJD)", FIRST_MJD, LAST_MJD),
        number(words[3], "the second of the day", 0, DAY_S + 1),
        whole(words[4], "the leap-second flag", -1, 99),
        position_m,
    )


def _joined(tables: list[list[_Row]], at: Reading) -> tuple[Instant, Floats, Floats, list[str]]:
    day = min(row.mjd for rows in tables for row in rows)
    notes: list[str] = []
    t_s, position_m = np.empty(0), np.empty((0, 3))
    for more_s, more_m in sorted((_table(rows, day, at, notes) for rows in tables), key=lambda table: table[0][0]):
        kept = t_s < more_s[0] - 1e-3
        t_s, position_m = np.concatenate([t_s[kept], more_s]), np.concatenate([position_m[kept], more_m])
    return Instant.from_utc(day, t_s[0]), t_s - t_s[0], position_m, notes


def _table(rows: list[_Row], day: int, at: Reading, notes: list[str]) -> tuple[Floats, Floats]:
    """Times since the midnight that begins `day`, and where the target is at those times."""
    direction = min(row.direction for row in rows)
    distinct: dict[tuple[int, float], _Row] = {}
    for row in rows:
        first = distinct.setdefault((row.mjd, row.second_of_day), row) if row.direction == direction else row
        if first.position_m != row.position_m:
            at.line = row.line
            raise InputError(f"line {first.line} gives another position for the same time")
    rows = [distinct[key] for key in sorted(distinct)]
    position_m = np.array([row.position_m for row in rows])
    t_s = _elapsed_s(rows, position_m, day, notes)
    if direction != _COMMON_EPOCH:
        notes.append(f"its rows are legs of a pulse (direction flag {direction}), so their light time is taken out")
        t_s, position_m = _at_bounce(t_s, position_m, 1.0 if direction == _TRANSMIT else -1.0)
    for k in np.flatnonzero(np.diff(t_s) < 1e-3)[:1]:
        at.line = rows[k + 1].line
        raise InputError(f"its time does not follow that of line {rows[k].line}")
    return t_s, position_m


def _elapsed_s(rows: list[_Row], position_m: Floats, day: int, notes: list[str]) -> Floats:
    """Rows flagged as following a leap second are still labelled as if there had been none."""
    label_s = np.array([(row.mjd - day) * DAY_S + row.second_of_day for row in rows]) - tai_minus_utc_s(day)
    in_utc_s = label_s + [tai_minus_utc_s(row.mjd) for row in rows]
    as_flagged_s = label_s + [tai_minus_utc_s(row.mjd - _LEAP_FLAG_DAYS * bool(row.leap)) for row in rows]
    leap_s = in_utc_s - label_s
    if leap_s[0] != leap_s[-1] and len(rows) > POINTS:
        # Providers differ over the flag, but the orbit tells: a second out of place is a jump of kilometres.
        seam = int(np.flatnonzero(np.diff(leap_s))[0])
        return np.asarray(min(label_s + leap_s[0], in_utc_s, key=lambda t_s: _misfit_m(t_s, position_m, seam)))
    if any(row.leap for row in rows) and (as_flagged_s == in_utc_s).all():
        notes.append("it flags a leap second that the leap-second table lacks: after it, times may be 1 s off")
    return np.asarray(as_flagged_s)


def _misfit_m(t_s: Floats, position_m: Floats, row: int) -> float:
    """How far a row lies from the polynomial through its neighbours."""
    first = min(max(row - POINTS // 2, 0), len(t_s) - POINTS - 1)
    others = np.setdiff1d(np.arange(first, first + POINTS + 1), row)
    if (np.diff(t_s) <= 0).any():
        return np.inf
    return float(np.linalg.norm(lagrange(t_s[None, others], position_m[None, others], t_s[[row]]) - position_m[row]))


def _at_bounce(t_s: Floats, leg_m: Floats, outward: float) -> tuple[Floats, Floats]:
    """Turns the legs of a pulse, from or to the geocentre, into positions in the Earth's frame at the bounce."""
    light_s = outward * np.linalg.norm(leg_m, axis=1) / LIGHT_M_S
    across_m = outward * (leg_m[:, 0] + 1j * leg_m[:, 1]) * np.exp(-1j * EARTH_SPIN_RAD_S * light_s)
    return t_s + light_s, np.column_stack([across_m.real, across_m.imag, outward * leg_m[:, 2]])
