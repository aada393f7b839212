"""`replay --truth`, and the figures over all passes."""

import re
from functools import cache

import numpy as np
import pytest

from rangegate.astro.directions import unit_vectors
from rangegate.formats.crd_writer import join_crd
from rangegate.replay.accuracy import percentile
from rangegate.simulation.hardware import offsets_arcsec
from rangegate.simulation.truth import daylight_pass
from replay.replaying import crd, detections, replay, sky


@cache
def trajectory():
    scenario = sky().scenario
    return daylight_pass(sky().station, scenario.height_km, np.random.default_rng([scenario.seed, 0]))[0]


def sp3(file, end_s=600.0, **ahead_s):
    """The simulated truth, for satellites that run so many seconds ahead of the target."""
    lines = ["#cP2025  4 21  0  0  0.00000000      12   SLR   ECF FIT TEST", "%c L  cc UTC ccc cccc"]
    for t_s in np.arange(-300.0, end_s, 30.0):
        lines.append("*  " + re.sub("[-T:Z]", " ", sky().start.plus(t_s).iso(3)))
        for name, lead_s in ahead_s.items():
            at_s = np.array([t_s + lead_s + sky().start.seconds_since(trajectory().orbit.epoch)])
            position_km = trajectory().frame.states_to_itrf(at_s, trajectory().states(at_s))[0, :3] / 1e3
            lines.append(f"P{name}" + "".join(f"{km:14.6f}" for km in position_km))
    file.write_text("\n".join([*lines, "EOF\n"]))
    return "--truth", file


def totals(run, stage):
    """Passes; the gate's error at 50% and 95%, its half-width and its share; and the aim's error at 50% and 95%."""
    line = next(line for line in run.printed.splitlines() if line.startswith(f"  {stage}"))
    return [float(word) for word in re.findall(r"[\d.]+", line.replace(",", ""))]


def test_the_aim_is_scored_by_the_orbit_that_the_ranges_lie_on(tmp_path):
    flags = *sp3(tmp_path / "a.sp3", L01=5.0), *sp3(tmp_path / "b.sp3", L01=-1.0, L02=0.0)
    run = replay(tmp_path, crd(), *flags)
    aimed, true = unit_vectors(run.predictions()[:, 2:]), sky().truth.at(detections().t_s).transmit
    error_arcsec = np.linalg.norm(offsets_arcsec(aimed, true), axis=1)
    assert totals(run, "tracking")[-2:] == pytest.approx(np.percentile(error_arcsec[20:], [50, 95]), abs=0.02)
    assert float(re.search(r"Aim error: (\S+)″ at the first", run.printed)[1]) == pytest.approx(error_arcsec[0], 0.01)
    assert run.rows == replay(tmp_path, crd()).rows, "the truth changes no prediction"


@pytest.mark.parametrize(
    ("orbit", "cause"),
    [({"L01": 5.0}, "km from the nearest orbit"), ({"L01": 0.0, "end_s": 100.0}, "no orbit of --truth covers")],
)
def test_an_orbit_that_cannot_score_the_pass_is_not_used(tmp_path, orbit, cause):
    run = replay(tmp_path, crd(), *sp3(tmp_path / "orbit.sp3", **orbit))
    assert (run.code, len(totals(run, "tracking"))) == (0, 5)
    assert re.search(f"The aim is not scored: .*{cause}", run.printed)


def test_a_truth_that_is_no_sp3_is_refused(tmp_path):
    run = replay(tmp_path, crd(), "--truth", tmp_path / "prior.tle")
    assert (run.code, run.printed.count("\n")) == (2, 1)
    assert "not an SP3 orbit" in run.printed


def test_the_totals_count_marked_returns_that_the_tracker_refused(tmp_path):
    seen = detections()
    astray = seen._replace(tof_s=seen.tof_s + 1e-7 * (np.arange(len(seen.t_s)) % 50 == 49))
    run = replay(tmp_path, join_crd([crd(astray), crd(detections(100, 130))]), "--lead", 2)
    track, t_s, error_ns = run.column("track"), run.column("t_s"), np.abs(run.column("residual_ns"))
    inside = error_ns <= run.column("gate_half_width_ns")
    shares = [inside[(track == k) & (t_s - 2 > t_s[track == k][19])].mean() for k in (1, 2)]
    assert shares[0] < 0.985
    assert totals(run, "tracking")[::4] == pytest.approx([2, 100 * np.mean(shares)], abs=0.01)
    assert totals(run, "first shot")[:2] == pytest.approx([1, error_ns[track == 2][0]], rel=0.01)


def test_every_pass_weighs_the_same():
    passes = [np.full(10_000, 9.0), np.array([1.0]), np.empty(0), np.array([2.0, 3.0])]
    assert [percentile(passes, percent) for percent in (30, 45, 60, 95)] == [1, 2, 3, 9]
    assert percentile([np.empty(0)], 50) is None
