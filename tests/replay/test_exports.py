from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.formats.crd import read_crd
from rangegate.formats.crd_writer import join_crd
from rangegate.replay.cases import LIMITS, missed_limits, write_case
from rangegate.replay.export import full_rate_text, normal_point_text, passes_of
from rangegate.replay.remembering import remembered_from_crd
from rangegate.replay.report import draw_report
from rangegate.replay.stations import StationDirectory
from rangegate.replay.trace import rerun
from rangegate.track.inputs import Shots
from rangegate_kernel.filtering.verdicts import Mark
from replay.replaying import crd, detections, replay, sky


@pytest.fixture(scope="module")
def seen():
    return detections(0, 120, rate_hz=50, noise_hz=5e4)


@pytest.fixture(scope="module")
def closed(seen):
    return rerun(sky().setup(steering=False), [Shots(seen.t_s, seen.tof_s)])


def only_pass(text):
    (found,) = read_crd(text, "exported").passes
    return found, found.t_s + found.start.seconds_since(sky().start)


def test_full_rate_keeps_every_return_and_marks_the_echoes(closed, seen):
    written, t_s = only_pass(full_rate_text([*passes_of(closed[0])]))
    assert t_s == pytest.approx(seen.t_s, abs=1e-9, rel=0)
    assert written.tof_s == pytest.approx(seen.tof_s, abs=1e-12, rel=0)
    assert np.mean((written.marks == Mark.DATA) == seen.true) > 0.99


def test_normal_points_are_nearer_the_truth_than_single_returns(closed):
    points, t_s = only_pass(normal_point_text([*passes_of(closed[0])]))
    assert points.normal_points
    assert len(t_s) in (4, 5)
    assert np.abs(points.tof_s - sky().truth.tof_s(t_s)).max() < 25e-12


def test_the_exported_cpf_predicts_the_pass(tmp_path):
    assert replay(tmp_path, crd(), "--export", tmp_path / "out").code == 0
    assert sorted(path.suffix for path in (tmp_path / "out").iterdir()) == [".cpf", ".frd", ".npt"]
    again = replay(tmp_path, crd(), "--preset", "prior", "--prior", next((tmp_path / "out").glob("*.cpf")))
    assert np.abs(again.column("residual_ns")).max() < 1.5


def test_reports_drawn_at_once_are_the_same(closed):
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: draw_report(*closed), range(2))
    assert one == other
    assert one.startswith(b"\x89PNG")


def test_a_track_with_no_returns_has_a_report_and_no_crd():
    tracker, trace = rerun(sky().setup(), [])
    assert b"0 of 0 returns" in draw_report(tracker, trace, format="svg")
    for text_of in (full_rate_text, normal_point_text):
        with pytest.raises(InputError, match="the track has no"):
            text_of([*passes_of(tracker)])


def test_a_written_case_keeps_its_limits_and_can_miss_them(closed, tmp_path):
    write_case(tmp_path, closed[0], sky().prior_text)
    assert list(missed_limits(tmp_path)) == []
    (tmp_path / LIMITS).write_text('{"at_least": {"accepted": 1e6}, "at_most": {"error_ns": 0.001}}')
    assert [line.split()[0] for line in missed_limits(tmp_path)] == ["accepted", "error_ns"]


def test_other_stations_files_become_remembered_passes(closed):
    text = join_crd(
        [normal_point_text([*passes_of(closed[0])]), full_rate_text([*passes_of(closed[0])]), crd(pad=1234)]
    )
    stations = StationDirectory((sky().station,))
    kept, left_out = remembered_from_crd(text, "theirs", stations)
    assert len(kept) == 1
    assert sorted(line.split(": ")[1][:16] for line in left_out) == ["a full-rate pass", "station 1234 has"]
    kept, left_out = remembered_from_crd(text, "theirs", stations, prior=sky().source)
    assert (len(kept), len(left_out)) == (2, 1)
    for target, one in kept:
        t_s = np.array(one.t_s) + one.start.seconds_since(sky().start)
        assert target.norad == sky().target.norad
        assert np.abs(one.tof_s - sky().truth.tof_s(t_s)).max() < 60e-12
