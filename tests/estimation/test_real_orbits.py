"""`rangegate fit` on four days of real passes, against precise orbits. `pytest -s` prints the figures."""

import numpy as np
import pytest

from estimation.campaign import result_of
from rangegate.formats.cpf import read_cpf
from rangegate.formats.sp3 import read_sp3
from rangegate.formats.text import read_text
from rangegate.timescales import Instant

LIMIT_RMS_M = 2.0
slow = pytest.mark.slow


@pytest.fixture
def fit(shared_data, tmp_path):
    def four_days(satellite, day, *flags, prior=True):
        """The result, and the CPF's distance from the precise orbit at each of its times among the measurements."""
        folder, stations = shared_data / satellite, shared_data / "stations"
        result = result_of(
            *("fit", folder / "passes.crd", "--out", tmp_path / "fit.cpf", *flags),
            *("--stations", stations / "slrf2020.snx", "--eccentricities", stations / "ecc_une.snx"),
            *("--start", f"2026-04-{day}", "--end", f"2026-04-{day + 4}"),
            *(("--prior", folder / "prior.tle") if prior else ()),
        )
        precise = read_sp3(read_text(sorted(folder.glob("*.sp3.gz"))[day > 18]), "precise")
        first_s, last_s = (Instant.from_iso(result[key]).seconds_since(precise.start) for key in ("first", "epoch"))
        during = (precise.t_s >= first_s) & (precise.t_s <= last_s)
        assert np.ptp(precise.t_s[during]) > 3 * 86_400
        fitted_m = read_cpf(read_text(tmp_path / "fit.cpf"), "fit").positions_itrf_m(precise.start, precise.t_s[during])
        errors_m = np.linalg.norm(fitted_m - precise.position_itrf_m[during], axis=1)
        print(
            f"\n{satellite} from {day} April {' '.join(flags)}: {result['passes']} passes, residuals "
            f"{result['residuals'][0]['rms']:.2f} m, error {rms(errors_m):.2f} m rms, {errors_m.max():.2f} m at worst, "
            f"{errors_m[-1]:.2f} m at the end, error probable {result['spherical_error_probable_m']:.2f} m"
        )
        return result, errors_m

    return four_days


def rms(values):
    return np.sqrt(np.mean(values**2))


def is_honest(result, errors_m):
    return 0.25 < errors_m[-1] / result["spherical_error_probable_m"] < 4


@pytest.mark.parametrize(
    ("satellite", "day"),
    [
        ("lageos1", 21),
        pytest.param("lageos1", 13, marks=slow),
        pytest.param("starlette", 14, marks=slow),
    ],
)
def test_four_days_agree_with_the_precise_orbit(fit, satellite, day):
    result, errors_m = fit(satellite, day)
    assert rms(errors_m) < LIMIT_RMS_M
    assert is_honest(result, errors_m)


@slow
def test_so_they_do_with_a_pass_that_jumps_by_ten_metres(fit):
    result, errors_m = fit("starlette", 21)
    assert rms(errors_m) < LIMIT_RMS_M
    assert is_honest(result, errors_m)
    assert [line[:30] for line in result["warnings"]] == ["the pass of 7124 at 2026-04-21"]


@slow
@pytest.mark.parametrize("method", ["sweeps", "linearised"])
def test_and_by_the_filters(fit, method):
    assert rms(fit("lageos1", 21, "--method", method)[1]) < LIMIT_RMS_M


@slow
def test_and_with_no_prior(fit):
    assert rms(fit("starlette", 21, prior=False)[1]) < LIMIT_RMS_M


@slow
def test_a_plain_force_model_owns_up_to_its_error(fit):
    result, errors_m = fit("starlette", 21, "--forces", "j2-j6")
    assert rms(errors_m) > 100
    assert is_honest(result, errors_m)
