import numpy as np
import pytest

from rangegate.astro.directions import unit_vectors
from rangegate.astro.weather import air_at
from rangegate.formats.crd_writer import join_crd
from rangegate.simulation.hardware import offsets_arcsec
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.measurements.troposphere import mapping
from replay.replaying import crd, detections, range_lines, rangegate, replay, sky


def delay_s(t_s, weather=None, wavelength_nm=532.0):
    air = air_at(sky().station.site.position_itrf_m, weather or sky().weather, wavelength_nm)
    return np.array([2 * air.zenith_m * mapping(air, sine) / LIGHT_M_S for sine in sky().truth.at(t_s).transmit[:, 2]])


def with_h4(text, field, value):
    lines = [line.split() for line in text.splitlines()]
    next(words for words in lines if words[0] == "H4")[field] = value
    return "\n".join(map(" ".join, lines))


def test_every_record_gets_a_row_that_holds_its_return(tmp_path):
    seen = detections()
    run = replay(tmp_path, crd(seen), "--lead", 1)
    assert run.code == 0
    assert run.column("line").tolist() == range_lines(crd(seen))
    error_ns = 1e9 * np.abs(run.column("predicted_tof_s") - seen.tof_s)
    assert np.mean(error_ns <= run.column("gate_half_width_ns")) >= 0.99
    assert error_ns[0] > 20 > 0.2 > np.median(error_ns)
    assert np.mean(run.column("status") == "accepted") >= 0.98
    aimed = unit_vectors(run.predictions()[:, 2:])
    assert np.linalg.norm(offsets_arcsec(aimed, sky().truth.at(seen.t_s).transmit), axis=1).max() < 60
    assert "simsat from Simulated (9999)" in run.printed
    assert "1 of 1 passes replayed" in run.printed


def test_the_prior_alone_is_scored_on_the_returns_marked_as_data(tmp_path):
    lines = [line.split() for line in crd().splitlines()]
    marked = "\n".join(" ".join([*words[:5], "2", *words[6:]] if words[0] == "10" else words) for words in lines)
    run = replay(tmp_path, marked, "--preset", "prior")
    error_ns = 1e9 * np.abs(run.column("predicted_tof_s") - detections().tof_s)
    _, accepted, first_ns, _, median_ns, *_ = run.printed.splitlines()[3].replace(",", "").split()
    assert accepted == "0"
    assert (float(first_ns), float(median_ns)) == pytest.approx((error_ns[0], np.median(error_ns)), rel=0.01)


def test_records_out_of_order_get_the_same_predictions(tmp_path):
    lines, rows = np.array(crd().splitlines()), np.array(range_lines(crd())) - 1
    order = np.random.default_rng(1).permutation(len(rows))
    lines[rows] = lines[rows[order]]
    assert np.array_equal(
        replay(tmp_path, "\n".join(lines)).predictions(), replay(tmp_path, crd()).predictions()[order]
    )


def test_a_repeated_record_gets_its_row_and_counts_once(tmp_path):
    lines = crd().splitlines()
    again = [lines[number - 1] for number in range_lines(crd())[10:20]]
    once, twice = replay(tmp_path, crd()), replay(tmp_path, "\n".join(lines[:-2] + again + lines[-2:]))
    assert twice.rows[:-10] == once.rows
    assert set(twice.column("status")[-10:]) == {"repeat"}
    assert np.array_equal(twice.predictions()[-10:], once.predictions()[10:20])


def test_marked_noise_is_never_used_and_the_marks_can_be_ignored(tmp_path):
    seen = detections(rate_hz=100, noise_hz=1e5)
    assert (replay(tmp_path, crd(seen)).column("status")[~seen.true] == "noise").all()
    unaided = replay(tmp_path, crd(seen._replace(true=~seen.true)), "--ignore-marks").column("status") == "accepted"
    assert unaided[seen.true].mean() > 0.97
    assert unaided[~seen.true].mean() < 0.01


def test_a_troposphere_that_the_station_removed_is_left_out(tmp_path):
    plain = replay(tmp_path, crd(), "--preset", "prior").column("predicted_tof_s")
    removed = replay(tmp_path, with_h4(crd(), 15, "1"), "--preset", "prior").column("predicted_tof_s")
    assert plain - removed == pytest.approx(delay_s(detections().t_s), rel=2e-3)


