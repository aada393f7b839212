"""What release 1.0 stored opens, whole, in this one. If a test here fails, mend the reader and never the data."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from rangegate.formats.crd import read_crd
from rangegate.storage.catalogue import MIGRATIONS, Catalogue
from rangegate.storage.recording import Recording, audit
from rangegate.timescales import Instant
from rangegate.track.inputs import Command, Shots
from rangegate_stations.schema import Target
from storage.stored import assert_holds, kinds_read_whole
from support.service import RunningService

FOLDER = Path(__file__).parent / "schema_1"
SENT = json.loads((FOLDER / "sent.json").read_text())


def recording(name):
    return Recording(FOLDER / "data/tracks" / f"{SENT[name]['path'].rpartition('/')[2]}.journal")


def test_every_field_of_every_kind_of_record_is_read():
    assert kinds_read_whole(FOLDER / "data") == set(range(1, 17))


@pytest.mark.parametrize("name", ["commanded", "wall", "open"])
def test_a_journal_gives_back_the_returns_and_commands_that_were_sent(name):
    sent, inputs = SENT[name], list(recording(name).inputs())
    shots = [item for item in inputs if isinstance(item, Shots)]
    assert np.concatenate([item.t_s for item in shots]).tolist() == sent["t"]
    assert np.concatenate([item.tof_s for item in shots]).tolist() == sent["tof"]
    commands = [message for route, message in sent["before"] if route == "commands"]
    assert_holds([item.model_dump() for item in inputs if isinstance(item, Command)], commands)


def test_the_stored_numbers_keep_their_meaning():
    """A later filter may differ by metres. A changed unit, frame or time scale differs by far more."""
    found = audit(recording("commanded"))
    assert found.checked > 1 and found.worst_gate_ns < 1000 and found.worst_aim_deg < 0.05


@pytest.mark.parametrize("name", ["commanded", "wall"])
def test_remembered_passes_are_read_whole(tmp_path, name):
    shutil.copy(FOLDER / "data/rangegate.sqlite", tmp_path)
    request, setup = SENT[name]["request"], recording(name).setup
    with closing(sqlite3.connect(tmp_path / "rangegate.sqlite")) as database:
        ((stored,),) = database.execute("SELECT pass FROM passes WHERE norad = ?", [setup.target.norad])
    later = Instant.from_iso(request["start"]).plus(6000.0)
    (found,) = Catalogue(tmp_path).remembered(Target(name="by its number", norad=setup.target.norad), later)
    assert_holds(found.model_dump(mode="json"), json.loads(stored))
    assert found.air.zenith_m == pytest.approx(0.00242 * request["weather"]["pressure_hpa"], rel=0.01)
    np.testing.assert_allclose(found.tof_s, np.interp(found.t_s, SENT[name]["t"], SENT[name]["tof"]), atol=1e-7)
    assert (found.final is not None) == (name == "wall")


def test_the_migration_keeps_every_row_and_gives_the_schema_of_a_new_database(tmp_path):
    def read(catalogue, query):
        with closing(sqlite3.connect(catalogue.path)) as database:
            return database.execute(query).fetchall()

    shutil.copy(FOLDER / "data/rangegate.sqlite", tmp_path)
    old, new = Catalogue(tmp_path), Catalogue(tmp_path / "new")
    stored = {table: read(old, f"SELECT * FROM {table}") for table in ("tracks", "passes", "priors")}
    assert all(stored.values()) and read(old, "PRAGMA user_version") == [(1,)]
    assert old.mount_histories() == []
    old.migrate(), new.migrate()
    assert read(old, "PRAGMA user_version") == [(len(MIGRATIONS),)]
    assert read(old, "SELECT sql FROM sqlite_schema") == read(new, "SELECT sql FROM sqlite_schema")
    for table, rows in stored.items():
        assert [row[: len(rows[0])] for row in read(old, f"SELECT * FROM {table}")] == rows


@pytest.mark.slow
def test_a_service_opens_the_directory_and_goes_on(tmp_path):
    shutil.copytree(FOLDER / "data", tmp_path / "data")
    commanded, left_open = SENT["commanded"], SENT["open"]
    with RunningService(tmp_path) as service:
        listed = {f"/v1/tracks/{state['id']}": state for state in service.call("GET", "/v1/tracks")["tracks"]}
        assert set(listed) == {commanded["path"], SENT["wall"]["path"], left_open["path"], SENT["empty"]}
        for closed in (commanded, SENT["wall"]):
            assert_holds(listed[closed["path"]], closed["summary"])

        state = listed[left_open["path"]]
        assert (state["received"], state["gate_mode"], state["inhibited"]) == (300, "fixed", True)
        resent = service.call("POST", f"{left_open['path']}/shots", {"t": left_open["t"], "tof": left_open["tof"]})
        assert (resent["received"], resent["stored"]) == (300, True)
        assert service.call("POST", f"{left_open['path']}/close")["remembered"]

        (written,) = read_crd(service.http.get(f"{commanded['path']}/full-rate.crd").text, "download").passes
        np.testing.assert_allclose(written.tof_s, commanded["tof"], rtol=0, atol=1e-12)
        events = service.call("GET", f"{commanded['path']}/events")["events"]
        assert any("an aircraft" in event["text"] for event in events)

        assert_holds(service.call("GET", "/v1/priors")["priors"], [SENT["prior"]])
        next_pass = {"prior": None, "prior_id": SENT["prior"]["id"], "start": "2026-04-21T04:55:00Z"}
        remembering, plain = (
            service.call("GET", f"{service.open(memory=memory, **next_pass)}/pointing", t=200)["gate_half_width_ns"]
            for memory in ("station", "none")
        )
        assert remembering < plain
    assert "traceback" not in service.log() and "refused" not in service.log()
