"""The FastAPI application: the routes, behind the guard, with one form for every error."""

from functools import cache
from typing import Any

from fastapi import FastAPI, Response, WebSocket
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp

from rangegate.errors import InputError
from rangegate.server.console.routes import console_router
from rangegate.server.guard import Guard, refusal_response
from rangegate.server.jobs import VERSION
from rangegate.server.reference import describe, reference_page
from rangegate.server.refusals import FAILURE, Error, Refusal, as_refusal, invalid
from rangegate.server.routes.calibrations import calibrations_router
from rangegate.server.routes.common import conversation
from rangegate.server.routes.ingest import ingest_router
from rangegate.server.routes.mount_models import mount_models_router
from rangegate.server.routes.operations import operations_router
from rangegate.server.routes.planning import planning_router
from rangegate.server.routes.pointing import pointing_router
from rangegate.server.routes.runs import runs_router
from rangegate.server.routes.safety import safety_router
from rangegate.server.routes.tracks import tracks_router
from rangegate.server.service import Service
from rangegate.storage.catalogue import StorageError

_ROUTERS = (
    tracks_router,
    runs_router,
    safety_router,
    ingest_router,
    pointing_router,
    planning_router,
    calibrations_router,
    mount_models_router,
    operations_router,
    console_router,
)


def _refusal(error: Exception) -> Refusal:
    if isinstance(error, InputError):
        return as_refusal(error)
    if isinstance(error, RequestValidationError | WebSocketRequestValidationError):
        return invalid(error.errors(), first_step=1)  # after "body" or "query"
    if isinstance(error, HTTPException):
        return Refusal(error.detail.lower(), status=error.status_code)
    if isinstance(error, StorageError):
        return Refusal(str(error), status=507)
    return FAILURE


def make_app(service: Service) -> ASGIApp:
    app = FastAPI(
        title="Rangegate",
        version=VERSION,
        description="Real-time pointing and range gates for satellite laser ranging.",
        docs_url=None,
        redoc_url=None,
        responses={"4XX": {"model": Error, "description": "Refused; nothing has changed"}},
        generate_unique_id_function=lambda route: route.name,
    )
    for router in _ROUTERS:
        app.include_router(router(service))

    @cache
    def openapi() -> dict[str, Any]:
        return describe(app)

    app.openapi = openapi  # type: ignore[method-assign]

    @app.get("/docs", include_in_schema=False)
    def read_reference() -> HTMLResponse:
        return HTMLResponse(reference_page(openapi()))

    async def refuse(connection: HTTPConnection, error: Exception) -> Response | None:
        refusal = _refusal(error)
        service.metrics.refusals[refusal.status] += 1
        if isinstance(connection, WebSocket):
            async with conversation(connection):
                raise refusal
            return None
        response = refusal_response(refusal)
        if isinstance(error, HTTPException):
            response.headers.update(error.headers or {})
        return response

    errors = InputError, RequestValidationError, WebSocketRequestValidationError, HTTPException, StorageError, Exception
    for kind in errors:
        app.exception_handler(kind)(refuse)
    return Guard(app, service)
