"""Opening, commanding, closing and looking back at tracks."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Response

from rangegate.server.driven import check_observer
from rangegate.server.jobs import Download, JobRunner
from rangegate.server.messages import TrackRequest
from rangegate.server.refusals import Refusal
from rangegate.server.replies import IlrsReply, Tracks, TrackState
from rangegate.server.routes.common import ObserverQuery, TrackId
from rangegate.server.service import Service
from rangegate.track.inputs import Command, SetGate
from rangegate_stations.schema import Station


def tracks_router(service: Service) -> APIRouter:
    router = APIRouter(prefix="/v1/tracks", tags=["tracks"])

    @router.post("")
    async def open_track(request: TrackRequest) -> TrackState:
        """Opens a track: one pass of one target. Its times are seconds since the `start` in the reply."""
        return await (await service.open(request)).state()

    @router.get("")
    async def list_tracks(
        open: Annotated[bool | None, Query(description="Only open tracks, or only closed ones.")] = None,
        limit: Annotated[int, Query(ge=1, le=500)] = 50,
        before: Annotated[str | None, Query(max_length=40, description="The last id of the previous page.")] = None,
    ) -> Tracks:
        """Open and earlier tracks, newest first."""
        return Tracks(tracks=await service.listing(open, limit, before))

    @router.get("/{id}")
    async def read_track(track_id: TrackId, observer: ObserverQuery = 0) -> TrackState:
        """The track's state and counts."""
        return await service.state(track_id, observer)

    @router.get("/{id}/station")
    async def read_station(track_id: TrackId, observer: ObserverQuery = 0) -> Station:
        """The profile in use: the site, the mount's limits, the Sun's zone and the rest."""
        observers = (await service.track(track_id)).setup.observers
        check_observer(observer, len(observers))
        return observers[observer].station

    @router.post("/{id}/commands")
    async def send_command(track_id: TrackId, command: Annotated[Command, Body(discriminator="command")]) -> TrackState:
        """An operator's command. It takes effect at once, and is stored with the track."""
        if isinstance(command, SetGate) and command.mode == "fixed" and command.half_width_ns is None:
            raise Refusal("is needed for a fixed gate", "half_width_ns")
        track = await service.open_track(track_id)
        await track.apply([command])
        return await track.state(command.observer)

    @router.post("/{id}/close")
    async def close_track(track_id: TrackId) -> TrackState:
        """Smooths the pass and remembers it. The track stays readable, and closing it again does no harm."""
        if track_id in service.open_tracks:
            await service.own_track(track_id)
        await service.close(track_id)
        return await service.state(track_id)

    @router.get("/{id}/ilrs")
    async def read_ilrs_files(track_id: TrackId, release: Annotated[int, Query(ge=0, le=99)] = 0) -> IlrsReply:
        """The full-rate and normal-point files of each pass and observer, by their ILRS names, and what they lack."""
        state = await service.state(track_id)
        return await service.file_worker.run(JobRunner.ilrs_files, state.id, release)

    def add_download(download: Download, media_type: str, description: str) -> None:
        async def read(track_id: TrackId, observer: ObserverQuery = 0) -> Response:
            state = await service.state(track_id, observer)
            data = await service.file_worker.run(JobRunner.download, state.id, download, observer)
            place = "inline" if download is Download.REPORT else "attachment"
            return Response(
                data, 200, {"content-disposition": f'{place}; filename="{state.id}-{download}"'}, media_type
            )

        router.get(
            f"/{{id}}/{download}",
            name=f"download_{download.name.lower()}",
            description=description,
            response_class=Response,
            responses={200: {"content": {media_type: {}}}},
        )(read)

    add_download(Download.REPORT, "image/png", "Residuals, gate, time bias and sky track, of the pass so far.")
    add_download(Download.ORBIT, "text/plain", "The improved orbit, as CPF version 2.")
    add_download(Download.FULL_RATE, "text/plain", "Every return, marked as data or noise, as CRD version 2.")
    add_download(Download.NORMAL_POINTS, "text/plain", "The pass's normal points, as CRD version 2.")
    return router
