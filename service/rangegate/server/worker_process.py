"""A worker's side of its socket: pickled jobs in, pickled outcomes out. It ends when the service does."""

import os
import pickle
import socket
import traceback
from contextlib import suppress
from typing import Any

from rangegate.errors import InputError
from rangegate.server import heap
from rangegate.server.jobs import JobRunner
from rangegate.server.logs import start_logging

LENGTH_BYTES = 8


def _outcome(runner: JobRunner, job: Any, arguments: Any, keywords: Any) -> bytes:
    try:
        return pickle.dumps(job(runner, *arguments, **keywords), pickle.HIGHEST_PROTOCOL)
    except (InputError, OSError) as error:
        return pickle.dumps(error)
    except Exception:
        return pickle.dumps(RuntimeError(f"a worker failed:\n{traceback.format_exc()}"))


def main() -> None:
    with suppress(EOFError, ConnectionError), socket.socket(fileno=0) as channel, channel.makefile("rb") as requests:
        settings, niceness = pickle.load(requests)
        start_logging(settings.log_format)
        os.nice(niceness)
        runner = JobRunner(settings)
        heap.settle()
        while True:
            reply = _outcome(runner, *pickle.load(requests))
            channel.sendall(len(reply).to_bytes(LENGTH_BYTES) + reply)
            del reply
            heap.give_back()


if __name__ == "__main__":
    main()
