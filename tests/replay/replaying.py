"""Simulated recordings, and `rangegate replay` run on them in this process."""

import csv
import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache
from unittest.mock import patch

import numpy as np

from rangegate.cli import main
from rangegate.simulation.recorded import recorded_pass
from rangegate.simulation.results import crd_text
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import make_sky
from rangegate_stations.profiles import profile_toml

PREDICTED = ("predicted_tof_s", "gate_half_width_ns", "azimuth_deg", "elevation_deg")


@cache
def sky():
    return make_sky(Scenario(seconds=240, rate_hz=10, return_share=0.5, noise_hz=0.0))


def detections(first_s=0.0, end_s=60.0, **changes):
    return recorded_pass(sky().scenario.model_copy(update={"seconds": end_s, **changes}), sky().truth, first_s=first_s)


def crd(seen=None, angles=(), **station):
    where = replace(sky(), station=sky().station.model_copy(update=station))
    return crd_text(where, detections() if seen is None else seen, angles)


def range_lines(text):
    return [number for number, line in enumerate(text.splitlines(), 1) if line.startswith("10 ")]


def rangegate(*words):
    """The exit status, and what was printed."""
    printed = io.StringIO()
    with patch.object(sys, "argv", ["rangegate", *map(str, words)]), redirect_stdout(printed), redirect_stderr(printed):
        try:
            main()
        except SystemExit as exit:
            return exit.code, printed.getvalue()
    raise AssertionError("the command did not exit")


@dataclass
class Run:
    code: int
    printed: str
    rows: list

    def column(self, name):
        values = [row[name] for row in self.rows]
        return np.array(values) if name == "status" else np.array([value or "nan" for value in values], float)

    def predictions(self):
        return np.column_stack([self.column(name) for name in PREDICTED])


def replay(folder, passes, *flags, stations=None):
    """Its rows come back in order of line."""
    (folder / "passes").write_text(passes)
    (folder / "prior.tle").write_text(sky().prior_text)
    profiles = []
    for k, station in enumerate([sky().station] if stations is None else stations):
        (folder / f"{k}.toml").write_text(profile_toml(station))
        profiles += ["--station", folder / f"{k}.toml"]
    out = folder / "shots.csv"
    out.unlink(missing_ok=True)
    code, printed = rangegate(
        "replay", folder / "passes", "--prior", folder / "prior.tle", "--out", out, *profiles, *flags
    )
    rows = list(csv.DictReader(out.read_text().splitlines())) if out.exists() else []
    return Run(code, printed, sorted(rows, key=lambda row: int(row["line"])))
