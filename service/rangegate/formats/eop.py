"""Earth orientation: polar motion and UT1, from an IERS table in the finals2000A or either C04 layout."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE

from rangegate.errors import InputError
from rangegate.formats.text import read_text
from rangegate.timescales import Instant, date_of, tai_minus_utc_s
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD, EARTH_RADIUS_M, EARTH_SPIN_RAD_S

FILE_VARIABLE = "RANGEGATE_EOP_FILE"

_DATE = re.compile(r"[ 0-9]{6} [0-9]{5}\.|\s*[0-9]{4}\s+\w{1,3}\s+[0-9]{1,2}\s")

# The day's length departs from 86,400 s by up to 2 ms, and leap seconds bound what that adds up to.
_UT1_DRIFT_S_DAY, _UT1_MOST_S = 0.002, 1.8
_POLE_DRIFT_ARCSEC_DAY, _POLE_MOST_ARCSEC = 0.004, 0.5


@dataclass(frozen=True, eq=False)
class EarthOrientation:
    """Values at 0 h UTC on consecutive days."""

    first_mjd: int
    pole_arcsec: Floats
    ut1_minus_utc_s: Floats

    @property
    def last_mjd(self) -> int:
        return self.first_mjd + len(self.ut1_minus_utc_s) - 1

    def at(self, mjd: Floats) -> tuple[Floats, Floats, Floats]:
        """The pole's x and y in radians, and UT1 − TAI. Outside the table its nearest day's values are held."""
        days = np.arange(math.floor(mjd.min()), math.floor(mjd.max()) + 2)
        rows = np.clip(days, self.first_mjd, self.last_mjd) - self.first_mjd
        ut1_minus_tai_s = self.ut1_minus_utc_s[rows] - [tai_minus_utc_s(int(day)) for day in days]
        x_rad, y_rad = (np.interp(mjd, days, column) * ARCSEC_RAD for column in self.pole_arcsec[rows].T)
        return x_rad, y_rad, np.interp(mjd, days, ut1_minus_tai_s)

    def warning(self, when: Instant) -> str | None:
        """What it costs that the table does not reach a moment; None if it does."""
        days_out = max(when.mjd - self.last_mjd, self.first_mjd - when.mjd)
        if days_out <= 0:
            return None
        turn_m = min(_UT1_DRIFT_S_DAY * days_out, _UT1_MOST_S) * EARTH_SPIN_RAD_S * EARTH_RADIUS_M
        tilt_m = min(_POLE_DRIFT_ARCSEC_DAY * days_out, _POLE_MOST_ARCSEC) * ARCSEC_RAD * EARTH_RADIUS_M
        return (
            f"the Earth-orientation table covers {date_of(self.first_mjd)} to {date_of(self.last_mjd)} only: an orbit "
            f"from element sets may be up to {math.ceil(turn_m + tilt_m)} m off against the station; upgrade "
            f"astropy-iers-data, or set {FILE_VARIABLE} to a newer finals2000A file"
        )


def read_eop(text: str, name: str) -> EarthOrientation:
    """Reads a table. Its predictions count as values, and the empty days at its end are dropped."""
    rows: list[tuple[float, float, float, float]] = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.startswith("#") or not line[16:].strip() or not (rows or _DATE.match(line)):
            continue  # the older C04 tables begin with prose
        fields = _fields(line)
        try:
            mjd, x_arcsec, y_arcsec, ut1_s = map(float, fields)
        except ValueError:
            raise InputError(f"{name}, line {number}: not a line of a finals2000A or C04 table") from None
        if not (abs(x_arcsec) < 2 and abs(y_arcsec) < 2 and abs(ut1_s) < 100 and 0 < mjd < 1e6):
            raise InputError(f"{name}, line {number}: the date, the pole or UT1 is out of range")
        if rows and mjd != rows[-1][0] + 1:
            raise InputError(f"{name}, line {number}: MJD {mjd:.0f} does not follow {rows[-1][0]:.0f}")
        rows.append((mjd, x_arcsec, y_arcsec, ut1_s))
    if not rows:
        raise InputError(f"{name}: no line of a finals2000A or C04 table")
    table = np.array(rows)
    return EarthOrientation(int(table[0, 0]), table[:, 1:3], table[:, 3])


def _fields(line: str) -> Sequence[str]:
    """The MJD, the pole and UT1 − UTC. C04 gained a column for the hour, before the MJD, in its 2020 series."""
    if line[16] in "IP":
        return line[7:15], line[18:27], line[37:46], line[58:68]
    words = line.replace("-", " -").split()  # the oldest tables let a minus sign touch the MJD
    return words[3:7] if len(words) > 3 and len(words[3]) > 2 else words[4:8]


@cache
def _load(path: str) -> EarthOrientation:
    return read_eop(read_text(Path(path)), path)


@cache
def _updated(path: str) -> EarthOrientation:
    """A supplied file may hold recent days only, so the packaged table fills in those before them."""
    packaged, newer = _load(IERS_A_FILE), _load(path)
    kept = newer.first_mjd - packaged.first_mjd
    if not 0 < kept <= len(packaged.ut1_minus_utc_s):
        return newer
    return EarthOrientation(
        packaged.first_mjd,
        np.concatenate([packaged.pole_arcsec[:kept], newer.pole_arcsec]),
        np.concatenate([packaged.ut1_minus_utc_s[:kept], newer.ut1_minus_utc_s]),
    )


def installed() -> EarthOrientation:
    """The table of `astropy-iers-data`, or the file that RANGEGATE_EOP_FILE names."""
    supplied = os.environ.get(FILE_VARIABLE)
    return _updated(supplied) if supplied else _load(IERS_A_FILE)
