"""`rangegate fit` on simulated files, whose true orbit is known."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from estimation.campaign import (
    AIRCRAFT,
    ANGLES,
    DEGREE,
    RANGES,
    RATES,
    SATELLITE,
    SPAN_S,
    START,
    TARGET,
    error_m,
    ground,
    itrf_m,
    noisy,
    refusal_of,
    result_of,
    sightings,
    truth,
    write_path,
    write_prior,
    write_table,
)
from rangegate.astro.dynamics import PARAMETERS, Parameter, propagate
from rangegate.formats.cpf import read_cpf
from rangegate.formats.crd_pass import MEASURED, AngleLog
from rangegate.formats.crd_writer import PassHeader, write_crd
from rangegate_kernel.constants import LIGHT_M_S
from replay.replaying import rangegate

GRAZ, HERSTMONCEUX, YARRAGADEE = map(ground, ("graz", "herstmonceux", "yarragadee"))
ONE, TWO = slice(1), slice(2)
FIT = ("fit", "--target", "starlette", "--degree", DEGREE)
PRIOR = ("--prior", "prior.cpf")
CANNOT = "rangegate: the measurements cannot fix the orbit: "


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with a prior that is 1.5 km off."""
    monkeypatch.chdir(tmp_path)
    write_prior(tmp_path / "prior.cpf")
    return tmp_path


@pytest.fixture
def table(folder):
    return lambda *args, name="passes.csv", **options: write_table(folder / name, *args, **options)


def network():
    return sightings(GRAZ, HERSTMONCEUX, YARRAGADEE, passes=TWO)


def used(result):
    return {entry["kind"]: entry["used"] for entry in result["residuals"]}


@pytest.mark.parametrize(("kinds", "limit_m"), [(RANGES, 0.3), (RATES, 5), (ANGLES, 15)])
def test_each_kind_fixes_the_orbit_alone(table, kinds, limit_m):
    result = result_of(*FIT, *PRIOR, table(network(), kinds))
    assert error_m(result) < limit_m
    assert list(used(result)) == [kind.name.lower() for kind in kinds]
    assert result["noise_scale"] < 1.3


@pytest.mark.parametrize(
    "flags",
    [
        "--method sweeps",
        "--method linearised",
        "--partials numerical",
        pytest.param("--method sweeps --partials numerical", marks=pytest.mark.slow),
    ],
)
def test_every_estimator_finds_the_same_orbit(table, flags):
    file = table(sightings(GRAZ, HERSTMONCEUX, passes=TWO))
    batch, other = result_of(*FIT, *PRIOR, file), result_of(*FIT, *PRIOR, file, *flags.split())
    assert 0 < np.linalg.norm(np.subtract(other["position_gcrs_m"], batch["position_gcrs_m"])) < 0.05
    assert other["sigma_rac_m"] == pytest.approx(batch["sigma_rac_m"], rel=0.02)


def test_sweeps_settle_where_no_single_pass_fixes_the_orbit(table):
    assert error_m(result_of(*FIT, *PRIOR, table(sightings(GRAZ), RATES), "--method", "sweeps")) < 10


def test_the_cpf_follows_the_truth_and_serves_as_a_prior(table, folder):
    file = table(network(), RANGES)
    code, printed = rangegate(*FIT, *PRIOR, file, "--out", "fit.cpf", "--ahead", 3)
    assert code == 0
    assert "Spherical error probable" in printed
    t_s = np.arange(300.0, network()[-1][1][-1] + 3 * 3600, 97.0)
    written = read_cpf((folder / "fit.cpf").read_text(), "fit")
    assert np.linalg.norm(written.positions_itrf_m(START, t_s) - itrf_m(truth(), t_s), axis=1).max() < 2
    assert error_m(result_of(*FIT, "--prior", "fit.cpf", file)) < 0.3


