"""Over seeded Monte Carlo runs, each estimator errs as much as its covariance says."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import chi2

from estimation.campaign import AIRCRAFT, NO_BIASES, START, dynamics, ground, measurements, sightings, truth
from rangegate.astro.dynamics import PARAMETERS
from rangegate.estimation.dynamics import fine_step_s, moved
from rangegate.estimation.fitting import fit_from
from rangegate.estimation.refinement import FitOptions, Method
from rangegate.estimation.sweeps import sweep
from rangegate.track.setup import Bias, Biases

DYNAMICS = dynamics(small_forces=False)
BIASES = {
    "none": NO_BIASES,
    "constant": Biases(range_m=Bias(sigma=1), angle_arcsec=Bias(sigma=10), range_rate_m_s=Bias(sigma=0.05)),
    "gauss-markov": Biases(range_m=Bias(sigma=1, correlation_s=200), angle_arcsec=Bias(sigma=10, correlation_s=500)),
}
slow = pytest.mark.slow


@cache
def planned(biases, passes=2):
    """Passes over a station and an aircraft, with every kind of measurement."""
    seen = [(watcher, t_s[::2]) for watcher, t_s in sightings(ground("graz"), AIRCRAFT, passes=slice(passes))]
    return measurements(seen, biases=BIASES[biases])


def runs_of(rows, count, epoch_s=0.0, sigma_m=100.0):
    """The expected orbit and its covariance's root, with a truth drawn from them and what is measured of it."""
    expected = moved(DYNAMICS.orbit(START, truth().orbit.values[:6]), START.plus(epoch_s))
    root = np.diag(np.append(np.repeat([sigma_m, 1e-3 * sigma_m], 3), DYNAMICS.sigmas(expected)[6:]))
    for run in range(count):
        rng = np.random.default_rng(run)
        true = expected.plus(root @ rng.standard_normal(PARAMETERS))
        states = rows.follow(true, fine_step_s(true)).states(rows.since(true.epoch))
        yield expected, root, states, rows.simulated(states, rng)


def normalised(error, covariance):
    return np.linalg.solve(np.linalg.cholesky(covariance), error)


def is_standard(errors):
    """Whether their mean square is within the central 99.9% of its distribution."""
    return 0.0005 < chi2.cdf(np.sum(np.square(errors)), np.size(errors)) < 0.9995


@pytest.mark.parametrize(
    ("method", "biases", "count"),
    [
        (Method.BATCH, "gauss-markov", 20),
        pytest.param(Method.BATCH, "none", 60, marks=slow),
        pytest.param(Method.BATCH, "constant", 60, marks=slow),
        pytest.param(Method.SWEEPS, "gauss-markov", 30, marks=slow),
        pytest.param(Method.LINEARISED, "constant", 30, marks=slow),
    ],
)
def test_a_fit_errs_as_its_covariance_says(method, biases, count):
    errors = []
    for expected, _, states, measured in runs_of(planned(biases), count):
        fitted = fit_from(expected, measured, DYNAMICS, FitOptions(method))
        errors.append(normalised(fitted.orbit.values[:6] - states[-1], fitted.covariance[:6, :6]))
    assert is_standard(errors)


def swept_errors(rows, count, *, backward=False, linearised=False, sigma_m=100.0, size=6, told=None):
    """Each run's normalised error of the first `size` states at the sweep's end, and its innovations."""
    errors, innovations = [], []
    for expected, root, states, measured in runs_of(rows, count, rows.t_s[-1] if backward else 0.0, sigma_m):
        measured = replace(measured, sensors=(told or rows).sensors)
        swept = sweep(expected, root, measured, backward=backward, nominal=expected if linearised else None)
        error = swept.states[-1] - states[0 if backward else -1]
        errors.append(normalised(error, swept.covariances[-1])[:size])
        innovations.append(swept.innovations)
    return errors, innovations


@pytest.mark.parametrize("backward", [False, True], ids=["forward", "backward"])
@pytest.mark.parametrize("biases", BIASES)
def test_the_extended_filter_errs_as_its_covariance_says_over_a_pass(biases, backward):
    assert all(map(is_standard, swept_errors(planned(biases, 1), 20, backward=backward)))


@slow
@pytest.mark.parametrize("backward", [False, True], ids=["forward", "backward"])
def test_and_so_does_its_position_from_pass_to_pass(backward):
    # With no process noise it claims the period to 20 µs, and is up to 2.2 times too sure of that one direction.
    assert all(map(is_standard, swept_errors(planned("constant"), 100, backward=backward, size=3)))


def test_the_linearised_filter_does_so_only_near_its_nominal_orbit():
    assert all(map(is_standard, swept_errors(planned("none"), 25, linearised=True, sigma_m=2.0)))
    assert not is_standard(swept_errors(planned("none"), 3, linearised=True)[0])


def test_a_filter_that_ignores_the_biases_fails_the_check():
    assert not is_standard(swept_errors(planned("constant", 1), 3, told=planned("none", 1))[0])


def test_a_fit_widens_its_covariance_for_noise_that_is_understated():
    expected, _, _, measured = next(runs_of(planned("none"), 1))
    told, misled = (
        fit_from(expected, replace(measured, sigmas=measured.sigmas / factor), DYNAMICS, FitOptions())
        for factor in (1, 10)
    )
    assert misled.noise_scale == pytest.approx(10, rel=0.2)
    assert misled.error_probable_m() == pytest.approx(told.error_probable_m(), rel=0.2)
