"""`rangegate serve --plan`: the plan's file, its folder of priors, and the run that follows them."""

import datetime as dt
import gzip
import os
import subprocess
import sys

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.formats.cpf_writer import write_cpf
from rangegate.replay.stations import StationDirectory
from rangegate.server import limits
from rangegate.server.plan_file import read_plan
from rangegate.server.prior_folder import PriorFolder, read_priors
from rangegate.timescales import Instant
from rangegate_stations.schema import Target
from support.runs import element_sets, eventually
from support.service import START, RunningService, track_request

NOW = Instant.from_unix(START.timestamp())
GRAZ = StationDirectory.load("graz")


def plan_in(folder, text):
    (folder / "priors").mkdir(exist_ok=True)
    (path := folder / "plan.toml").write_text(text)
    return path


def test_a_plan_lists_targets_plainly_or_with_priorities_and_its_folders_count_from_its_own(tmp_path):
    text = 'priors = "priors"\nfiles = "out"\ntargets = ["lageos1", 7646, { target = "etalon1", priority = 3 }]'
    plan = read_plan(plan_in(tmp_path, text), GRAZ, NOW.mjd)
    assert [(one.target, one.priority) for one in plan.targets] == [("lageos1", 1), ("7646", 1), ("etalon1", 3)]
    assert (plan.priors, plan.files) == (str(tmp_path / "priors"), str(tmp_path / "out"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('priors = "priors"', "targets: is missing"),
        ('priors = "priors"\ntargets = []', "line 2: targets: should list from 1 to 500 targets, not 0"),
        (f'priors = "priors"\ntargets = {list(range(1, 502))}', "not 501"),
        (
            'priors = "priors"\n[[targets]]\ntarget = "a"\npriorty = 2',
            "line 4: targets.priorty: .* did you mean priority",
        ),
        ('priors = "elsewhere"\ntargets = ["a"]', "line 1: priors: there is no folder"),
        ('priors = "priors"\nfiles = "priors/out"\ntargets = ["a"]', "line 2: files: should lie outside"),
        ('priors = "priors"\ntargets = ["a"]\nstation = "Atlantis"', "line 3: station: no station is called"),
        ('priors = "priors"\ntargets = ["a", "b', "line 2: not TOML"),
    ],
)
def test_a_bad_plan_is_refused_at_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_plan(plan_in(tmp_path, text), GRAZ, NOW.mjd)


def test_a_file_is_read_once_it_lies_still_and_again_when_it_changes(tmp_path):
    folder, path = PriorFolder(tmp_path), tmp_path / "deep" / "sets.tle"
    path.parent.mkdir()
    for name in (".hidden", "sets.tle.part"):
        (tmp_path / name).write_text("x")
    os.mkfifo(tmp_path / "pipe")
    for text in ("first", "second, and longer"):
        path.write_text(text)
        if text == "first":
            folder.scan()
        eventually(lambda: folder.scan() == [path], 1.0)
        folder.was_read([path], {})
        assert folder.scan() == []
    path.write_text("still growing")
    assert folder.scan() == []


def test_beyond_the_limit_the_oldest_files_are_left_and_that_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FOLDER_FILES", 2)
    for k in range(3):
        (tmp_path / f"{k}").write_text("x")
        os.utime(tmp_path / f"{k}", (k, k))
    (folder := PriorFolder(tmp_path)).scan()
    assert [path.name for path in folder.scan()] == ["1", "2"]
    assert "only the newest 2 files" in folder.notes[0]


