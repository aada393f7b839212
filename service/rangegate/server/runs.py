"""The runs of one running service: opening, resuming and closing them, and doing the work that they ask for."""

import asyncio
import logging
import time
from collections import defaultdict
from typing import Any, Protocol

from rangegate.errors import InputError
from rangegate.scheduling.inputs import NewPriors, PassForecast, Plan, Restart, TrackFailed, TrackReady
from rangegate.scheduling.run import Run
from rangegate.scheduling.work import ForecastWork, TrackWork
from rangegate.server import calibrations, limits
from rangegate.server.driven import Driven
from rangegate.server.jobs import JobRunner
from rangegate.server.live import LiveTrack
from rangegate.server.live_run import LiveRun
from rangegate.server.messages import RunRequest
from rangegate.server.pass_files import PassFiles
from rangegate.server.refusals import Refusal
from rangegate.server.run_replies import RunStatus
from rangegate.server.safety import Safety
from rangegate.server.workers import Worker
from rangegate.storage.directory import TRACK_ID, new_id, run_journal_path
from rangegate.storage.records import Clock, Opening, RunOpening
from rangegate.storage.run_journal import RunJournals
from rangegate.storage.store import Store
from rangegate.timescales import Instant
from rangegate.tracking.tracker import Tracker

_FILES_S = 20.0

log = logging.getLogger(__name__)


class Host(Protocol):
    """What runs need of the service."""

    store: Store
    safety: Safety
    track_worker: Worker
    files: PassFiles
    open_tracks: dict[str, LiveTrack]
    changes: int

    def driven(self) -> list[Driven[Any]]: ...

    async def admit(self, record: bytes, opening: Opening, tracker: Tracker) -> LiveTrack: ...

    async def close(self, track_id: str) -> None: ...


