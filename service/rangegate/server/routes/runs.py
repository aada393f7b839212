"""Opening, commanding, closing and looking at runs. Their shots and pointing go by the same routes as a track's."""

import asyncio
from collections import defaultdict
from typing import Annotated

from fastapi import APIRouter, Body, Query

from rangegate.scheduling.choice import foreseen
from rangegate.scheduling.inputs import RunCommand
from rangegate.scheduling.run import Run
from rangegate.scheduling.target_pass import PassLog
from rangegate.server.jobs import JobRunner
from rangegate.server.messages import PriorText, RunRequest
from rangegate.server.routes.common import RunId
from rangegate.server.run_replies import RunPass, RunPasses, Runs, RunStatus
from rangegate.server.service import Service, now
from rangegate_stations.schema import Station

Hours = Annotated[float, Query(ge=0, le=24, allow_inf_nan=False)]


def runs_router(service: Service) -> APIRouter:
    router, runs = APIRouter(prefix="/v1/runs", tags=["runs"]), service.runs

    @router.post("")
    async def open_run(request: RunRequest) -> RunStatus:
        """Opens a run, which chooses among its targets by itself. Its times are seconds since the `start` in the
        reply."""
        return await runs.status((await runs.start(request, now())).id)

    @router.get("")
    async def list_runs(limit: Annotated[int, Query(ge=1, le=500)] = 50) -> Runs:
        """Open runs, and then closed ones; each newest first."""
        return Runs(runs=await runs.listing(limit))

    @router.get("/{id}")
    async def read_run(run_id: RunId) -> RunStatus:
        """The run's target, counts and tally, and what needs attention."""
        return await runs.status(run_id)

    @router.get("/{id}/station")
    async def read_run_station(run_id: RunId) -> Station:
        """The profile in use."""
        return (await runs.find(run_id)).stations[0]

    @router.get("/{id}/passes")
    async def read_run_passes(run_id: RunId, past_hours: Hours = 6.0, hours: Hours = 6.0) -> RunPasses:
        """The passes of the past and the coming hours: the points that were filled, and those that are planned."""
        live = await runs.find(run_id)
        present_s = live.present_s
        logs, priorities, count, prospects = await live.read(
            lambda run: (
                _logs(run, present_s - 3600 * past_hours, present_s + 3600 * hours),
                run.agenda.priorities,
                run.agenda.plan.returns_per_point,
                run.prospects(3600 * hours),
            )
        )

        def describe() -> RunPasses:
            planned = defaultdict(list)
            for visit in foreseen(*prospects):
                planned[visit.number].append(visit)
            passes = [
                RunPass.of(log, status, priorities.get(log.name), present_s, planned[log.number])
                for log, status in logs
            ]
            return RunPasses(
                present_s=present_s, returns_per_point=count, passes=sorted(passes, key=lambda one: one.rise_s)
            )

        return await asyncio.to_thread(describe)

    @router.post("/{id}/priors")
    async def add_run_priors(run_id: RunId, message: PriorText) -> RunStatus:
        """Newer CPFs or element sets, added to those that the run has. Tracks that open from now on use them."""
        live = await runs.find(run_id)
        if live.closed:
            raise live.closed_refusal()
        names, known = await live.read(lambda run: (list(run.agenda.priorities), run.agenda.targets))
        await runs.add_priors(live, await service.track_worker.run(JobRunner.sort_priors, message, names, known))
        return await runs.status(run_id)

    @router.post("/{id}/commands")
    async def send_run_command(
        run_id: RunId, command: Annotated[RunCommand, Body(discriminator="command")]
    ) -> RunStatus:
        """An operator's command. A track's commands go to the present target, but `inhibit` holds for the whole run."""
        await (await runs.find(run_id)).apply([command])
        return await runs.status(run_id)

    @router.post("/{id}/close")
    async def close_run(run_id: RunId) -> RunStatus:
        """Closes and remembers its open tracks. Closing it again does no harm."""
        await runs.close(run_id)
        return await runs.status(run_id)

    return router


def _logs(run: Run, first_s: float, last_s: float) -> list[tuple[PassLog, str]]:
    agenda = run.agenda
    logs = [(log, "over") for log in agenda.history if log.forecast.set_s > first_s]
    for status, passes in (("open", agenda.open), ("coming", agenda.coming)):
        logs += [
            (one.log(), status if agenda.wanted(one) else "skipped")
            for one in passes.values()
            if one.forecast.rise_s <= last_s
        ]
    return logs
