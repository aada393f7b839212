"""One picture of a track, shared by all consoles that watch it, and kept up only while one does."""

import asyncio
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rangegate.server.console.history import PlotHistory
from rangegate.server.console.present import read_present
from rangegate.server.console.scene import Scene, scan_passes
from rangegate.server.live import LiveTrack
from rangegate.server.live_run import LiveRun
from rangegate.track.event_log import EventLog
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Floats

TICK_S = 0.2
"""Less would make the page livelier, and delay more of the station's replies."""
_HISTORY_TICK_S = 0.4
"""Each redrawing holds up a reply to the station, and few enough must be held up to stay out of its p99."""
_SCENE_LASTS_S = 10.0
_UNWATCHED_KEPT = 6
"""A run comes back to its last few targets within minutes, and their plots need not be drawn anew."""


class Board:
    def __init__(self, observer: int, open_runs: Mapping[str, LiveRun]) -> None:
        self.observer, self._open_runs = observer, open_runs
        self.history = PlotHistory(observer)
        self.events = EventLog()
        self.scene: dict[str, Any] | None = None
        self.now: dict[str, Any] | None = None
        self.visit_edges_s: list[float] | None = None
        self.watchers = 0
        self._passes: list[Floats] | None = None
        self._upkeep: asyncio.Task[None] | None = None
        self._ticked = asyncio.Event()

    def join(self, track: LiveTrack) -> None:
        self.watchers += 1
        if self._upkeep is None or self._upkeep.done():
            self.now = None  # it has aged
            self._upkeep = asyncio.create_task(self._keep_up(track))

    def leave(self) -> None:
        self.watchers -= 1
        if self._upkeep and not self.watchers:
            self._upkeep.cancel()
            self._upkeep = None

    async def next_tick(self) -> None:
        """Waits for a fresh reading. While a track is stuck none comes, and its consoles look stale."""
        if self._upkeep and self._upkeep.done():
            self._upkeep.result()
        await self._ticked.wait()

    def _tick(self) -> None:
        self._ticked.set()
        self._ticked.clear()

    async def _keep_up(self, track: LiveTrack) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_present(track))
                tasks.create_task(self._keep_history(track))
        finally:
            self._tick()

    async def _keep_present(self, track: LiveTrack) -> None:
        def read(tracker: Tracker) -> None:
            run = self._open_runs.get(track.setup.run or "")
            self.now = read_present(tracker, self.observer, track.present_s, run.path_for(track) if run else None)
            self.visit_edges_s = visits.edges_s if (visits := tracker.visits()) else None
            self.events.follow(tracker.events)

        self._passes = self._passes or await scan_passes(track, self.observer)
        scene = Scene(track, self.observer, self._passes)
        scene_until_s = 0.0
        while True:
            if time.monotonic() > scene_until_s:
                self.scene = scene.describe()
                scene_until_s = time.monotonic() + _SCENE_LASTS_S
            await track.read(read)
            self._tick()
            await asyncio.sleep(TICK_S)

    async def _keep_history(self, track: LiveTrack) -> None:
        seen = None
        while True:
            if seen != (track.version, track.closed):
                seen = track.version, track.closed
                await self.history.update(track)
            await asyncio.sleep(_HISTORY_TICK_S)


class Boards:
    """The boards in use, and the last few that were: a reloaded page finds its picture ready."""

    def __init__(self, open_runs: Mapping[str, LiveRun]) -> None:
        self._open_runs = open_runs
        self._boards: dict[tuple[str, int], Board] = {}

    @contextmanager
    def watching(self, track: LiveTrack, observer: int) -> Iterator[Board]:
        key = track.id, observer
        board = self._boards.pop(key) if key in self._boards else Board(observer, self._open_runs)
        self._boards[key] = board  # last, as the one used most lately
        board.join(track)
        try:
            yield board
        finally:
            board.leave()
            for unwatched in [key for key, kept in self._boards.items() if not kept.watchers][:-_UNWATCHED_KEPT]:
                del self._boards[unwatched]
