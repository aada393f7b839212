import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from formats.samples import STATION, TARGET, circle_m, seeded
from rangegate.errors import InputError
from rangegate.formats.cpf import read_cpf
from rangegate.formats.cpf_writer import cpf_times, write_cpf
from rangegate.formats.crd import read_crd
from rangegate.formats.crd_pass import AngleLog, WeatherLog
from rangegate.formats.crd_writer import PassHeader, join_crd, write_crd, write_crd_normal_points
from rangegate.formats.text import read_text
from rangegate.priors.normal_points import form_normal_points
from rangegate.timescales import Instant
from rangegate_stations.schema import Target

START = Instant.from_iso("2026-04-21T23:58:00.5Z")
WEATHER = WeatherLog.constant(1013.25, 284.1, 70.0)
TIMING_S = 1e-10

# Many begin shortly before a midnight, and one of the days ends in a leap second.
starts = st.builds(Instant.from_utc, st.sampled_from([57753, 61151]), st.floats(85_000, 86_400) | st.floats(0, 86_400))


def header(start=START, target=TARGET, **more):
    return PassHeader(STATION, target, start, produced=start, weather=WEATHER, **more)


def seconds_since(start, one, t_s):
    return one.start.seconds_since(start) + t_s


@seeded
@given(start=starts, seed=st.integers(0, 2**32), count=st.integers(1, 40), corrected=st.booleans())
def test_a_full_rate_pass_reads_back(start, seed, count, corrected):
    random = np.random.default_rng(seed)
    t_s, tof_s = random.uniform(-100, 1500, count), random.uniform(0.003, 0.25, count)
    marks = random.integers(0, 3, count, np.uint8)
    text = write_crd(header(start, troposphere_removed=corrected), t_s, tof_s, marks)
    (one,) = read_crd(text, "file").passes
    order = np.argsort(t_s)
    assert_allclose(seconds_since(start, one, one.t_s), t_s[order], rtol=0, atol=TIMING_S)
    assert_allclose(one.tof_s, tof_s[order], rtol=0, atol=0.51e-12)
    assert one.marks.tolist() == marks[order].tolist()
    assert (one.troposphere_removed, one.centre_of_mass_applied, one.notes) == (corrected, False, ())
    assert one.weather.median() == WEATHER.median()


@seeded
@given(start=starts, step_s=st.sampled_from([10, 60, 120]))
def test_a_cpf_reads_back(start, step_s):
    t_s = cpf_times(start, -600.0, 1800.0, step_s)
    assert -600 - 1e-6 <= t_s[0] < -600 + step_s
    assert 1800 - step_s < t_s[-1] <= 1800 + 1e-6
    table = read_cpf(write_cpf(TARGET, start, t_s, circle_m(t_s), produced=start), "file")
    between_s = np.linspace(0, 1200, 50)
    assert_allclose(table.positions_itrf_m(start, between_s), circle_m(between_s), rtol=0, atol=2e-3)
    assert (table.target.norad, table.target.cospar, table.centre_of_mass_m) == (33105, "2008-032A", 0.25)
    assert (table.step_s, table.notes) == (step_s, ())


@seeded
@given(name=st.text(max_size=60), comment=st.text(max_size=200))
def test_no_name_or_comment_can_break_a_file(name, comment):
    target, t_s = Target(name=name, norad=5), 60.0 * np.arange(10)
    orbit = write_cpf(target, START, t_s, circle_m(t_s), produced=START, comment=comment)
    ranges = write_crd(header(target=target), t_s, np.full(10, 0.01))
    assert (orbit + ranges).isascii()
    assert read_cpf(orbit, "file").target.norad == read_crd(ranges, "file").passes[0].target.norad == 5


def test_what_would_make_a_useless_file_is_refused():
    t_s = 60.0 * np.arange(10)
    with pytest.raises(InputError, match="needs 10 positions"):
        write_cpf(TARGET, START, t_s[:9], circle_m(t_s[:9]), produced=START)
    with pytest.raises(InputError, match="finite"):
        write_cpf(TARGET, START, t_s, np.nan * circle_m(t_s), produced=START)
    with pytest.raises(InputError, match="no returns"):
        write_crd(header(), t_s[:0], t_s[:0])


def true_tof_s(t_s):
    return 2 * np.hypot(1.4e6, 7e3 * (t_s - 150)) / 299_792_458


def noisy_pass(count=30_000):
    """Returns with 100 ps of jitter, 1% of wild ones, and an orbit that is nanoseconds off."""
    random = np.random.default_rng(1)
    t_s = np.sort(random.uniform(0, 299, count))
    noise_s = 100e-12 * random.normal(size=count) + 5e-9 * (random.random(count) < 0.01)
    return t_s, true_tof_s(t_s) + noise_s, true_tof_s(t_s) + 3e-9 * np.sin(t_s / 100)


