"""The paper's time and observation updates."""

import math

import numba
import numpy as np
import pytest

from rangegate.astro.weather import VACUUM
from rangegate_kernel.sorka.ekf import (
    EkfState,
    Scratch,
    StationAtFiring,
    Tuning,
    expected_range_m,
    joseph_update,
    observation_update,
    range_variance_m2,
    time_update,
)
from rangegate_kernel.sorka.rk4 import trajectory

STATE = np.array([7.0e6, -1.2e6, 0.8e6, 1400.0, 7000.0, 2000.0])
STATION = StationAtFiring((6.371e6, 0.0, 0.0), (0.0, 464.0, 0.0), (1.0, 0.0, 0.0), VACUUM, 0.0)
LINE_M = STATE[:3] - STATION.position_m
SIGMAS = np.repeat([1000.0, 1.0], 3)


def h_along(line_m):
    scratch = Scratch.new()
    range_variance_m2(np.eye(6), 1.0, tuple(line_m), scratch)
    return scratch.h


def updated(tuning, covariance, residual_m):
    ahead, estimate = EkfState.of(7.0, STATE, covariance), EkfState.of(0.0, np.zeros(6), np.eye(6))
    return observation_update(tuning, ahead, STATION, residual_m, 0.25**2, estimate, Scratch.new()), estimate


def after_three_ranges():
    """Sharp along the line of sight, and wide and correlated across it: the paper's near-singular gain."""
    toward = LINE_M / np.linalg.norm(LINE_M)
    across = np.cross(toward, [0.0, 0.0, 1.0])
    wide = np.concatenate([1000.0 * (across / np.linalg.norm(across) + 1e-3 * toward), np.zeros(3)])
    return np.outer(wide, wide) + 1e-4 * np.eye(6)


def test_h_is_the_derivative_of_the_expected_range():
    changes = [expected_range_m(STATE + step, STATION) - expected_range_m(STATE - step, STATION) for step in np.eye(6)]
    assert h_along(LINE_M) == pytest.approx(np.array(changes) / 2, abs=3e-5)


@pytest.mark.parametrize("step_s", [0.5, 12.0])
def test_the_time_update_adds_the_paper_s_noise_to_the_velocity_alone(step_s):
    estimate = EkfState.of(0.0, STATE, np.zeros((6, 6)))
    time_update(Tuning(), estimate, step_s, estimate, Scratch.new())
    assert estimate.covariance == pytest.approx(np.diag([0, 0, 0, 1, 1, 1]) * (10 / 86400 * step_s) ** 2, abs=1e-20)


def test_one_iteration_is_the_textbook_update_of_the_damped_covariance():
    covariance = after_three_ranges()
    _, estimate = updated(Tuning(iterations=1), covariance, 3.0)
    damped, h = covariance + 1e-4 * np.diag(np.diag(covariance)), h_along(LINE_M)
    variance = h @ damped @ h + 0.25**2
    gain = damped @ h / variance
    assert estimate.state - STATE == pytest.approx(3.0 * gain, abs=1e-6)
    assert estimate.covariance == pytest.approx(damped - np.outer(gain, h @ damped), rel=1e-6, abs=1e-9)


def test_the_iteration_takes_in_the_range_s_curvature():
    def left_m(iterations):
        _, estimate = updated(Tuning(iterations=iterations), np.diag([1e8, 1e6, 1e6, 1, 1, 1]), 9000.0)
        return abs(expected_range_m(STATE, STATION) + 9000.0 - expected_range_m(estimate.state, STATION))

    assert left_m(1) > 50.0
    assert left_m(10) < 1.0


def test_harder_returns_get_more_damping_then_a_larger_sigma_and_then_are_refused():
    tuning = Tuning(damping=1 + 1e-7)
    results = [updated(tuning, after_three_ranges(), -residual_m) for residual_m in np.geomspace(0.01, 1000.0, 40)]
    assert list(dict.fromkeys(attempt for attempt, _ in results)) == [1, 2, 3, 0]
    assert not results[-1][1].state.any()


