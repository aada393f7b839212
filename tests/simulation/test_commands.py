import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

from replay.replaying import rangegate
from support.service import service  # noqa: F401

SHORT = ("simulate", "--seconds", 12, "--beam", 40, "--camera", 2, "--report-firing", "--json")


def test_a_service_steers_as_the_tracker_in_process_does(service):  # noqa: F811
    here, there = (json.loads(rangegate(*SHORT, *flags)[1]) for flags in ((), ("--url", service.url)))
    assert here["lock_s"] < 10
    assert there == here | {"aim_error_arcsec": None}


@pytest.mark.slow
def test_a_service_learns_a_series_mount_as_this_process_does_and_keeps_it_from_the_real_stations(service):  # noqa: F811
    series = "simulate", "--seconds", 25, "--passes", 2, "--memory", "--json", "--station", "graz", "--rate", 1000
    series += "--mount-error", 15, "--claimed-error", 15, "--beam", 15
    here, there, again = (rangegate(*series, *flags)[1] for flags in ((), *[("--url", service.url)] * 2))
    assert there == again
    for own, served in zip(here.splitlines(), there.splitlines(), strict=True):
        assert json.loads(served) == pytest.approx(json.loads(own) | {"aim_error_arcsec": None})
    assert len(service.call("GET", "/v1/mount-models/Graz (simulated)")["passes"]) == 2
    assert service.http.get("/v1/mount-models/7839").status_code == 404


def test_raw_events_steer_as_times_of_flight_do_and_hold_the_unknown_delay(service):  # noqa: F811
    raw = *SHORT, "--raw-events", "--system-delay", 3
    here, there = (json.loads(rangegate(*raw, *flags)[1]) for flags in ((), ("--url", service.url)))
    assert here["lock_s"] < 10
    assert here["gate_error_ns"] == pytest.approx(3, abs=0.2)
    assert there == here | {"aim_error_arcsec": None}


def test_what_it_writes_can_be_replayed(tmp_path):
    result = json.loads(rangegate(*SHORT, "--out", tmp_path)[1])
    files = tmp_path / "passes.crd", "--prior", tmp_path / "prior.txt", "--station", tmp_path / "station.toml"
    code, printed = rangegate("replay", *files, "--angles", 2)
    assert code == 0
    assert f"of {result['detections']:,} records accepted" in printed
    assert f"{result['detections'] - result['true_returns']:,} noise" in printed


def test_several_passes_get_a_row_and_a_folder_each_and_their_medians(tmp_path):
    code, printed = rangegate("simulate", "--seed", 4, "--passes", 2, "--seconds", 1, "--beam", 3, "--out", tmp_path)
    _, first, second, median = map(str.split, printed.splitlines())
    assert (code, first[0], second[0], median[:2]) == (0, "4", "5", ["median", "–"])
    assert float(median[4]) == pytest.approx((float(first[4]) + float(second[4])) / 2, abs=0.1)
    assert sorted(folder.name for folder in tmp_path.iterdir()) == ["seed-4", "seed-5"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--rate", "nan"), "--rate must be a finite number"),
        (("--share", "5"), "--share must be less than or equal to 1"),
        (("--mount-error", "-1"), "--mount-error must be greater than or equal to 0"),
        (("--tumble", "0"), "--tumble must be greater than or equal to 0.1"),
        (("--delay", "inf"), "--delay must be"),
        (("--cloud", "40"), "--cloud takes two seconds"),
        (("--cloud", "40,30"), "a cloud must end after it begins"),
        (("--rate", "1e6", "--seconds", "3000"), "at most"),
        (("--hours", "25"), "--hours must be from"),
        (("--hours", "1", "--seconds", "60"), "not both"),
        (("--targets", "0"), "--targets must be greater than or equal to 1"),
        (("--targets", "3", "--height", "0"), "--height must be"),
        (("--targets", "3", "--camera", "2"), "--camera is for a single pass"),
    ],
)
def test_a_bad_flag_gets_one_line(flags, cause):
    code, printed = rangegate("simulate", *flags)
    assert (code, printed.count("\n")) == (2, 1)
    assert cause in printed


@contextmanager
def running_demo(folder, *flags, **settings):
    """With no display, in a process group of its own. It must leave no file and no process behind."""
    command = [sys.executable, "-m", "rangegate", "demo", *flags]
    inherited = {name: value for name, value in os.environ.items() if "DISPLAY" not in name and name != "BROWSER"}
    settings = inherited | {"TMPDIR": str(folder), "RANGEGATE_TOKEN": "of-the-users-own-service"} | settings
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=settings, start_new_session=True, **pipes) as demo:
        try:
            yield demo
        finally:
            demo.terminate()
    assert not list(folder.glob("rangegate-*"))
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


@pytest.mark.slow
def test_the_demo_opens_the_console_and_ends_cleanly_on_ctrl_c(tmp_path):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{tmp_path}/opened"\n')
    browser.chmod(0o755)
    with running_demo(tmp_path, BROWSER=str(browser)) as demo:
        next(line for line in demo.stdout if "searching" in line)
        assert "<title>Rangegate" in httpx.get((tmp_path / "opened").read_text().strip(), trust_env=False).text
        os.killpg(demo.pid, signal.SIGINT)
        printed = demo.communicate(timeout=120)[0]
    assert demo.returncode == 0
    assert "The service has stopped" in printed and "Traceback" not in printed


@pytest.mark.slow
def test_the_demo_changes_target_within_a_minute_with_no_display(tmp_path):
    with running_demo(tmp_path, "--speed", "0") as demo:
        printed = demo.communicate(timeout=600)[0]
    assert demo.returncode == 0
    states = [words[1] for words in map(str.split, printed.splitlines()) if "/s" in "".join(words[3:5])]
    assert states[0] == "searching" and {"locked", "coasting"} <= set(states)
    first, second, *_ = (words for words in map(str.split, printed.splitlines()) if "Going" in words)
    assert first[4] != second[4] and float(second[0]) < 60
    assert "normal points filled, from 3 of 3 passes" in printed
