"""Mount controllers that others wrote, each on a free port of the loopback."""

import os
import select
import socket
import subprocess
import sys
import threading
import time
import tty
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from support.service import free_port
from support.tools import find_tool


@contextmanager
def _listening(command, port):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as daemon:
        try:
            until = time.monotonic() + 120
            while True:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                assert daemon.poll() is None and time.monotonic() < until, f"{command[0]} did not start"
                time.sleep(0.02)
            yield f"127.0.0.1:{port}"
        finally:
            daemon.kill()


def real_rotctld(*flags):
    """Hamlib's daemon. Without flags it has its dummy rotator, which starts at 0°, 0° and turns at 6°/s."""
    rotctld, port = find_tool("rotctld", package="libhamlib-utils"), free_port()
    return _listening([rotctld, *(flags or ("-m", "1")), "-T", "127.0.0.1", "-t", str(port)], port)


def alpaca_simulator(folder):
    """The telescope of PyPI's alpaca-simulators. It is equatorial, so it is put at the pole."""
    if not (package := find_spec("alpaca_simulators")):
        give_up = pytest.fail if os.environ.get("RANGEGATE_REQUIRE_TOOLS") == "1" else pytest.skip
        give_up("alpaca-simulators is not installed; `make test-slow` installs it")
    import yaml

    settings = yaml.safe_load((Path(package.origin).parent / "config/template.yaml").read_text())
    pole = {"alignmentmode": 0, "sitelatitude": 89.9999, "declination": 40.0, "atpark": False, "athome": False}
    settings["devices"]["telescope"][0].update(pole)
    (file := Path(folder) / "alpaca.yaml").write_text(yaml.safe_dump(settings))
    port = free_port()
    flags = ["--host", "127.0.0.1", "--port", str(port), "--config", str(file)]
    return _listening([sys.executable, "-m", "alpaca_simulators.run_simulator", *flags], port)


class Order(NamedTuple):
    t_s: float
    at_deg: tuple
    goal_deg: tuple | None
    """None for a stop."""


class Gs232:
    """A GS-232A controller on a pseudo-terminal, for `rotctld -m 601`. Each axis runs to its goal at one rate."""

    def __init__(self, azimuth, elevation, rate_deg_s=6.0):
        self._angles = self._goal = np.array([azimuth, elevation], float)
        self._rate_deg_s, self._when, self._done = rate_deg_s, time.monotonic(), threading.Event()
        self._line, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        self.flags = ("-m", "601", "-r", os.ttyname(self._terminal))
        self.orders = []
        self.readings = []
        """The Unix time and the true angles at each request for them."""

    @property
    def goals(self):
        return [order.goal_deg for order in self.orders if order.goal_deg]

    def __enter__(self):
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        os.close(self._line)
        os.close(self._terminal)

    def _serve(self):
        pending = b""
        while not self._done.is_set():
            if select.select([self._line], [], [], 0.02)[0]:
                *commands, pending = (pending + os.read(self._line, 256)).split(b"\r")
                for command in commands:
                    self._obey(command.decode().strip())

    def _obey(self, command):
        now = time.monotonic()
        reach, self._when = self._rate_deg_s * (now - self._when), now
        self._angles = self._angles + np.clip(self._goal - self._angles, -reach, reach)
        if command == "C2":
            self.readings.append((time.time(), *self._angles))
            os.write(self._line, b"+0%03d+0%03d\r\n" % tuple(self._angles.round()))
        elif command == "S":
            self.orders.append(Order(now, tuple(self._angles), None))
            self._goal = self._angles
        elif command.startswith("W"):
            self.orders.append(Order(now, tuple(self._angles), tuple(map(int, command[1:].split()))))
            self._goal = np.array(self.orders[-1].goal_deg, float)
