"""A track in the service: one tracker and its journal."""

import math
import pickle
import time
from collections.abc import Iterator, Sequence

from rangegate.server import limits
from rangegate.server.driven import Curve, Driven, check_observer
from rangegate.server.following import Following
from rangegate.server.replies import TrackState
from rangegate.server.wall_clock import Unused
from rangegate.storage.journal import Journal
from rangegate.storage.records import Closing, Opening, PointingSample, pack
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import (
    Firing,
    Input,
)
from rangegate.track.outputs import Pointing, Receipt, State, TimerCounts
from rangegate.tracking.pointing import PointingRequest
from rangegate.tracking.tracker import Tracker

_SAMPLE_EVERY_S = 1.0
"""More often would check a replay more closely, and lengthen the journal."""


class LiveTrack(Driven[Tracker]):
    kind, longest_s = "track", limits.TRACK_S

    def __init__(self, track_id: str, opening: Opening, tracker: Tracker, journal: Journal | None) -> None:
        self.opening, self.setup = opening, opening.setup
        super().__init__(
            track_id, self.setup.start, opening.clock, [each.station for each in self.setup.observers], tracker, journal
        )
        self.end_s = min(limits.TRACK_S, opening.setup.prior.end_s)
        self.version = 0
        """Grows with every input."""
        self.summary: list[TrackState] | None = None
        """Each observer's last state, once closing is complete."""
        self.replay_cost_s = 0.0
        """The time spent on inputs since the last checkpoint, which a restart would spend again."""
        self.veto: str | None = None
        """Why a closed track, which hears of no permits, may not allow a shot."""
        self.following = [Following(tracker.counts(k).accepted) for k in range(len(self.setup.observers))]
        self._tracker = tracker
        self._sampled_s = -_SAMPLE_EVERY_S

    @property
    def pointing_end_s(self) -> float:
        return min(self.setup.prior.end_s, limits.POINTING_S)

    def resumed(self, *, closed: bool) -> None:
        self.closed = closed
        self.events_logged = self._tracker.events.logged
        self.replay_cost_s = math.inf  # so that the next restart does not replay the same again

    async def state(self, observer: int = 0) -> TrackState:
        check_observer(observer, len(self.setup.observers))
        return self.summary[observer] if self.summary else await self.read(lambda _: self.describe(observer))

    def describe(self, observer: int) -> TrackState:
        """Call it with the lock held."""
        opening, setup, status = self.opening, self.setup, self._tracker.status(observer)
        return TrackState(
            id=self.id,
            start=setup.start.iso(),
            opened=opening.opened,
            clock=opening.clock,
            memory=opening.memory,
            preset=setup.preset,
            target=setup.target.name,
            stations=[each.station.name for each in setup.observers],
            notes=[*opening.notes, *setup.prior.notes, *self._clock_notes],
            stored=self.stored,
            run=setup.run,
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

    def columns(self, rows: PointingRequest) -> dict[str, object]:
        pointing, state = self.pointing(rows), State.CLOSED if self.closed else self._tracker.state(rows.observer)
        if self.veto:
            pointing.fire_refusal[pointing.fire_allowed] = self.veto
            pointing.fire_allowed[:] = False
        return {"state": state.value, "clock": self.clock.value, "present_s": self.present_s} | pointing._asdict()

    def curves(self, first_s: float, last_s: float, observer: int) -> Iterator[Curve]:
        yield Curve(first_s, last_s, lambda t_s: self._tracker.predict(t_s, observer).tof_s, self.setup.target.norad)

    def timer_counts(self, observer: int) -> TimerCounts | None:
        return self._tracker.timer_counts(observer)

    def calibration(self, observer: int) -> Calibration | None:
        return self._tracker.calibrations.get(observer)

    def record(self, item: Input, cost_s: float, packed: bytes | None = None) -> None:
        """Journals an input that the tracker has taken. Call it with the lock held."""
        assert self.journal
        self.journal.append(packed or pack(item))
        self.version, self.replay_cost_s = self.version + 1, self.replay_cost_s + cost_s
        following = self.following[observer := getattr(item, "observer", 0)]
        if isinstance(item, Firing) and item.beam_azimuth_deg is not None:
            following.saw_beam(item.until_s)
        following.count(self._tracker.counts(observer).accepted, self._tracker.present_s)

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
            raise self.closed_refusal()
        refused = self._tracker.refused_observations
        for item in items:
            began, packed = time.perf_counter(), pack(item)
            self._tracker.apply(item)
            self.record(item, time.perf_counter() - began, packed)
        if refused := self._tracker.refused_observations - refused:
            causes = filter(None, [unused.cause, "too far from the prediction, given its sigma"])
            unused = Unused(unused.measurements + refused, "; ".join(causes))
        return self._tracker.counts(observer), unused
