"""From a track to the files that a station submits."""

import re
from dataclasses import replace

import numpy as np
import pytest

from formats.test_writers import read_by_orekit
from rangegate.astro.weather import Weather
from rangegate.formats.crd import read_crd
from rangegate.formats.crd_rules import check_crd
from rangegate.formats.crd_writer import join_crd
from rangegate.replay.export import IlrsFiles, ilrs_files, passes_of
from rangegate.replay.logbook import Logbook
from rangegate.replay.trace import rerun
from rangegate.storage.journal import Journal
from rangegate.storage.recording import Recording
from rangegate.storage.records import Clock, Closing, Memory, Opening, pack
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import CalibrationReport, Readings, Shots, WeatherReport
from rangegate.tracking.tracker import Tracker
from rangegate_stations.schema import Target
from rangegate_stations.targets import find_target
from replay.replaying import crd, detections, rangegate, replay, sky
from support import world
from support.world import START, World, fed, marked

ILRS = {
    "system_number": 35,
    "occupancy_number": 1,
    "time_scale": 4,
    "network": "ILRS",
    "laser": {"type": "Nd YAG", "primary_wavelength_nm": 1064, "pulse_energy_mj": 0.4},
    "detector": {"type": "CSPAD", "amplifier_in_use": False},
    "timing": {"time_source": "GNSS", "frequency_source": "OCXO", "timer": "A033-ET"},
    "weather": {"pressure_sensor": ("Maker", "Model", "17")},
}
OBSERVER = world.observer(code="TEST", pad=9901, ilrs=ILRS)
TARGET = find_target("starlette").model_copy(update={"centre_of_mass_m": 0.0})
FULL_RATE, POINTS = (f"9901_starlette_crd_20250401_2201_00.{suffix}" for suffix in ("frd", "npt"))


def calibration(t_s, delay_ns, rms_ps=20.0):
    return Calibration(START.plus(t_s), delay_ns, rms_ps, 900, 700, 0.1, -0.4, 2.0, 150.0)


def stored(path, inputs, observers=(OBSERVER,), target=TARGET, prior_text=""):
    journal = Journal(path / "track.journal")
    opening = Opening(world.setup(*observers, target=target), Clock.DATA, Memory.NONE, START.iso(), "1", (), prior_text)
    for record in (opening, *inputs, Closing()):
        journal.append(pack(record))
    return Recording(journal.path)


def records(text, kind):
    return [line.split()[1:] for line in text.splitlines() if line.upper().startswith(f"{kind} ")]


def findings(text):
    return [finding.text for finding in check_crd(read_crd(text, "file"), START.plus(1e9))]


def errors_ps(text, tof_s):
    (points,) = read_crd(text, "points").passes
    return 1e12 * (points.tof_s - tof_s(points.t_s + points.start.seconds_since(START)))


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    truth, colder = World(), Weather(pressure_hpa=950, temperature_k=279, humidity_pct=55)
    first, second = truth.echoes(70, 130, 10), truth.echoes(130, 200, 10)
    inputs = [CalibrationReport(calibration(-600, 100.0)), replace(first, until_s=130.0), WeatherReport(colder), second]
    return stored(tmp_path_factory.mktemp("track"), inputs)


@pytest.fixture(scope="module")
def files(recording):
    return ilrs_files(recording, [calibration(900, 100.02, 30.0), calibration(5000, 101.0), calibration(-9000, 99.0)])


def test_a_described_station_gets_files_that_meet_every_rule(files):
    assert (list(files.texts), files.warnings) == ([FULL_RATE, POINTS], [])
    for text in files.texts.values():
        assert findings(text) == []
        assert records(text, "H2") == [["TEST", "9901", "35", "01", "04", "ILRS"]]
        assert records(text, "H3")[0][:4] == ["starlette", "7501001", "1134", "7646"]
        assert records(text, "C1") == [["0", "las", "Nd_YAG", "1064", "1000", "0.4", "na", "na", "na"]]
        assert [(float(row[0]), row[2]) for row in records(text, "20")] == [(79200, "280.00"), (79330, "279.00")]


