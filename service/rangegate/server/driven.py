"""What a track and a run have in common in the service: a clock, a lock, a journal, and the checks on their inputs.

Short work runs on the event loop, since a hop to a thread costs more than a return does. Long work runs in a thread,
which holds up this track or run alone.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from rangegate.server import limits
from rangegate.server.refusals import Refusal
from rangegate.server.wall_clock import Unused, within_clock
from rangegate.storage.journal import Journal
from rangegate.storage.records import Clock
from rangegate.timescales import Instant
from rangegate.track.calibration import Calibration
from rangegate.track.event_log import EventLog
from rangegate.track.inputs import (
    Angles,
    ClockTick,
    Firing,
    PathReport,
    RangeRates,
    Readings,
    RejectLock,
    Reset,
    Shots,
    TrackIsHere,
)
from rangegate.track.outputs import Receipt, TimerCounts
from rangegate.tracking.pointing import PointingRequest
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Station

_INLINE_RETURNS = 2_000
"""A longer list goes to a thread, which costs a hop but holds up no other track."""
_INLINE_OBSERVATIONS = 2
"""An angle or a range rate costs as much as a thousand returns."""
_REBUILDING = PathReport, TrackIsHere, RejectLock, Reset
"""Inputs that make the tracker work its estimate out again."""
_INLINE_LEAP_S = 30.0
"""A message that moves the present further than this may have much to catch up on."""


class Engine(Protocol):
    """A `Tracker` or a `Run`."""

    events: EventLog

    @property
    def present_s(self) -> float: ...


class Curve(NamedTuple):
    """The predicted time of flight over a stretch of firing times."""

    first_s: float
    last_s: float
    tof_s: Callable[[Floats], Floats]
    target: int | None


Held = TypeVar("Held", bound=Engine)
Result = TypeVar("Result")


def check_observer(observer: int, count: int) -> None:
    if not 0 <= observer < count:
        raise Refusal(f"this track's observers are numbered from 0 to {count - 1}", "observer")


class Driven(ABC, Generic[Held]):
    kind: str
    """"track" or "run"."""
    longest_s: float
    end_s: float
    """Of the times that its inputs may have, which a prior may end sooner."""

    def __init__(
        self, id: str, start: Instant, clock: Clock, stations: Sequence[Station], engine: Held, journal: Journal | None
    ) -> None:
        """One with no journal is closed, and here for reading."""
        self.id, self.start, self.clock, self.stations, self.journal = id, start, clock, stations, journal
        self.closed = journal is None
        self.last_input_at = time.monotonic()
        self.events_logged = 0
        self.lock = asyncio.Lock()
        self._engine, self._wall_zero, self._stamped_ahead = engine, (0.0, 0.0), 0

    @property
    def stored(self) -> bool:
        return self.journal is None or self.journal.problem is None

    @property
    def busy(self) -> bool:
        return self.lock.locked()

    @property
    def present_s(self) -> float:
        if self.clock is Clock.WALL and not self.closed:
            return min(max(self.wall_s(), 0.0), self.end_s)
        return self._engine.present_s

    @property
    @abstractmethod
    def pointing_end_s(self) -> float: ...

    def wall_s(self) -> float:
        """The wall clock, in seconds since the start. Leap seconds are looked up only once a second."""
        now = time.time()
        if not 0 <= now - self._wall_zero[0] < 1:
            self._wall_zero = now, Instant.from_unix(now).seconds_since(self.start)
        return self._wall_zero[1] + (now - self._wall_zero[0])

    def closed_refusal(self) -> Refusal:
        return Refusal(f"{self.kind} {self.id} is closed", status=409)

    async def read(self, reader: Callable[[Held], Result]) -> Result:
        async with self.lock:
            return reader(self._engine)

    async def read_in_thread(self, reader: Callable[[Held], Result]) -> Result:
        async def locked() -> Result:
            async with self.lock:
                return await asyncio.to_thread(reader, self._engine)

        # A thread cannot be cancelled, so its lock must outlive a caller that is.
        return await asyncio.shield(locked())

    async def apply(self, items: Sequence[Any]) -> tuple[Receipt, Unused]:
        """Applies one observer's inputs and journals them, so that a reply means both."""
        observer, unused, long = getattr(items[0], "observer", 0), Unused(), False
        check_observer(observer, len(self.stations))
        if self.clock is Clock.WALL:
            screened = [within_clock(item, self.wall_s()) for item in items]
            items = [item for item, _ in screened if item is not None]
            unused = next((left for _, left in reversed(screened) if left.cause), unused)
        for item in items:
            long |= self._check(item)
        self.last_input_at = time.monotonic()
        self._stamped_ahead += unused.measurements
        if long:
            return await self.read_in_thread(lambda _: self._apply(items, observer, unused))
        async with self.lock:
            return self._apply(items, observer, unused)

    async def tick(self, every_s: float) -> None:
        """Moves it on by the wall clock, if its station has not."""
        now_s = self.present_s
        if now_s >= self._engine.present_s + every_s:
            await self.apply([ClockTick(now_s)])

    @abstractmethod
    def columns(self, rows: PointingRequest) -> dict[str, object]:
        """A reply of pointing, by its fields. Call it with the lock held, as the next."""

    @abstractmethod
    def curves(self, first_s: float, last_s: float, observer: int) -> Iterator[Curve]: ...

    @abstractmethod
    def timer_counts(self, observer: int) -> TimerCounts | None: ...

    @abstractmethod
    def calibration(self, observer: int) -> Calibration | None:
        """The one in use."""

    async def offer(self, item: Any) -> None:
        """An input that comes from the service, not from the station. If it has closed meanwhile, that is dropped."""
        async with self.lock:
            if not self.closed:
                self._apply([item], getattr(item, "observer", 0), Unused())

    @abstractmethod
    def _apply(self, items: Sequence[Any], observer: int, unused: Unused) -> tuple[Receipt, Unused]: ...

    @property
    def _clock_notes(self) -> list[str]:
        ahead = f"{self._stamped_ahead:,} measurements were stamped ahead of the clock, and not used"
        return [ahead] * bool(self._stamped_ahead)

    def _check(self, item: object) -> bool:
        """Refuses times that this track cannot have, and says whether the input may take long."""
        if isinstance(item, Shots):
            # Marked returns are trusted, so each one that does not fit may bring a refit.
            long = len(item.t_s) > _INLINE_RETURNS or item.marks is not None
            if len(item.t_s):
                long |= self._check_time("t", item.t_s.item(item.t_s.argmax()))
            return long if item.until_s is None else self._check_time("until", item.until_s) or long
        if isinstance(item, Readings):
            return self._check_readings(item)
        if isinstance(item, ClockTick):
            return item.t_s > self._engine.present_s + _INLINE_LEAP_S
        if isinstance(item, Angles | RangeRates):
            return self._check_time("t", item.t_s.max(initial=0.0)) or len(item.t_s) > _INLINE_OBSERVATIONS
        if isinstance(item, Firing):
            return self._check_time("firing.until", item.until_s)
        if isinstance(item, TrackIsHere):
            self._check_time("t", item.t)
        return isinstance(item, _REBUILDING)

    def _check_readings(self, readings: Readings) -> bool:
        long = max(len(readings.starts_ps), len(readings.stops_ps)) > _INLINE_RETURNS
        long |= self._check_time("until", readings.until_s or 0.0)
        long |= self._check_time("second", readings.second)
        long |= self._check_time("starts_ps", max(readings.span_s(readings.starts_ps), default=0.0))
        landed_s = max(readings.span_s(readings.stops_ps), default=0.0)
        return self._check_time("stops_ps", max(landed_s - limits.LONGEST_TOF_S, 0.0)) or long

    def _check_time(self, field: str, t_s: float) -> bool:
        if not 0 <= t_s <= self.longest_s:
            raise Refusal(f"should be from 0 to {self.longest_s:.0f}", field)
        if t_s > self.end_s:
            raise Refusal(f"the prior ends at {self.end_s:.0f} s", field)
        return t_s > self._engine.present_s + _INLINE_LEAP_S
