"""The asynchronous client. It has the same methods as the synchronous one, where they are described."""

import asyncio
from collections.abc import Mapping
from typing import Any, Generic, Self, TypeVar

import httpx
from websockets.asyncio.client import ClientConnection, connect

from rangegate.client._errors import Refused
from rangegate.client._following import AsyncFollower, Subscription
from rangegate.client._pointing import GatePolynomial, Pointing
from rangegate.client._replies import RangingState, Receipt, RunState, TrackState
from rangegate.client._wire import (
    LINK_FAULTS,
    Call,
    Endpoint,
    Epochs,
    Numbers,
    RangingCalls,
    Retries,
    encoded,
    http_reply,
    inhibit_call,
    permit_call,
    socket_reply,
)

_State = TypeVar("_State", bound=RangingState)


class AsyncClient:
    def __init__(
        self, url: str | None = None, token: str | None = None, *, timeout_s: float = 10.0, retry_s: float = 15.0
    ) -> None:
        self._endpoint = Endpoint(url, token, timeout_s, retry_s)
        self._http = httpx.AsyncClient(**self._endpoint.http_settings())

    async def open_track(self, prior: str, **fields: Any) -> "AsyncTrack":
        return self.track((await self.request("POST", "/v1/tracks", body={"prior": prior, **fields}))["id"])

    def track(self, id: str, observer: int = 0) -> "AsyncTrack":
        return AsyncTrack(self, id, observer)

    async def tracks(self, *, open: bool | None = None) -> list[TrackState]:
        return [
            TrackState._of(track) for track in (await self.request("GET", "/v1/tracks", query={"open": open}))["tracks"]
        ]

    async def open_run(self, prior: str, **fields: Any) -> "AsyncRun":
        return self.run((await self.request("POST", "/v1/runs", body={"prior": prior, **fields}))["id"])

    def run(self, id: str) -> "AsyncRun":
        return AsyncRun(self, id)

    async def runs(self, *, open: bool | None = None) -> list[RunState]:
        runs = map(RunState._of, (await self.request("GET", "/v1/runs"))["runs"])
        return [run for run in runs if open in (None, run.state != "closed")]

    async def grant_permit(self, name: str, for_s: float) -> None:
        await self._send(permit_call(name, for_s))

    async def inhibit(self, on: bool = True, reason: str | None = None) -> None:
        await self._send(inhibit_call(on, reason))

    async def request(
        self, method: str, path: str, *, query: Mapping[str, Any] | None = None, body: Mapping[str, Any] | None = None
    ) -> Any:
        return await self._send(Call(method, path, query, body, repeatable=method.upper() == "GET"))

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: Any) -> None:
        await self.close()

    async def _send(self, call: Call) -> Any:
        request, retries = call.arguments(), Retries(self._endpoint, call.repeatable, call.perishable)
        while True:
            try:
                return http_reply(await self._http.request(**request))
            except (*LINK_FAULTS, Refused) as fault:
                await asyncio.sleep(retries.pause_after(fault))


class AsyncRanging(Generic[_State]):
    def __init__(self, client: AsyncClient, calls: RangingCalls, state_type: type[_State]) -> None:
        self.id = calls.id
        self._send, self._endpoint, self._calls, self._state_type = client._send, client._endpoint, calls, state_type

    async def state(self) -> _State:
        return self._state_type._of(await self._send(self._calls.get()))

    async def profile(self) -> dict[str, Any]:
        return dict(await self._send(self._calls.get("/station")))

    async def send_shots(
        self, t: Numbers = (), tof: Numbers = (), until: float | None = None, **fields: Any
    ) -> Receipt:
        return Receipt._of(
            await self._send(self._calls.post("/shots", repeatable=True, t=t, tof=tof, until=until, **fields))
        )

    async def send_events(
        self, second: int, starts_ps: Epochs = (), stops_ps: Epochs = (), until: float | None = None, **fields: Any
    ) -> Receipt:
        return await self.send_shots(until=until, second=second, starts_ps=starts_ps, stops_ps=stops_ps, **fields)

    def shot_stream(self) -> "AsyncShotStream":
        return AsyncShotStream(self._endpoint, self._calls)

    async def command(self, name: str, **fields: Any) -> _State:
        return self._state_type._of(await self._send(self._calls.post("/commands", command=name, **fields)))

    async def pointing(self, t: float | None = None, step: float = 0.1, count: int = 1) -> Pointing:
        return Pointing._of(await self._send(self._calls.get("/pointing", t=t, step=step, count=count)))

    async def gate_polynomials(
        self, t: float | None = None, span: float = 1.0, count: int = 10
    ) -> list[GatePolynomial]:
        reply = await self._send(self._calls.get("/gate", t=t, span=span, count=count))
        return [GatePolynomial._of(piece) for piece in reply["polynomials"]]

    def follow(
        self,
        step: float = 0.1,
        count: int = 50,
        interval: float = 0.2,
        *,
        max_age_s: float = 2.0,
        websocket: bool = True,
    ) -> AsyncFollower:
        subscription = Subscription(self._endpoint, self._calls, step, count, interval, max_age_s, websocket)
        return AsyncFollower(subscription, self.state)

    async def close(self) -> _State:
        return self._state_type._of(await self._send(Call("POST", self._calls.path("/close"))))


class AsyncTrack(AsyncRanging[TrackState]):
    def __init__(self, client: AsyncClient, id: str, observer: int = 0) -> None:
        super().__init__(client, RangingCalls("/v1/tracks", id, observer), TrackState)


class AsyncRun(AsyncRanging[RunState]):
    def __init__(self, client: AsyncClient, id: str) -> None:
        super().__init__(client, RangingCalls("/v1/runs", id), RunState)

    async def add_prior(self, prior: str) -> None:
        await self._send(self._calls.post("/priors", repeatable=True, prior=prior))


class AsyncShotStream:
    def __init__(self, endpoint: Endpoint, calls: RangingCalls) -> None:
        self._endpoint, self._calls = endpoint, calls
        self._socket: ClientConnection | None = None
        self._turn = asyncio.Lock()

    async def send(self, t: Numbers = (), tof: Numbers = (), until: float | None = None, **fields: Any) -> Receipt:
        message = encoded(self._calls.message(t=t, tof=tof, until=until, **fields))
        retries = Retries(self._endpoint)
        while True:
            try:
                async with self._turn:
                    return Receipt._of(socket_reply(await self._exchange(message)))
            except LINK_FAULTS as fault:
                await asyncio.sleep(retries.pause_after(fault))

    async def send_events(
        self, second: int, starts_ps: Epochs = (), stops_ps: Epochs = (), until: float | None = None, **fields: Any
    ) -> Receipt:
        return await self.send(until=until, second=second, starts_ps=starts_ps, stops_ps=stops_ps, **fields)

    async def close(self) -> None:
        socket, self._socket = self._socket, None
        if socket:
            await socket.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: Any) -> None:
        await self.close()

    async def _exchange(self, message: str) -> str | bytes:
        try:
            self._socket = self._socket or await connect(
                **self._endpoint.socket_settings(self._calls.path("/shots"), {})
            )
            await self._socket.send(message)
            return await asyncio.wait_for(self._socket.recv(), self._endpoint.timeout_s)
        except BaseException:
            await self.close()  # or this message's reply would be taken for the next one's
            raise
