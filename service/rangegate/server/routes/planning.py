"""Before a pass: stations, kept priors, coming passes, and other stations' data."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request

from rangegate.server.jobs import JobRunner
from rangegate.server.messages import PassesRequest
from rangegate.server.refusals import Refusal
from rangegate.server.replies import ComingPasses, KeptPrior, KeptPriors, Remembered, Stations
from rangegate.server.routes.common import FILE_BODY, request_body
from rangegate.server.service import Service, now
from rangegate_stations.profiles import builtin_profiles


def planning_router(service: Service) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["planning"])
    catalogue, directory = service.store.catalogue, service.settings.stations

    @router.get("/stations")
    async def list_stations() -> Stations:
        """The service's own profiles, or else the built-in ones. Any pad in its SINEX file may be named too."""
        default = directory.own.name if directory.own else None
        return Stations(stations=list(directory.profiles or builtin_profiles()), default=default)

    @router.post("/priors", openapi_extra=request_body(FILE_BODY))
    async def keep_prior(request: Request, name: Annotated[str, Query(max_length=200)] = "prior") -> KeptPrior:
        """Keeps a file of element sets or a CPF, in any encoding, for use by `prior_id`. The newest 20 are kept."""
        kept = await service.file_worker.run(JobRunner.keep_prior, await request.body(), name, now())
        service.changes += 1
        return kept

    @router.get("/priors")
    async def list_priors() -> KeptPriors:
        """Newest first."""
        return KeptPriors(priors=list(map(KeptPrior.model_validate_json, await asyncio.to_thread(catalogue.priors))))

    @router.delete("/priors/{id}")
    async def remove_prior(prior_id: Annotated[str, Path(alias="id", max_length=64)]) -> KeptPriors:
        """Tracks that were opened from it are not affected."""
        if not await asyncio.to_thread(catalogue.remove_prior, prior_id):
            raise Refusal("the service keeps no such prior", "id", 404)
        service.changes += 1
        return await list_priors()

    @router.post("/passes")
    async def list_coming_passes(request: PassesRequest) -> ComingPasses:
        """A target's coming passes, with the gate and the aim uncertainty to expect at each one's first shot."""
        return await service.file_worker.run(JobRunner.coming_passes, request, now())

    @router.post("/memory", openapi_extra=request_body(FILE_BODY))
    async def remember_passes(
        request: Request,
        prior_id: Annotated[str | None, Query(max_length=64, description="Needed for full-rate passes.")] = None,
    ) -> Remembered:
        """Adds a CRD file's passes, of any stations and targets, to those that later tracks start from."""
        return await service.file_worker.run(JobRunner.remember_crd, await request.body(), prior_id)

    return router
