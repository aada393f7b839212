"""The ILRS's steps, one by one. tests/formats/test_writers.py has the points' accuracy, and their way into CRD."""

import numpy as np
import pytest
from scipy import stats

from rangegate.errors import InputError
from rangegate.priors.normal_points import form_normal_points
from rangegate.timescales import Instant

START = Instant.from_iso("2025-04-01T23:59:10Z")
T_S = np.arange(0.005, 120.0, 0.01)


def true_tof_s(t_s):
    return 0.012 - 3e-5 * t_s + 1e-7 * t_s**2


def formed(noise_ps, t_s=T_S, orbit_error_s=0.0):
    return form_normal_points(START, t_s, true_tof_s(t_s) + 1e-12 * noise_ps, true_tof_s(t_s) + orbit_error_s, 30.0)


def test_windows_count_from_midnight_and_each_point_is_the_return_nearest_their_mean():
    t_s = np.array([1.0, 2.0, 19.0, 21.0, 49.0, 49.5, 51.0, 60.0, 79.0])
    points = formed(np.zeros(9), t_s)
    assert (points.t_s.tolist(), points.returns.tolist()) == ([2.0, 49.0, 60.0], [3, 3, 3])


def test_the_statistics_are_those_of_each_windows_residuals():
    noise_ps = 100 * np.random.default_rng(0).beta(1.0, 1.5, len(T_S))  # skewed, and all within 2.5 rms
    points, windows = formed(noise_ps), np.split(noise_ps, [2000, 5000, 8000, 11_000])
    assert points.returns.tolist() == [len(window) for window in windows]
    assert 1e12 * (points.tof_s - true_tof_s(points.t_s)) == pytest.approx([w.mean() for w in windows], abs=0.01)
    assert points.rms_ps == pytest.approx([w.std() for w in windows], abs=0.01)
    assert points.skew == pytest.approx([stats.skew(w) for w in windows], abs=1e-3)
    assert points.excess_kurtosis == pytest.approx([stats.kurtosis(w) for w in windows], abs=1e-3)


def test_neither_the_orbits_error_nor_one_sided_noise_nor_the_order_moves_a_point():
    rng = np.random.default_rng(1)
    t_s = rng.permutation(T_S)
    noise_ps = rng.normal(0.0, 50.0, len(t_s)) + rng.uniform(400.0, 5000.0, len(t_s)) * (rng.random(len(t_s)) < 0.03)
    points = formed(noise_ps, t_s, orbit_error_s=2e-8 * np.sin(t_s / 60.0))
    assert (1e12 * np.abs(points.tof_s - true_tof_s(points.t_s)) < 4 * 50.0 / np.sqrt(points.returns)).all()
    assert points.pass_statistics[0] == pytest.approx(47.0, abs=1.5)


def test_no_returns():
    with pytest.raises(InputError, match="no accepted returns"):
        formed(np.empty(0), np.empty(0))
