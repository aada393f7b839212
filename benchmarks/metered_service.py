"""`rangegate serve`, with the event loop's CPU time booked to the messages that it was spent on.

Every step of a socket's task, and of the tasks that it starts, is timed. `GET /costs` gives the seconds that each
message took since it was last asked, by kind.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Coroutine
from contextvars import ContextVar

from starlette.responses import JSONResponse

from rangegate.cli import main
from rangegate.server import running

KINDS = {("websocket", "pointing"): "stream", ("websocket", "console"): "console", ("http", "pointing"): "get"}
costs_s = defaultdict(list)
current = ContextVar("account", default=None)


class Account:
    def __init__(self, kind, by_step=False):
        self.kind, self.by_step, self.spent_s, self.sent = kind, by_step, 0.0, False

    def book(self, cost_s):
        self.spent_s += cost_s
        if self.sent or self.by_step:
            costs_s[self.kind].append(self.spent_s)
            self.spent_s, self.sent = 0.0, False


class Metered(Coroutine):
    def __init__(self, coroutine, account):
        self._coroutine, self._account = coroutine, account

    def _step(self, method, *arguments):
        began_s = time.thread_time()
        try:
            return method(*arguments)
        finally:
            self._account.book(time.thread_time() - began_s)

    def send(self, value):
        return self._step(self._coroutine.send, value)

    def throw(self, *error):
        return self._step(self._coroutine.throw, *error)

    def __next__(self):
        return self.send(None)

    def __await__(self):
        return self


def metered_task(loop, coroutine, **options):
    if account := current.get():
        redraws = getattr(coroutine, "__name__", "") == "_keep_history"
        coroutine = Metered(coroutine, Account("history", by_step=True) if redraws else account)
    return asyncio.Task(coroutine, loop=loop, **options)


def metered_app(service, make_app=running.make_app):
    app = make_app(service)

    async def metered(scope, receive, send):
        if scope["path"] == "/costs":
            reply = JSONResponse(costs_s)
            costs_s.clear()
            return await reply(scope, receive, send)
        if not (kind := KINDS.get((scope["type"], scope["path"].rpartition("/")[2]))):
            return await app(scope, receive, send)
        asyncio.get_running_loop().set_task_factory(metered_task)
        account = Account(kind)
        token = current.set(account)

        async def noting(message):
            account.sent |= message["type"] in ("websocket.send", "http.response.body")
            await send(message)

        try:
            return await Metered(app(scope, receive, noting), account)
        finally:
            current.reset(token)

    return metered


if __name__ == "__main__":
    running.make_app = metered_app
    main()
