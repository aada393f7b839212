"""An ASCOM Alpaca telescope, steered by the rates of its axes (MoveAxis) in a loop closed on its reported position."""

import contextlib
import itertools
import math
import os
import time
from collections.abc import Callable
from typing import Any

from rangegate.mounts.cable_wrap import CableWrap
from rangegate.mounts.driver import (
    Axes,
    Course,
    HttpLink,
    MountError,
    TakenOver,
    Travel,
    parse_address,
    servo_rate_deg_s,
)
from rangegate.mounts.reckoning import Reckoning
from rangegate_stations.schema import Mount

_AXES = (0, 1)
_ALT_AZ = 0
_PARKED = 0x408
_NUDGE_RATE_DEG_S, _NUDGE_DEG, _NUDGE_S = 0.1, 0.02, 2.0
_MOVING_DEG_S = 0.001
"""A mount may round a slower rate to zero, and then rightly say that it is not slewing."""


class Alpaca:
    period_s = 0.1

    def __init__(
        self, address: str, mount: Mount, say: Callable[[str], object], azimuth_deg: float | None = None
    ) -> None:
        """`azimuth_deg` is roughly where the axis stands, where the user has told that."""
        url = parse_address(address, 11111, "/api/v1/telescope/0")
        self._link = HttpLink("the Alpaca telescope", url)
        self._mount, self._say = mount, say
        self._wrap = CableWrap(str(url), mount.azimuth_limits_deg, say, azimuth_deg)
        self._reckoning = Reckoning(self._angle_deg)
        self._transactions = itertools.count(1)
        self._ranges_deg_s: list[list[tuple[float, float]]] = []
        self._senses = [1.0, 1.0]
        self._seen_slewing = False
        """In the motion that is now ordered."""

    def connect(self) -> Travel:
        self._call("PUT", "connected", Connected="True")
        if self._call("GET", "alignmentmode") != _ALT_AZ:
            raise self._link.error("is equatorial; only alt-azimuth mounts are driven")
        if self._call("GET", "atpark"):
            raise self._link.error("is parked")
        self._ranges_deg_s = [self._rate_ranges_deg_s(axis) for axis in _AXES]
        return Travel()

    def engage(self) -> None:
        if self._call("GET", "slewing"):
            raise self._link.error("is already moving: is another program driving it?")
        if self._call("GET", "tracking"):
            self._call("PUT", "tracking", Tracking="False")  # or a rate of zero would mean the sidereal one
        self._senses, shown = map(list, zip(*map(self._nudge, _AXES), strict=True))
        if not any(shown):
            self._say("warning: this mount does not report Slewing, so a stop from outside will be undone")

    def position_deg(self) -> Axes:
        self._reckoning.read()
        return self._reckoning.position_deg()

    def steer(self, course: Course) -> None:
        position_deg, now_s = self._reckoning.position_deg(), course.now()
        wanted_deg, ahead_deg_s = course.at(now_s).angles_deg, course.at(now_s + 0.5 * self.period_s).rates_deg_s
        rates_deg_s = []
        for axis in _AXES:
            error_deg = wanted_deg[axis] - position_deg[axis]
            rate_deg_s = servo_rate_deg_s(ahead_deg_s[axis], error_deg, self._mount.max_acceleration_deg_s2)
            rates_deg_s.append(self._nearest_rate_deg_s(axis, rate_deg_s))
        self._check_still_ours()  # at the last moment, since a new rate undoes a stop
        for axis in _AXES:
            self._move(axis, rates_deg_s[axis])

    def stop(self) -> None:
        """An axis keeps its rate for ever, so each way of stopping is tried whatever becomes of the others."""
        if not self._zero_rates() and not self._is_parked():
            self._call("PUT", "abortslew")

    def close(self) -> None:
        self._link.close()

    def _check_still_ours(self) -> None:
        """ASCOM has Slewing true for as long as MoveAxis turns an axis, so its fall shows an AbortSlew."""
        moving = max(map(abs, self._reckoning.rates_deg_s)) >= _MOVING_DEG_S
        slewing = moving and bool(self._call("GET", "slewing"))
        if moving and self._seen_slewing and not slewing:
            self._zero_rates()  # some mounts keep them through an AbortSlew
            raise self._link.error("was stopped from outside", TakenOver)
        self._seen_slewing = slewing

    def _zero_rates(self) -> bool:
        self._seen_slewing, stopped = False, 0
        for axis in _AXES:
            with contextlib.suppress(MountError):
                self._move(axis, 0.0)
                stopped += 1
        return stopped == len(_AXES)

    def _is_parked(self) -> bool:
        with contextlib.suppress(MountError):
            return bool(self._call("GET", "atpark"))
        return False

    def _rate_ranges_deg_s(self, axis: int) -> list[tuple[float, float]]:
        offered = self._call("GET", "axisrates", Axis=axis) if self._call("GET", "canmoveaxis", Axis=axis) else []
        try:
            ranges = [
                (float(one["Minimum"]), min(float(one["Maximum"]), self._mount.max_rate_deg_s)) for one in offered
            ]
        except (KeyError, TypeError, ValueError):
            raise self._link.error("gave rates that cannot be read") from None
        if not (ranges := [(low, high) for low, high in ranges if low <= high and high > 0.0]):
            raise self._link.error(f"cannot move its {Axes._fields[axis]} axis at a chosen rate")
        return ranges

    def _nearest_rate_deg_s(self, axis: int, rate_deg_s: float) -> float:
        speed = abs(rate_deg_s)
        options = [0.0, *(min(max(speed, low), high) for low, high in self._ranges_deg_s[axis])]
        return math.copysign(min(options, key=lambda option: abs(option - speed)), rate_deg_s)

    def _nudge(self, axis: int) -> tuple[float, bool]:
        """Which way a positive rate turns, which ASCOM leaves to the maker; and whether Slewing showed the motion."""
        options = (min(max(_NUDGE_RATE_DEG_S, low), high) for low, high in self._ranges_deg_s[axis])
        speed_deg_s = min(options, key=lambda option: abs(math.log(option / _NUDGE_RATE_DEG_S)))
        for sign in (1.0, -1.0):  # it may stand at a limit
            first_deg, until_s = self._angle_deg(axis), time.monotonic() + _NUDGE_S
            self._move(axis, sign * speed_deg_s)
            while time.monotonic() < until_s:
                self._check_still_ours()
                if abs(moved_deg := self._angle_deg(axis) - first_deg) >= _NUDGE_DEG:
                    shown = self._seen_slewing
                    self.stop()
                    return sign * math.copysign(1.0, moved_deg), shown
                time.sleep(0.01)
            self.stop()
        raise self._link.error(f"does not move its {Axes._fields[axis]} axis")

    def _angle_deg(self, axis: int) -> float:
        angle_deg = self._call("GET", ("azimuth", "altitude")[axis])
        if not isinstance(angle_deg, int | float) or not math.isfinite(angle_deg):
            raise self._link.error("gave no position")
        return self._wrap.unwrapped_deg(angle_deg) if axis == 0 else float(angle_deg)

    def _move(self, axis: int, rate_deg_s: float) -> None:
        self._call("PUT", "moveaxis", Axis=axis, Rate=repr(self._senses[axis] * rate_deg_s + 0.0))
        self._reckoning.ordered(axis, rate_deg_s)

    def _call(self, method: str, member: str, **values: str | int) -> Any:
        values.update(ClientID=os.getpid(), ClientTransactionID=next(self._transactions))
        response = self._link.request(method, member, **{"params" if method == "GET" else "data": values})
        try:
            reply = response.json()
            number = int(reply["ErrorNumber"])
        except (KeyError, TypeError, ValueError):
            raise self._link.error(f"answered {member} with something that is not Alpaca") from None
        if number == _PARKED:
            raise self._link.error("was parked from outside", TakenOver)
        if number:
            raise self._link.error(f"refused {member} with error {number:#x}: {reply.get('ErrorMessage')!r:.200}")
        return reply.get("Value")
