"""A service that is killed, stopped, doubled, or runs out of disk."""

import asyncio
import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from rangegate.replay.stations import StationDirectory
from rangegate.server.housekeeping import Housekeeper
from rangegate.server.service import Service
from rangegate.server.settings import Settings
from rangegate.storage.recording import Recording, audit
from support.service import RunningService

pytestmark = pytest.mark.slow

SETTINGS = {"RANGEGATE_KEEP_DAYS": "30", "RANGEGATE_STATION": "graz", "RANGEGATE_PORT": "1"}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit and /proc")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("unattended"), env=SETTINGS) as running:
        yield running


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def journal_of(own, track):
    return own.data_dir / "tracks" / f"{track.rpartition('/')[2]}.journal"


def workers_of(own):
    tasks = Path(f"/proc/{own.process.pid}/task").iterdir()
    return [int(pid) for task in tasks for pid in (task / "children").read_text().split()]


def test_settings_come_from_the_environment_unless_a_flag_says_otherwise(own):
    assert own.call("GET", "/v1/stations")["default"] == "Graz"  # and it answers on the port of its flag


def test_a_second_service_on_the_same_data_is_refused(own):
    second = subprocess.run([*own.command, "--port", "0"], capture_output=True, text=True, timeout=120)
    assert second.returncode == 2 and second.stderr.count("\n") == 1 and "another service" in second.stderr


