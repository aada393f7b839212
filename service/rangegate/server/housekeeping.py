"""What the service does by itself: keep time, put journals on the disk, take checkpoints, and tidy up."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from rangegate.server import limits
from rangegate.server.driven import Driven, Engine
from rangegate.server.live import LiveTrack
from rangegate.server.service import Service
from rangegate.storage.records import Clock
from rangegate_kernel.constants import DAY_S

_TICK_S = 0.1
_SYNC_S = 0.4
"""Well under the second that a power cut may cost, since the disk takes its time too."""
_REPLAY_BUDGET_S = 2.5
"""What a restart may spend on replaying, over all open tracks."""
_FILE_WORKER_IDLE_S = 120.0
_WATCH_S = 2.0

log = logging.getLogger(__name__)


class Housekeeper:
    def __init__(self, service: Service) -> None:
        self._service, self._store = service, service.store
        self._problem: str | None = None
        self._working: set[asyncio.Task[None]] = set()
        self._syncer = ThreadPoolExecutor(1)  # its own, so that no long request can keep a journal off the disk

    async def run(self) -> None:
        await asyncio.gather(
            _every(_TICK_S, self._keep_time),
            _every(2.0 * _TICK_S, self._work_for_runs),
            _every(1.0, self._look_after_runs),
            _every(1.0, self._service.files.write_due),
            _every(_WATCH_S, self._service.plan.look_at_plan),
            _every(_WATCH_S, self._service.plan.look_at_folder),
            _every(_SYNC_S, self._sync),
            _every(1.0, self._look_after_tracks),
            _every(1.0, self._checkpoint),
            _every(1.0, self._save),
            _every(5.0, self._rest_file_worker),
            _every(60.0, self._prune),
        )

    async def _keep_time(self) -> None:
        for one in self._service.driven():
            if one.clock is Clock.WALL and not one.closed and not one.busy:
                await _guarded(one.tick(_TICK_S / 2), one)

    async def _work_for_runs(self) -> None:
        runs = self._service.runs
        for run in runs.open.values():
            if run.clock is Clock.WALL and run.behind and not runs.working(run):
                task = asyncio.create_task(_guarded(runs.catch_up(run), run))
                self._working.add(task)
                task.add_done_callback(self._working.discard)

    async def _look_after_runs(self) -> None:
        for run in list(self._service.runs.open.values()):
            run.notes["files"] = [problem] if (problem := self._service.files.problem) else []
            await run.read(partial(_log_events, run))
            await _guarded(self._service.runs.compact(run), run)

    async def _sync(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._syncer, self._store.sync)
        if (problem := self._store.problem) != self._problem:
            self._problem = problem
            log.log(logging.ERROR if problem else logging.INFO, problem or "storing again")

    async def _save(self) -> None:
        if self._store.behind:
            await asyncio.to_thread(self._store.save)

    async def _look_after_tracks(self) -> None:
        for track in list(self._service.open_tracks.values()):
            if not track.busy:
                await track.read(partial(_log_events, track))
            if not track.setup.run and _is_over(track):
                log.info("a track has reached its end", extra={"track": track.id})
                await _guarded(self._service.close(track.id), track)

    async def _checkpoint(self) -> None:
        tracks = [track for track in self._service.open_tracks.values() if track.stored]
        if sum(track.replay_cost_s for track in tracks) > _REPLAY_BUDGET_S:
            track = max(tracks, key=lambda track: track.replay_cost_s)
            if (snapshot := await track.read_in_thread(lambda _: track.snapshot())) and track.journal:
                await asyncio.to_thread(self._store.checkpoint, track.journal, *snapshot)

    async def _rest_file_worker(self) -> None:
        if self._service.file_worker.idle_s > _FILE_WORKER_IDLE_S:
            await self._service.file_worker.rest()

    async def _prune(self) -> None:
        service, settings = self._service, self._service.settings
        if settings.keep_days is None and settings.keep_gb is None:
            return
        oldest_unix_s = -math.inf if settings.keep_days is None else time.time() - settings.keep_days * DAY_S
        keep_bytes = math.inf if settings.keep_gb is None else settings.keep_gb * 1e9
        for track_id in await asyncio.to_thread(self._store.prune, oldest_unix_s, keep_bytes):
            service.forget(track_id)
            log.info("track deleted by retention", extra={"track": track_id})


def _is_over(track: LiveTrack) -> bool:
    if track.clock is Clock.WALL:
        return track.wall_s() > track.end_s
    return time.monotonic() - track.last_input_at > limits.TRACK_S


def _log_events(one: Driven[Any], engine: Engine) -> None:
    for event in engine.events.since(one.events_logged):
        log.info(f"{one.kind} event", extra={one.kind: one.id} | event._asdict())
    one.events_logged = engine.events.logged


async def _every(period_s: float, chore: Callable[[], Awaitable[None]]) -> None:
    while True:
        await _guarded(chore())
        await asyncio.sleep(period_s)


async def _guarded(chore: Awaitable[None], one: Driven[Any] | None = None) -> None:
    """A chore that fails must not end the others, nor its own next turn."""
    try:
        await chore
    except Exception:
        log.exception("housekeeping failed", extra={one.kind: one.id} if one else None)
