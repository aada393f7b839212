"""What schema 2 and journal 2 stored opens, whole. If a test here fails, mend the reader and never the data."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from rangegate.scheduling.inputs import Plan
from rangegate.storage import run_journal
from rangegate.storage.records import pack
from rangegate.storage.run_journal import RunJournals, read_run
from rangegate.storage.store import Store
from storage.stored import assert_holds, kinds_read_whole
from support.runs import eventually
from support.service import RunningService

FOLDER = Path(__file__).parent / "schema_2"
SENT = json.loads((FOLDER / "sent.json").read_text())


def test_every_field_of_every_new_kind_of_record_is_read():
    assert kinds_read_whole(FOLDER / "data") >= {17, 30, 31, *range(40, 54)}


def test_a_long_journal_is_replaced_by_a_short_one_with_the_same_run_and_what_came_meanwhile(tmp_path, monkeypatch):
    shutil.copytree(FOLDER / "data", tmp_path / "data")
    monkeypatch.setattr(run_journal, "GROWTH_BYTES", 200_000)
    journals, run_id = RunJournals(store := Store(tmp_path / "data")), SENT["open"]["status"]["id"]
    opening, stored, journal, _ = journals.resume(run_id)
    while not journals.is_long(journal):
        journal.append(pack(stored.state))
    journals.draft(opening, stored)
    long_bytes = journal.size
    journal.append(pack(plan := Plan(targets=[{"target": "lageos1"}])))
    short = journals.swap(run_id, long_bytes)
    store.release()
    assert short.path.stat().st_size < long_bytes / 4 and not journals.is_long(short)
    again = read_run(short.path).stored
    assert again.plan == plan
    for now, before in zip([again.state, *again.priors], [stored.state, *stored.priors], strict=True):
        assert pack(now) == pack(before)


@pytest.mark.slow
def test_a_service_opens_the_directory_and_goes_on(tmp_path):
    shutil.copytree(FOLDER / "data", tmp_path / "data")
    closed, left_open = SENT["closed"], SENT["open"]
    with RunningService(tmp_path) as service:
        assert_holds(service.call("GET", closed["path"]), closed["summary"])
        assert service.call("GET", "/v1/permits")["inhibit"] == {"on": True, "reason": "someone is in the dome"}
        (station,), (stored,) = service.call("GET", "/v1/calibrations")["stations"], SENT["calibrations"]["stations"]
        assert_holds(station["calibrations"], stored["calibrations"])
        (model,), (stored,) = service.call("GET", "/v1/mount-models")["models"], SENT["mount-models"]["models"]
        np.testing.assert_allclose(model["passes"][0]["error_arcsec"], stored["passes"][0]["error_arcsec"])

        (track,) = (path.stem for path in (FOLDER / "data/tracks").glob("*.files"))
        timer = service.call("GET", f"/v1/tracks/{track}")["timer"]
        full_rate = service.http.get(f"/v1/tracks/{track}/full-rate.crd").text
        assert full_rate.count("\n10 ") == timer["paired"] > 1000

        status = service.call("GET", left_open["path"])
        for key in ("received", "present_s", "activity", "inhibited", "targets", "passes", "returns_per_point"):
            assert status[key] == left_open["status"][key]
        told = service.call("GET", f"{left_open['path']}/pointing", t=30, step=1, count=10)
        for axis in ("mount_azimuth_deg", "mount_elevation_deg"):
            np.testing.assert_allclose(told[axis], left_open["pointing"][axis], rtol=0, atol=0.01)
        service.call("POST", f"{left_open['path']}/close")
        eventually(lambda: list((service.data_dir / "files" / status["id"]).glob("*.npt")))
    assert "traceback" not in service.log()
