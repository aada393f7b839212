"""The line finder and the chain test, on noise whose law is known."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from rangegate_kernel.detection.lines import Hunt, find_line, follow_chain, log_binomial_tail
from rangegate_kernel.measurements.sky import locate_in_beam


def hunt(log_chance):
    return Hunt(2.0, 5.0, 0.08, 60.0, 100.0, 0.0, 1e6, log_chance, saturated=False)


def noise(rng, count=20_000, seconds=20.0):
    """A detector that stops at its first photon thins the noise towards the gate's end."""
    return np.sort(rng.uniform(0, seconds, count)), rng.exponential(300.0, count) % 300.0 - 150.0


@pytest.mark.parametrize(("slope_m_s", "spread_m"), [(0.0, 0.02), (-4.0, 0.02), (2.0, 0.5)])
def test_a_line_is_found_in_a_hundred_times_as_much_noise(slope_m_s, spread_m):
    rng = np.random.default_rng(1)
    t_s, residual_m = noise(rng, 100_000 if spread_m < 0.1 else 20_000)
    true = rng.random(len(t_s)) < (0.01 if spread_m < 0.1 else 0.05)
    residual_m[true] = 20.0 + slope_m_s * t_s[true] + rng.normal(0, spread_m, true.sum())
    line = find_line(t_s, residual_m, 0, 1, hunt(math.log(1e-12)))
    assert line.log_chance < math.log(1e-12)
    assert t_s[line.end] < 4.0
    assert residual_m[line.end] == pytest.approx(20.0 + slope_m_s * t_s[line.end], abs=4 * spread_m + 0.1)
    assert line.slope_m_s == pytest.approx(slope_m_s, abs=0.3 + 2 * spread_m)


def test_noise_gives_lines_no_more_often_than_stated():
    rng, trials, ends = np.random.default_rng(2), 40, 5000
    best = np.array([find_line(*noise(rng, ends, 5.0), 0, 1, hunt(-math.inf)).log_chance for _ in range(trials)])
    assert np.sum(best < math.log(0.05 / ends)) <= 0.05 * trials


@pytest.mark.parametrize(("hits", "misses", "share"), [(8, 50, 0.01), (5, 0, 0.1), (300, 1000, 0.1)])
def test_the_binomial_bound_is_above_the_tail_and_near_it(hits, misses, share):
    exact = binom.logsf(hits - 1, hits + misses, share)
    assert exact - 1e-9 <= log_binomial_tail(float(hits), float(misses), share) < exact + 4.0


def test_a_chain_of_noise_keeps_the_martingale_s_bound_and_an_orbit_beats_it():
    rng, t_s = np.random.default_rng(3), np.linspace(0, 1, 12)
    rows, members = 3.0 * np.vander(t_s, 3), np.empty(12, np.int64)
    ratios = np.array([follow_chain(rows, rng.uniform(-7.5, 7.5, 12), 0.05, 15.0, members) for _ in range(5000)])
    assert np.mean(ratios > math.log(100)) < 1 / 100
    assert follow_chain(rows, rows @ rng.normal(size=3) + rng.normal(0, 0.05, 12), 0.05, 15.0, members) > math.log(1e9)
    assert members.all()


def test_the_dither_s_counts_locate_the_target_with_the_stated_information():
    rng, target = np.random.default_rng(4), np.array([0.15, -0.1])
    phase_rad = np.linspace(0, 2 * np.pi, 10, endpoint=False)
    offsets = 0.3 * np.column_stack([np.cos(phase_rad), np.sin(phase_rad)])
    means = 50 * np.exp(-2 * np.sum((offsets - target) ** 2, axis=1))
    found = np.vstack([locate_in_beam(offsets, np.ones(10), 1.0 * rng.poisson(means)) for _ in range(1000)])
    errors = (found[:, 2] - found[:, :2] @ target) * np.sqrt(found[:, 3])
    assert abs(errors.mean()) < 0.15
    assert errors.std() == pytest.approx(1.0, abs=0.1)
