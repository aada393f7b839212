"""The table of leap seconds: the installed one, or a newer file that the environment names."""

import datetime as dt
import os
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from astropy_iers_data import IERS_LEAP_SECOND_FILE

from rangegate.errors import InputError

VARIABLE = "RANGEGATE_LEAP_SECONDS_FILE"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXPIRY = re.compile(r"expires on:?\s+(\d{1,2})\s+([a-z]{3})[a-z]*\s+(\d{4})")
_IERS_ROW = re.compile(r"(\d{5})(?:\.0*)?\s+\d+\s+\d+\s+\d{4}\s+(\d{1,3})")
_NTP_ROW = re.compile(r"(\d{10})\s+(\d{1,3})")
_NTP_ZERO_MJD = 15_020
_FIRST_ROW = (41_317, 10)


class LeapSeconds(NamedTuple):
    first_mjd: tuple[int, ...]
    tai_minus_utc_s: tuple[int, ...]
    """In force from each of those days on."""
    expires: dt.date


@cache
def installed() -> LeapSeconds:
    """Whichever of the two tables lasts longer, so that a forgotten file never holds back an upgrade."""
    paths = filter(None, (os.environ.get(VARIABLE), IERS_LEAP_SECOND_FILE))
    return max(map(load, paths), key=lambda table: table.expires)


def load(path: str) -> LeapSeconds:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}, the leap-second file: {error.strerror}") from None
    # The table is ASCII, so dropping all else undoes a byte-order mark and UTF-16 alike.
    return read_leap_seconds(data.replace(b"\0", b"").decode("ascii", errors="ignore"), path)


def read_leap_seconds(text: str, name: str) -> LeapSeconds:
    """From the IERS's Leap_Second.dat, or from the leap-seconds.list that comes with the time zone database."""
    rows: list[tuple[int, int]] = []
    for number, line in enumerate(text.splitlines(), 1):
        if not (content := line.partition("#")[0].strip()):
            continue
        if match := _IERS_ROW.fullmatch(content):
            row = int(match[1]), int(match[2])
        elif match := _NTP_ROW.fullmatch(content):
            row = _NTP_ZERO_MJD + int(match[1]) // 86_400, int(match[2])
        else:
            raise InputError(f"{name}, line {number}: this is no row of Leap_Second.dat or leap-seconds.list")
        if not (row[0] > rows[-1][0] and abs(row[1] - rows[-1][1]) == 1 if rows else row == _FIRST_ROW):
            raise InputError(f"{name}, line {number}: leap seconds must follow one by one from 10 s in 1972")
        rows.append(row)
    try:
        day, month, year = _EXPIRY.findall(text.lower())[0]
        first_mjd, tai_minus_utc_s = zip(*rows, strict=True)
        return LeapSeconds(first_mjd, tai_minus_utc_s, dt.date(int(year), _MONTHS.index(month) + 1, int(day)))
    except (IndexError, ValueError):
        raise InputError(f'{name}: a leap-second file needs its rows and its line "File expires on …"') from None
