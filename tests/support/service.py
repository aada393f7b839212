"""A real `rangegate serve` on a free port, and a made-up pass to track on it."""

import atexit
import datetime as dt
import math
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import erfa
import httpx
import numpy as np
import pytest
from sgp4.api import WGS72, Satrec, jday
from sgp4.exporter import export_tle

START = dt.datetime(2026, 4, 21, 3, 10, tzinfo=dt.UTC)
_FIRST_COMPILATION_S = 280


def track_request(when=START, norad=90001, revolutions_a_day=14.0, **overrides):
    """A satellite 900 km up, above 10° for the station from about second 0 to 550. With the wall clock, from now."""
    if overrides.get("clock") == "wall" and when is START:
        when = dt.datetime.now(dt.UTC).replace(microsecond=0)
    day, fraction = jday(*when.timetuple()[:6])
    satellite = Satrec()
    epoch = day - 2433281.5 + fraction - 0.1
    motion_rad_min = revolutions_a_day * math.tau / 1440
    satellite.sgp4init(WGS72, "i", norad, epoch, 1e-6, 0, 0, 0.002, 0.5, math.radians(63), 3.6, motion_rad_min, 2.0)
    satellite.classification, satellite.intldesg, satellite.elnum, satellite.revnum = "U", f"99{norad % 1000:03}A", 1, 1
    x, y, z = satellite.sgp4(day, fraction + 280 / 86400)[1]
    longitude = math.atan2(y, x) - erfa.gmst82(day, fraction + 280 / 86400) + math.radians(6)
    site = erfa.gd2gc(2, longitude, math.atan2(z, math.hypot(x, y)), 100.0)
    return {
        "station": {"name": "Testfield", "pad": 9901, "site": {"position_itrf_m": site.tolist()}},
        "prior": "\n".join(["0 TESTSAT", *export_tle(satellite), ""]),
        "start": f"{when:%Y-%m-%dT%H:%M:%SZ}",
        "clock": "data",
        "memory": "none",
        "weather": {"pressure_hpa": 1005.0, "temperature_k": 285.0, "humidity_pct": 60.0},
    } | overrides


def run_request(**mount):
    """On the wall clock: TESTSAT (90001) and, 130 s ahead of it, OTHERSAT (90002). Both are up for six minutes."""
    now = dt.datetime.now(dt.UTC)
    first, second = (track_request(now - dt.timedelta(seconds=s), n) for s, n in ((60, 90001), (190, 90002)))
    return {
        "prior": first["prior"] + second["prior"].replace("TESTSAT", "OTHERSAT"),
        "station": first["station"] | {"mount": {"sun_avoidance_deg": 0} | mount},
        "targets": [{"target": "90001", "priority": 2}, {"target": "90002"}],
        "memory": "none",
    }


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class RunningService:
    def __init__(self, folder, *flags, env=None):
        self.data_dir, self._log = Path(folder) / "data", Path(folder) / "service.log"
        self.port = free_port()
        self.url, self.ws_url = f"http://127.0.0.1:{self.port}", f"ws://127.0.0.1:{self.port}"
        self.command = [sys.executable, "-m", "rangegate", "serve", "--port", str(self.port)]
        self.command += ["--data-dir", str(self.data_dir), *map(str, flags)]
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("RANGEGATE_")} | (
            env or {}
        )
        token = self.env.get("RANGEGATE_TOKEN")
        headers = {"authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False)
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        self.http.close()

    def start(self):
        self._log.parent.mkdir(parents=True, exist_ok=True)
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=self.env)
        deadline = time.monotonic() + _FIRST_COMPILATION_S
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                if self.http.get("/health").status_code == 200:
                    return self
            except httpx.TransportError:
                pass
            time.sleep(0.05)
        self.kill()
        raise RuntimeError(f"the service did not become healthy:\n{self.log()}")

    def stop(self):
        """SIGTERM; returns the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def log(self):
        return self._log.read_text()

    def call(self, method, path, body=None, **query):
        """The JSON of a reply that has to succeed."""
        reply = self.http.request(method, path, json=body, params=query or None)
        assert reply.status_code == 200, f"{reply.text}\n{self.log()[-3000:] if reply.status_code == 500 else ''}"
        return reply.json()

    def open(self, **overrides):
        """Opens `track_request(**overrides)`, and returns the track's path."""
        return f"/v1/tracks/{self.call('POST', '/v1/tracks', track_request(**overrides))['id']}"

    def echoes(self, track, first_s=100.0, count=2000, rate_hz=100, observer=0, late_s=0.005):
        """Firing times and times of flight, with 100 ps of jitter, for a target that is late against the track."""
        t_s, tof_s = first_s + np.arange(count) / rate_hz, []
        for k in range(0, count, 20_000):
            rows = {"t": t_s[k] - late_s, "step": 1 / rate_hz, "count": min(count - k, 20_000), "observer": observer}
            tof_s += self.call("GET", f"{track}/pointing", **rows)["predicted_tof_s"]
        return t_s.tolist(), (tof_s + np.random.default_rng(1).normal(0, 100e-12, count)).tolist()


def binary_frame(t_s, tof_s, until_s=math.nan, observer=0):
    return struct.pack(f"<2sBBId{2 * len(t_s)}d", b"RG", 1, observer, len(t_s), until_s, *t_s, *tof_s)


@cache
def _shared_service():
    folder = tempfile.TemporaryDirectory()
    running = RunningService(folder.name)
    atexit.register(folder.cleanup)
    atexit.register(running.stop)
    with suppress(RuntimeError):  # each test then fails at once, rather than after a start of its own
        running.start()
    return running


@pytest.fixture
def service():
    """One process for the whole test run, since starting it takes seconds. A test's runs and tracks close after it."""
    running = _shared_service()
    assert running.process.poll() is None, running.log()
    yield running
    for run in running.call("GET", "/v1/runs")["runs"]:
        running.call("POST", f"/v1/runs/{run['id']}/close")
    for track in running.call("GET", "/v1/tracks", open=True, limit=500)["tracks"]:
        running.call("POST", f"/v1/tracks/{track['id']}/close")
