"""The square-root algebra against the textbook's."""

import numba
import numpy as np
import pytest

from rangegate_kernel.filtering.square_root import add_noise, project, update


def test_an_update_is_the_kalman_filter_s():
    rng = np.random.default_rng(1)
    state, root, row, projected = rng.normal(size=9), rng.normal(size=(9, 9)), rng.normal(size=9), np.empty(9)
    covariance = root @ root.T
    gain = covariance @ row / (row @ covariance @ row + 0.3)
    expected_state = state + 2.0 * gain

    predicted = project(root, row, projected)
    update(state, root, projected, 2.0, predicted, 0.3)
    assert predicted == pytest.approx(row @ covariance @ row)
    assert state == pytest.approx(expected_state)
    assert root @ root.T == pytest.approx(covariance - np.outer(gain, row @ covariance))


@pytest.mark.parametrize("rank", [0, 3, 9])
def test_noise_adds_to_the_covariance(rank):
    rng = np.random.default_rng(2)
    root, noise_root = rng.normal(size=(9, 9)), rng.normal(size=(9, 9)) * (np.arange(9) < rank)
    expected = root @ root.T + noise_root @ noise_root.T
    add_noise(root, noise_root)
    assert root @ root.T == pytest.approx(expected)


def test_ten_million_centimetre_ranges_on_a_kilometre_prior_give_the_least_squares_covariance():
    """The rows nearly repeat, as one station's do, so the covariance comes to span 17 orders of magnitude."""
    shots, distinct, variance_m2 = 10**7, 1000, 0.01**2
    rows = np.vander(np.linspace(-0.3, 0.3, distinct), 6, increasing=True)
    rows[:, 5] = rows[:, 0] + 1e-7 * rows[:, 5]

    @numba.njit
    def run(state, root):
        projected = np.empty(6)
        for k in range(shots):
            update(state, root, projected, 0.0, project(root, rows[k % distinct], projected), variance_m2)

    root = 1e3 * np.eye(6)
    run(np.zeros(6), root)
    information_root = np.linalg.qr(np.vstack([1e-3 * np.eye(6), rows * np.sqrt(shots / distinct / variance_m2)]), "r")
    assert np.linalg.cond(root) ** 2 > 1e16
    assert np.linalg.svd(information_root @ root)[1] == pytest.approx(np.ones(6), abs=1e-3)
