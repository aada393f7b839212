"""An ASCOM Alpaca telescope, steered by the rates of its axes (MoveAxis) in a loop closed on its reported position."""

import itertools
import math
import os
import time
from typing import Any

from rangegate.mounts.driver import Axes, Course, HttpLink, MountError, parse_address, servo_rate_deg_s
from rangegate_stations.schema import Mount

_AXES = (0, 1)
_ALT_AZ = 0
_NUDGE_RATE_DEG_S, _NUDGE_DEG, _NUDGE_S = 0.1, 0.02, 2.0


class Alpaca:
    period_s = 0.1

    def __init__(self, address: str, mount: Mount) -> None:
        self._link = HttpLink("the Alpaca telescope", parse_address(address, 11111, "/api/v1/telescope/0"))
        self._mount = mount
        self._transactions = itertools.count(1)
        self._ranges_deg_s: list[list[tuple[float, float]]] = []
        self._senses = [1.0, 1.0]
        # Alpaca gives no turn of the cable wrap, so the mount is taken to start on the middle one.
        self._azimuth_deg = 0.5 * sum(mount.azimuth_limits_deg)

    def connect(self) -> None:
        self._call("PUT", "connected", Connected="True")
        if self._call("GET", "alignmentmode") != _ALT_AZ:
            raise self._link.error("is equatorial; only alt-azimuth mounts are driven")
        if self._call("GET", "atpark"):
            raise self._link.error("is parked")
        self._ranges_deg_s = [self._rate_ranges_deg_s(axis) for axis in _AXES]
        if self._call("GET", "tracking"):
            self._call("PUT", "tracking", Tracking="False")  # or a rate of zero would mean the sidereal one
        self._senses = [self._sense(axis) for axis in _AXES]

    def position_deg(self) -> Axes:
        return Axes(*map(self._angle_deg, _AXES))

    def steer(self, course: Course) -> None:
        for axis in _AXES:
            asked_s, angle_deg, answered_s = course.now(), self._angle_deg(axis), course.now()
            error_deg = course.at(0.5 * (asked_s + answered_s)).angles_deg[axis] - angle_deg
            ahead_deg_s = course.at(answered_s + 0.5 * self.period_s).rates_deg_s[axis]
            rate_deg_s = servo_rate_deg_s(ahead_deg_s, error_deg, self._mount.max_acceleration_deg_s2)
            self._move(axis, self._senses[axis] * self._nearest_rate_deg_s(axis, rate_deg_s))

    def stop(self) -> None:
        """An axis keeps its rate for ever, so each way of stopping is tried whatever becomes of the others."""
        faults = []
        for axis in _AXES:
            try:
                self._move(axis, 0.0)
            except MountError as fault:
                faults.append(fault)
        if faults:
            self._call("PUT", "abortslew")

    def close(self) -> None:
        self._link.close()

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

    def _sense(self, axis: int) -> float:
        """Which way a positive rate turns. ASCOM leaves that to the maker, so the axis is nudged to see."""
        options = (min(max(_NUDGE_RATE_DEG_S, low), high) for low, high in self._ranges_deg_s[axis])
        speed_deg_s = min(options, key=lambda option: abs(math.log(option / _NUDGE_RATE_DEG_S)))
        for sign in (1.0, -1.0):  # it may stand at a limit
            first_deg, until_s = self._angle_deg(axis), time.monotonic() + _NUDGE_S
            try:
                self._move(axis, sign * speed_deg_s)
                while time.monotonic() < until_s:
                    if abs(moved_deg := self._angle_deg(axis) - first_deg) >= _NUDGE_DEG:
                        return sign * math.copysign(1.0, moved_deg)
                    time.sleep(0.01)
            finally:
                self._move(axis, 0.0)
        raise self._link.error(f"does not move its {Axes._fields[axis]} axis")

    def _angle_deg(self, axis: int) -> float:
        angle_deg = self._call("GET", ("azimuth", "altitude")[axis])
        if not isinstance(angle_deg, int | float) or not math.isfinite(angle_deg):
            raise self._link.error("gave no position")
        if axis == 0:
            self._azimuth_deg += math.remainder(angle_deg - self._azimuth_deg, 360.0)
            return self._azimuth_deg
        return float(angle_deg)

    def _move(self, axis: int, rate_deg_s: float) -> None:
        self._call("PUT", "moveaxis", Axis=axis, Rate=repr(rate_deg_s + 0.0))

    def _call(self, method: str, member: str, **values: str | int) -> Any:
        values.update(ClientID=os.getpid(), ClientTransactionID=next(self._transactions))
        response = self._link.request(method, member, **{"params" if method == "GET" else "data": values})
        try:
            reply = response.json()
            if not reply["ErrorNumber"]:
                return reply.get("Value")
            cause = f"refused {member} with error {reply['ErrorNumber']:#x}: {reply.get('ErrorMessage')!r:.200}"
        except (KeyError, TypeError, ValueError):
            cause = f"answered {member} with something that is not Alpaca"
        raise self._link.error(cause)
