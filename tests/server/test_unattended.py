"""A service that is killed, stopped, doubled, or runs out of disk."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from websockets.sync.client import connect

from rangegate.storage.recording import Recording, audit
from support.service import RunningService

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit and /proc")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("unattended"), env={"RANGEGATE_KEEP_DAYS": "30"}) as running:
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


def test_sigterm_stops_it_cleanly_and_every_line_of_its_log_is_json(own):
    track = own.open()
    with connect(f"{own.ws_url}{track}/pointing") as stream:
        stream.recv()
        assert own.stop() == 0
    entries = [json.loads(line) for line in own.log().splitlines()]
    assert entries[-1]["message"] == "stopped" and not any("traceback" in entry for entry in entries)
    assert not Recording(journal_of(own, track)).closed
