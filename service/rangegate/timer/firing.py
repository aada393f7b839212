"""What a timer's starts tell a tracker: how many shots really went out."""

import math
from itertools import pairwise

import numpy as np

from rangegate.timer.pairing import Pairer
from rangegate.track.inputs import Firing, Readings

_LEAST_SHOTS = 2
"""A stretch is long enough for this many at the usual rate, so that an empty one means that the laser was off."""


class ShotCounter:
    """Counts over stretches of a fixed grid, so that the counts do not depend on how the starts were sent."""

    def __init__(self, rate_hz: float, tick_s: float) -> None:
        self._stretch_s = tick_s * math.ceil(_LEAST_SHOTS / (rate_hz * tick_s) - 1e-9)
        self._next: int | None = None

    def count(self, pairer: Pairer, readings: Readings) -> list[Firing]:
        """The stretches that are over, once the pairer has taken these readings. Empty ones are joined."""
        known_s = [*readings.span_s(readings.starts_ps), *([] if readings.until_s is None else [readings.until_s])]
        if not known_s:
            return []
        first = self._number(min(known_s)) if self._next is None else self._next
        self._next = end = max(self._number(max(known_s)), first)
        if end == first:
            return []
        fired_s = pairer.fired_s(first * self._stretch_s, end * self._stretch_s)
        numbers = np.floor(fired_s / self._stretch_s).astype(np.int64).clip(first, end - 1)
        busy, counts = np.unique(numbers, return_counts=True)
        fired = dict(zip(busy.tolist(), counts.tolist(), strict=True))
        edges = sorted({first, end, *fired, *(number + 1 for number in fired)})
        return [
            Firing(low * self._stretch_s, high * self._stretch_s, fired=fired.get(low, 0), observer=readings.observer)
            for low, high in pairwise(edges)
        ]

    def _number(self, t_s: float) -> int:
        return math.floor(t_s / self._stretch_s + 1e-9)
