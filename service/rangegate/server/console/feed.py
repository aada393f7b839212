"""One console's side of the websocket.

The page answers each message, and only then gets the next, made of whatever has changed meanwhile. So nothing queues up
for a slow console, here or in its browser.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import WebSocket

from rangegate.server.console.board import TICK_S, Board
from rangegate.server.encoding import encode
from rangegate.server.service import Service

_SECONDS_A_MESSAGE = 12
"""More would fill a new console's plot sooner, in messages that hold the loop up for longer."""
_EVENTS_A_MESSAGE = 200


def _is_news(part: object, sent: object) -> bool:
    return part is not None and part is not sent and part != sent


class Feed:
    def __init__(
        self,
        socket: WebSocket,
        service: Service,
        board: Board | None,
        read_run: Callable[[], Awaitable[dict[str, Any]]],
    ) -> None:
        self._socket, self._service, self._board, self._read_run = socket, service, board, read_run
        self._sent: dict[str, Any] = {}
        self._revision = 0
        self._events = 0

    async def run(self) -> None:
        while not self._service.stopping:
            text, behind = self._message(await self._read_run())
            await self._socket.send_text(text)
            if (await self._socket.receive())["type"] == "websocket.disconnect":
                return
            if self._board is None:
                await asyncio.sleep(TICK_S)
            elif behind:
                await asyncio.sleep(0.01)
            else:
                await self._board.next_tick()
        await self._socket.close(1001)

    def _message(self, of_run: dict[str, Any]) -> tuple[str, bool]:
        """The next message, and whether it had to leave changes out."""
        board = self._board
        parts: dict[str, Any] = {"service": self._describe_service(), "safety": self._describe_safety(), **of_run}
        if board:
            parts |= {"scene": board.scene, "now": board.now, "oldest_s": board.history.oldest_s}
            parts["visit_edges_s"] = board.visit_edges_s
        message = {name: part for name, part in parts.items() if _is_news(part, self._sent.get(name))}
        self._sent = parts
        seconds = []
        if board:
            events = board.events.since(self._events, _EVENTS_A_MESSAGE)
            self._events = max(self._events, board.events.dropped) + len(events)
            message["events"] = [event._asdict() for event in events if event.observer == board.observer]
            seconds = board.history.changed_since(self._revision, _SECONDS_A_MESSAGE)
            self._revision = seconds[-1].revision if seconds else self._revision
        members = encode(message).decode()[1:-1]
        encoded = ",".join(second.encoded() for second in seconds)
        return f'{{"seconds":[{encoded}]{"," if members else ""}{members}}}', len(seconds) == _SECONDS_A_MESSAGE

    def _describe_service(self) -> dict[str, Any]:
        return {
            "storage_problem": self._service.storage_problem,
            "open_tracks": [
                {
                    "id": track.id,
                    "target": track.setup.target.name,
                    "station": track.stations[0].name,
                    "run": track.setup.run,
                }
                for track in self._service.open_tracks.values()
            ],
            "open_runs": [{"id": run.id, "station": run.stations[0].name} for run in self._service.runs.open.values()],
        }

    def _describe_safety(self) -> dict[str, Any]:
        state = self._service.safety.state()
        permits = [{"name": permit.name, "left_s": math.ceil(permit.left_s)} for permit in state.permits]
        return {"permits": permits, "inhibit": state.inhibit.model_dump()}