def test_record_40_is_the_mean_of_the_calibrations_on_either_side(files):
    (combined,), (before, after) = (records(files.texts[POINTS], kind) for kind in ("40", "41"))
    assert float(combined[0]) == pytest.approx(79335, abs=1)
    assert " ".join(combined[3:]) == "1800 1400 150.000 100010.0 20.0 25.0 0.100 -0.400 2.0 2 2 0 3 na"
    assert [(float(row[0]), row[6], row[15]) for row in (before, after)] == [
        (78600, "100000.0", "1"),
        (80100, "100020.0", "2"),
    ]


@pytest.mark.parametrize(
    ("known", "nominal_ns", "written", "warning"),
    [
        ([(-600, 100)], 0, ("100000.0", "2", "1"), None),
        ([(-9000, 90), (900, 100)], 0, ("100000.0", "2", "2"), None),
        ([(-600, 100), (300, 101)], 0, ("101000.0", "2", "2"), "moved by 1000 ps"),
        ([(-11_000, 100)], 0, ("100000.0", "2", "1"), "3.1 hours"),
        ([], 50, ("50000.0", "1", "0"), "nominal"),
        ([], 0, ("na", "0", "0"), "detector.system_delay_ns"),
    ],
)
def test_record_40_with_fewer_calibrations(known, nominal_ns, written, warning):
    observer = world.observer(code="TEST", pad=9901, ilrs=ILRS, detector={"system_delay_ns": nominal_ns})
    tracker = fed(Tracker(world.setup(observer, target=TARGET)), marked(World().echoes(70, 80, 2)))
    (one,) = passes_of(tracker, 0, Logbook(calibrations=[calibration(*each) for each in known]))
    (row,) = records(one.normal_points(), "40")
    assert (row[6], row[12], row[15]) == written
    assert [warning in line for line in one.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("told", "delay_ps", "applied"), [([], "na", "0"), ([calibration(-60_000, 100.0)], "100000.0", "1")]
)
def test_the_headers_say_which_delay_is_out_of_raw_events(tmp_path, told, delay_ps, applied):
    shots = World().echoes(70, 80, 10)
    starts_ps, stops_ps = (np.rint(1e12 * t_s).astype(np.int64) for t_s in (shots.t_s, shots.t_s + shots.tof_s + 1e-7))
    files = ilrs_files(stored(tmp_path, [*map(CalibrationReport, told), Readings(0, starts_ps, stops_ps, 81.0)]))
    text = files.texts[FULL_RATE]
    assert (records(text, "40")[0][6], records(text, "H4")[0][17]) == (delay_ps, applied)
    assert float(records(text, "10")[0][1]) - shots.tof_s[0] == pytest.approx(0 if told else 1e-7, abs=3e-12)
    assert ("still in the ranges" in " ".join(files.warnings)) == (not told)


def test_a_delay_that_a_replayed_file_leaves_in_is_not_said_to_be_out(tmp_path):
    run = replay(tmp_path, re.sub("(H4 .*) 1 0 2 0", r"\1 0 0 2 0", crd()), "--ilrs", tmp_path / "ilrs")
    assert "still in the ranges" in run.printed
    assert [records(path.read_text(), "H4")[0][17] for path in (tmp_path / "ilrs").iterdir()] == ["0", "0"]


@pytest.mark.parametrize(
    ("in_file", "in_table", "written"),
    [("0", "", "0"), ("1", "", "1"), ("na", "", "-1"), ("na", "sic = 42", "1"), ("1", "retroreflector = false", "0")],
)
def test_a_retroreflector_is_not_invented(tmp_path, in_file, in_table, written):
    (tmp_path / "targets.toml").write_text(f'[[target]]\nname = "simsat"\nnorad = 99901\n{in_table}')
    text = re.sub(r"(H3 .*) \S+ 1\n", rf"\1 {in_file} 1\n", crd())
    run = replay(tmp_path, text, "--targets", tmp_path / "targets.toml", "--export", tmp_path / "out")
    cpf, full_rate, _ = (path.read_text() for path in sorted((tmp_path / "out").iterdir()))
    assert (records(cpf, "H2")[0][17], records(full_rate, "H3")[0][5]) == (written, written)
    assert ("retroreflector" in run.printed) == (written == "-1")