def test_the_gravity_field_matters_and_the_covariance_says_so(table):
    result = result_of(*FIT, *PRIOR, table(network(), RANGES), "--order", 0)
    assert result["gravity"] == {"degree": DEGREE, "order": 0}
    assert result["residuals"][0]["rms"] > 1
    assert 3 < error_m(result) < 3 * result["spherical_error_probable_m"]


@pytest.mark.slow
def test_drag_is_estimated_or_held(table, folder):
    orbit = truth(6.75e6, 0.001).orbit
    low = propagate(orbit.plus(orbit.values * np.eye(PARAMETERS)[Parameter.DRAG]), -7200.0, SPAN_S + 7200.0)
    drag_m2_kg = low.orbit.values[Parameter.DRAG]
    write_prior(folder / "prior.cpf", low)
    file = table(sightings(GRAZ, HERSTMONCEUX, YARRAGADEE, target=low), target=low)
    estimated, held, none = (result_of(*FIT, *PRIOR, file, *f) for f in ((), ("--drag", drag_m2_kg), ("--drag", 0)))
    assert estimated["forces"][0]["value"] == pytest.approx(drag_m2_kg, rel=0.03)
    assert held["forces"][0] == {"name": "drag", "value": drag_m2_kg, "sigma": 0, "unit": "m2/kg"}
    assert max(error_m(estimated, low), error_m(held, low)) < 0.5 < 2 < error_m(none, low)


@pytest.mark.parametrize("method", ["batch", "sweeps"])
def test_outliers_are_edited_out_and_listed(table, folder, method):
    def spoil(watcher, t_s, columns):
        columns["range_m"][[3, 9]] += (3.0, 50_000.0)

    file = table(network(), RANGES, spoil=spoil)
    assert error_m(result_of(*FIT, *PRIOR, file, "--method", method, "--residuals", "residuals.csv")) < 0.3
    rows = csv.DictReader((folder / "residuals.csv").read_text().splitlines())
    edited_m = sorted(float(row["residual"]) for row in rows if row["status"] == "outlier")
    assert edited_m == pytest.approx([3.0] * 6 + [50_000.0] * 6, abs=0.5)


def test_a_pass_with_a_bad_clock_is_named_unless_editing_is_off(table):
    def spoil(watcher, t_s, columns):
        columns["range_m"] += 2e-3 * columns["range_rate_m_s"] * (watcher is HERSTMONCEUX and t_s[0] < 1000)

    file = table(sightings(GRAZ, HERSTMONCEUX, YARRAGADEE), RANGES, spoil=spoil)
    edited, whole = result_of(*FIT, *PRIOR, file), result_of(*FIT, *PRIOR, file, "--edit", 0)
    assert [line[:46] for line in edited["warnings"]] == ["the pass of 7840 at 2026-04-21T00:04:30Z does "]
    assert whole["residuals"][0]["edited"] == 0
    assert error_m(edited) < 0.3 < error_m(whole)


@pytest.mark.parametrize("method", ["batch", "sweeps"])
def test_constant_biases_are_found(table, method):
    offsets = {"range_m": 2.0, "range_rate_m_s": -0.1, "azimuth_deg": 30 / 3600, "elevation_deg": -20 / 3600}

    def spoil(watcher, t_s, columns):
        for name, offset in offsets.items():
            columns[name] += offset * (watcher is GRAZ)

    flags = ("--range-bias", 5, "--range-rate-bias", 1, "--angle-bias", 60, "--method", method)
    result = result_of(*FIT, *PRIOR, table(network(), spoil=spoil), *flags)
    true = {"range": 2.0, "range_rate": -0.1, "azimuth": 30.0, "elevation": -20.0}
    assert len(result["stations"]) == 12
    for entry in result["stations"]:
        expected = true[entry["kind"]] * (entry["station"] == "7839")
        assert entry["bias"] == pytest.approx(expected, abs=4 * entry["bias_sigma"])
    assert error_m(result) < 1


