"""When the laser may fire, as far as that depends on permits, inhibits and a run's visits."""

import bisect
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rangegate.track.inputs import Grant
from rangegate_kernel.arrays import Flags, Floats

INHIBIT, STATION_INHIBIT, VISIT = "inhibit", "station inhibit", "other target"
"""The names of grants are the words of the column `fire_refusal`, as are the permits'."""

_KEPT_SPANS = 128

Refusals = NDArray[np.object_]
"""For each time, why the laser may not fire; None where it may."""


def permit(name: str) -> str:
    return f"permit {name}"


class Spans:
    """A set of times, as the ascending edges of its half-open intervals."""

    def __init__(self, edges_s: Iterable[float] = ()) -> None:
        self._edges_s = list(edges_s)

    def replace_from(self, from_s: float, until_s: float) -> None:
        """From `from_s` on, the set holds the times before `until_s`, and no others."""
        edges_s = self._edges_s
        del edges_s[bisect.bisect_left(edges_s, from_s) :]
        if until_s > from_s:
            edges_s += [until_s] if len(edges_s) % 2 else [from_s, until_s]
        elif len(edges_s) % 2:
            edges_s.append(from_s)
        del edges_s[: -2 * _KEPT_SPANS]

    @property
    def edges_s(self) -> list[float]:
        return self._edges_s.copy()

    def holds(self, t_s: Floats) -> Flags:
        return np.asarray(np.searchsorted(self._edges_s, t_s, "right") % 2 == 1)

    def covers(self, first_s: float, last_s: float) -> bool:
        k = bisect.bisect_right(self._edges_s, first_s)
        return k % 2 == 1 and (k == len(self._edges_s) or last_s < self._edges_s[k])

    def next_s(self, t_s: float) -> float:
        """The first of its times from then on."""
        k = bisect.bisect_right(self._edges_s, t_s)
        return t_s if k % 2 else self._edges_s[k] if k < len(self._edges_s) else math.inf


class Clearance:
    """Each needed name must cover a time. Any other is taken to do so until its first grant says otherwise."""

    def __init__(self, needed: Iterable[str]) -> None:
        self.spans = {name: Spans() for name in needed}
        self._withdrawn: set[str] = set()

    def take(self, grant: Grant) -> None:
        self.spans.setdefault(grant.name, Spans([-math.inf, math.inf])).replace_from(grant.from_s, grant.until_s)
        (self._withdrawn.discard if grant.until_s > grant.from_s else self._withdrawn.add)(grant.name)

    def withdrawn(self, name: str) -> bool:
        return name in self._withdrawn

    def refuse(self, t_s: Floats, allowed: Flags, refusals: Refusals) -> None:
        """Adds its refusals to others. What is withdrawn covers no time, in case the reader's clock is slow."""
        for name, spans in self.spans.items():
            refused = allowed if name in self._withdrawn else allowed & ~spans.holds(t_s)
            refusals[refused] = name
            allowed[refused] = False


def first_in_all_s(sets: Iterable[Spans], t_s: float) -> float:
    """The first time from then on that every set holds."""
    sets, before_s = list(sets), None
    while t_s != before_s:
        before_s = t_s
        for spans in sets:
            t_s = spans.next_s(t_s)
    return t_s
