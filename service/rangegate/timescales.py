"""Instants that keep picoseconds across midnight and leap seconds."""

import datetime as dt
import math
import re
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Self

import erfa

from rangegate.errors import InputError
from rangegate_kernel.constants import DAY_S

MJD_ZERO_JD = 2_400_000.5
FIRST_MJD, LAST_MJD = 35_839, 124_592
"""1957 to 2199: a date outside is a mistake."""
_MJD_ZERO = dt.date(1858, 11, 17)
_TT_MINUS_TAI_S = 32.184
_ISO = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))?(Z|[+-]\d\d:?\d\d)?", re.IGNORECASE)


def mjd_of(date: dt.date) -> int:
    return (date - _MJD_ZERO).days


def date_of(mjd: int) -> dt.date:
    return _MJD_ZERO + dt.timedelta(days=mjd)


@cache
def tai_minus_utc_s(mjd: int) -> float:
    """The leap seconds in force on a UTC day."""
    date = date_of(mjd)
    with warnings.catch_warnings(action="ignore"):  # ERFA doubts any year long after its own release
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
        """From ISO 8601. A time with no zone is UTC."""
        refusal = InputError(f"{text[:40]!r} is not a time such as 2026-04-21T03:10:00Z")
        match = _ISO.fullmatch(text.strip())
        if not match:
            raise refusal
        day, hour, minute, second, zone = match.groups()
        try:
            utc = dt.datetime.fromisoformat(f"{day}T{hour}:{minute}{(zone or 'Z').upper()}").astimezone(dt.UTC)
        except (ValueError, OverflowError):
            raise refusal from None
        if float(second or 0) >= 61:
            raise refusal
        return cls.from_utc(mjd_of(utc.date()), 3600 * utc.hour + 60 * utc.minute + float(second or 0))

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
