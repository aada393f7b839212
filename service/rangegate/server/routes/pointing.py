"""What a station's programs read of a track or a run: pointing, gate polynomials and events."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response, WebSocket
from pydantic import BaseModel, ValidationError

from rangegate.pointing.gate_polynomials import fit_gate_polynomials
from rangegate.server import limits
from rangegate.server.driven import Driven, check_observer
from rangegate.server.encoding import encode
from rangegate.server.refusals import Refusal, invalid
from rangegate.server.replies import Events, LoggedEvent, PointingColumns, Polynomial, Polynomials
from rangegate.server.routes.common import Family, ObserverQuery, TrackId, conversation, families
from rangegate.server.run_replies import RunPointingColumns
from rangegate.server.service import Service
from rangegate.tracking.pointing import PointingRequest

From = Annotated[
    float | None,
    Query(ge=0, le=limits.RUN_S, allow_inf_nan=False, description="The first firing time; else the present."),
]
Step = Annotated[float, Query(gt=0, le=limits.POINTING_S, allow_inf_nan=False, description="Seconds between rows.")]

_EVENTS_A_REPLY = 1000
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


def _rows(track: Driven[Any], first_s: float | None, step_s: float, count: int, observer: int) -> PointingRequest:
    check_observer(observer, len(track.stations))
    first_s = track.present_s if first_s is None else first_s
    end_s = track.pointing_end_s
    if (last_s := first_s + step_s * (count - 1)) > end_s:
        cause = f"reaches {last_s:.0f} s, and this {track.kind}'s predictions end at {end_s:.0f} s"
        raise Refusal(cause, "t" if first_s > end_s else "count")
    return PointingRequest(first_s, step_s, count, observer)


async def _columns(track: Driven[Any], rows: PointingRequest) -> bytes:
    """`PointingColumns` as JSON."""

    def read(_: object) -> bytes:
        return encode(track.columns(rows))

    reach_s = abs(rows.first_s - track.present_s) + rows.step_s * (rows.length - 1)
    short = rows.length <= _INLINE_ROWS and reach_s <= _INLINE_REACH_S
    return await (track.read(read) if short else track.read_in_thread(read))


async def _until_disconnected(socket: WebSocket) -> None:
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


def pointing_router(service: Service) -> APIRouter:
    router = APIRouter(tags=["pointing"])
    tracks, runs = families(service)
    _add_routes(router, tracks, PointingColumns)
    _add_routes(router, runs, RunPointingColumns)
    return router


def _add_routes(router: APIRouter, family: Family, columns: type[PointingColumns]) -> None:
    @router.get(
        f"{family.path}/pointing",
        name=f"read_pointing{family.suffix}",
        response_model=columns,
        openapi_extra=_parameters(PointingQuery),
    )
    async def read_pointing(request: Request) -> Response:
        """The beam, the gate and the mount for `count` shots. Reading changes nothing.

        A websocket on the same path sends the same from the present on: `count` rows (50) every `interval` s (0.2).
        """
        try:
            query = PointingQuery.model_validate(dict(request.query_params))
        except ValidationError as error:
            raise invalid(error.errors(include_input=False)) from None
        track = await family.to_read(request.path_params["id"])
        rows = _rows(track, query.t, query.step, query.count, query.observer)
        return Response(await _columns(track, rows), media_type="application/json")

    @router.websocket(f"{family.path}/pointing")
    async def stream_pointing(
        track_id: TrackId,
        socket: WebSocket,
        step: Step = 0.1,
        count: Annotated[int, Query(ge=1, le=limits.STREAMED_PREDICTIONS)] = 50,
        interval: Annotated[float, Query(ge=0.01, le=60, allow_inf_nan=False)] = 0.2,
        observer: ObserverQuery = 0,
    ) -> None:
        async with conversation(socket):
            track = await family.to_read(track_id)
            gone = asyncio.create_task(_until_disconnected(socket))
            try:
                # Nothing is queued: a message is made only once the last has left, so a slow reader skips ahead.
                while not gone.done():
                    closed, first_s = track.closed, track.present_s
                    rows = int(min(count, 1 + max(track.pointing_end_s - first_s, 0.0) / step))
                    message = await _columns(track, _rows(track, first_s, step, rows, observer))
                    if gone.done():
                        return None
                    await socket.send_text(message.decode())
                    if closed:
                        return await socket.close(1000)
                    await asyncio.wait([gone], timeout=interval)
            finally:
                gone.cancel()

    @router.get(f"{family.path}/gate", name=f"read_gate_polynomials{family.suffix}")
    async def read_gate_polynomials(
        track_id: TrackId,
        t: From = None,
        span: Annotated[float, Query(ge=0.01, le=60, allow_inf_nan=False, description="Seconds in each.")] = 1.0,
        count: Annotated[int, Query(ge=1, le=limits.POLYNOMIALS)] = 10,
        observer: ObserverQuery = 0,
    ) -> Polynomials:
        """The time of flight as short polynomials, good to 10 ps. One that would miss that is halved."""
        track = await family.to_read(track_id)
        first_s = _rows(track, t, span, count + 1, observer).first_s

        def fit(_: object) -> list[Polynomial]:
            return [
                Polynomial(**piece._asdict(), target=target)
                for from_s, until_s, tof_s, target in track.curves(first_s, first_s + span * count, observer)
                for piece in fit_gate_polynomials(tof_s, from_s, until_s - from_s, longest_s=span * (1.0 + 1e-7))
            ]

        return Polynomials(polynomials=await track.read_in_thread(fit))

    @router.get(f"{family.path}/events", name=f"read_events{family.suffix}", tags=["events"])
    async def read_events(track_id: TrackId, first: Annotated[int, Query(ge=0, le=10**9)] = 0) -> Events:
        """Changes of state and commands, in plain words: up to 1,000, from number `first` on."""
        track = await family.to_read(track_id)
        dropped, events = await track.read(lambda it: (it.events.dropped, it.events.since(first, _EVENTS_A_REPLY)))
        return Events(first=max(first, dropped), events=[LoggedEvent(**event._asdict()) for event in events])
