"""Starting a worker process. It imports little, so that the first worker can load while the service itself does."""

import socket
import subprocess
import sys
from typing import NamedTuple


class Launched(NamedTuple):
    process: subprocess.Popen[bytes]
    channel: socket.socket
    """The worker ends when this closes, so none outlives the service."""

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.channel.close()


def launch() -> Launched:
    ours, theirs = socket.socketpair()
    command = sys.executable, "-P", "-m", "rangegate.server.worker_process"
    with theirs:  # in a session of its own, it does not get the Ctrl-C that is meant for the service
        return Launched(subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True), ours)
