import json
import os
import subprocess
import sys

import pytest

from replay.replaying import rangegate
from support.service import service  # noqa: F401

SHORT = ("simulate", "--seconds", 12, "--beam", 40, "--camera", 2, "--report-firing", "--json")


def test_a_service_steers_as_the_tracker_in_process_does(service):  # noqa: F811
    here, there = (json.loads(rangegate(*SHORT, *flags)[1]) for flags in ((), ("--url", service.url)))
    assert here["lock_s"] < 10
    assert there == here | {"aim_error_arcsec": None}


def test_what_it_writes_can_be_replayed(tmp_path):
    result = json.loads(rangegate(*SHORT, "--out", tmp_path)[1])
    files = tmp_path / "passes.crd", "--prior", tmp_path / "prior.txt", "--station", tmp_path / "station.toml"
    code, printed = rangegate("replay", *files, "--angles", 2)
    assert code == 0
    assert f"of {result['detections']:,} records accepted" in printed
    assert f"{result['detections'] - result['true_returns']:,} noise" in printed


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--rate", "nan"), "--rate must be a finite number"),
        (("--share", "5"), "--share must be less than or equal to 1"),
        (("--cloud", "40"), "--cloud takes two seconds"),
        (("--cloud", "40,30"), "a cloud must end after it begins"),
        (("--rate", "1e6", "--seconds", "3000"), "at most"),
    ],
)
def test_a_bad_flag_gets_one_line(flags, cause):
    code, printed = rangegate("simulate", *flags)
    assert (code, printed.count("\n")) == (2, 1)
    assert cause in printed


def test_the_demo_finds_its_pass_and_leaves_nothing_behind(tmp_path):
    command = [sys.executable, "-m", "rangegate", "demo", "--speed", "0", "--no-browser"]
    settings = os.environ | {"TMPDIR": str(tmp_path), "RANGEGATE_TOKEN": "of-the-users-own-service"}
    with subprocess.Popen(command, env=settings, stdout=subprocess.PIPE, text=True, start_new_session=True) as demo:
        printed = demo.communicate(timeout=280)[0]
    assert demo.returncode == 0
    states = [words[1] for words in map(str.split, printed.splitlines()) if "/s" in "".join(words[3:5])]
    assert [states[0], states[-1]] == ["searching", "locked"]
    assert "coasting" in states
    assert not list(tmp_path.glob("rangegate-*"))
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)