def test_half_written_and_bad_files_are_skipped_and_the_rest_is_taken(tmp_path):
    t_s = 60.0 * np.arange(30)
    position_m = 7e6 * np.column_stack([np.cos(t_s / 1e3), np.sin(t_s / 1e3), 0 * t_s])
    cpf = write_cpf(Target(name="sat2", norad=90002, cospar="1999-002A"), NOW, t_s, position_m, produced=NOW).encode()
    files = {
        "whole.cpf": cpf,
        "half.cpf": b"".join(cpf.splitlines(keepends=True)[:20]),
        "sets.gz": gzip.compress(element_sets(90001).encode()),
        "half.gz": gzip.compress(element_sets(90001).encode())[:60],
        "login.html": b"<html>Please log in</html>",
        "empty": b"",
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    priors, skipped = read_priors([tmp_path / name for name in [*files, "gone"]], ["sat1", "90002"], (), {}, NOW)
    assert [(one.name, len(one.sets), len(one.cpfs)) for one in priors.targets] == [("sat1", 1, 0), ("90002", 0, 1)]
    assert len(priors.targets[1].cpfs[0].t_s) == 30
    assert {path.name for path in skipped} == {"half.cpf", "half.gz", "login.html", "empty", "gone"}
    assert all(cause.startswith(path.name) for path, cause in skipped.items())


@pytest.mark.slow
def test_a_bad_plan_stops_a_first_start_with_one_line(tmp_path):
    plan = plan_in(tmp_path, 'priors = "priors"')
    flags = ["--port", "0", "--data-dir", tmp_path / "data", "--station", "graz", "--plan", plan]
    done = subprocess.run([sys.executable, "-m", "rangegate", "serve", *flags], capture_output=True, timeout=120)
    assert done.returncode == 2 and b"targets: is missing" in done.stderr and b"Traceback" not in done.stderr


@pytest.mark.slow
def test_a_service_follows_its_plan_through_new_files_changes_and_restarts(tmp_path):
    now = dt.datetime.now(dt.UTC)
    site = track_request(now)["station"]["site"]["position_itrf_m"]
    (profile := tmp_path / "mine.toml").write_text(f'name = "Mine"\n[site]\nposition_itrf_m = {site}\n')
    plan = plan_in(tmp_path, 'priors = "priors"\ntargets = [90001]')
    (tmp_path / "priors/first.tle").write_text(element_sets(90001, when=now) + element_sets(90002, when=now))
    with RunningService(tmp_path, "--station", profile, "--plan", plan) as service:

        def runs():
            return [run for run in service.call("GET", "/v1/runs")["runs"] if run["activity"] != "closed"]

        def noted(words):
            return any(words in note for note in runs()[0]["notes"])

        def tracked():
            passes = service.call("GET", f"/v1/runs/{runs()[0]['id']}/passes")["passes"]
            return {one["norad"] for one in passes if one["status"] == "open"}

        (run,) = runs()
        eventually(lambda: tracked() == {90001})
        plan.write_text('priors = "priors"\ntargets = [90001, 90002, "lageos1"]')
        (tmp_path / "priors/bad.tle").write_text("Service unavailable")
        eventually(lambda: tracked() == {90001, 90002} and noted("skipped bad.tle") and noted("it has no prior"))
        (tmp_path / "priors/bad.tle").write_text(track_request(now - dt.timedelta(days=9), 8820)["prior"])
        eventually(lambda: noted("9 days old") and not noted("bad.tle"))

        service.call("POST", f"/v1/runs/{run['id']}/commands", {"command": "inhibit", "on": True})
        plan.write_text("targets = [")
        service.kill()
        service.start()
        assert [one["id"] for one in runs()] == [run["id"]] and tracked() == {90001, 90002}
        assert noted("not TOML") and service.call("GET", "/health")["status"] == "degraded"

        plan.write_text('priors = "priors"\nfiles = "out"\ntargets = [90002]')
        eventually(lambda: [one["targets"] for one in runs()] == [["90002"]] and tracked() == {90002})
        assert runs()[0]["id"] != run["id"] and runs()[0]["inhibited"] and not runs()[0]["notes"]

        service.stop()
        del service.command[-2:]
        service.start()
        assert not runs()
    assert "traceback" not in service.log()