def test_a_gauss_markov_bias_follows_a_drift_that_a_constant_cannot(table):
    def spoil(watcher, t_s, columns):
        columns["elevation_deg"] += 20 / 3600 * np.cos(t_s / 2000)

    file = table(sightings(GRAZ), spoil=spoil)
    constant, wandering = (result_of(*FIT, *PRIOR, file, "--angle-bias", bias) for bias in ("20", "20,5000"))
    assert wandering["residuals"][-1]["rms"] < 2.5 < 5 < constant["residuals"][-1]["rms"]
    assert wandering["stations"][-1]["bias"] == pytest.approx(20 * np.cos(sightings(GRAZ)[-1][1][-1] / 2000), abs=5)


def test_a_crd_pass_needs_its_own_angles_or_a_table_of_them(table, folder):
    seen = sightings(GRAZ, passes=ONE)
    t_s = seen[0][1]
    columns, ones = noisy(GRAZ, t_s, np.random.default_rng(1)), np.ones(len(t_s), np.uint8)
    angles = AngleLog(t_s, columns["azimuth_deg"], columns["elevation_deg"], 2 * ones, MEASURED * ones, ones == 0)
    header = PassHeader(GRAZ.station, TARGET, START, START)
    (folder / "pass.crd").write_text(write_crd(header, t_s, 2 * columns["range_m"] / LIGHT_M_S, angles=angles))
    assert refusal_of(*FIT, *PRIOR, "pass.crd").startswith(CANNOT + "it could be")
    camera = table(seen, ANGLES + RATES)
    for flags in (("--angles", 2), ("--observations", camera), (camera,)):
        result = result_of(*FIT, *PRIOR, "pass.crd", *flags)
        assert error_m(result) < 20
        assert set(used(result).values()) == {len(t_s)}


def test_a_measurement_counts_once_however_the_files_divide_or_repeat_it(table):
    seen = sightings(GRAZ, passes=TWO)
    angles, rates = table(seen, ANGLES, name="angles.csv"), table(seen, RATES, name="rates.csv")
    result = result_of(*FIT, *PRIOR, angles, rates, angles, "--observations", rates)
    assert used(result) == dict.fromkeys(("range_rate", "azimuth", "elevation"), sum(len(t_s) for _, t_s in seen))


@pytest.mark.parametrize("start", [PRIOR, ()], ids=["prior", "trial orbits"])
@pytest.mark.parametrize("watcher", [AIRCRAFT, SATELLITE], ids=lambda watcher: watcher.name)
def test_an_observer_may_move(table, folder, watcher, start):
    path = write_path(folder / "path.csv", watcher, 8000.0)
    assert error_m(result_of(*FIT, *start, table(sightings(watcher, passes=TWO)), "--path", path)) < 5


@pytest.mark.slow
def test_a_platforms_angles_are_not_the_horizons(table, folder):
    path = write_path(folder / "path.csv", replace(AIRCRAFT, attitude=None), 1500.0)
    file = table(sightings(AIRCRAFT, passes=ONE))
    assert "no orbit was found that fits" in refusal_of(*FIT, *PRIOR, file, "--path", path)


def test_two_stations_ranges_need_no_prior(table):
    assert error_m(result_of(*FIT, table(sightings(GRAZ, HERSTMONCEUX, passes=ONE), RANGES))) < 2


@pytest.mark.slow
def test_a_satellites_ranges_do_not_give_the_mirror_image(table, folder):
    path = write_path(folder / "path.csv", SATELLITE, 4000.0)
    assert error_m(result_of(*FIT, table(sightings(SATELLITE), RANGES), "--path", path)) < 100


