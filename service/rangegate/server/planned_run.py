"""Keeps one run on the wall clock in step with the plan's file and its folder of priors."""

import asyncio
import logging
import time
from pathlib import Path

from rangegate.errors import InputError
from rangegate.scheduling.inputs import Pause
from rangegate.scheduling.run import Run
from rangegate.server.jobs import JobRunner
from rangegate.server.live_run import LiveRun
from rangegate.server.plan_file import PlanFile, read_plan
from rangegate.server.prior_folder import PriorFolder, Stamp
from rangegate.server.runs import Runs
from rangegate.server.settings import Settings
from rangegate.server.workers import Worker
from rangegate.timescales import Instant
from rangegate.track.clearance import INHIBIT
from rangegate.track.inputs import Inhibit

log = logging.getLogger(__name__)


class PlannedRun:
    """Use it from the event loop only."""

    def __init__(self, settings: Settings, runs: Runs, track_worker: Worker, file_worker: Worker) -> None:
        self._settings, self._runs = settings, runs
        self._track_worker, self._file_worker = track_worker, file_worker
        self.problem: str | None = None
        """Why the plan's file is not in force as it stands."""
        self._folder: PriorFolder | None = None
        self._stamps: list[Stamp | None] = []
        """The file's, at the last two looks."""
        self._taken: Stamp | None = None

    @property
    def _open(self) -> list[LiveRun]:
        return [live for live in self._runs.open.values() if live.opening.planned and not live.closed]

    def check(self) -> None:
        """Refuses a bad plan at once, unless there is a run to resume: a restart at night must not wait for anyone."""
        if self._settings.plan and not self._runs.unfinished():
            read_plan(self._settings.plan, self._settings.stations, _now().mjd)

    async def start(self) -> None:
        """After the runs are resumed. Without a plan, the station is not to go on ranging by an earlier one."""
        if self._settings.plan is None:
            for live in self._open:
                await self._runs.close(live.id)
        resumed = self._open
        await self.look_at_plan()
        if self._open != resumed:  # a resumed run has its priors, and need not wait for these
            await self.look_at_folder()

    async def look_at_plan(self) -> None:
        """A run that the operator has closed stays so until the plan changes, or the service restarts."""
        if (path := self._settings.plan) is None:
            return
        self._stamps = [*self._stamps[-1:], stamp := await asyncio.to_thread(_stamp, path)]
        if stamp != self._stamps[0] or (stamp and stamp == self._taken):  # it is being written, or is in force
            return
        try:
            await self._take(await asyncio.to_thread(read_plan, path, self._settings.stations, _now().mjd))
        except InputError as error:
            problem = f"the plan is not taken up: {error}"
            if problem != self.problem:
                log.error(problem)
            self.problem = problem
        else:
            self.problem, self._taken = None, stamp
        for live in self._open:
            live.notes["plan"] = [self.problem] if self.problem else []

    async def look_at_folder(self) -> None:
        if not (self._open and (folder := self._folder)):
            return
        live = self._open[-1]
        names, known = await live.read(lambda run: (list(run.agenda.priorities), run.agenda.targets))
        if paths := await asyncio.to_thread(folder.scan):
            priors, skipped = await self._file_worker.run(JobRunner.read_priors, paths, names, known, _now())
            await self._runs.add_priors(live, priors)
            folder.was_read(paths, skipped)
            log.info("priors read", extra={"run": live.id, "files": len(paths) - len(skipped)})
        for note in folder.notes:
            if note not in live.notes.get("priors", ()):
                log.warning(note, extra={"run": live.id})
        live.notes["priors"] = folder.notes

    async def _take(self, plan: PlanFile) -> None:
        live, names = next(reversed(self._open), None), [one.target for one in plan.targets]
        if live is None or not self._suits(live, plan):
            opening = await self._track_worker.run(JobRunner.open_planned_run, plan, self._runs.new_id(), _now())
            live, self._folder = await self._runs.begin(opening, plan.plan()), None
        for earlier in self._open[:-1]:
            for command in await earlier.read(_holds):
                await live.offer(command)
            await self._runs.close(earlier.id)
        followed, known = await live.read(lambda run: (run.agenda.plan, run.agenda.targets))
        if followed.model_dump() != plan.plan().model_dump():
            await live.offer(plan.plan())
        named, _ = await self._track_worker.run(JobRunner.read_priors, [], names, known, _now())
        await self._runs.add_priors(live, named)
        new_names = set(names) - {one.target for one in followed.targets}
        if new_names or not self._folder or self._folder.path != Path(plan.priors):
            self._folder = PriorFolder(Path(plan.priors))
        log.info("plan taken up", extra={"run": live.id, "targets": len(names)})

    def _suits(self, live: LiveRun, plan: PlanFile) -> bool:
        """A run keeps its profile, its memory and its folder of files for life."""
        station, opening = self._settings.stations.find(plan.station, live.start.mjd).station, live.opening
        same_station = station.model_dump(mode="json") == live.stations[0].model_dump(mode="json")
        return same_station and (plan.memory, plan.files) == (opening.memory, opening.files)


def _holds(run: Run) -> list[Pause | Inhibit]:
    """What the operator has put on a run passes to the one that replaces it."""
    inhibit = Inhibit(on=True, reason=f"as run {run.setup.id} was")
    return [*[Pause()] * run.paused, *[inhibit] * run.tracks.clearance.withdrawn(INHIBIT)]


def _stamp(path: Path) -> Stamp | None:
    try:
        return Stamp.of(path.stat())
    except OSError:
        return None


def _now() -> Instant:
    return Instant.from_unix(time.time())
