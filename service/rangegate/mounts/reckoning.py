"""Where a mount is now, from readings that carry no time and may have lain in a cache.

A reading that is 0.1 s old costs 360″ at 1°/s. But one that has just changed is new. So the faster axis is polled until
its reading changes, which dates the refresh to between two polls. From there, dead reckoning with the ordered rates:
    θ(now) = θ(refresh) + ∫ rate dt
"""

import math
import time
from collections import deque
from collections.abc import Callable

from rangegate.mounts.driver import Axes

_POLL_S = 0.004
"""Less would date a refresh more closely, and load the mount's controller more."""
_LONGEST_WAIT_S = 0.12
"""It outlasts the 0.1 s of ASCOM's simulator. Behind a slower cache, some cycles go by the reckoning alone."""
_OLDEST_S = 1.2
"""A reading that has not changed for this long is no cache's: the axis stands."""
_STILL_DEG_S = 0.001
"""Below this rate a reading's age costs under 0.4″, and no refresh is awaited."""


class Reckoning:
    def __init__(self, angle_deg: Callable[[int], float]) -> None:
        self._angle_deg = angle_deg
        self._read_deg = [math.nan, math.nan]
        self._refreshed_s = [-math.inf, -math.inf]
        self._polled_s = -math.inf
        self._changed_s = -math.inf
        """When a reading last changed, or had no reason to."""
        self._orders: list[deque[tuple[float, float]]] = [deque([(-math.inf, 0.0)], maxlen=64) for _ in range(2)]
        """For each axis, the times and rates of the latest orders."""

    @property
    def rates_deg_s(self) -> Axes:
        return Axes(*(orders[-1][1] for orders in self._orders))

    def ordered(self, axis: int, rate_deg_s: float) -> None:
        self._orders[axis].append((time.monotonic(), rate_deg_s))

    def read(self) -> None:
        speeds_deg_s = [abs(rate) for rate in self.rates_deg_s]
        fast = int(speeds_deg_s[1] > speeds_deg_s[0])
        if still := speeds_deg_s[fast] < _STILL_DEG_S:
            self._changed_s = time.monotonic()
        before_s = self._refreshed_s[fast]
        cached = not still and self._await_refresh(fast)
        if not cached:
            self._read_deg[fast], self._refreshed_s[fast] = self._poll(fast)
        elif self._refreshed_s[fast] == before_s:
            return
        self._read_deg[1 - fast], polled_s = self._poll(1 - fast)
        self._refreshed_s[1 - fast] = self._refreshed_s[fast] if cached else polled_s

    def position_deg(self) -> Axes:
        return Axes(*(self._read_deg[axis] + self._turned_deg(axis, self._refreshed_s[axis]) for axis in (0, 1)))

    def _await_refresh(self, axis: int) -> bool:
        """False if the readings need no dating: each is new, or the axis stands."""
        until_s = time.monotonic() + _LONGEST_WAIT_S
        polls = 0
        while polls < 2 or time.monotonic() < until_s:
            if polls > 1:
                time.sleep(_POLL_S)
            earlier_s = self._polled_s
            angle_deg, polled_s = self._poll(axis)
            polls += 1
            if angle_deg != self._read_deg[axis]:
                self._read_deg[axis], self._refreshed_s[axis] = angle_deg, 0.5 * (earlier_s + polled_s)
                self._changed_s = polled_s
                if polls > 1:  # the first poll dates a change only to some time since the last cycle
                    return polls > 2
        return time.monotonic() - self._changed_s < _OLDEST_S

    def _poll(self, axis: int) -> tuple[float, float]:
        asked_s, angle_deg = time.monotonic(), self._angle_deg(axis)
        self._polled_s = 0.5 * (asked_s + time.monotonic())
        return angle_deg, self._polled_s

    def _turned_deg(self, axis: int, since_s: float) -> float:
        turned_deg, until_s = 0.0, time.monotonic()
        for ordered_s, rate_deg_s in reversed(self._orders[axis]):
            turned_deg += rate_deg_s * (until_s - max(ordered_s, since_s))
            if ordered_s <= since_s:
                break
            until_s = ordered_s
        return turned_deg
