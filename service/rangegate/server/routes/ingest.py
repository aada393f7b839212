"""What a station sends: shots, and the other measurements."""

import json
import time
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response, WebSocket

from rangegate.errors import InputError
from rangegate.server import frames
from rangegate.server.driven import Driven
from rangegate.server.messages import AnglesMessage, PathMessage, RangeRatesMessage
from rangegate.server.metrics import Metrics
from rangegate.server.refusals import as_refusal
from rangegate.server.replies import Taken
from rangegate.server.routes.common import FILE_BODY, Family, TrackId, conversation, families, request_body
from rangegate.server.service import Service
from rangegate.track.inputs import Input, Readings, Shots

_SHOTS_BODY = {"application/json": {"schema": {"$ref": "#/components/schemas/ShotsMessage"}}} | FILE_BODY
_COUNTS = '{"received":%d,"accepted":%d,"repeats":%d,"late":%d,"too_late":%d,"stored":%s,"unused":%d,"unused_cause":%s}'


def ingest_router(service: Service) -> APIRouter:
    router = APIRouter(tags=["measurements"])
    for family in families(service):
        _add_shots(router, family, service.metrics)
    _add_aiding(router, service)
    return router


def _add_shots(router: APIRouter, family: Family, metrics: Metrics) -> None:
    async def take_shots(track: Driven[Any], parse: Callable[[Any], list[Input]], data: str | bytes) -> str:
        """The hot path: it makes no reply model, only its JSON."""
        began = time.perf_counter()
        items = parse(data)
        counts, (unused, cause) = await track.apply(items)
        stored = "true" if track.stored else "false"
        reply = _COUNTS % (*counts, stored, unused, json.dumps(cause) if cause else "null")
        shots = items[-1]
        returns = len(shots.t_s) if isinstance(shots, Shots) else 0
        if isinstance(shots, Readings):
            timer = await track.read(lambda _: track.timer_counts(shots.observer))
            reply, returns = f'{reply[:-1]},"timer":{json.dumps(timer and vars(timer))}}}', len(shots.stops_ps)
        metrics.count_message(returns, time.perf_counter() - began)
        return reply

    @router.post(
        f"{family.path}/shots",
        name=f"send_shots{family.suffix}",
        response_model=Taken,
        openapi_extra=request_body(_SHOTS_BODY),
    )
    async def send_shots(track_id: TrackId, request: Request) -> Response:
        """Detections, as JSON or as a binary frame. A reply means that they are stored and in the next prediction.

        A websocket on the same path takes the same messages, and gives one such reply to each.
        """
        track, body = await family.to_feed(track_id), await request.body()
        parse = frames.from_binary if body.startswith(b"RG") else frames.from_json
        return Response(await take_shots(track, parse, body), media_type="application/json")

    @router.websocket(f"{family.path}/shots")
    async def stream_shots(track_id: TrackId, socket: WebSocket) -> None:
        async with conversation(socket):
            track = await family.to_feed(track_id)
            while (message := await socket.receive())["type"] == "websocket.receive":
                try:
                    if (text := message.get("text")) is not None:
                        reply = await take_shots(track, frames.from_json, text)
                    else:
                        reply = await take_shots(track, frames.from_binary, message["bytes"])
                except InputError as error:
                    refusal = as_refusal(error)
                    metrics.refusals[refusal.status] += 1
                    reply = refusal.json()
                await socket.send({"type": "websocket.send", "text": reply})


def _add_aiding(router: APIRouter, service: Service) -> None:
    async def take(track_id: str, item: Input) -> Taken:
        track = await service.own_track(track_id)
        counts, (unused, cause) = await track.apply([item])
        return Taken(**counts._asdict(), stored=track.stored, unused=unused, unused_cause=cause)

    @router.post("/v1/tracks/{id}/angles")
    async def send_angles(track_id: TrackId, message: AnglesMessage) -> Taken:
        """Azimuth and elevation from a tracking camera or from encoders."""
        return await take(track_id, message.input())

    @router.post("/v1/tracks/{id}/range-rates")
    async def send_range_rates(track_id: TrackId, message: RangeRatesMessage) -> Taken:
        """Range rates, as from Doppler."""
        return await take(track_id, message.input())

    @router.post("/v1/tracks/{id}/path")
    async def send_path(track_id: TrackId, message: PathMessage) -> Taken:
        """More of a moving observer's path."""
        return await take(track_id, message.input())