def test_normal_points_lie_on_the_true_range_to_their_standard_error():
    t_s, tof_s, predicted_s = noisy_pass()
    points = form_normal_points(START, t_s, tof_s, predicted_s, 30.0)
    assert np.isin(points.t_s, t_s).all()
    assert ((points.t_s + 0.5) // 30).tolist() == list(range(10))  # windows count from 0h UTC, not from the start
    assert_allclose((points.t_s + 0.5) % 30, 15, atol=1)
    assert_allclose(points.tof_s, true_tof_s(points.t_s), rtol=0, atol=4 * 100e-12 / np.sqrt(3000))
    # Clipping a Gaussian at 2.5 of its own rms settles at 2.35σ, which leaves 98.1% with an rms of 0.94σ.
    assert points.returns.sum() == pytest.approx(0.99 * 0.981 * 30_000, rel=0.005)
    assert points.pass_statistics[0] == pytest.approx(94, abs=1.5)


def test_normal_points_by_hand():
    t_s = np.array([0.0, 2.0, 10.0, 40.0])
    points = form_normal_points(START, t_s, 0.01 + 1e-12 * np.array([30, -30, 60, 20]), np.full(4, 0.01), 30.0)
    assert (points.t_s.tolist(), points.returns.tolist()) == ([2, 40], [3, 1])
    assert_allclose(1e12 * (points.tof_s - 0.01), [20, 20], atol=1e-4)
    assert_allclose(points.rms_ps, [np.sqrt(4200 / 3), np.sqrt(4200 / 4)], atol=1e-4)  # a lone return takes the pass's


@pytest.mark.filterwarnings("error")
@seeded
@given(start=starts, times=st.lists(st.floats(0, 600), min_size=1, max_size=30))
def test_normal_points_of_any_few_returns_read_back(start, times):
    t_s = np.array(times)
    points = form_normal_points(start, t_s, true_tof_s(t_s), true_tof_s(t_s) + 1e-9, 15.0)
    (one,) = read_crd(write_crd_normal_points(header(start), points), "file").passes
    assert one.normal_points
    assert points.returns.sum() == len(t_s)
    assert_allclose(one.tof_s, true_tof_s(seconds_since(start, one, one.t_s)), rtol=0, atol=1e-12)


def read_by_orekit(paths):
    pytest.importorskip("orekit_jpype")
    script = Path(__file__).parents[1] / "oracles" / "orekit_formats.py"
    done = subprocess.run([sys.executable, script, *paths], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def times_s(rows, start):
    return [Instant.from_iso(row[0]).seconds_since(start) for row in rows]


@pytest.mark.slow
def test_orekit_reads_all_three_across_midnight(tmp_path):
    t_s, tof_s, predicted_s = noisy_pass(200)
    points = form_normal_points(START, t_s, tof_s, predicted_s, 3.0)
    codes = np.array([0, 3], np.uint8)
    angles = AngleLog(t_s[:2], np.array([-10.0, 10.0]), np.array([30.0, 45.0]), codes * 0, codes, codes > 0)
    nodes_s = cpf_times(START, -600, 600)
    debris = Target(name="SL-16 R/B")
    texts = {
        "orbit.cpf": write_cpf(TARGET, START, nodes_s, circle_m(nodes_s), produced=START, comment="a refitted orbit"),
        "debris.cpf": write_cpf(debris, START, nodes_s, circle_m(nodes_s), produced=START),
        "passes.fr2": join_crd([write_crd(header(target=one), t_s, tof_s, angles=angles) for one in (TARGET, debris)]),
        "pass.np2": write_crd_normal_points(header(), points),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    orbit, debris_orbit, (full_rate, debris_pass), (normal,) = read_by_orekit([tmp_path / name for name in texts])

    for found in (orbit, full_rate, normal):
        assert (found["version"], found["ilrs"], found["norad"]) == (2, "0803201", "33105")
    assert (orbit["step_s"], orbit["rows"]) == (60, debris_orbit["rows"])
    assert_allclose(times_s(orbit["rows"], START), nodes_s, rtol=0, atol=TIMING_S)
    assert_allclose([row[1:] for row in orbit["rows"]], circle_m(nodes_s), rtol=0, atol=1e-3)
    for found, data_type, (fired_s, flight_s) in ((full_rate, 0, (t_s, tof_s)), (normal, 1, points[:2])):
        assert (found["pad"], found["data_type"], round(found["wavelength_nm"])) == (7840, data_type, 532)
        assert_allclose(times_s(found["ranges"], START), fired_s, rtol=0, atol=TIMING_S)
        assert_allclose([row[1] for row in found["ranges"]], flight_s, rtol=0, atol=1e-12)
        assert_allclose(found["pressure_bar"], [1.01325])
    assert_allclose(np.degrees(full_rate["elevation_rad"]), [30, 45])
    assert (normal["returns"], debris_pass["ranges"]) == (points.returns.tolist(), full_rate["ranges"])


@pytest.mark.slow
def test_orekit_finds_the_same_in_real_files(shared_data):
    paths = [shared_data / "formats" / name for name in ("Rollover.frd", "lageos1_cpf_180613_16401.hts")]
    passes, orbit = read_by_orekit(paths)
    ours = {one.pad: one for one in read_crd(read_text(paths[0]), "file").passes}
    assert len(passes) == len(ours) == 3
    for found in passes:
        one = ours[found["pad"]]
        assert_allclose(times_s(found["ranges"], one.start), one.t_s, rtol=0, atol=TIMING_S)
        assert [row[1] for row in found["ranges"]] == one.tof_s.tolist()
    table = read_cpf(read_text(paths[1]), "file")
    assert times_s(orbit["rows"], table.start) == table.t_s.tolist()
    assert [row[1:] for row in orbit["rows"]] == table.position_itrf_m.tolist()
