"""The tracks of one running service, from opening to closing, across restarts."""

import asyncio
import logging
import time
from typing import Any

from rangegate.errors import InputError
from rangegate.priors.memory import RememberedPass, remember
from rangegate.server import calibrations, heap, limits
from rangegate.server.driven import Driven, check_observer
from rangegate.server.jobs import JobRunner, load_kernels, planned
from rangegate.server.launch import Launched
from rangegate.server.live import LiveTrack
from rangegate.server.messages import TrackRequest
from rangegate.server.metrics import Metrics
from rangegate.server.mount_models import measure_mounts
from rangegate.server.pass_files import PassFiles
from rangegate.server.planned_run import PlannedRun
from rangegate.server.refusals import Refusal
from rangegate.server.replies import SUMMARY, TrackState, closed_states
from rangegate.server.runs import Runs
from rangegate.server.safety import Safety
from rangegate.server.settings import Settings
from rangegate.server.workers import Worker
from rangegate.storage.directory import TRACK_ID, journal_path, new_id
from rangegate.storage.records import Opening
from rangegate.storage.store import Store
from rangegate.timescales import Instant
from rangegate.track.inputs import Inhibit
from rangegate.track.outputs import State
from rangegate.tracking.tracker import Tracker
from rangegate.warmup import warm_up
from rangegate_kernel.compiling import can_cache
from rangegate_stations.targets import restricted

_CLOSED_TRACKS_IN_MEMORY = 2

log = logging.getLogger(__name__)


def now() -> Instant:
    return Instant.from_unix(time.time())