class Runs:
    """Use it from the event loop only."""

    def __init__(self, host: Host) -> None:
        self._host, self._journals = host, RunJournals(host.store)
        self.open: dict[str, LiveRun] = {}
        """Oldest first."""
        self._working: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._last_closed: LiveRun | None = None

    async def start(self, request: RunRequest, now: Instant) -> LiveRun:
        if len(self.open) >= limits.OPEN_RUNS:
            raise Refusal(f"{limits.OPEN_RUNS} runs are open already: close one", status=429)
        opening, priors = await self._host.track_worker.run(JobRunner.open_run, request, self.new_id(), now)
        await self.add_priors(live := await self.begin(opening, request.plan()), priors)
        return live

    def new_id(self) -> str:
        return new_id(lambda each: run_journal_path(self._host.store.data_dir, each).exists())

    async def begin(self, opening: RunOpening, plan: Plan) -> LiveRun:
        run = Run(opening.setup, plan)
        journal = await asyncio.to_thread(self._journals.start, opening, run.stored())
        live = self.open[run.setup.id] = LiveRun(opening, run, journal, self.catch_up)
        await self._host.safety.admit(live)
        await calibrations.use_stored(self._host.store.catalogue, live)
        self._host.changes += 1
        log.info("run opened", extra={"run": live.id, "station": run.station.name, "targets": len(plan.targets)})
        return live

    async def add_priors(self, live: LiveRun, priors: NewPriors) -> None:
        """A target at a time, so that shots are answered in between."""
        known = await live.read(lambda run: run.agenda.targets)
        news = [NewPriors((one,)) for one in priors.targets if one.sets or one.cpfs or one.name not in known]
        for part in news + [NewPriors((), priors.notes)] * bool(priors.notes):
            await live.offer(part)
            await asyncio.sleep(0)
        live.worked_s = -1.0
        if live.clock is Clock.DATA:
            await self.catch_up(live)

    async def catch_up(self, live: LiveRun) -> None:
        """Closes the tracks that a run has released, and does its work until it asks for no more."""

        async def work_through() -> None:
            async with self._working[live.id]:
                while live.behind:
                    if live.calibrated:
                        await self._keep_calibration(live)
                    elif live.released:
                        await self._close_track(live, live.released[0])
                    elif live.closed or (work := await live.read(Run.work)) is None:
                        live.worked_s = await live.read(lambda run: run.present_s)
                    else:
                        await (
                            self._open_track(live, work) if isinstance(work, TrackWork) else self._forecast(live, work)
                        )

        await asyncio.shield(work_through())

    def working(self, live: LiveRun) -> bool:
        return self._working[live.id].locked()

    async def close(self, run_id: str) -> None:
        """Returns once its passes are remembered and, unless that takes long, their files are written."""

        async def finish(live: LiveRun) -> None:
            await live.read(lambda _: live.seal())
            await self.catch_up(live)
            await asyncio.wait([asyncio.create_task(self._host.files.write_due())], timeout=_FILES_S)
            if run_id in self.open:
                summary = (await live.read(lambda _: live.status())).model_dump_json()
                await asyncio.to_thread(self._journals.finish, run_id, time.time(), summary)
                self._last_closed = self.open.pop(run_id, live)
                self._working.pop(run_id, None)
                self._host.changes += 1
                log.info("run closed", extra={"run": run_id})

        if live := self.open.get(run_id):
            await asyncio.shield(finish(live))

    async def find(self, run_id: str) -> LiveRun:
        """An open run, or the one that closed last, whose readers are still to hear of that."""
        if live := self.open.get(run_id):
            return live
        if self._last_closed and self._last_closed.id == run_id:
            return self._last_closed
        await self.status(run_id)
        raise Refusal(f"run {run_id} is closed", status=409)

    async def status(self, run_id: str) -> RunStatus:
        if live := self.open.get(run_id):
            return await live.read(lambda _: live.status())
        if self._last_closed and self._last_closed.id == run_id:
            return self._last_closed.status()
        catalogue = self._host.store.catalogue
        if not (TRACK_ID.fullmatch(run_id) and (summary := await asyncio.to_thread(catalogue.run_summary, run_id))):
            raise Refusal(f"there is no run {run_id[:40]!r}", status=404)
        return RunStatus.model_validate_json(summary)

    async def listing(self, limit: int) -> list[RunStatus]:
        """The open ones, and then the closed; each newest first."""
        opened = [await self.status(run_id) for run_id in reversed(list(self.open))]
        closed = await asyncio.to_thread(self._host.store.catalogue.run_summaries, limit)
        return [*opened, *map(RunStatus.model_validate_json, closed)][:limit]

    def unfinished(self) -> list[str]:
        """Those that were open when the last service stopped. It blocks."""
        return self._journals.unfinished()

    async def resume(self) -> None:
        """After the tracks. One whose run does not come back for it is closed."""
        host = self._host
        for run_id in await asyncio.to_thread(self.unfinished):
            try:
                await self._resume(run_id)
            except Exception as error:  # as for a track: the journal stays, and a later start tries again
                self.open.pop(run_id, None)
                fields = {"run": run_id, "cause": str(error)}
                log.error("a run could not be resumed", extra=fields, exc_info=not isinstance(error, InputError))
        held = {track_id for live in self.open.values() for track_id in live.tracks}
        for track in [track for track in host.open_tracks.values() if track.setup.run and track.id not in held]:
            await host.close(track.id)

    async def compact(self, live: LiveRun) -> None:
        """Replaces a journal that has grown long by what the run needs of it. Shots wait only for the last step."""
        if not (journal := live.journal) or live.closed or not self._journals.is_long(journal):
            return
        stored, size = await live.read(lambda run: (run.stored(), journal.size))
        await asyncio.to_thread(self._journals.draft, live.opening, stored)

        def swap(_: Run) -> None:
            if not live.closed:
                live.journal = self._journals.swap(live.id, size)

        await live.read_in_thread(swap)

    async def _resume(self, run_id: str) -> None:
        opening, stored, journal, closed = await asyncio.to_thread(self._journals.resume, run_id)
        tracks = [track for track in self._host.open_tracks.values() if track.setup.run == run_id]
        trackers = {track.id: await track.read(lambda tracker: tracker) for track in tracks}
        run = Run(opening.setup, stored.plan)
        await asyncio.to_thread(run.restore, stored, trackers)
        live = self.open[run_id] = LiveRun(opening, run, journal, self.catch_up)
        for track in tracks:
            track.lock, live.tracks[track.id] = live.lock, track
        live.released += trackers.keys() - {one.track_id for one in run.agenda.open.values()}
        live.calibrated += run.calibrator.history[-1:]  # the service may have ended before the database had it
        if closed:
            live.closed = True
            return await self.close(run_id)
        live.take(Restart(live.present_s))
        await self._host.safety.admit(live, resumed=True)
        log.info("run resumed", extra={"run": run_id, "received": run.counts().received})
        return await self.catch_up(live) if live.clock is Clock.DATA else None

    async def _keep_calibration(self, live: LiveRun) -> None:
        station, found = live.stations[0], live.calibrated[0]
        await asyncio.to_thread(calibrations.keep, self._host.store.catalogue, station, found)
        del live.calibrated[0]
        await calibrations.use_new(self._host.driven(), station, found)

    async def _forecast(self, live: LiveRun, work: ForecastWork) -> None:
        try:
            forecast = await self._host.track_worker.run(JobRunner.forecast, work)
        except Exception as error:
            forecast = PassForecast(work.priors.name, work.first_s, problem=_cause(error, live))
        await live.offer(forecast)

    async def _open_track(self, live: LiveRun, work: TrackWork) -> None:
        try:
            record, opening, tracker = await self._host.track_worker.run(
                JobRunner.open_run_track, work, live.opening, Instant.from_unix(time.time())
            )
            track = await self._host.admit(record, opening, tracker)
            await self._host.files.expect(track.id, live.opening.files or live.id)
        except Exception as error:
            failure = TrackFailed(work.number, _cause(error, live))
            await live.offer(failure)
        else:
            async with track.lock, live.lock:
                live.adopt(TrackReady(work.number, track.id), track, tracker)

    async def _close_track(self, live: LiveRun, track_id: str) -> None:
        """The track gets a lock of its own first, once all who wait for it on the run's have had their turn."""
        track = live.tracks[track_id]
        track.lock = asyncio.Lock()
        async with track.lock, live.lock:
            del live.tracks[track_id], live.released[0]
        try:
            await self._host.close(track_id)
        except Exception:
            log.exception("a run's track could not be closed", extra={"run": live.id, "track": track_id})


def _cause(error: Exception, live: LiveRun) -> str:
    if not isinstance(error, InputError):
        log.exception("a run's work failed", extra={"run": live.id})
    return str(error) or type(error).__name__
