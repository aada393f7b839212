"""Where precise orbits say that a recorded pass's shots should have been aimed."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.ephemeris import POINTS, Ephemeris
from rangegate.formats.sp3 import read_sp3_orbits
from rangegate.formats.text import read_text
from rangegate.replay.recordings import RecordedPass
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.constants import EARTH_SPIN_RAD_S, LIGHT_M_S

_SAME_TARGET_M = 1000.0
"""Wide enough for a clock that is 0.1 s off, and narrower than the distance within a formation such as GRACE."""


class Truth:
    """SP3 names a satellite by no catalogue's number, so a pass's orbit is the one that its measured ranges lie on."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._orbits = [orbit for file in files for orbit in read_sp3_orbits(read_text(file), str(file)).values()]

    def aim_enu(self, recording: RecordedPass, rows: Ints) -> Floats:
        """A unit vector for each of those records, which must hold true returns, in time order.

        With the target at r(t), the observer at s with velocity v, all Earth-fixed, and τ half the time of flight:
            aim ∝ R_z(ω τ) · (r(t + τ) − s − v τ)
        Taking both ends at the bounce allows for the aberration of the observer's own motion.
        """
        t_s, up_s = recording.t_s[rows], 0.5 * recording.tof_s[rows]
        site = Site(recording.observers[0], recording.start).at(t_s)
        site_m = site.position_itrf_m + site.velocity_itrf_m_s * up_s[:, None]
        lines_m = [target_m - site_m for target_m in self._positions_itrf_m(recording, t_s + up_s)]
        if not lines_m:
            raise InputError("no orbit of --truth covers this pass")
        misses_m = [np.median(np.abs(np.linalg.norm(line_m, axis=1) - LIGHT_M_S * up_s)) for line_m in lines_m]
        if min(misses_m) > _SAME_TARGET_M:
            raise InputError(f"the ranges lie {min(misses_m) / 1e3:,.1f} km from the nearest orbit of --truth")
        x, y, z = lines_m[np.argmin(misses_m)].T
        cos, sin = np.cos(EARTH_SPIN_RAD_S * up_s), np.sin(EARTH_SPIN_RAD_S * up_s)
        aim = np.matvec(site.horizon_axes, np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=1))
        return np.asarray(aim / np.linalg.norm(aim, axis=1, keepdims=True))

    def _positions_itrf_m(self, recording: RecordedPass, t_s: Floats) -> list[Floats]:
        positions_m = []
        for orbit in self._orbits:
            if _well_inside(orbit, t_s + recording.start.seconds_since(orbit.start)):
                with suppress(InputError):  # it has a gap there
                    positions_m.append(orbit.positions_itrf_m(recording.start, t_s))
        return positions_m


def _well_inside(orbit: Ephemeris, t_s: Floats) -> bool:
    """Among a table's first and last rows the interpolation is off centre, and no longer precise."""
    return len(orbit.t_s) >= POINTS and orbit.t_s[POINTS // 2 - 1] <= t_s[0] and t_s[-1] <= orbit.t_s[-POINTS // 2]
