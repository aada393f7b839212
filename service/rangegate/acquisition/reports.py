"""What a station says that it really did. Where it says nothing, it is taken to have done as it was told."""

import bisect

from rangegate.track.inputs import Firing

_KEPT_S = 60.0
_MOST_KEPT = 20_000


class Reports:
    def __init__(self) -> None:
        self._firings: list[Firing] = []

    def __bool__(self) -> bool:
        return bool(self._firings)

    def add(self, firing: Firing) -> None:
        if self._firings and firing.t_s <= self._firings[-1].t_s:
            return
        self._firings.append(firing)
        if len(self._firings) > _MOST_KEPT or self._firings[0].until_s < firing.t_s - 2.0 * _KEPT_S:
            self._firings = [kept for kept in self._firings[-_MOST_KEPT // 2 :] if kept.until_s >= firing.t_s - _KEPT_S]

    def at(self, t_s: float) -> Firing | None:
        number = bisect.bisect_right(self._firings, t_s, key=lambda firing: firing.t_s) - 1
        return self._firings[number] if number >= 0 and t_s <= self._firings[number].until_s else None

    def rate_hz(self, t_s: float, nominal_hz: float) -> float:
        firing = self.at(t_s)
        if firing is None or firing.fired is None:
            return nominal_hz
        return firing.fired / max(firing.until_s - firing.t_s, 1.0 / nominal_hz)

    def gate_width_s(self, t_s: float) -> float | None:
        firing = self.at(t_s)
        return firing.gate_width_s if firing else None
