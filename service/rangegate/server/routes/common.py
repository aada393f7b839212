"""What several routes share."""

import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Annotated, Any, NamedTuple

from fastapi import Path, Query, WebSocket, WebSocketDisconnect

from rangegate.errors import InputError
from rangegate.server import limits
from rangegate.server.driven import Driven
from rangegate.server.refusals import FAILURE, as_refusal
from rangegate.server.service import Service

TrackId = Annotated[str, Path(alias="id")]
RunId = Annotated[str, Path(alias="id")]
ObserverQuery = Annotated[int, Query(ge=0, lt=limits.OBSERVERS, description="Which of the track's stations.")]

FILE_BODY: dict[str, Any] = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

log = logging.getLogger(__name__)


class Family(NamedTuple):
    """Tracks or runs, for the routes that serve both alike."""

    path: str
    suffix: str
    """Of its routes' names."""
    to_feed: Callable[[str], Awaitable[Driven[Any]]]
    to_read: Callable[[str], Awaitable[Driven[Any]]]


def families(service: Service) -> tuple[Family, Family]:
    tracks = Family("/v1/tracks/{id}", "", service.own_track, service.track)
    return tracks, Family("/v1/runs/{id}", "_of_run", service.runs.find, service.runs.find)


def request_body(content: dict[str, Any]) -> dict[str, Any]:
    """The OpenAPI description of a body that a route reads for itself."""
    return {"requestBody": {"required": True, "content": content}}


@asynccontextmanager
async def conversation(socket: WebSocket) -> AsyncIterator[None]:
    """Accepts a socket. A refusal that ends it is sent as a message, and then as a close code of 4000 + its status."""
    await socket.accept()
    with suppress(WebSocketDisconnect):
        try:
            yield
        except WebSocketDisconnect:
            pass
        except Exception as error:
            if not isinstance(error, InputError):
                log.exception("a socket failed")
            refusal = as_refusal(error) if isinstance(error, InputError) else FAILURE
            await socket.send_text(refusal.json())
            await socket.close(4000 + refusal.status)
