"""How well the mount keeps to its course: the check that stops it, and the line that tells the operator."""

import math
from collections.abc import Callable

import numpy as np

from rangegate.client import Aim
from rangegate.mounts.driver import Axes, MountError, Setpoint

ASTRAY_DEG = 3.0
"""Further than this from its course, the mount is on a path that nobody has checked against the Sun."""
_LEAST_PROGRESS = 0.1
"""A mount that has strayed is only lagging if it has made at least this share of the way. A judgement."""
_REPORT_EVERY_S, _REPORT_AT_REST_EVERY_S = 5.0, 60.0


class Astray(Exception):
    """The mount lags, or its course has jumped. A new slew may mend either."""

    def __init__(self, cause: str, t_s: float) -> None:
        super().__init__(cause)
        self.t_s = t_s


class StrayWatch:
    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._on_course_deg: Axes | None = None
        """Where the mount last was on its course."""
        self._drifting = False

    def check(self, t_s: float, position_deg: Axes, wanted: Setpoint) -> None:
        """A mount that drifts off by standing still, or by going another way, is in other hands: that is final."""
        ahead_deg = np.subtract(wanted.angles_deg, position_deg)
        # A driver that is given positions alone is up to a period ahead or behind.
        excess_deg = np.abs(ahead_deg) - self._period_s * np.abs(wanted.rates_deg_s)
        axis = int(excess_deg.argmax())
        if excess_deg[axis] > ASTRAY_DEG:
            cause = f"{abs(ahead_deg[axis]):.1f}° off its course"
            if self._drifting and self._on_course_deg:
                made_deg = position_deg[axis] - self._on_course_deg[axis]
                if made_deg / ahead_deg[axis] < _LEAST_PROGRESS:
                    raise MountError(
                        f"the mount is {cause}, and its {Axes._fields[axis]} axis does not follow: "
                        "it has stalled, or is held or moved from outside"
                    )
            raise Astray(f"it is {cause}", t_s)
        self._drifting = excess_deg[axis] > 0.5 * ASTRAY_DEG
        if not self._drifting:
            self._on_course_deg = position_deg


class Report:
    """A line at intervals, and at each change of target or parking."""

    def __init__(self, say: Callable[[str], object]) -> None:
        self._say = say
        self._said_s, self._said_doing = -math.inf, ""

    def note(self, aim: Aim, position_deg: Axes, wanted: Setpoint) -> None:
        moving = any(wanted.rates_deg_s)
        doing = "" if aim.target is None else f", target {aim.target}"
        if aim.calibrating:
            doing = ", calibrating"
        elif math.isnan(aim.predicted_tof_s):
            doing = ", no target" if moving else ", parked"
        every_s = _REPORT_EVERY_S if moving else _REPORT_AT_REST_EVERY_S
        if aim.t >= self._said_s + every_s or doing != self._said_doing:
            self._said_s, self._said_doing = aim.t, doing
            across_deg, up_deg = np.subtract(position_deg, wanted.angles_deg)
            off_arcsec = 3600.0 * math.hypot(across_deg * math.cos(math.radians(position_deg.elevation)), up_deg)
            self._say(
                f"following: t {aim.t:.1f} s, azimuth {position_deg.azimuth:.3f}°, "
                f"elevation {position_deg.elevation:.3f}°, off by {off_arcsec:.1f}″{doing}"
            )
