"""The celestial frame (GCRS) against the terrestrial one (ITRF), by the IAU 2006/2000A model."""

import warnings
from functools import lru_cache

import erfa
import numpy as np
from numpy.typing import ArrayLike

from rangegate.formats import eop
from rangegate.timescales import MJD_ZERO_JD, Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ASTRONOMICAL_UNIT_M, DAY_S, EARTH_SPIN_RAD_S
from rangegate_kernel.dynamics.earth_frame import Almanac, look_up, rotations_to_itrf

_ROWS_A_DAY = 8
"""Of the almanac. A judgement: ERFA's time against the error of cubic interpolation, which the Moon sets."""
_STEP_S = DAY_S / _ROWS_A_DAY


def times(t_s: ArrayLike) -> Floats:
    """Seconds in the one form that kernels are compiled for."""
    return np.array(t_s, dtype=np.float64, ndmin=1)


def rotated(matrices: Floats, vectors: Floats) -> Floats:
    """Each vector by its own matrix."""
    return np.asarray(np.einsum("kij,kj->ki", matrices, vectors))


@lru_cache(maxsize=512)
def _heavens(tai_mjd: int) -> Floats:
    """A day's rows of the intermediate frame's x and z axes, the Sun and the Moon."""
    day_jd, midnight = Instant(tai_mjd, 0.0).tt_jd()
    fractions = midnight + np.arange(_ROWS_A_DAY) / _ROWS_A_DAY
    intermediate = erfa.c2i06a(day_jd, fractions)
    with warnings.catch_warnings(action="ignore"):  # ERFA's Sun is slightly less exact outside 1900 to 2100
        sun_au = -erfa.epv00(day_jd, fractions)[0]["p"]
    moon_au = erfa.moon98(day_jd, fractions)["p"]
    return np.stack(
        [intermediate[:, 0], intermediate[:, 2], sun_au * ASTRONOMICAL_UNIT_M, moon_au * ASTRONOMICAL_UNIT_M]
    )


class EarthFrame:
    """The Earth's orientation, the Sun and the Moon, from `first_s` to `last_s` seconds after an epoch."""

    def __init__(self, epoch: Instant, first_s: float, last_s: float) -> None:
        first_mjd, last_mjd = epoch.plus(first_s - 2 * _STEP_S).tai_mjd, epoch.plus(last_s + 3 * _STEP_S).tai_mjd
        x, z, sun_m, moon_m = np.concatenate([_heavens(mjd) for mjd in range(first_mjd, last_mjd + 1)], axis=1)
        pole_x_rad, pole_y_rad, ut1_minus_tai_s = eop.installed().at(first_mjd + np.arange(len(x)) / _ROWS_A_DAY)
        self.epoch = epoch
        self._steady_angle_rad = float(erfa.era00(MJD_ZERO_JD + epoch.tai_mjd, epoch.tai_s / DAY_S))
        angle_rad = self._steady_angle_rad + EARTH_SPIN_RAD_S * ut1_minus_tai_s
        self.almanac = Almanac(
            Instant(first_mjd, 0.0).seconds_since(epoch),
            _STEP_S,
            x,
            z,
            np.column_stack([pole_x_rad, pole_y_rad, angle_rad]),
            sun_m,
            moon_m,
        )

    def to_itrf(self, t_s: ArrayLike) -> Floats:
        """For each time, the matrix that turns a GCRS vector into the ITRF."""
        return rotations_to_itrf(self.almanac, times(t_s))

    def to_gcrs(self, t_s: ArrayLike) -> Floats:
        return self.to_itrf(t_s).transpose(0, 2, 1)

    def sun_gcrs_m(self, t_s: ArrayLike) -> Floats:
        return look_up(self.almanac, self.almanac.sun_m, times(t_s))

    def moon_gcrs_m(self, t_s: ArrayLike) -> Floats:
        return look_up(self.almanac, self.almanac.moon_m, times(t_s))

    def carried_m_s(self, t_s: ArrayLike, position_gcrs_m: Floats) -> Floats:
        """The GCRS velocity of points that turn with the Earth: ω × r."""
        return EARTH_SPIN_RAD_S * np.cross(look_up(self.almanac, self.almanac.spin_axis, times(t_s)), position_gcrs_m)

    def states_to_itrf(self, t_s: ArrayLike, states_gcrs: Floats) -> Floats:
        """Rows of position and velocity, with M from `to_itrf`: r ← M r, and v ← M (v − ω × r)."""
        matrices, position_m = self.to_itrf(t_s), states_gcrs[:, :3]
        velocity_m_s = states_gcrs[:, 3:] - self.carried_m_s(t_s, position_m)
        return np.hstack([rotated(matrices, position_m), rotated(matrices, velocity_m_s)])

    def states_to_gcrs(self, t_s: ArrayLike, states_itrf: Floats) -> Floats:
        matrices = self.to_gcrs(t_s)
        position_m = rotated(matrices, states_itrf[:, :3])
        return np.hstack([position_m, rotated(matrices, states_itrf[:, 3:]) + self.carried_m_s(t_s, position_m)])

    def teme_to_itrf(self, t_s: ArrayLike) -> Floats:
        """Matrices from SGP4's frame (TEME): polar motion · R₃(Greenwich mean sidereal time of 1982)."""
        t_s = times(t_s)
        pole_x_rad, pole_y_rad, angle_rad = look_up(self.almanac, self.almanac.orientation_rad, t_s).T
        ut1_s = self.epoch.tai_s + t_s + (angle_rad - self._steady_angle_rad) / EARTH_SPIN_RAD_S
        sidereal_rad = erfa.gmst82(MJD_ZERO_JD + self.epoch.tai_mjd, ut1_s / DAY_S)
        return np.asarray(erfa.pom00(pole_x_rad, pole_y_rad, 0.0) @ erfa.rz(sidereal_rad, np.eye(3)))
