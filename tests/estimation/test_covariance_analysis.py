from dataclasses import replace

import numpy as np
import pytest

from rangegate.estimation.covariance_analysis import LinearModel, analyse, discretise, sample_errors, sigmas

STEPS = 40


def steady(covariance, dynamics, density, row, sigma):
    transition, noise = discretise(np.array(dynamics, float), np.diag(density), 1.0)
    stacked = (np.stack([matrix] * STEPS) for matrix in (transition, noise, np.array([row], float), [sigma]))
    return LinearModel(np.diag(covariance), *stacked)


def cart():
    """Position and velocity, pushed by a wandering force and measured with a constant bias."""
    dynamics = [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, -0.1, 0], [0, 0, 0, 0]]
    return steady([100.0, 1.0, 0.01, 4.0], dynamics, [0, 0, 0.002, 0], [1, 0, 0, 1], 0.5)


def simple_cart():
    return steady([100.0, 1.0], [[0, 1], [0, 0]], [0, 0.01], [1, 0], 0.5)


def test_white_acceleration_discretises_to_the_textbook_matrix():
    transition, noise = discretise(np.array([[0.0, 1.0], [0.0, 0.0]]), np.diag([0.0, 2.0]), 3.0)
    assert transition == pytest.approx(np.array([[1, 3], [0, 1]]))
    assert noise == pytest.approx(2 * np.array([[9, 4.5], [4.5, 3]]))


def test_a_filter_with_the_true_model_is_right_about_its_error():
    analysis = analyse(cart(), cart())
    assert analysis.actual == pytest.approx(analysis.believed, abs=1e-9)


def test_averaging_leaves_an_ignored_bias_whole():
    truth = steady([1e12, 4.0], np.zeros((2, 2)), [0, 0], [1, 1], 0.5)
    analysis = analyse(truth, steady([1e12], [[0]], [0], [1], 0.5))
    assert analysis.believed[-1, 0, 0] == pytest.approx(0.25 / STEPS)
    assert analysis.actual[-1, 0, 0] == pytest.approx(0.25 / STEPS + 4.0)


def test_a_reduced_filter_errs_as_its_monte_carlo_does():
    analysis = analyse(cart(), simple_cart())
    errors = sample_errors(cart(), simple_cart(), 4000, np.random.default_rng(1))
    assert errors.std(axis=1) == pytest.approx(sigmas(analysis.actual), rel=0.05)
    assert sigmas(analysis.actual)[-1, 0] > 4 * sigmas(analysis.believed)[-1, 0]


def test_a_filter_may_work_on_axes_that_turn():
    turn = np.array([[[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] for a in 0.1 * np.arange(STEPS + 1)])
    plain = simple_cart()
    turned = replace(
        plain,
        transition=turn[1:] @ plain.transition @ turn[:-1].mT,
        process_noise=turn[1:] @ plain.process_noise @ turn[1:].mT,
        sensitivity=plain.sensitivity @ turn[1:].mT,
    )
    actual = analyse(cart(), turned, turn @ np.eye(2, 4)).actual
    assert turn[1:].mT @ actual @ turn[1:] == pytest.approx(analyse(cart(), plain).actual)
