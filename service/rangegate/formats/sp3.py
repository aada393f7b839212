"""Reads precise orbits in the SP3 format, versions a to d."""

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.detect import kind_of, what_it_is
from rangegate.formats.ephemeris import Ephemeris
from rangegate.formats.fields import Reading, day_and_second, number, printable, quoted, words_of
from rangegate.formats.text import lines_of
from rangegate.timescales import Instant

_TAI_AHEAD_S = {"TAI": 0.0, "GPS": 19.0, "GAL": 19.0, "QZS": 19.0, "IRN": 19.0, "CCC": 19.0, "BDT": 33.0}
"""Versions a and b leave the time system as "ccc", and are in GPS time."""
_FIELD = 14


def read_sp3(text: str, name: str, satellite: str | None = None) -> Ephemeris:
    """The orbit of the file's one satellite, or of the one named as in L50."""
    orbits = read_sp3_orbits(text, name)
    if satellite is None and len(orbits) == 1:
        return next(iter(orbits.values()))
    if satellite is None or satellite.upper() not in orbits:
        raise InputError(f"{name}: choose one of its satellites: {', '.join(orbits)}")
    return orbits[satellite.upper()]


def read_sp3_orbits(text: str, name: str) -> dict[str, Ephemeris]:
    if kind_of(text) != "sp3":
        raise InputError(f"{name}: it is not an SP3 orbit; {what_it_is(text)}")
    time_system, epoch = "", None
    positions: dict[str, dict[Instant, list[float]]] = {}
    with Reading(name) as at:
        for at.line, line in enumerate(map(str.upper, lines_of(text)), 1):
            if line.startswith("%C") and not time_system:
                time_system = words_of(line, 4, "the line of the time system")[3]
                if time_system not in (*_TAI_AHEAD_S, "UTC"):
                    raise InputError(f"the time system {quoted(time_system)} is not known")
            elif line.startswith("*"):
                epoch = _instant(words_of(line[1:], 6, "an epoch"), time_system or "GPS")
            elif line.startswith("P") and epoch:
                position_m = _position_m(line)
                if any(position_m):  # zeros stand for an unknown position
                    positions.setdefault(printable(line[1:4]), {})[epoch] = position_m
    if not positions:
        raise InputError(f"{name}: it has no positions")
    return {satellite: _ephemeris(rows) for satellite, rows in positions.items()}


def _instant(words: list[str], time_system: str) -> Instant:
    day, second = day_and_second(words)
    if time_system == "UTC":
        return Instant.from_utc(day, second)
    return Instant(day, 0.0).plus(second + _TAI_AHEAD_S[time_system])


def _position_m(line: str) -> list[float]:
    words = line[4:].replace("-", " -").split()[:3]
    if len(words) < 3 or any(word.count(".") > 1 for word in words):
        words = [line[first : first + _FIELD].strip() for first in range(4, 4 + 3 * _FIELD, _FIELD)]
    position_m = [1e3 * number(word, axis, -1e7, 1e7) for word, axis in zip(words, "xyz", strict=True)]
    if len(words[2].partition(".")[2]) < len(words[0].partition(".")[2]) and any(position_m):
        raise InputError("the position is cut short")
    return position_m


def _ephemeris(rows: dict[Instant, list[float]]) -> Ephemeris:
    epochs = sorted(rows)
    t_s = np.array([epoch.seconds_since(epochs[0]) for epoch in epochs])
    return Ephemeris(epochs[0], t_s, np.array([rows[epoch] for epoch in epochs]))