@linux_only
def test_tracking_goes_on_with_a_full_disk_and_nothing_is_lost_when_room_returns(own):
    track = own.open()
    t, tof = own.echoes(track)
    before = resource.prlimit(own.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(own.process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        counts = own.call("POST", f"{track}/shots", {"t": t, "tof": tof})
        assert (counts["received"], counts["stored"]) == (2000, False)
        assert own.call("GET", track)["state"] == "locked"
        health = own.call("GET", "/health")
        assert (health["status"], health["stored"]) == ("degraded", False)
        assert "nothing is being stored" in health["detail"]
        assert "rangegate_storing 0" in own.http.get("/metrics").text
        with connect(f"{own.ws_url}/v1/console") as console:
            assert json.loads(console.recv())["service"]["storage_problem"] == health["detail"]
        another = own.open()
        assert own.call("POST", f"{another}/close")["stored"] is False
        assert own.call("GET", another)["state"] == "closed"
    finally:
        resource.prlimit(own.process.pid, resource.RLIMIT_FSIZE, before)
    wait_for(lambda: own.call("GET", "/health")["status"] == "ok")
    assert own.call("POST", f"{track}/close")["stored"] and own.call("GET", another)["stored"]
    assert next(Recording(journal_of(own, track)).inputs()).tof_s.tolist() == tof
    assert journal_of(own, another).exists()


@linux_only
def test_a_dead_worker_is_replaced(own):
    (opener,) = workers_of(own)
    os.kill(opener, signal.SIGKILL)
    assert own.call("POST", f"{own.open()}/close")["state"] == "closed"


def test_after_kill_9_a_track_is_back_as_it_was_and_replays_offline(own, tmp_path):
    track, closed = own.open(), own.open()
    summary = own.call("POST", f"{closed}/close")
    t, tof = own.echoes(track, count=1200, rate_hz=50)
    with connect(f"{own.ws_url}{track}/shots") as socket:
        for k in range(1000):
            socket.send(json.dumps({"t": t[k], "tof": tof[k]}))
            socket.recv()
            if k % 100 == 0:
                own.call("GET", f"{track}/pointing", t=t[k] + 0.5)
    own.call("POST", f"{track}/commands", {"command": "offsets", "along_arcsec": 3.0})
    before = own.call("GET", track), own.call("GET", f"{track}/pointing", count=100)
    own.kill()
    with journal_of(own, track).open("ab") as journal:
        journal.write(b"\x40\0\0\0half a record")
    journal_of(own, "20200101-000000-00000").write_bytes(b"")  # as a power cut can leave a new file

    own.start()
    assert journal_of(own, "20200101-000000-00000").exists() and "could not be resumed" in own.log()
    assert (own.call("GET", track), own.call("GET", f"{track}/pointing", count=100)) == before
    assert own.call("GET", closed) == summary
    assert own.call("POST", f"{track}/shots", {"t": t[900:], "tof": tof[900:]})["received"] == 1200
    own.call("GET", f"{track}/pointing")
    found = audit(Recording(journal_of(own, track)))
    assert found.checked >= 11 and found.differing == 0

    command = [sys.executable, "-m", "rangegate", "export", track.rpartition("/")[2], "--data-dir", own.data_dir]
    exported = subprocess.run([*command, "--out", tmp_path / "case"], capture_output=True, text=True, timeout=280)
    assert "agrees exactly" in exported.stdout, exported.stderr
    files = {path.name for path in (tmp_path / "case").iterdir()}
    assert files == {"track.journal", "passes.crd", "prior.txt", "station.toml", "limits.json"}


def test_kill_9_amid_a_stream_loses_no_acknowledged_return_and_retention_takes_only_closed_tracks(tmp_path):
    with RunningService(tmp_path) as running:
        track, closed = running.open(), running.open()
        running.call("POST", f"{closed}/close")
        t, tof = running.echoes(track)
        with connect(f"{running.ws_url}{track}/shots", max_queue=None) as socket:
            for k in range(len(t)):  # with no wait for replies, so that some are on their way when it dies
                socket.send(json.dumps({"t": t[k], "tof": tof[k]}))
            acknowledged = [json.loads(socket.recv())["received"] for _ in range(500)][-1]
            running.kill()
            with suppress(ConnectionClosed):
                for reply in socket:
                    acknowledged = json.loads(reply)["received"]

        running.env["RANGEGATE_KEEP_GB"] = "0"
        running.start()
        kept = running.call("GET", track)["received"]
        resent = running.call("POST", f"{track}/shots", {"t": t[acknowledged:], "tof": tof[acknowledged:]})
        assert kept >= acknowledged and (resent["received"], resent["repeats"]) == (len(t), kept - acknowledged)
        wait_for(lambda: "deleted by retention" in running.log())
        assert running.http.get(closed).status_code == 404
        assert list((running.data_dir / "tracks").glob("*.journal")) == [journal_of(running, track)]


def test_journals_reach_the_disk_while_long_requests_hold_every_thread(tmp_path, monkeypatch):
    synced = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: synced.set())

    async def run():
        service = Service(Settings(tmp_path, StationDirectory()))
        service.store.start_journal("20260101-000000-00000", b"a record")
        long_requests = asyncio.gather(*(asyncio.to_thread(synced.wait, 10) for _ in range(33)))
        await asyncio.sleep(0)
        chores = asyncio.create_task(Housekeeper(service).run())
        outcomes = await long_requests
        chores.cancel()
        return outcomes

    assert all(asyncio.run(run()))


@linux_only
def test_sigterm_stops_it_cleanly_and_every_line_of_its_log_is_json(own):
    track = own.open()
    workers = workers_of(own)
    with connect(f"{own.ws_url}{track}/pointing") as stream:
        stream.recv()
        assert own.stop() == 0
    assert workers and not any(Path(f"/proc/{pid}").exists() for pid in workers)
    entries = [json.loads(line) for line in own.log().splitlines()]
    assert entries[-1]["message"] == "stopped" and not any("traceback" in entry for entry in entries)
    assert not Recording(journal_of(own, track)).closed


@pytest.mark.slow
def test_a_track_whose_target_was_forbidden_meanwhile_resumes_inhibited(tmp_path):
    table = tmp_path / "targets.toml"
    table.write_text('[[target]]\nname = "x"\nnorad = 90001\n')
    with RunningService(tmp_path, "--targets", table) as service:
        track = service.open()
        assert service.call("GET", f"{track}/pointing", t=280)["fire_allowed"] == [True]
        service.stop()
        table.write_text(table.read_text() + "no_go = true\n")
        service.start()
        assert service.call("GET", f"{track}/pointing", t=280)["fire_allowed"] == [False]
        whole = service.open(target={"name": "mine", "norad": 90001})
        assert service.call("GET", f"{whole}/pointing", t=280)["fire_allowed"] == [False]