def test_nothing_is_invented_for_a_bare_station_and_target(tmp_path):
    bare = replace(world.observer(), weather=None)
    files = ilrs_files(stored(tmp_path, [marked(World().echoes(70, 80, 2))], (bare,), Target(name="SL-16 R/B")))
    text = files.texts["0000_sl16rb_crd_20250401_2201_00.npt"]
    assert (records(text, "H2"), records(text, "20")) == ([["na", "0000", "-1", "-1", "-1", "na"]], [])
    assert set(records(text, "C1")[0][2:]) == {"na"}
    for key in ("code, pad", "ilrs.system_number", "ilrs.time_scale", "ilrs.laser.type", "cospar, sic", "no weather"):
        assert key in " ".join(files.warnings)
    assert len(findings(text)) >= 8


def test_a_window_needs_six_returns_by_day_and_three_by_night():
    t_s = np.concatenate(
        [first + np.arange(count) for first, count in ((31, 20), (61, 2), (91, 3), (121, 5), (151, 6))]
    )
    t_s = t_s.astype(float)
    for hours, counts in ((0, [20, 3, 5, 6]), (12, [20, 6])):
        tracker = Tracker(world.setup(OBSERVER, target=TARGET, start=START.plus(3600 * hours)))
        (one,) = passes_of(fed(tracker, marked(Shots(t_s, tracker.prior_tof_s(t_s)))))
        assert [int(row[5]) for row in records(one.normal_points(), "11")] == counts
        assert f"left out {5 - len(counts)} normal point" in one.warnings[-1]


@pytest.mark.parametrize(
    "visits_s",
    [range(5, 500, 30), range(29, 500, 90), (10, 40, 430, 470), (250,)],
    ids=["each window", "across windows", "a long gap", "once"],
)
def test_normal_points_of_an_interleaved_pass_are_within_10_ps(visits_s):
    """Each visit brings 1,000 returns to a window at 100 ps, in noise, with an orbit that is 200 m off."""
    truth = World(seed=3)
    visits = [truth.echoes(first, first + 1 + (first % 30 == 29), 1000, jitter_s=100e-12) for first in visits_s]
    for shots in visits:
        shots.tof_s[::20] += truth.rng.uniform(-2e-8, 5e-8, len(shots.tof_s[::20]))
    (one,) = passes_of(rerun(world.setup(OBSERVER, target=TARGET), visits)[0])
    errors = errors_ps(one.normal_points(), truth.tof_s)
    print(f"{len(errors)} points, {np.sqrt(np.mean(errors**2)):.1f} ps rms")
    assert len(errors) == sum(len(shots.t_s) for shots in visits) // 1000
    assert np.sqrt(np.mean(errors**2)) < 10


def test_a_track_over_two_revolutions_is_two_passes():
    nodes_s = np.arange(-200.0, 7600.0, 20.0)
    first = world.solve_ivp(world._motion, (0, -200), world.expected_state(), "DOP853", rtol=1e-12).y[:, -1]
    x, y, z = world.propagate(first, -200, nodes_s)[:, :3].T
    fixed = (x + 1j * y) * np.exp(-1j * world.EARTH_SPIN_RAD_S * nodes_s)
    arc = world.Arc(-200.0, 20.0, np.column_stack([fixed.real, fixed.imag, z]))
    tracker = Tracker(world.setup(OBSERVER, target=TARGET, prior=replace(world.prior(), arc=arc)))
    t_s = np.concatenate([np.arange(60.0, 120), np.arange(400.0, 460), np.arange(6600.0, 6660)])
    assert tracker.predict(t_s).elevation_deg.min() > 0
    files = IlrsFiles()
    for one in passes_of(fed(tracker, marked(Shots(t_s, tracker.prior_tof_s(t_s))))):
        files.add(one)
    points = {name[-11:-7]: len(records(text, "11")) for name, text in files.texts.items() if name.endswith("npt")}
    assert points == {"2201": 5, "2350": 2}
    assert any("minutes older than the pass" in warning for warning in files.warnings)


