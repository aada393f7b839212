"""The mount models that the service has learnt from its passes."""

import asyncio
import logging

from fastapi import APIRouter

from rangegate.server.jobs import JobRunner
from rangegate.server.mount_models import MountModel, MountModels
from rangegate.server.refusals import Refusal
from rangegate.server.service import Service

log = logging.getLogger(__name__)


def mount_models_router(service: Service) -> APIRouter:
    router = APIRouter(prefix="/v1/mount-models", tags=["mount models"])
    catalogue = service.store.catalogue

    async def models(key: str | None = None) -> list[MountModel]:
        return list(map(MountModel.of, await service.track_worker.run(JobRunner.mount_histories, key)))

    @router.get("")
    async def list_mount_models() -> MountModels:
        """The learnt model of each station whose passes have measured its mount, with their residuals."""
        return MountModels(models=await models())

    @router.get("/{station:path}")
    async def read_mount_model(station: str) -> MountModel:
        """By the station's pad number or name."""
        if not (found := await models(station)):
            raise _unknown(station)
        return found[0]

    @router.delete("/{station:path}")
    async def discard_mount_model(station: str) -> MountModels:
        """The next track starts from the profile again. Open tracks keep the model that they started with."""
        if not (found := await asyncio.to_thread(catalogue.mount_stations, station)):
            raise _unknown(station)
        await asyncio.to_thread(catalogue.discard_mount_passes, found[0])
        log.info("mount model discarded", extra={"station": found[0].name})
        service.changes += 1
        return await list_mount_models()

    return router


def _unknown(station: str) -> Refusal:
    return Refusal(f"no mount model has been learnt for {station[:40]!r}", "station", 404)
