"""Followers keep a track's or a run's newest prediction at hand, and reconnect for as long as they are open."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple, Self

import httpx
from websockets.asyncio.client import connect

from rangegate.client._errors import Refused, Stale
from rangegate.client._freshness import Freshness
from rangegate.client._pointing import Pointing
from rangegate.client._replies import RangingState
from rangegate.client._wire import LINK_FAULTS, Endpoint, RangingCalls, http_reply, socket_reply

_RECONNECT_S = 0.2


class Subscription(NamedTuple):
    endpoint: Endpoint
    calls: RangingCalls
    step: float
    count: int  # type: ignore[assignment]
    interval: float
    max_age_s: float
    websocket: bool


class _Listener(Freshness):
    def __init__(self, subscription: Subscription) -> None:
        super().__init__(subscription.max_age_s)
        self._subscription = subscription
        self._refused: Refused | None = None

    async def _listen(self, answered: Callable[[], object]) -> None:
        """Runs until the track closes. `answered` is called at each prediction and each refusal."""
        while not self.closed:
            try:
                await (self._stream if self._subscription.websocket else self._poll)(answered)
            except (*LINK_FAULTS, Refused) as fault:
                self._note(fault)
                if isinstance(fault, Refused) and fault.status != 503:
                    self._refused = fault
                    answered()
                    await self._ask_if_closed()
                await asyncio.sleep(_RECONNECT_S)

    async def _ask_if_closed(self) -> None:
        """A run that closed while the link was down may have no pointing left to say so."""
        endpoint, calls, *_ = self._subscription
        with contextlib.suppress(*LINK_FAULTS, Refused):
            async with httpx.AsyncClient(**endpoint.http_settings()) as http:
                self._found_closed = http_reply(await http.request(**calls.get().arguments()))["state"] == "closed"

    async def _stream(self, answered: Callable[[], object]) -> None:
        endpoint, calls, step, count, interval, *_ = self._subscription
        query = calls.message(step=step, count=count, interval=interval)
        async with connect(**endpoint.socket_settings(calls.path("/pointing"), query)) as socket:
            while not self.closed:
                # A cut cable closes nothing: silence is the only sign of it.
                message = await asyncio.wait_for(socket.recv(), interval + endpoint.timeout_s)
                self._take(Pointing._of(socket_reply(message)))
                answered()

    async def _poll(self, answered: Callable[[], object]) -> None:
        endpoint, calls, step, count, interval, *_ = self._subscription
        request = calls.get("/pointing", step=step, count=count).arguments()
        async with httpx.AsyncClient(**endpoint.http_settings()) as http:
            while not self.closed:
                asked_s = time.monotonic()
                self._take(Pointing._of(http_reply(await http.request(**request))), asked_s)
                answered()
                await asyncio.sleep(interval)

    def _check_started(self) -> None:
        if self.latest is None:
            raise self._refused or Stale(f"no prediction came{self._trouble}")


class AsyncFollower(_Listener):
    """Use it with `async with`, which waits for the first prediction."""

    def __init__(self, subscription: Subscription, state: Callable[[], Awaitable[RangingState]]) -> None:
        super().__init__(subscription)
        self._state = state

    async def __aenter__(self) -> Self:
        self._begin(await self._state())
        answered = asyncio.Event()
        self._task = asyncio.create_task(self._listen(answered.set))
        try:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(answered.wait(), self._subscription.endpoint.timeout_s)
            self._check_started()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: Any) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])


class Follower(_Listener):
    """Use it with `with`, which waits for the first prediction. It listens on a thread of its own."""

    def __init__(self, subscription: Subscription, state: Callable[[], RangingState]) -> None:
        super().__init__(subscription)
        self._state = state

    def __enter__(self) -> Self:
        self._begin(self._state())
        answered = threading.Event()
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._listen(answered.set))
        self._thread = threading.Thread(target=self._run, name="rangegate-follower", daemon=True)
        self._thread.start()
        try:
            answered.wait(self._subscription.endpoint.timeout_s)
            self._check_started()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: Any) -> None:
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()
        self._loop.close()

    def _run(self) -> None:
        self._loop.run_until_complete(asyncio.wait([self._task]))
        self._loop.run_until_complete(self._loop.shutdown_asyncgens())