def test_the_export_command_writes_a_release(recording, tmp_path):
    status, printed = rangegate("export", recording.path, "--ilrs", tmp_path, "--release", 1)
    assert status == 0, printed
    assert sorted(path.name for path in tmp_path.iterdir()) == [n.replace("_00.", "_01.") for n in (FULL_RATE, POINTS)]
    assert "It meets the ILRS's rules for submission." in rangegate("inspect", next(tmp_path.iterdir()))[1]


def test_h5_names_the_prediction(tmp_path, recording):
    (one,) = passes_of(rerun(sky().setup(), [Shots(*detections()[:2])])[0], 0, Logbook(prior=sky().source))
    newest = [line for line in sky().prior_text.splitlines() if line.startswith("1 ")][-1]
    assert records(one.full_rate(), "H5") == [["2", newest[18:20], newest[20:32], "na", "-1"]]


def test_replayed_normal_points_keep_all_that_their_station_said(tmp_path):
    replay(tmp_path, crd(), "--export", tmp_path / "first")
    text = next((tmp_path / "first").glob("*.npt")).read_text()
    text = re.sub(
        "H2 .*", "H2 THEIRS 9999 12 3 7 EUROLAS", text.replace("simsat", "SimSat-1").replace(" -1 9", " 42 9")
    )
    text = re.sub(r"(\n20 .*) \S+ 0\n", r"\1 na 1\n", re.sub("C1 .*", "C1 0 las Ruby 694.3 0.25 na na na 1", text))
    run = replay(tmp_path, text, "--export", tmp_path / "out", "--ilrs", tmp_path / "ilrs", "--release", 2)
    assert "gives no humidity" in run.printed
    assert sorted(path.suffix for path in (tmp_path / "out").iterdir()) == [".cpf", ".npt"]
    (again,) = (tmp_path / "ilrs").iterdir()
    assert re.fullmatch(r"9999_simsat1_crd_\d{8}_\d{4}_02.npt", again.name)
    for kind in ("11", "20", "50", "C1", "C5"):
        assert records(again.read_text(), kind) == records(text, kind)
    assert records(again.read_text(), "H2") == [["THEIRS", "9999", "12", "03", "07", "EUROLAS"]]
    assert records(next((tmp_path / "out").glob("*.cpf")).read_text(), "H2")[0][1] == "0042"


def test_passes_that_share_a_name_share_a_file(tmp_path):
    replay(tmp_path, join_crd([crd(), crd().replace("C0 0 532", "C0 0 846")]), "--ilrs", tmp_path / "ilrs")
    for path in (tmp_path / "ilrs").iterdir():
        assert [one.wavelengths_nm for one in read_crd(path.read_text(), "file").passes] == [(532,), (846,)]


@pytest.mark.slow
def test_orekit_accepts_them(files, tmp_path):
    bare = replace(world.observer(), weather=None, troposphere_removed=True)
    unknown = ilrs_files(stored(tmp_path, [marked(World().echoes(70, 80, 2))], (bare,), Target(name="debris")))
    texts = files.texts | unknown.texts
    IlrsFiles(texts).save(tmp_path)
    for (found,), text in zip(read_by_orekit([tmp_path / name for name in texts]), texts.values(), strict=True):
        assert [row[1] for row in found["ranges"]] == read_crd(text, "file").passes[0].tof_s.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(("suite", "prior"), [("blits-cpf", "prior.cpf"), ("etalon2", "prior.tle")])
def test_real_passes_are_written_again_as_the_ilrs_and_orekit_accept(shared_data, tmp_path, suite, prior):
    sinex = shared_data / "stations" / "slrf2020.snx"
    passes, prior = (shared_data / suite / name for name in ("passes.crd", prior))
    assert rangegate("replay", passes, "--prior", prior, "--stations", sinex, "--ilrs", tmp_path)[0] == 0
    paths = sorted(tmp_path.iterdir())
    written = read_crd(join_crd(path.read_text() for path in paths), "written")
    assert not any(finding.breach for finding in check_crd(written, START.plus(1e9)))
    assert sum(map(len, read_by_orekit(paths))) == len(written.passes) >= 14
    if suite == "blits-cpf":  # from the filter's last state, the first pass had 486 ps
        assert float(records(next(tmp_path.glob("7406*0626*.npt")).read_text(), "50")[0][1]) < 50
