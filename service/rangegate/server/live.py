"""A track in the service: one tracker, its journal, and the lock that keeps them in step.

Short work runs on the event loop, since a hop to a thread costs more than a return does. Long work runs in a thread,
which holds up this track alone.
"""

import asyncio
import math
import pickle
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from rangegate.server import limits
from rangegate.server.following import Following
from rangegate.server.refusals import Refusal
from rangegate.server.replies import TrackState
from rangegate.server.wall_clock import Unused, within_clock
from rangegate.storage.journal import Journal
from rangegate.storage.records import Clock, Closing, Opening, PointingSample, pack
from rangegate.timescales import Instant
from rangegate.track.inputs import (
    Angles,
    ClockTick,
    Firing,
    Input,
    PathReport,
    RangeRates,
    Readings,
    RejectLock,
    Reset,
    Shots,
    TrackIsHere,
)
from rangegate.track.outputs import Pointing, Receipt
from rangegate.tracking.pointing import PointingRequest
from rangegate.tracking.tracker import Tracker

Result = TypeVar("Result")

_INLINE_RETURNS = 2_000
"""A longer list goes to a thread, which costs a hop but holds up no other track."""
_INLINE_OBSERVATIONS = 2
"""An angle or a range rate costs as much as a thousand returns."""
_REBUILDING = PathReport, TrackIsHere, RejectLock, Reset
"""Inputs that make the tracker work its estimate out again."""
_INLINE_LEAP_S = 30.0
"""A message that moves the present further than this may have much to catch up on."""
_SAMPLE_EVERY_S = 1.0
"""More often would check a replay more closely, and lengthen the journal."""


def closed_refusal(track_id: str) -> Refusal:
    return Refusal(f"track {track_id} is closed", status=409)


def check_observer(observer: int, count: int) -> None:
    if not 0 <= observer < count:
        raise Refusal(f"this track's observers are numbered from 0 to {count - 1}", "observer")


