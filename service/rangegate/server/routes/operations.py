"""For whoever keeps the service running."""

from collections import Counter

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from rangegate.server.jobs import VERSION
from rangegate.server.metrics import file_metrics, run_metrics, safety_metrics
from rangegate.server.replies import Health
from rangegate.server.service import Service


def operations_router(service: Service) -> APIRouter:
    router = APIRouter(tags=["operations"])

    @router.get("/health", responses={503: {"model": Health, "description": "Still starting"}})
    async def read_health(response: Response) -> Health:
        """200 once everything is compiled and the open tracks are back, and also while the disk is full."""
        problem = service.storage_problem or service.plan.problem
        if not service.ready:
            response.status_code = 503
        return Health(
            status="starting" if not service.ready else "degraded" if problem else "ok",
            detail=problem if service.ready and problem else service.activity,
            stored=service.storage_problem is None,
            open_tracks=len(service.open_tracks),
            version=VERSION,
        )

    @router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def read_metrics() -> Response:
        """In Prometheus's text format."""
        states = Counter([(await track.state()).state for track in list(service.open_tracks.values())])
        runs = [await service.runs.status(run_id) for run_id in list(service.runs.open)]
        files = file_metrics(len(service.files.due), service.files.written)
        more = [*run_metrics(runs), *safety_metrics(service.safety.state()), *files]
        text = service.metrics.text(
            states, more, storing=not service.storage_problem, free_bytes=service.store.free_bytes
        )
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
