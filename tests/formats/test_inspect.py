import gzip
import sys

import pytest

from formats.samples import CRD, FILES, TLE, tle
from rangegate.cli import main


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    def run(data):
        path = tmp_path / "[bold]any name.txt"
        path.write_bytes(data)
        monkeypatch.setattr(sys, "argv", ["rangegate", "inspect", str(path)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("crd", "CRD: 1 pass from 1 station, 3 range records"),
        ("cpf", "30 positions from 2026-04-21T00:00:00Z to 2026-04-21T00:29:00Z"),
        ("tle", "TLE: 1 element set of 1 object"),
        ("xml", "JASON 2 (33105)  2008-032A"),
        ("sinex", "positions: 1234"),
        ("sp3", "L27: 12 positions"),
        ("observations", "observations from 2 stations"),
        ("path", "path, with attitude"),
    ],
)
def test_it_says_what_a_file_holds(inspect, kind, expected):
    status, out, err = inspect(gzip.compress(FILES[kind].encode()))
    assert (status, err) == (0, "")
    assert expected in out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("Dear colleague,", "no known format"),
        (TLE.replace("66.04", "66.05"), "line 3: bad checksum"),
        (CRD + CRD.replace("0.0119", "O.0119"), "line 24: the time of flight"),
    ],
    ids=range(4),
)
def test_it_says_in_one_line_why_a_file_cannot_be_read(inspect, text, cause):
    status, _, err = inspect(text.encode())
    assert (status, err.count("\n")) == (2, 1)
    assert "[bold]any name.txt" in err
    assert cause in err


def test_it_warns_of_a_stale_set(inspect):
    status, _, err = inspect(tle(epoch="10110.50000000", bstar=" 50000-3", motion="15.90000000").encode())
    assert status == 0
    assert "so stale that its orbit is absurd" in err


def test_names_cannot_steer_the_terminal(inspect):
    assert "?[2J[red]SAT" in inspect(f"\x1b[2J[red]SAT\n{tle()}".encode())[1]


def test_every_real_sample_is_read(inspect, shared_data):
    paths = [*(shared_data / "formats").iterdir(), *(shared_data / "stations").iterdir()]
    assert len(paths) >= 10
    for path in paths:
        status, out, _ = inspect(path.read_bytes())
        assert status == 0, path
        assert out.startswith(("CRD", "CPF", "SINEX"))