class LiveTrack:
    def __init__(self, track_id: str, opening: Opening, tracker: Tracker, journal: Journal | None) -> None:
        """A track with no journal is a closed one, rebuilt for reading."""
        self.id, self.opening, self.journal = track_id, opening, journal
        self.setup, self.clock = opening.setup, opening.clock
        self.closed = journal is None
        self.end_s = min(limits.TRACK_S, opening.setup.prior.end_s)
        self.version = 0
        """Grows with every input."""
        self.summary: list[TrackState] | None = None
        """Each observer's last state, once closing is complete."""
        self.replay_cost_s = 0.0
        """The time spent on inputs since the last checkpoint, which a restart would spend again."""
        self.last_input_at = time.monotonic()
        self.events_logged = 0
        self.following = [Following(tracker.counts(k).accepted) for k in range(len(self.setup.observers))]
        self._tracker = tracker
        self._lock = asyncio.Lock()
        self._sampled_s = -_SAMPLE_EVERY_S
        self._wall_zero = (0.0, 0.0)
        self._stamped_ahead = 0

    @property
    def stored(self) -> bool:
        return self.journal is None or self.journal.problem is None

    @property
    def busy(self) -> bool:
        return self._lock.locked()

    @property
    def present_s(self) -> float:
        if self.clock is Clock.WALL and not self.closed:
            return min(max(self.wall_s(), 0.0), self.end_s)
        return self._tracker.present_s

    def wall_s(self) -> float:
        """The wall clock, in seconds since the start. Leap seconds are looked up only once a second."""
        now = time.time()
        if not 0 <= now - self._wall_zero[0] < 1:
            self._wall_zero = now, Instant.from_unix(now).seconds_since(self.setup.start)
        return self._wall_zero[1] + (now - self._wall_zero[0])

    def resumed(self, *, closed: bool) -> None:
        self.closed = closed
        self.events_logged = self._tracker.events.logged
        self.replay_cost_s = math.inf  # so that the next restart does not replay the same again

    async def read(self, reader: Callable[[Tracker], Result]) -> Result:
        async with self._lock:
            return reader(self._tracker)

    async def read_in_thread(self, reader: Callable[[Tracker], Result]) -> Result:
        async def locked() -> Result:
            async with self._lock:
                return await asyncio.to_thread(reader, self._tracker)

        # A thread cannot be cancelled, so its lock must outlive a caller that is.
        return await asyncio.shield(locked())

    async def apply(self, items: Sequence[Input]) -> tuple[Receipt, Unused]:
        """Applies one observer's inputs and journals them, so that a reply means both."""
        observer, unused, long = getattr(items[0], "observer", 0), Unused(), False
        check_observer(observer, len(self.setup.observers))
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
        async with self._lock:
            return self._apply(items, observer, unused)

    async def tick(self, every_s: float) -> None:
        """Moves a wall-clock track on, if its station has not."""
        now_s = self.present_s
        if now_s >= self._tracker.present_s + every_s:
            await self.apply([ClockTick(now_s)])

    async def state(self, observer: int = 0) -> TrackState:
        check_observer(observer, len(self.setup.observers))
        return self.summary[observer] if self.summary else await self.read(lambda _: self.describe(observer))

    def describe(self, observer: int) -> TrackState:
        """Call it with the lock held."""
        opening, setup, status = self.opening, self.setup, self._tracker.status(observer)
        ahead = f"{self._stamped_ahead:,} measurements were stamped ahead of the clock, and not used"
        return TrackState(
            id=self.id,
            start=setup.start.iso(),
            opened=opening.opened,
            clock=opening.clock,
            memory=opening.memory,
            preset=setup.preset,
            target=setup.target.name,
            stations=[each.station.name for each in setup.observers],
            notes=[*opening.notes, *setup.prior.notes, *[ahead] * bool(self._stamped_ahead)],
            stored=self.stored,
            **status.counts._asdict(),
            **vars(status) | {"present_s": self.present_s},
        )

    def pointing(self, rows: PointingRequest) -> Pointing:
        """Also journals a row of what is given out, about once a second. Call it with the lock held."""
        pointing, present_s = self._tracker.pointing(rows.t_s, rows.observer), self._tracker.present_s
        self.following[rows.observer].saw_beam(present_s)
        if self.journal and not self.closed and present_s >= self._sampled_s + _SAMPLE_EVERY_S:
            self._sampled_s = present_s
            self.journal.append(pack(PointingSample.of(rows, pointing)))
        return pointing

    def snapshot(self) -> tuple[int, bytes] | None:
        """The journal's size and the tracker at that point. Call it with the lock held."""
        self.replay_cost_s = 0.0
        if self.closed or self.journal is None:
            return None
        return self.journal.size, pickle.dumps(self._tracker, pickle.HIGHEST_PROTOCOL)

    def seal(self) -> None:
        """Ends the journal. Call it with the lock held."""
        if self.journal and not self.closed:
            self.journal.append(pack(Closing()))
        self.closed = True
        self.version += 1

    def _apply(self, items: Sequence[Input], observer: int, unused: Unused) -> tuple[Receipt, Unused]:
        if self.closed or self.journal is None:
            raise closed_refusal(self.id)
        began, refused = time.perf_counter(), self._tracker.refused_observations
        for item in items:
            record = pack(item)
            self._tracker.apply(item)
            self.journal.append(record)
            self.version += 1
            if isinstance(item, Firing) and item.beam_azimuth_deg is not None:
                self.following[observer].saw_beam(item.until_s)
        self.replay_cost_s += time.perf_counter() - began
        if refused := self._tracker.refused_observations - refused:
            causes = filter(None, [unused.cause, "too far from the prediction, given its sigma"])
            unused = Unused(unused.measurements + refused, "; ".join(causes))
        counts = self._tracker.counts(observer)
        self.following[observer].count(counts.accepted, self._tracker.present_s)
        return counts, unused

    def _check(self, item: Input) -> bool:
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
            return item.t_s > self._tracker.present_s + _INLINE_LEAP_S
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
        if not 0 <= t_s <= limits.TRACK_S:
            raise Refusal(f"should be from 0 to {limits.TRACK_S:.0f}", field)
        if t_s > self.end_s:
            raise Refusal(f"the prior ends at {self.end_s:.0f} s", field)
        return t_s > self._tracker.present_s + _INLINE_LEAP_S