@pytest.mark.slow
@pytest.mark.parametrize(
    "elements",
    [(6.72e6, 0.001, 97.0, 20.0, 40.0), (7e6, 0.73, 63.4, 150.0, 270.0), (42_164e3, 1e-4, 0.05, 150.0, 70.0)],
    ids=["low polar", "Molniya", "geostationary"],
)
def test_angles_alone_find_any_orbit_with_no_prior(table, elements):
    target = truth(*elements)
    seen = [(one, t_s[:: len(t_s) // 40 + 1]) for one, t_s in sightings(GRAZ, YARRAGADEE, target=target)]
    result = result_of(*FIT, table(seen, ANGLES, target))
    assert error_m(result, target) < min(1000, 3 * result["spherical_error_probable_m"])


@pytest.mark.slow
def test_a_prior_that_is_far_off_gives_way_and_is_warned_of(table, folder):
    write_prior(folder / "prior.cpf", late_s=600.0)
    result = result_of(*FIT, *PRIOR, table(sightings(GRAZ, passes=TWO)))
    assert error_m(result) < 2
    assert result["warnings"] == ["the prior is over 100 km from this orbit: it is stale, or of another target"]


@pytest.mark.parametrize("start", [PRIOR, ()], ids=["prior", "trial orbits"])
def test_one_pass_of_ranges_gives_no_orbit_and_no_file(table, folder, start):
    line = refusal_of(*FIT, *start, table(sightings(GRAZ, passes=ONE), RANGES), "--out", "fit.cpf")
    assert line.startswith(CANNOT)
    assert "across-track" in line
    assert not (folder / "fit.cpf").exists()


def test_nor_do_five_measurements_or_one_stations_ranges_of_a_geostationary_target(table, folder):
    assert refusal_of(*FIT, table([(GRAZ, np.arange(500.0, 505.0))], RANGES)).endswith("there are 5")
    still = truth(42_164e3, 1e-4, 0.05, 150.0, 70.0)
    write_prior(folder / "prior.cpf", still)
    assert refusal_of(*FIT, *PRIOR, table([(GRAZ, np.arange(0.0, SPAN_S, 900.0))], RANGES, still)).startswith(CANNOT)


def test_passes_that_cannot_be_used_are_warned_of_once_for_each_cause(table, folder):
    seen = sightings(GRAZ, replace(HERSTMONCEUX, name="1234"), passes=TWO)
    code, printed = rangegate(*FIT, *PRIOR, table(seen), "--path", write_path(folder / "path.csv", AIRCRAFT, 60))
    assert code == 0
    assert printed.count("station 1234 has no profile") == printed.count("(and 1 more like it)") == 1
    assert "a --path is not used" in printed


def test_a_cpf_of_another_target_is_refused(folder):
    header = PassHeader(GRAZ.station, TARGET.model_copy(update={"norad": 8820, "cospar": None}), START, START)
    (folder / "pass.crd").write_text(write_crd(header, np.arange(10.0), np.full(10, 0.05)))
    assert "the prior is of starlette (7646), and the passes are of" in refusal_of("fit", "pass.crd", *PRIOR)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("absent.crd", "absent.crd: No such file"),
        ("prior.cpf", "it is a CPF prediction"),
        ("--prior passes.csv", "a prior is a CPF or element sets"),
        ("--start 2026-04-22", "there is no pass to fit in that time"),
        ("--end 21.4.2026", "--end takes a date, or a time"),
        ("--order 5", "--order must be from 0 to 4"),
        ("--forces j2-j6", "takes no --degree"),
        ("--drag nan", "--drag must be from"),
        ("--edit 1", "--edit must be from 2"),
        ("--range-bias 1,0", "--range-bias takes SIGMA or SIGMA,SECONDS"),
        ("--out passes.csv", "would be overwritten"),
        ("--out no/fit.cpf", "cannot be written"),
        ("--out a --residuals a", "two outputs name the same file"),
    ],
)
def test_bad_input_gets_one_line(table, flags, cause):
    assert cause in refusal_of(*FIT, table([(GRAZ, np.arange(500.0, 510.0))]), *flags.split())