class Service:
    """Use it from the event loop only."""

    def __init__(self, settings: Settings, worker: Launched | None = None) -> None:
        self.settings = settings
        self.store = Store(settings.data_dir)
        self.metrics = Metrics()
        self.track_worker = Worker(settings, niceness=5, launched=worker)
        """Always ready, and kept free of long jobs, so that a track opens at once."""
        self.file_worker = Worker(settings, niceness=15)
        """For reports, downloads and the like. It ends when idle, and gives its memory back."""
        self.open_tracks: dict[str, LiveTrack] = {}
        """Oldest first."""
        self.changes = 0
        """Grows when a track opens or closes."""
        self.ready = self.stopping = False
        self.activity = "loading"
        self.files = PassFiles(self.store, self.file_worker)
        self.runs = Runs(self)
        self.plan = PlannedRun(settings, self.runs, self.track_worker, self.file_worker)
        self.safety = Safety(self.store.catalogue, settings.stations.profiles, self.driven)
        self._opening = 0
        self._closing: dict[str, asyncio.Task[None]] = {}
        self._closed: dict[str, LiveTrack] = {}
        self._rebuilding = asyncio.Lock()

    @property
    def storage_problem(self) -> str | None:
        return self.store.problem

    def driven(self) -> list[Driven[Any]]:
        """What a station follows: the open runs, and the open tracks that belong to none."""
        return [*self.runs.open.values(), *(track for track in self.open_tracks.values() if not track.setup.run)]

    async def start(self) -> None:
        if not all(
            await asyncio.gather(asyncio.to_thread(load_kernels), self.track_worker.run(JobRunner.load_kernels))
        ):
            # The compiler's memory is never given back, so it runs in a process that ends.
            self.activity = "compiling the numerical kernels, which happens once and may take a minute or two"
            log.info(self.activity)
            if can_cache():
                await self.file_worker.run(JobRunner.compile_kernels)
                await self.file_worker.rest()
            job = JobRunner.load_kernels if can_cache() else JobRunner.compile_kernels
            await asyncio.gather(asyncio.to_thread(warm_up, log.info), self.track_worker.run(job))
            heap.settle()
        await self._resume()
        await self.runs.resume()
        await self.files.resume()
        await self.plan.start()
        self.ready, self.activity = True, "ready"

    async def stop(self) -> None:
        """Open tracks stay open, and come back with the next service."""
        self.stopping = True
        await asyncio.gather(*self._closing.values(), return_exceptions=True)
        await asyncio.gather(self.track_worker.stop(), self.file_worker.stop())
        await asyncio.to_thread(self.store.release)

    async def open(self, request: TrackRequest) -> LiveTrack:
        if len(self.driven()) - len(self.runs.open) + self._opening >= limits.OPEN_TRACKS:
            raise Refusal(f"{limits.OPEN_TRACKS} tracks are open already: close one", status=429)
        self._opening += 1
        try:
            return await self.admit(*await self.track_worker.run(JobRunner.open_track, request, now()))
        finally:
            self._opening -= 1

    async def admit(self, record: bytes, opening: Opening, tracker: Tracker) -> LiveTrack:
        track_id = new_id(lambda each: journal_path(self.settings.data_dir, each).exists())
        journal = await asyncio.to_thread(self.store.start_journal, track_id, record)
        track = self.open_tracks[track_id] = LiveTrack(track_id, opening, tracker, journal)
        if not track.setup.run:
            await self.safety.admit(track)
        self.changes += 1
        self.metrics.tracks_opened += 1
        await calibrations.use_stored(self.store.catalogue, track)
        stations = [observer.station.name for observer in track.setup.observers]
        log.info("track opened", extra={"track": track_id, "target": track.setup.target.name, "stations": stations})
        return track

    async def close(self, track_id: str) -> None:
        """Returns once the pass is remembered. A caller that gives up does not leave it half closed."""
        if track_id in self.open_tracks and track_id not in self._closing:
            self._closing[track_id] = asyncio.create_task(self._close(self.open_tracks[track_id]))
        if closing := self._closing.get(track_id):
            await asyncio.shield(closing)

    async def open_track(self, track_id: str) -> LiveTrack:
        if track := self.open_tracks.get(track_id):
            return track
        await self._summary(track_id)
        raise Refusal(f"track {track_id} is closed", status=409)

    async def own_track(self, track_id: str) -> LiveTrack:
        """An open track that takes its measurements by itself."""
        track = await self.open_track(track_id)
        if track.setup.run:
            raise Refusal(f"track {track_id} belongs to run {track.setup.run}: send this to the run", status=409)
        return track

    async def track(self, track_id: str) -> LiveTrack:
        """Open or closed. A closed one is rebuilt from its journal if need be."""
        if track := self.open_tracks.get(track_id):
            return track
        if not (track := self._closed.get(track_id)):
            summary = await self._summary(track_id)
            async with self._rebuilding:
                if not (track := self._closed.get(track_id)):
                    track = LiveTrack(track_id, *await self.file_worker.run(JobRunner.rebuild, track_id), journal=None)
                    track.summary = summary
                    self._keep_closed(track)
        needs_permits = any(station.safety.permits for station in track.stations)
        track.veto = "closed" if needs_permits or self.safety.inhibited else None
        return track

    async def state(self, track_id: str, observer: int = 0) -> TrackState:
        if track := self.open_tracks.get(track_id):
            return await track.state(observer)
        summary = await self._summary(track_id)
        check_observer(observer, len(summary))
        return summary[observer]

    async def listing(self, open: bool | None = None, limit: int = 50, before: str | None = None) -> list[TrackState]:
        """Newest first."""
        before = before or "9"
        stored = {} if open else await asyncio.to_thread(self.store.closed_tracks, before, limit)
        live = {} if open is False else {key: track for key, track in self.open_tracks.items() if key < before}
        newest = sorted({*stored, *live}, reverse=True)[:limit]
        return [await live[key].state() if key in live else closed_states(stored[key])[0] for key in newest]

    def forget(self, track_id: str) -> None:
        self._closed.pop(track_id, None)
        self.changes += 1

    async def _resume(self) -> None:
        for track_id in self.store.unfinished():
            self.activity = f"resuming track {track_id}"
            try:
                recording, tracker, journal = await asyncio.to_thread(self.store.resume, track_id)
                await asyncio.to_thread(planned, tracker)
            except Exception as error:
                # One bad journal must not keep an unattended station down. It stays, and a later start tries again.
                fields = {"track": track_id, "cause": str(error)}
                log.error("a track could not be resumed", extra=fields, exc_info=not isinstance(error, InputError))
                continue
            track = self.open_tracks[track_id] = LiveTrack(track_id, recording.opening, tracker, journal)
            track.resumed(closed=recording.closed)
            log.info("track resumed", extra={"track": track_id, "received": tracker.counts().received})
            if recording.closed:
                await self.close(track_id)
                continue
            if not track.setup.run:
                await self.safety.admit(track, resumed=True)
            if restricted(track.setup.target, self.settings.targets) != track.setup.target:
                reason = "the target's restrictions are stricter than when this track opened"
                for observer in range(len(track.setup.observers)):
                    await track.apply([Inhibit(on=True, reason=reason, observer=observer)])

    async def _close(self, track: LiveTrack) -> None:
        try:
            summary, passes = await track.read_in_thread(lambda tracker: _conclude(track, tracker))
            mounts = await track.read_in_thread(lambda it: measure_mounts(track, it, summary, self.store.catalogue))
            entries = [(track.setup.target, one) for one in passes]
            text = SUMMARY.dump_json(summary).decode()
            await asyncio.to_thread(self.store.finish, track.id, time.time(), text, entries, mounts)
            track.summary = summary
            self._keep_closed(self.open_tracks.pop(track.id))
            self.files.closed(track.id)
            self.changes += 1
            counts = {"received": summary[0].received, "accepted": summary[0].accepted}
            log.info("track closed", extra={"track": track.id} | counts)
        finally:
            del self._closing[track.id]

    async def _summary(self, track_id: str) -> list[TrackState]:
        closed = await asyncio.to_thread(self.store.closed_track, track_id) if TRACK_ID.fullmatch(track_id) else None
        if closed is None:
            raise Refusal(f"there is no track {track_id[:40]!r}", status=404)
        return closed_states(closed)

    def _keep_closed(self, track: LiveTrack) -> None:
        self._closed[track.id] = track
        while len(self._closed) > _CLOSED_TRACKS_IN_MEMORY:
            del self._closed[next(iter(self._closed))]
            heap.free_trackers()


def _conclude(track: LiveTrack, tracker: Tracker) -> tuple[list[TrackState], list[RememberedPass]]:
    track.seal()
    rms_ps, passes, notes = None, [], []
    try:
        smoothed = tracker.close()
        rms_ps, passes = smoothed.rms_ps, remember(track.setup, smoothed)
    except Exception as error:  # the track must close all the same, or it would hold its place for ever
        log.exception("a pass could not be smoothed", extra={"track": track.id})
        notes = [f"the pass could not be smoothed, and is not remembered: {error}"]
    summary = [track.describe(observer) for observer in range(len(track.setup.observers))]
    for state in summary:
        state.state, state.rms_ps, state.remembered = State.CLOSED, rms_ps, bool(passes)
        state.notes += notes
    return summary, passes
