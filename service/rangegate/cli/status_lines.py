"""Status lines that cannot hold up or end a control loop, and that do not end without a word."""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TextIO

from rangegate.cli.terminal import plain

_BACKLOG = 1000
_IN_ASCII = str.maketrans({"°": " deg", "″": " arcsec"})


@contextlib.contextmanager
def status_lines() -> Iterator[Callable[[str], None]]:
    """Prints from a thread, since a terminal may be paused or a pipe full. The oldest lines then give way."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def say(line: str) -> None:
        if lines.qsize() >= _BACKLOG:
            with contextlib.suppress(queue.Empty):
                lines.get_nowait()
        lines.put(plain(line))

    def drain() -> None:
        moved = False
        for line in iter(lines.get, None):
            if not moved and not _write(sys.stdout, line or ""):
                moved = True
                _write(sys.stderr, "standard output is closed; the mount goes on, and its status follows here")
            if moved:
                _write(sys.stderr, line or "")

    thread = threading.Thread(target=drain, daemon=True)
    thread.start()
    try:
        yield say
    finally:
        lines.put(None)
        thread.join(2.0)


def _write(stream: TextIO | None, line: str) -> bool:
    if stream is None:
        return False
    try:
        line.encode(stream.encoding or "ascii")
    except UnicodeEncodeError:
        line = line.translate(_IN_ASCII).encode("ascii", "replace").decode()
    try:
        print(line, file=stream, flush=True)
    except (OSError, ValueError):
        # What is left in its buffer would fail again at the exit, and change the exit status.
        with contextlib.suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return False
    return True
