"""Processes for long jobs. In a thread, their Python would take the interpreter's lock away from ingest."""

import asyncio
import pickle
import time
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar, cast

from rangegate.server import limits
from rangegate.server.jobs import JobRunner
from rangegate.server.launch import Launched, launch
from rangegate.server.refusals import Refusal
from rangegate.server.settings import Settings
from rangegate.server.worker_process import LENGTH_BYTES

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Worker:
    """One process, started on demand and again if it dies, that runs a `JobRunner`'s methods in turn."""

    def __init__(self, settings: Settings, niceness: int, launched: Launched | None = None) -> None:
        self._greeting = pickle.dumps((settings, niceness))
        self._launched = launched
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._used_at = 0.0
        self._stopped = False

    @property
    def idle_s(self) -> float:
        return 0.0 if self._waiting else time.monotonic() - self._used_at

    async def run(
        self,
        job: Callable[Concatenate[JobRunner, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        if self._waiting >= limits.WAITING_JOBS:
            raise Refusal(f"{limits.WAITING_JOBS} long requests are waiting already", status=429)
        self._waiting += 1
        try:
            async with self._turn:
                outcome = pickle.loads(await self._answer(pickle.dumps((job, args, kwargs))))
        finally:
            self._waiting -= 1
            self._used_at = time.monotonic()
        if isinstance(outcome, Exception):
            raise outcome
        return cast(Result, outcome)

    async def rest(self) -> None:
        """Ends the process. The next job starts another."""
        launched, streams, self._launched, self._streams = self._launched, self._streams, None, None
        if streams:
            streams[1].transport.abort()
        if launched:
            await asyncio.to_thread(launched.close)

    async def stop(self) -> None:
        self._stopped = True
        await self.rest()

    async def _answer(self, request: bytes) -> bytes:
        for _ in range(2):  # the process may have died while idle
            if self._stopped:
                raise Refusal("the service is stopping", status=503)
            try:
                return await asyncio.wait_for(self._exchange(request), limits.JOB_S)
            except BaseException as error:
                await self.rest()  # or its late answer would be taken for the next job's
                if isinstance(error, TimeoutError):
                    raise Refusal(f"this takes more than the limit of {limits.JOB_S:.0f} s", status=503) from None
                if not isinstance(error, EOFError | OSError):
                    raise
        raise Refusal("the worker process died on this request, perhaps for lack of memory", status=503)

    async def _exchange(self, request: bytes) -> bytes:
        if self._streams is None:
            self._launched = self._launched or await asyncio.to_thread(launch)
            self._streams = await asyncio.open_unix_connection(sock=self._launched.channel.dup())
            request = self._greeting + request
        replies, requests = self._streams
        if requests.is_closing():
            raise EOFError
        requests.write(request)
        return await replies.readexactly(int.from_bytes(await replies.readexactly(LENGTH_BYTES)))
