"""What a mount and a gate generator read."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response, WebSocket
from pydantic import BaseModel, ValidationError

from rangegate.pointing.gate_polynomials import fit_gate_polynomials
from rangegate.server import limits
from rangegate.server.encoding import encode
from rangegate.server.live import LiveTrack, check_observer
from rangegate.server.refusals import Refusal, invalid
from rangegate.server.replies import PointingColumns, Polynomial, Polynomials
from rangegate.server.routes.common import ObserverQuery, TrackId, conversation
from rangegate.server.service import Service
from rangegate.track.outputs import State
from rangegate.tracking.pointing import PointingRequest
from rangegate.tracking.tracker import Tracker

From = Annotated[
    float | None,
    Query(ge=0, le=limits.POINTING_S, allow_inf_nan=False, description="The first firing time; else the present."),
]
Step = Annotated[float, Query(gt=0, le=limits.POINTING_S, allow_inf_nan=False, description="Seconds between rows.")]

_INLINE_ROWS = 256
"""More rows go to a thread, which costs a hop but holds up no other track."""
_INLINE_REACH_S = 60.0
"""Rows further from the present than this may need the orbit or the mount's path worked out first."""


class PointingQuery(BaseModel):
    """Validated in one call: FastAPI's way, a parameter at a time, costs half as much as the pointing itself."""

    t: From = None
    step: Step = 0.1
    count: Annotated[int, Query(ge=1, le=limits.PREDICTIONS)] = 1
    observer: ObserverQuery = 0


def _parameters(query: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI description of a track's id, and of a query that a route reads for itself."""
    parameters = [{"name": "id", "in": "path", "required": True, "schema": {"type": "string", "title": "Id"}}]
    for name, schema in query.model_json_schema()["properties"].items():
        described = {"description": schema["description"]} if "description" in schema else {}
        parameters.append({"name": name, "in": "query", "required": False, "schema": schema} | described)
    return {"parameters": parameters}


def _rows(track: LiveTrack, first_s: float | None, step_s: float, count: int, observer: int) -> PointingRequest:
    check_observer(observer, len(track.setup.observers))
    first_s = track.present_s if first_s is None else first_s
    end_s = min(track.setup.prior.end_s, limits.POINTING_S)
    if (last_s := first_s + step_s * (count - 1)) > end_s:
        cause = f"reaches {last_s:.0f} s, and this track's predictions end at {end_s:.0f} s"
        raise Refusal(cause, "t" if first_s > end_s else "count")
    return PointingRequest(first_s, step_s, count, observer)


async def _columns(track: LiveTrack, rows: PointingRequest) -> bytes:
    """`PointingColumns` as JSON."""

    def read(tracker: Tracker) -> bytes:
        pointing = track.pointing(rows)
        state = State.CLOSED if track.closed else tracker.state(rows.observer)
        head = {"state": state.value, "clock": track.clock.value, "present_s": track.present_s}
        return encode(head | pointing._asdict())

    reach_s = abs(rows.first_s - track.present_s) + rows.step_s * (rows.length - 1)
    short = rows.length <= _INLINE_ROWS and reach_s <= _INLINE_REACH_S
    return await (track.read(read) if short else track.read_in_thread(read))


async def _until_disconnected(socket: WebSocket) -> None:
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


def pointing_router(service: Service) -> APIRouter:
    router = APIRouter(prefix="/v1/tracks/{id}", tags=["pointing"])

    @router.get("/pointing", response_model=PointingColumns, openapi_extra=_parameters(PointingQuery))
    async def read_pointing(request: Request) -> Response:
        """The beam, the gate and the mount for `count` shots. Reading changes nothing.

        A websocket on the same path sends the same from the present on: `count` rows (50) every `interval` s (0.2).
        """
        try:
            query = PointingQuery.model_validate(dict(request.query_params))
        except ValidationError as error:
            raise invalid(error.errors(include_input=False)) from None
        track = await service.track(request.path_params["id"])
        rows = _rows(track, query.t, query.step, query.count, query.observer)
        return Response(await _columns(track, rows), media_type="application/json")

    @router.websocket("/pointing")
    async def stream_pointing(
        track_id: TrackId,
        socket: WebSocket,
        step: Step = 0.1,
        count: Annotated[int, Query(ge=1, le=limits.STREAMED_PREDICTIONS)] = 50,
        interval: Annotated[float, Query(ge=0.01, le=60, allow_inf_nan=False)] = 0.2,
        observer: ObserverQuery = 0,
    ) -> None:
        async with conversation(socket):
            track = await service.track(track_id)
            gone = asyncio.create_task(_until_disconnected(socket))
            try:
                # Nothing is queued: a message is made only once the last has left, so a slow reader skips ahead.
                while not gone.done():
                    closed, first_s = track.closed, track.present_s
                    rows = int(min(count, 1 + max(track.setup.prior.end_s - first_s, 0.0) / step))
                    message = await _columns(track, _rows(track, first_s, step, rows, observer))
                    if gone.done():
                        return None
                    await socket.send_text(message.decode())
                    if closed:
                        return await socket.close(1000)
                    await asyncio.wait([gone], timeout=interval)
            finally:
                gone.cancel()

    @router.get("/gate")
    async def read_gate_polynomials(
        track_id: TrackId,
        t: From = None,
        span: Annotated[float, Query(ge=0.01, le=60, allow_inf_nan=False, description="Seconds in each.")] = 1.0,
        count: Annotated[int, Query(ge=1, le=limits.POLYNOMIALS)] = 10,
        observer: ObserverQuery = 0,
    ) -> Polynomials:
        """The time of flight as short polynomials, good to 10 ps. One that would miss that is halved."""
        track = await service.track(track_id)
        first_s = _rows(track, t, span, count + 1, observer).first_s
        pieces = await track.read_in_thread(
            lambda tracker: fit_gate_polynomials(
                lambda t_s: tracker.predict(t_s, observer).tof_s, first_s, span * count, longest_s=span
            )
        )
        return Polynomials(polynomials=[Polynomial(**piece._asdict()) for piece in pieces])

    return router
