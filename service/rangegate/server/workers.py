"""Processes for long jobs. In a thread, their Python would take the interpreter's lock away from ingest."""

import asyncio
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Concatenate, ParamSpec, TypeVar

from rangegate.server import limits
from rangegate.server.jobs import Workshop
from rangegate.server.refusals import Refusal
from rangegate.server.settings import Settings

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_workshop: Workshop


def _begin(settings: Settings, niceness: int) -> None:
    global _workshop
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole process group; the service stops us
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.nice(niceness)
    _workshop = Workshop(settings)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


def _work(job: Callable[..., Result], arguments: Any, keywords: Any) -> Result:
    return job(_workshop, *arguments, **keywords)


class Worker:
    """One process, started on demand and again if it dies, that runs a `Workshop`'s methods in turn."""

    def __init__(self, settings: Settings, niceness: int) -> None:
        self._arguments = settings, niceness
        self._pool: ProcessPoolExecutor | None = None
        self._waiting = 0
        self._used_at = 0.0

    @property
    def idle_s(self) -> float:
        return 0.0 if self._waiting else time.monotonic() - self._used_at

    async def run(
        self, job: Callable[Concatenate[Workshop, Arguments], Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        if self._waiting >= limits.WAITING_JOBS:
            raise Refusal(f"{limits.WAITING_JOBS} long requests are waiting already", status=429)
        self._waiting += 1
        try:
            for _ in range(2):  # the process may have died while idle
                pool = self._pool = self._pool or ProcessPoolExecutor(
                    1, multiprocessing.get_context("spawn"), _begin, self._arguments
                )
                try:
                    # The first submission starts the process, and blocks until that has read its settings.
                    return await asyncio.wrap_future(await asyncio.to_thread(pool.submit, _work, job, args, kwargs))
                except BrokenProcessPool:
                    if self._pool is pool:
                        self._pool = None
            raise Refusal("the worker process died on this request, perhaps for lack of memory", status=503)
        finally:
            self._waiting -= 1
            self._used_at = time.monotonic()

    def stop(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
            self._pool = None
