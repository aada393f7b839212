"""The clients of the service's benchmarks: a station that costs almost nothing, and those who watch it."""

import asyncio
import json
import multiprocessing
import socket
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import websockets
from scipy.interpolate import make_interp_spline
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.service import RunningService, binary_frame, free_port, track_request

__all__ = ["Report", "RunningService", "Station", "Target", "binary_frame", "free_port", "messages", "onlookers"]

_NEXT_PASS = "2026-04-21T04:55:00Z"


class Report:
    """Figures beside their limits, and an exit status of 1 if one is missed."""

    def __init__(self):
        self._held = True

    def line(self, name, figure, held):
        print(f"{name:62}{figure}{'' if held else '   MISSED'}", flush=True)
        self._held &= bool(held)

    def end(self):
        sys.exit(0 if self._held else "A limit was missed.")


class Target:
    """A satellite 5 ms behind its element set, whose echoes have 100 ps of jitter."""

    def __init__(self, service, seconds, **request):
        track, self._rng = service.open(**request), np.random.default_rng(1)
        rows = service.call("GET", f"{track}/pointing", t=0, step=0.5, count=2 * seconds + 10)
        self._tof_s = make_interp_spline(rows["t"], rows["predicted_tof_s"], k=5)
        service.call("POST", f"{track}/close")

    def echoes(self, first_s, count, rate_hz):
        t_s = first_s + np.arange(count) / rate_hz
        return t_s.tolist(), (self._tof_s(t_s - 0.005) + self._rng.normal(0, 100e-12, count)).tolist()


def cpu_s(pid):
    """Of all a process's threads, to the microsecond: Linux numbers its clock so."""
    return time.clock_gettime(~pid << 3 | 2)


def messages(t_s, tof_s, size, binary=False):
    """Websocket frames of so many returns each, made beforehand so that the client's own work is not measured."""
    frames = []
    for k in range(0, len(t_s), size):
        t, tof = (t_s[k], tof_s[k]) if size == 1 else (t_s[k : k + size], tof_s[k : k + size])
        data = binary_frame(t, tof) if binary else json.dumps({"t": t, "tof": tof}).encode()
        frames.append(Frame(Opcode.BINARY if binary else Opcode.TEXT, data).serialize(mask=True))
    return frames


class Station:
    """A blocking websocket that waits for each reply."""

    def __init__(self, url):
        uri = parse_uri(url)
        self._socket = socket.create_connection((uri.host, uri.port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        protocol = ClientProtocol(uri)
        protocol.send_request(protocol.connect())
        self._socket.sendall(b"".join(protocol.data_to_send()))
        while not protocol.events_received():
            protocol.receive_data(self._socket.recv(4096))
        self._reader = self._socket.makefile("rb")
        self.reply = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._reader.close()
        self._socket.close()

    def send(self, frame):
        self._socket.sendall(frame)
        self._receive()

    def _receive(self):
        while True:
            kind, length = self._reader.read(2)
            self.reply = self._reader.read(int.from_bytes(self._reader.read(2)) if length == 126 else length)
            if kind & 0x0F != Opcode.PING:
                break
            self._socket.sendall(Frame(Opcode.PONG, self.reply).serialize(mask=True))
        if not self.reply.startswith(b'{"received"'):
            raise RuntimeError(self.reply)

    def paced(self, frames, rate_hz):
        """Each frame's reply time, in seconds: from when it was sent, and from when it was due to be."""
        times_s, began = np.empty((len(frames), 2)), time.perf_counter()
        for k, frame in enumerate(frames):
            due = began + k / rate_hz
            if (early_s := due - time.perf_counter()) > 0:
                time.sleep(early_s)
            sent = time.perf_counter()
            self.send(frame)
            answered = time.perf_counter()
            times_s[k] = answered - sent, answered - due
        return times_s.T

    def flat_out(self, frames, in_flight=1):
        """The time that all the frames take, in seconds, with so many of them unanswered at once."""
        began = time.perf_counter()
        for frame in frames[: in_flight - 1]:
            self._socket.sendall(frame)
        for frame in frames[in_flight - 1 :]:
            self.send(frame)
        for _ in range(in_flight - 1):
            self._receive()
        return time.perf_counter() - began


async def _console(url, track, attached):
    *_, kinds, name = track.split("/")
    async with websockets.connect(f"ws{url[4:]}/v1/console?{kinds[:-1]}={name}", max_size=None) as feed:
        async for _ in feed:
            attached.set()
            await feed.send("")


async def _mount(url, track):
    async with websockets.connect(f"ws{url[4:]}{track}/pointing") as stream:
        async for _ in stream:
            pass


async def _neighbour(http, finished):
    """Every second, opens a track from remembered passes and closes one that has had its pass."""
    for track in finished:
        (await http.post("/v1/tracks", json=track_request(memory="station", start=_NEXT_PASS))).raise_for_status()
        await asyncio.sleep(0.5)
        (await http.post(f"{track}/close")).raise_for_status()
        await asyncio.sleep(0.5)


def _look_on(url, track, finished, attached):
    async def run():
        async with httpx.AsyncClient(base_url=url, timeout=60, trust_env=False) as http:
            await asyncio.gather(_console(url, track, attached), _mount(url, track), _neighbour(http, finished))

    asyncio.run(run())


@contextmanager
def onlookers(service, track, finished=()):
    """A console and a mount on the track, and a neighbour if there are `finished` tracks, in a process of their own."""
    attached = multiprocessing.Event()
    process = multiprocessing.Process(target=_look_on, args=(service.url, track, finished, attached))
    process.start()
    try:
        if not attached.wait(60):
            raise RuntimeError("the console did not attach")
        yield
        if not process.is_alive():
            raise RuntimeError("the console or the mount failed")
    finally:
        process.terminate()
        process.join()
