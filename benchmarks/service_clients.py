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
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.service import RunningService, binary_frame, free_port, track_request

__all__ = ["RunningService", "Station", "binary_frame", "free_port", "messages", "onlookers", "track_request"]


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
        while True:
            kind, length = self._reader.read(2)
            self.reply = self._reader.read(int.from_bytes(self._reader.read(2)) if length == 126 else length)
            if kind & 0x0F != Opcode.PING:
                break
            self._socket.sendall(Frame(Opcode.PONG, self.reply).serialize(mask=True))
        if not self.reply.startswith(b'{"received"'):
            raise RuntimeError(self.reply)

    def paced(self, frames, rate_hz):
        """Each frame's reply time, in seconds."""
        took_s, began = np.empty(len(frames)), time.perf_counter()
        for k, frame in enumerate(frames):
            if (early_s := began + k / rate_hz - time.perf_counter()) > 0:
                time.sleep(early_s)
            sent = time.perf_counter()
            self.send(frame)
            took_s[k] = time.perf_counter() - sent
        return took_s

    def flat_out(self, frames):
        """The time that all the frames take, in seconds."""
        began = time.perf_counter()
        for frame in frames:
            self.send(frame)
        return time.perf_counter() - began


async def _console(url, track, attached):
    async with websockets.connect(f"ws{url[4:]}/v1/console?track={track.rpartition('/')[2]}", max_size=None) as feed:
        async for _ in feed:
            attached.set()
            await feed.send("")


async def _mount(http, track):
    while True:
        (await http.get(f"{track}/pointing", params={"step": 0.1, "count": 50})).raise_for_status()
        await asyncio.sleep(0.2)


async def _neighbour(http, returns):
    """Opens another track, gives it a pass and closes it, again and again."""
    while True:
        other = (await http.post("/v1/tracks", json=track_request(memory="station"))).raise_for_status().json()["id"]
        (await http.post(f"/v1/tracks/{other}/shots", content=returns)).raise_for_status()
        (await http.post(f"/v1/tracks/{other}/close")).raise_for_status()
        await asyncio.sleep(0.5)


def _look_on(url, track, neighbours_returns, attached):
    async def run():
        async with httpx.AsyncClient(base_url=url, timeout=60, trust_env=False) as http:
            neighbours = [_neighbour(http, neighbours_returns)] if neighbours_returns else []
            await asyncio.gather(_console(url, track, attached), _mount(http, track), *neighbours)

    asyncio.run(run())


@contextmanager
def onlookers(service, track, neighbours_returns=None):
    """A console and a mount on the track, in a process of their own."""
    attached = multiprocessing.Event()
    process = multiprocessing.Process(target=_look_on, args=(service.url, track, neighbours_returns, attached))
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
