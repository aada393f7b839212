"""`rangegate assess`, whose Monte Carlo runs the real filter against orbits that it integrates."""

import numpy as np
import pytest

from estimation.campaign import AIRCRAFT, SATELLITE, refusal_of, result_of, write_path, write_prior
from rangegate.estimation.monte_carlo import agrees
from replay.replaying import rangegate

ASSESS = ("assess", "--prior", "prior.cpf", "--start", "2026-04-21", "--workers", 1, "--runs", 0)
ONE_PASS, TWO_PASSES = ("--station", "graz", "--hours", 0.3), ("--station", "graz", "--hours", 2.2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_prior(tmp_path / "prior.cpf")
    return tmp_path


def at_end(result, key):
    return np.array(result["checkpoints"][-1][key])


def test_one_stations_ranges_hardly_see_across_the_track():
    seen = result_of(*ASSESS, *ONE_PASS)["observability"]
    weakest = seen["directions"][0]
    assert (seen["rank"], seen["fixes_orbit"]) == (6, False)
    assert weakest["sigma_m"] > 10_000
    assert weakest["direction_rac"][2] ** 2 + weakest["direction_rac"][5] ** 2 > 0.9


@pytest.mark.parametrize("more", ["--angle-sigma 2 --range-sigma 0.1", "--station herstmonceux", "--hours 4"])
def test_angles_another_station_or_more_passes_mend_that(more):
    seen = result_of(*ASSESS, *ONE_PASS, *more.split())["observability"]
    assert seen["fixes_orbit"]
    assert seen["directions"][0]["sigma_m"] < 100


def test_the_rank_is_no_more_than_the_measurements():
    result = result_of(*ASSESS, *ONE_PASS, "--interval", 200)
    assert result["observability"]["rank"] == result["measurements"] == 4
    assert "unseen" in rangegate(*ASSESS, *ONE_PASS, "--interval", 200)[1]


def test_a_filter_with_the_truths_states_is_right_about_its_error():
    flags = ("--range-bias", "1,300", "--estimate", "biases", "--estimate", "forces", "--process-noise", 0)
    result = result_of(*ASSESS, *TWO_PASSES, *flags)
    assert at_end(result, "actual_rac_m") == pytest.approx(at_end(result, "believed_rac_m"), rel=0.01)


@pytest.mark.parametrize("lack", ["--range-bias 5", pytest.param("--forces j2-j6", marks=pytest.mark.slow)])
def test_what_the_filter_lacks_makes_it_too_sure_as_the_runs_confirm(lack):
    result = result_of(*ASSESS, *ONE_PASS, "--station", "herstmonceux", *lack.split(), "--runs", 20)
    assert result["optimism"] > 3
    assert result["monte_carlo"] == {"runs": 20, "lost": 0, "agrees": True}
    assert at_end(result, "monte_carlo_rac_m") == pytest.approx(at_end(result, "actual_rac_m"), rel=0.5)


@pytest.mark.slow
def test_the_analysis_holds_for_moving_observers_and_every_measurement(folder):
    paths = [word for one in (AIRCRAFT, SATELLITE) for word in ("--path", write_path(folder / one.name, one, 8000.0))]
    flags = "--range-sigma 1 --angle-sigma 5 --range-rate-sigma 0.05 --range-bias 2 --angle-bias 20,600 --degree 8"
    result = result_of(*ASSESS, *TWO_PASSES, *paths, *flags.split(), "--estimate", "biases", "--runs", 40)
    assert {name for point in result["checkpoints"] for name in point["stations"]} == {"7839", "aircraft", "chaser"}
    assert result["monte_carlo"]["agrees"]


@pytest.mark.slow
def test_the_seed_decides_the_runs_and_the_count_of_workers_does_not():
    alone, shared, reseeded = (
        result_of(*ASSESS, *ONE_PASS, "--runs", 6, *flags) for flags in ((), ("--workers", 2), ("--seed", 2))
    )
    assert alone == shared != reseeded


def test_where_the_errors_are_too_large_for_the_analysis_the_runs_say_so():
    code, printed = rangegate(*ASSESS, *TWO_PASSES, "--degree", 0, "--range-sigma", 1e-4, "--runs", 3)
    assert code == 0
    assert "disagrees with the analysis" in printed
    assert "covers its error" not in printed


def test_the_check_notices_a_covariance_that_is_a_fifth_out():
    errors = np.random.default_rng(1).standard_normal((400, 5, 3))
    assert [agrees(errors, np.full((5, 3), sigma)) for sigma in (0.8, 1.0, 1.2)] == [False, True, False]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "name at least one observer"),
        ("--station nowhere", "neither a file nor a built-in profile"),
        ("--station graz --hours 0.05", "no observer sees the target"),
        ("--station graz --hours 0", "--hours must be from"),
        ("--station graz --range-sigma -1", "--range-sigma must be from"),
        ("--station graz --start 2027-01-01", "is beyond the prediction"),
        ("--station graz --angle-bias 5", "--angle-bias is of something that is not measured"),
        ("--path prior.cpf", "it is a CPF prediction"),
        ("--path path.csv --path path.csv", "two observers have the same name"),
    ],
)
def test_bad_input_gets_one_line(folder, flags, cause):
    write_path(folder / "path.csv", AIRCRAFT, 60.0)
    assert cause in refusal_of(*ASSESS, *flags.split())
