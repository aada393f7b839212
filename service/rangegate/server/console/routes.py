"""The console's routes. They serve the page alone, and may change with it; its controls use the public ones."""

from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, WebSocket, WebSocketDisconnect
from fastapi.responses import FileResponse

from rangegate.errors import InputError
from rangegate.server.console.board import Boards
from rangegate.server.console.feed import Feed
from rangegate.server.console.present import read_estimate
from rangegate.server.console.run_board import RunBoards
from rangegate.server.driven import check_observer
from rangegate.server.live import LiveTrack
from rangegate.server.service import Service

_STATIC = Path(__file__).parent / "static"
# Named here, since Windows may map .js to plain text, which a browser will not run.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_NO_SUCH_TRACK = 4404


def console_router(service: Service) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES}
    boards, run_boards = Boards(service.runs.open), RunBoards(service.runs.open)

    async def find(track_id: str, observer: int) -> LiveTrack:
        track = await service.track(track_id)
        check_observer(observer, len(track.setup.observers))
        return track

    @router.get("/console/{name}")
    async def static_file(name: str) -> FileResponse:
        if name not in files:
            raise HTTPException(404)
        return FileResponse(files[name], media_type=_MEDIA_TYPES[files[name].suffix], headers=_HEADERS)

    @router.get("/")
    async def page() -> FileResponse:
        return await static_file("index.html")

    @router.get("/v1/console/estimate")
    async def estimate(track: str, observer: int = 0) -> dict[str, Any]:
        found = await find(track, observer)
        return await found.read_in_thread(lambda tracker: read_estimate(tracker, observer))

    @router.websocket("/v1/console")
    async def feed(socket: WebSocket, track: str | None = None, observer: int = 0, run: str | None = None) -> None:
        await socket.accept()
        with suppress(WebSocketDisconnect):
            try:
                found = await find(track, observer) if track else None
            except InputError as refusal:
                await socket.send_json({"error": str(refusal)})
                await socket.close(_NO_SUCH_TRACK)
                return
            with boards.watching(found, observer) if found else nullcontext() as board:
                await Feed(socket, service, board, partial(run_boards.parts, run)).run()

    return router
