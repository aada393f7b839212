"""Instants that keep picoseconds across midnight and leap seconds."""

import bisect
import datetime as dt
import math
import os
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Self

import erfa

from rangegate import leap_seconds
from rangegate.errors import InputError
from rangegate_kernel.constants import DAY_S

MJD_ZERO_JD = 2_400_000.5
FIRST_MJD, LAST_MJD = 35_839, 124_592
"""1957 to 2199: a date outside is a mistake."""
_MJD_ZERO = dt.date(1858, 11, 17)
_TT_MINUS_TAI_S = 32.184
_ISO = re.compile(
    r"(\d{4})[-/](?:(\d\d?)[-/](\d\d?)|(\d{3}))(?:T| +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))? ?"
    r"(?:Z|UTC|([+-])([01]\d)(?::?([0-5]\d))?)?",
    re.IGNORECASE | re.ASCII,
)


def mjd_of(date: dt.date) -> int:
    return (date - _MJD_ZERO).days


def date_of(mjd: int) -> dt.date:
    return _MJD_ZERO + dt.timedelta(days=mjd)


@lru_cache(maxsize=4096)
def tai_minus_utc_s(mjd: int) -> float:
    """The leap seconds in force on a UTC day."""
    table = leap_seconds.installed()
    if mjd >= table.first_mjd[0]:
        return float(table.tai_minus_utc_s[bisect.bisect_right(table.first_mjd, mjd) - 1])
    date = date_of(max(mjd, FIRST_MJD))
    with warnings.catch_warnings(action="ignore"):  # UTC drifted until 1972, and ERFA doubts years before 1960
        return float(erfa.dat(date.year, date.month, date.day, 0.0))


def day_length_s(mjd: int) -> float:
    return DAY_S + tai_minus_utc_s(mjd + 1) - tai_minus_utc_s(mjd)


@dataclass(frozen=True, order=True)
class Instant:
    """A moment in TAI: a day (MJD) and the seconds into it."""

    tai_mjd: int
    tai_s: float

    @classmethod
    def from_utc(cls, mjd: int, second_of_day: float = 0.0) -> Self:
        """So many elapsed seconds after that day's UTC midnight."""
        return cls(int(mjd), tai_minus_utc_s(int(mjd))).plus(second_of_day)

    @classmethod
    def from_unix(cls, seconds: float) -> Self:
        days, second_of_day = divmod(seconds, DAY_S)
        return cls.from_utc(40_587 + int(days), second_of_day)

    @classmethod
    def from_iso(cls, text: str) -> Self:
        """From ISO 8601, with a month and day or a day of the year. A time with no zone is UTC."""
        refusal = InputError(f"{text[:40]!r} is not a time such as 2026-04-21T03:10:00Z")
        match = _ISO.fullmatch(text.strip())
        if not match:
            raise refusal
        year, month, day, day_of_year, hour, minute, second, sign, zone_hours, zone_minutes = match.groups()
        try:
            local = dt.datetime(int(year), int(month or 1), int(day or 1), int(hour), int(minute))
            local += dt.timedelta(days=int(day_of_year or 1) - 1)
            zone = dt.timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
            utc = local + zone if sign == "-" else local - zone
        except (ValueError, OverflowError):
            raise refusal from None
        mjd, minute_s, seconds = mjd_of(utc.date()), 3600 * utc.hour + 60 * utc.minute, (second or "0")
        if not FIRST_MJD <= mjd <= LAST_MJD:
            raise InputError(f"{text[:40]!r} is not between the years 1957 and 2199")
        minute_length_s = day_length_s(mjd) - minute_s if minute_s == DAY_S - 60 else 60
        if local.year != int(year) or int(seconds[:2]) >= minute_length_s:
            raise refusal
        return cls.from_utc(mjd, minute_s + float(seconds.replace(",", ".")))

    def plus(self, seconds: float) -> Self:
        days, rest_s = divmod(float(seconds), DAY_S)
        carry, tai_s = divmod(self.tai_s + rest_s, DAY_S)
        return type(self)(self.tai_mjd + int(days + carry), tai_s)

    def seconds_since(self, other: "Instant") -> float:
        return (self.tai_mjd - other.tai_mjd) * DAY_S + (self.tai_s - other.tai_s)

    def utc(self) -> tuple[int, float]:
        """The UTC day (MJD) and the seconds into it, which pass 86,400 during a leap second."""
        mjd = self.tai_mjd - (self.tai_s < tai_minus_utc_s(self.tai_mjd))
        return mjd, self.seconds_since(Instant.from_utc(mjd))

    @property
    def mjd(self) -> float:
        """The UTC date as one number: good to a microsecond, so for tables and ages only."""
        day, second_of_day = self.utc()
        return day + second_of_day / DAY_S

    def tt_jd(self) -> tuple[float, float]:
        """Terrestrial Time as the two-part Julian date that ERFA takes."""
        return MJD_ZERO_JD + self.tai_mjd, (self.tai_s + _TT_MINUS_TAI_S) / DAY_S

    def iso(self, decimals: int = 7) -> str:
        """ISO 8601 in UTC, with no trailing zeros."""
        half_digit_s = 0.5 * 10.0**-decimals
        day, second_of_day = self.plus(half_digit_s).utc()
        minutes = min(int(second_of_day // 60), 1439)
        whole, part = divmod(math.floor((second_of_day - 60 * minutes) * 10**decimals), 10**decimals)
        fraction = f".{part:0{decimals}d}".rstrip("0").rstrip(".")
        return f"{date_of(day)}T{minutes // 60:02d}:{minutes % 60:02d}:{whole:02d}{fraction}Z"


def use_leap_seconds(path: Path) -> None:
    """Puts a leap-second file in force, in this process and in those that it starts."""
    leap_seconds.load(str(path))
    os.environ[leap_seconds.VARIABLE] = str(path.resolve())
    leap_seconds.installed.cache_clear()
    tai_minus_utc_s.cache_clear()


def leap_second_warning(when: Instant) -> str | None:
    """What to tell the operator if the table of leap seconds does not reach that far."""
    expires = leap_seconds.installed().expires
    if when.utc()[0] <= mjd_of(expires):
        return None
    return (
        f"the leap-second table ran out on {expires}: an orbit carried across a leap second that it lacks is 1 s "
        f"off, or 7.5 km for a low satellite; name a newer file in {leap_seconds.VARIABLE}"
    )
