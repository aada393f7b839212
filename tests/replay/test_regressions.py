"""Recorded passes against stored limits.

A folder in `cases` is one pass with its limits, as `rangegate export` writes it. These came from
`rangegate simulate --out FOLDER`, and their files mark the true returns:

    daylight             --seed 4 --seconds 12
    debris               --seed 6 --spread 1 --height 600 --prior-error 5 --rate 200 --share 0.1 --beam 60 --seconds 25
    slow-laser-in-cloud  --seed 2 --rate 10 --share 0.3 --noise 5e4 --beam 40 --seconds 200 --cloud 60,120
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from rangegate.formats.prior_file import read_prior
from rangegate.formats.text import read_text
from rangegate.replay.cases import missed_limits
from rangegate.replay.replayer import Replayer, ReplayOptions
from rangegate.replay.schedule import tracks_of
from rangegate.replay.sources import Sources
from rangegate.replay.stations import StationDirectory
from rangegate.replay.summary import summarise
from rangegate.storage.records import Memory
from rangegate_kernel.filtering.verdicts import Mark, Verdict

CASES = sorted(limits.parent for limits in (Path(__file__).parent / "cases").glob("*/limits.json"))


class Suite(NamedTuple):
    """The first passes of a folder of real ones. The limits are on the medians of the passes."""

    folder: str
    passes: int
    settings: ReplayOptions
    first_error_ns: float
    error_ns: float
    half_width_ns: float


SUITES = {
    "kHz passes on a CPF": Suite("blits-cpf", 7, ReplayOptions(10.0), 70, 0.27, 1.8),
    "found unaided": Suite("jason2", 4, ReplayOptions(10.0, ignore_marks=True), 100, 0.14, 1.3),
    "normal points on element sets": Suite("lageos1", 10, ReplayOptions(1.0), 60, 1.2, 45),
    "with the network's memory": Suite("starlette", 12, ReplayOptions(1.0, Memory.NETWORK), 3, 0.08, 2.5),
}


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_a_stored_case_keeps_its_limits(folder):
    assert list(missed_limits(folder)) == []


@pytest.mark.parametrize("suite", SUITES.values(), ids=SUITES)
def test_real_passes_keep_their_limits(shared_data, suite):
    folder, catalogue = shared_data / suite.folder, shared_data / "stations"
    stations = StationDirectory.load(None, catalogue / "slrf2020.snx", catalogue / "ecc_une.snx")
    recordings, _ = Sources(stations).read(read_text(folder / "passes.crd"), "passes")
    replayer = Replayer(read_prior(read_text(next(folder.glob("prior.*"))), "prior"), suite.settings)
    outcomes = [replayer.replay(track).outcomes[0] for track in list(tracks_of(recordings, False))[: suite.passes]]

    summaries = [summarise(outcome) for outcome in outcomes]
    kept = np.concatenate([(one.verdicts == Verdict.ACCEPTED)[one.recording.marks != Mark.NOISE] for one in outcomes])
    assert kept.mean() > 0.95
    assert np.average([one.in_gate_pct for one in summaries], weights=[one.accepted for one in summaries]) > 97
    for name in ("first_error_ns", "error_ns", "half_width_ns"):
        assert np.median([getattr(one, name) for one in summaries]) < getattr(suite, name), name