@pytest.mark.parametrize(("steps", "span_s"), [(1, 2.0), (2000, 2.0), (10, -2.0)])
def test_white_process_noise_adds_up_the_same_in_any_steps(steps, span_s):
    tuning = Tuning(unmodelled_m_s2=0.0, process_noise_m2_s3=3.0)
    estimate = EkfState.of(0.0, STATE, np.zeros((6, 6)))
    for t_s in np.linspace(0.0, span_s, steps + 1)[1:]:
        time_update(tuning, estimate, t_s, estimate, Scratch.new())
    assert estimate.covariance == pytest.approx(np.kron([[8, 3 * span_s], [3 * span_s, 6]], np.eye(3)), abs=1e-3)


def test_damping_grows_with_the_time_since_the_last_update():
    _, by_time = updated(Tuning(damping=1.0, damping_per_s=1e-4 / 7), after_three_ranges(), 3.0)
    _, by_return = updated(Tuning(damping=1.0001), after_three_ranges(), 3.0)
    assert by_time.covariance == pytest.approx(by_return.covariance)


def mean_square_error(damping, sigmas):
    """Over many passes, in units of the filter's own covariance: 6 if that is honest."""
    rng, tuning, scratch = np.random.default_rng(1), Tuning(damping=damping, unmodelled_m_s2=0.0), Scratch.new()
    t_s, squares = np.arange(12.0, 300.0, 12.0), []
    truth = trajectory(tuning.field, STATE, 0.0, t_s)
    for _ in range(100):
        estimate = EkfState.of(0.0, rng.normal(STATE, sigmas), np.diag(sigmas**2))
        for t, state in zip(t_s, truth, strict=True):
            time_update(tuning, estimate, t, estimate, scratch)
            residual_m = rng.normal(expected_range_m(state, STATION) - expected_range_m(estimate.state, STATION), 0.25)
            observation_update(tuning, estimate, STATION, residual_m, 0.25**2, estimate, scratch)
        error = estimate.state - truth[-1]
        squares.append(error @ np.linalg.solve(estimate.covariance, error))
    return np.mean(squares)


def test_the_covariance_is_honest_where_the_errors_are_small():
    assert mean_square_error(1.0, SIGMAS / 100) == pytest.approx(6.0, abs=1.2)


def test_a_kilometre_off_the_damping_removes_most_of_the_overconfidence():
    assert mean_square_error(1.0, SIGMAS) > 100.0
    assert mean_square_error(1.0001, SIGMAS) < 12.0


@numba.njit
def sweep(estimate, scratch, shots, noise_m2):
    """Ranges along a line of sight that turns through a radian in one plane, and so never sees across it."""
    for k in range(shots):
        cos, sin = math.cos(k / shots), math.sin(k / shots)
        range_variance_m2(estimate.covariance, 1.0, (6e5 * cos, 8e5 * cos, 1e6 * sin), scratch)
        joseph_update(estimate, 1.0, 0.0, noise_m2, scratch, estimate)


def test_the_covariance_stays_symmetric_and_positive_over_ten_million_shots():
    estimate, shots = EkfState.of(0.0, STATE, np.diag(SIGMAS**2)), 10_000 if numba.config.DISABLE_JIT else 10**7
    sweep(estimate, Scratch.new(), shots, 0.25**2)
    assert np.array_equal(estimate.covariance, estimate.covariance.T)
    assert np.linalg.eigvalsh(estimate.covariance).min() > 0

    unseen, h = np.array([0.8, -0.6, 0, 0, 0, 0]), h_along((6e5, 8e5, 0.0))
    cos2, sin2, both = 0.5 + math.sin(2) / 4, 0.5 - math.sin(2) / 4, math.sin(1) ** 2 / 2
    assert unseen @ estimate.covariance @ unseen == pytest.approx(1e6)
    # Beside 1 km, 64 bits stop counting at about 2 mm. That errs on the safe side.
    assert 0.95 * 0.25**2 / shots / (cos2 - both**2 / sin2) < h @ estimate.covariance @ h < 0.005**2
