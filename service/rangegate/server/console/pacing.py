"""Keeping the feed out of ingest's way. Both run on the event loop, since a thread would cost ingest more."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

_REST_PER_WORK = 9
"""Less would draw a backlog sooner, and delay more of the station's replies."""


@asynccontextmanager
async def then_rest() -> AsyncIterator[None]:
    """Follows a short piece of work with a pause, so that even a backlog takes only a tenth of the loop's time."""
    began_s = time.thread_time()
    yield
    await asyncio.sleep(min(_REST_PER_WORK * (time.thread_time() - began_s), 0.1))
