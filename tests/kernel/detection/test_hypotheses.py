"""The multiple-hypothesis tracker, against a batch fit and against made-up tracks in noise."""

import math

import numpy as np
import pytest

from rangegate_kernel.detection.hypotheses import (
    HYPOTHESIS,
    MEMBERS,
    Births,
    Detections,
    Noise,
    Pool,
    extend,
    strongest,
)
from rangegate_kernel.detection.looks import Look

SIGMA_M, GATE_M, LOCK = 0.02, 200.0, math.log(1e8)
SIGMAS = np.array([50.0, 0.5, 0.005, 0.0])
BIRTHS = Births(np.ones(1), np.diag(SIGMAS**2)[None], 1.0)


def curve_m(t_s):
    return 20.0 - 0.4 * t_s + 0.002 * t_s**2


def best_after(seconds, echoes_s, noise_hz, *, assumed_hz=None, sigma_m=SIGMA_M, along=lambda t_s: 0.0):
    """The surest hypothesis and its log odds, the most that any had, and which detections were echoes."""
    rng, assumed_hz = np.random.default_rng(1), assumed_hz or noise_hz
    t_s = np.append(echoes_s, rng.uniform(0, seconds, rng.poisson(noise_hz * seconds)))
    true = np.arange(len(t_s)) < len(echoes_s)
    residual_m = np.where(true, rng.normal(curve_m(t_s), sigma_m), GATE_M * rng.uniform(-0.5, 0.5, len(t_s)))
    order = np.argsort(t_s)
    found = Detections(t_s[order], residual_m[order], np.arange(len(t_s)))
    pool, count, most = Pool(np.zeros(4096, HYPOTHESIS), sigma_m), 0, -math.inf
    for last_s in np.arange(0.2, seconds + 0.1, 0.2).tolist():
        part = found.part((last_s - 0.2 <= found.t_s) & (found.t_s < last_s))
        look = Look(last_s, along(last_s), 0.0, -GATE_M, GATE_M, 1.0)
        count = extend(pool, count, part, look, Noise(assumed_hz / GATE_M, float(assumed_hz)), BIRTHS)
        surest, log_odds, *_ = strongest(pool.hypotheses[:count], 4, False)
        most = max(most, log_odds)
    return pool.hypotheses[surest], log_odds, most, found, true[order]


def test_three_echoes_a_second_are_found_among_a_hundred_false_ones():
    one, log_odds, _, _, true = best_after(8, np.arange(0.1, 8, 1 / 3), 100)
    assert log_odds > LOCK
    assert true[one.members[: min(one.taken, MEMBERS)]].mean() > 0.9
    assert one.residual_m == pytest.approx(curve_m(one.t_s), abs=2 * SIGMA_M)


def test_a_hypothesis_is_the_least_squares_parabola_through_its_detections():
    one, _, _, found, _ = best_after(4, np.arange(0.1, 4, 0.25), 0, assumed_hz=1e-3)
    t_s, residual_m = (column[one.members[: one.taken]] for column in found[:2])
    age_s = t_s - t_s.min()
    design = np.column_stack([age_s**0, age_s, age_s**2 / 2])
    covariance = np.linalg.inv(design.T @ design / SIGMA_M**2 + np.diag(SIGMAS[:3] ** -2))
    state = covariance @ design.T @ residual_m / SIGMA_M**2
    assert one.residual_m == pytest.approx(design[-1] @ state, abs=1e-4)
    assert one.rate_m_s == pytest.approx(state[1] + age_s[-1] * state[2], abs=1e-4)
    assert one.p00 == pytest.approx(design[-1] @ covariance @ design[-1], rel=0.01)


def test_evidence_adds_up_over_visits_and_is_kept_while_the_beam_is_away():
    visit_s = np.linspace(0.1, 0.9, 6)
    echoes_s = np.concatenate([visit_s, visit_s + 6])
    away = best_after(7, echoes_s, 15, along=lambda t_s: 5.0 * (1.1 < t_s < 6.1))[1]
    assert best_after(1, visit_s, 15)[1] < LOCK < away
    assert best_after(7, echoes_s, 15)[1] < away - 3


@pytest.mark.parametrize(("sigma_m", "assumed_hz"), [(SIGMA_M, 2000), (1.0, 2000), (1.0, 1100)])
def test_noise_makes_no_track_even_where_it_is_denser_than_was_thought(sigma_m, assumed_hz):
    assert best_after(10, np.empty(0), 2000, assumed_hz=assumed_hz, sigma_m=sigma_m)[2] < LOCK
