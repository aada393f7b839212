"""The newest prediction, its age, and the track's present between messages."""

import datetime as dt
import math
import time
from collections import deque
from typing import NamedTuple

from rangegate.client._errors import Stale
from rangegate.client._pointing import Aim, Pointing
from rangegate.client._replies import RangingState

_CLOCK_MEMORY = 50
"""The messages among which the quickest sets the clock. More would find a quicker one, and follow a step later."""
_CLOCKS_AGREE_S = 0.05
"""The longest that a pushed message is taken to travel. More would trust a good local clock across a slower network,
and a wrong one too. A judgement."""


class _Newest(NamedTuple):
    """Replaced whole, so that a reader on another thread needs no lock."""

    pointing: Pointing
    received_s: float
    offset_s: float
    """The track's time less the local monotonic clock's."""
    travel_s: float
    """The most by which that can be too small."""
    advanced_s: float
    """When the track's present was last seen to move."""


class Freshness:
    def __init__(self, max_age_s: float) -> None:
        self._max_age_s = max_age_s
        self._newest: _Newest | None = None
        self._offsets_s: deque[float] = deque(maxlen=_CLOCK_MEMORY)
        self._ceilings_s: deque[float] = deque(maxlen=_CLOCK_MEMORY)
        self._start_unix_s: float | None = None
        self._trouble = ""
        self._found_closed = False

    @property
    def latest(self) -> Pointing | None:
        """The newest message, however old."""
        return self._newest and self._newest.pointing

    @property
    def closed(self) -> bool:
        return self._found_closed or (self._newest is not None and self._newest.pointing.state == "closed")

    @property
    def age_s(self) -> float:
        """How long ago the service made the newest message; infinite before the first."""
        if (newest := self._newest) is None:
            return math.inf
        if self._start_unix_s is None:
            return time.monotonic() - newest.received_s
        return time.monotonic() + newest.offset_s - newest.pointing.present_s

    @property
    def stale(self) -> bool:
        return self.closed or self.age_s > self._max_age_s

    def now(self) -> float:
        """The track's present, in seconds since its start."""
        newest = self._fresh()
        if self._start_unix_s is None:
            # A data clock moves in steps. Between them it is taken to run in real time, until it has clearly stopped.
            since_s = time.monotonic() - newest.advanced_s
            return newest.pointing.present_s + (since_s if since_s <= self._max_age_s else 0.0)
        # Messages tell the time late by their own travel. A local clock that agrees with them is better still.
        told_s, local_s = time.monotonic() + newest.offset_s, time.time() - self._start_unix_s
        return local_s if 0.0 <= local_s - told_s <= newest.travel_s else told_s

    def at(self, t: float | None = None) -> Aim:
        """The aim at that time, or now. It raises `Stale` rather than guess."""
        pointing = self._fresh().pointing
        return pointing.at(max(self.now(), pointing.t[0]) if t is None else t)

    def _fresh(self) -> _Newest:
        if self.closed:
            raise Stale("the track or run is closed")
        if self._newest is None:
            raise Stale(f"no prediction has come yet{self._trouble}")
        if self.stale:
            raise Stale(f"the newest prediction is {self.age_s:.1f} s old{self._trouble}")
        return self._newest

    def _begin(self, state: RangingState) -> None:
        if state.clock == "wall":
            minute, _, second = state.start.rstrip("Z").rpartition(":")  # `datetime` knows no leap second
            self._start_unix_s = dt.datetime.fromisoformat(minute + "Z").timestamp() + float(second)

    def _take(self, pointing: Pointing, asked_s: float = -math.inf) -> None:
        """The service read its clock after `asked_s` and before now, which bounds the offset from both sides."""
        received_s, previous = time.monotonic(), self._newest
        self._offsets_s.append(pointing.present_s - received_s)
        self._ceilings_s.append(pointing.present_s - asked_s)
        advanced_s = -math.inf
        if previous:
            advanced_s = received_s if pointing.present_s > previous.pointing.present_s else previous.advanced_s
        # The message that travelled fastest tells the time best.
        offset_s = max(self._offsets_s)
        travel_s = min(min(self._ceilings_s) - offset_s, _CLOCKS_AGREE_S)
        self._newest = _Newest(pointing, received_s, offset_s, travel_s, advanced_s)
        self._trouble = ""

    def _note(self, fault: Exception) -> None:
        self._trouble = f" ({str(fault) or type(fault).__name__})"
