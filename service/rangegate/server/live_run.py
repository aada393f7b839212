"""A run in the service. Its open tracks share its lock, and each keeps its own journal of what the run handed it."""

import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from rangegate.pointing.path import Path
from rangegate.scheduling.ground import GROUND
from rangegate.scheduling.inputs import RunInput, TrackReady
from rangegate.scheduling.outputs import Handed, Released
from rangegate.scheduling.run import Run
from rangegate.server import limits
from rangegate.server.driven import Curve, Driven
from rangegate.server.live import LiveTrack
from rangegate.server.run_replies import RunStatus, activity_of
from rangegate.server.wall_clock import Unused
from rangegate.storage.journal import Journal
from rangegate.storage.records import Clock, Closing, RunOpening, pack
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import CalibrationReport, ClockTick, Firing, Readings, Shots
from rangegate.track.outputs import Receipt, State, TimerCounts
from rangegate.tracking.pointing import PointingRequest
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Floats


class LiveRun(Driven[Run]):
    kind, longest_s, end_s = "run", limits.RUN_S, limits.RUN_S

    def __init__(
        self, opening: RunOpening, run: Run, journal: Journal, catch_up: Callable[["LiveRun"], Awaitable[None]]
    ) -> None:
        """`catch_up` does the work that a run asks for."""
        super().__init__(run.setup.id, run.setup.start, opening.clock, [run.station], run, journal)
        self.opening, self.events_logged, self._catch_up = opening, run.events.logged, catch_up
        self.tracks: dict[str, LiveTrack] = {}
        self.released: list[str] = []
        """The tracks that it is done with, and that are not closed yet."""
        self.calibrated: list[Calibration] = []
        """What it has measured, and the database is still to get."""
        self.notes: dict[str, list[str]] = {}
        """What the service has to say of the run, by subject."""
        self.worked_s = -1.0
        """Its present when it last had no work to ask for."""

    @property
    def stored(self) -> bool:
        return super().stored and all(track.stored for track in self.tracks.values())

    @property
    def pointing_end_s(self) -> float:
        return self._engine.route.until_s

    @property
    def behind(self) -> bool:
        """Whether it may have work to ask for."""
        return (
            bool(self.released or self.calibrated) or not self.worked_s <= self._engine.present_s < self.worked_s + 0.9
        )

    async def apply(self, items: Sequence[RunInput]) -> tuple[Receipt, Unused]:
        """On the data clock it waits for any work that falls due, so that the schedule does not depend on the
        processor."""
        answer = await super().apply(items)
        if not isinstance(items[-1], Shots | Readings | ClockTick):
            self.worked_s = -1.0
        if self.clock is Clock.DATA and self.behind:
            await self._catch_up(self)
        return answer

    def take(self, item: RunInput) -> None:
        """Applies an input, and journals it with all that follows from it. Call it with the lock held, as those
        below."""
        if self.closed or self.journal is None:
            raise self.closed_refusal()
        # Measurements are kept by the tracks that they go to.
        record = None if isinstance(item, Shots | Readings | Firing | ClockTick) else pack(item)
        began = time.perf_counter()
        self._engine.apply(item)
        if record:
            self.journal.append(record)
        self.store_outputs(time.perf_counter() - began)

    def adopt(self, ready: TrackReady, track: LiveTrack, tracker: Tracker) -> None:
        assert self.journal
        track.lock, self.tracks[track.id] = self.lock, track
        if self.closed:
            return self.released.append(track.id)
        self._engine.adopt(ready, tracker)
        self.journal.append(pack(ready))
        return self.store_outputs()

    def seal(self) -> None:
        if self.journal and not self.closed:
            self._engine.close()
            self.store_outputs()
            self.journal.append(pack(Closing()))
        self.closed = True

    def store_outputs(self, cost_s: float = 0.0) -> None:
        assert self.journal
        outputs = self._engine.outputs
        for output in outputs:
            if isinstance(output, Handed):
                self.tracks[output.track_id].record(output.item, cost_s / len(outputs))
            elif isinstance(output, Released):
                self.released.append(output.track_id)
            else:
                self.journal.append(pack(output))
                if isinstance(output, CalibrationReport):
                    self.calibrated.append(output.calibration)
        outputs.clear()

    def status(self) -> RunStatus:
        notes = [*self.opening.notes, *chain(*self.notes.values()), *self._clock_notes]
        return RunStatus.of(self._engine, self.opening, self.present_s, notes, stored=self.stored, closed=self.closed)

    def columns(self, rows: PointingRequest) -> dict[str, object]:
        run, current = self._engine, self._engine.current
        told = run.pointing(rows.t_s)
        if current and current.track_id and current.tracker:
            self.tracks[current.track_id].following[0].saw_beam(current.tracker.present_s)
        state = (
            State.CLOSED if self.closed else current.tracker.state() if current and current.tracker else State.WAITING
        )
        head = {"state": state.value, "activity": activity_of(run, self.closed), "clock": self.clock.value}
        own = {"present_s": self.present_s, "target": told.target, "calibrating": told.calibrating}
        return head | own | told.columns._asdict()

    def path_for(self, track: LiveTrack) -> Path:
        """The mount's, in that track's time."""
        return self._engine.route.path.shifted(self.start.seconds_since(track.start))

    def curves(self, first_s: float, last_s: float, observer: int) -> Iterator[Curve]:
        run = self._engine
        for number, join_s, leave_s in run.route.visits:
            span_s = max(first_s, join_s), min(last_s, leave_s)
            if span_s[1] - span_s[0] < 1e-3:
                continue
            if (one := run.agenda.open.get(number)) and one.tracker:
                yield Curve(*span_s, partial(_tof_s, one.tracker, one.start_s), one.target.norad)
            elif number == GROUND and run.tracks.ground:
                yield Curve(*span_s, partial(np.full_like, fill_value=run.tracks.ground.tof_s), None)

    def timer_counts(self, observer: int) -> TimerCounts | None:
        return self._engine.timer_counts()

    def calibration(self, observer: int) -> Calibration | None:
        return next(reversed(self._engine.calibrator.history), None)

    def _apply(self, items: Sequence[RunInput], observer: int, unused: Unused) -> tuple[Receipt, Unused]:
        for item in items:
            self.take(item)
        return self._engine.counts(), unused


def _tof_s(tracker: Tracker, start_s: float, t_s: Floats) -> Floats:
    return tracker.predict(t_s - start_s).tof_s