def test_a_centre_of_mass_that_the_station_applied_is_left_out(tmp_path):
    (tmp_path / "targets.toml").write_text('[[target]]\nname = "simsat"\nnorad = 99901\ncentre_of_mass_m = 0.6\n')
    flags = ("--preset", "prior", "--targets", tmp_path / "targets.toml")
    plain, applied = (
        replay(tmp_path, text, *flags).column("predicted_tof_s") for text in (crd(), with_h4(crd(), 16, "1"))
    )
    assert applied - plain == pytest.approx(1.2 / LIGHT_M_S, abs=1e-12)


def test_weather_changes_from_its_records_time(tmp_path):
    t_s, second = detections().t_s, sky().start.utc()[1] + 30
    report = f"20 {second:.3f} {sky().weather.pressure_hpa - 20:.2f} {sky().weather.temperature_k:.2f} 50 0\nH8"
    steady, fallen = (
        replay(tmp_path, text, "--preset", "prior").column("predicted_tof_s")
        for text in (crd(), crd().replace("H8", report))
    )
    assert np.array_equal(steady[t_s < 29], fallen[t_s < 29])
    expected_s = delay_s(t_s) * 20 / sky().weather.pressure_hpa
    assert (steady - fallen)[t_s > 31] == pytest.approx(expected_s[t_s > 31], rel=0.03)


def test_each_colour_has_its_own_delay(tmp_path):
    seen = detections()
    red = np.arange(len(seen.t_s)) % 2 == 1
    tof_s = seen.tof_s + red * (delay_s(seen.t_s, wavelength_nm=1064.0) - delay_s(seen.t_s))
    text = crd(seen._replace(tof_s=tof_s)).replace("C0 0 532.000 std", "C0 0 532.000 std\nC0 0 1064.000 red")
    lines = text.splitlines()
    for number in np.array(range_lines(text))[red]:
        lines[number - 1] = lines[number - 1].replace("std", "red")
    run = replay(tmp_path, "\n".join(lines))
    assert np.abs(tof_s - seen.tof_s).max() > 1e-9
    for colour in (red, ~red):
        assert abs(np.median(run.column("residual_ns")[colour])) < 0.05
        assert np.mean(run.column("status")[colour] == "accepted") > 0.97


def test_a_pass_that_fails_is_reported_and_the_others_go_on(tmp_path):
    stranger = crd().replace("99901", "12345").replace("2599901", "9900101").replace("simsat", "other")
    text = join_crd([crd(pad=1234), stranger, crd()])
    run = replay(tmp_path, text)
    assert run.code == 0
    assert "line 4: station 1234 has no profile" in run.printed
    assert "no element set of other" in run.printed
    assert "1 of 3 passes replayed" in run.printed
    assert run.column("line").tolist() == range_lines(text)
    failed = run.column("status") == "failed"
    assert failed.sum() == 2 * len(detections().t_s)
    assert np.isnan(run.predictions()[failed]).all()
    assert np.isfinite(run.predictions()[~failed]).all()


def test_the_exit_status_says_when_no_pass_was_replayed(tmp_path):
    run = replay(tmp_path, crd(pad=1234))
    assert run.code == 2
    assert run.printed.endswith("rangegate: no pass could be replayed\n")


def test_names_stay_text(tmp_path):
    name = "[/bold]$\\x{$../../up"
    run = replay(tmp_path, crd().replace("simsat", name), "--report", tmp_path / "in/reports")
    assert name in run.printed
    (report,) = tmp_path.rglob("*.png")
    assert report.parent == tmp_path / "in/reports"
    assert report.read_bytes().startswith(b"\x89PNG")
    assert run.rows == replay(tmp_path, crd()).rows, "drawing a report changes no prediction"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--lead", "nan"), "--lead must be from 0"),
        (("--lead", "-1"), "--lead must be from 0"),
        (("--range-bias", "1,x"), "--range-bias takes SIGMA"),
        (("--degree", "500"), "--degree must be from 0 to 120"),
        (("--target", "lageos1"), "holds no pass of 'lageos1'"),
        (("--observations", "missing.csv"), "missing.csv"),
    ],
)
def test_a_bad_flag_gets_one_line(tmp_path, flags, cause):
    run = replay(tmp_path, crd(), *flags)
    assert (run.code, run.printed.count("\n")) == (2, 1)
    assert cause in run.printed


def test_an_input_is_never_overwritten(tmp_path):
    replay(tmp_path, crd())
    passes = tmp_path / "passes"
    code, printed = rangegate("replay", passes, "--prior", tmp_path / "prior.tle", "--out", passes)
    assert (code, passes.read_text()) == (2, crd())
    assert "would be overwritten" in printed
