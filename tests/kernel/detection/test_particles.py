"""The Bayesian search's two steps, on maps small enough to work out by hand."""

import numpy as np
import pytest

from rangegate_kernel.detection.looks import Look, beam_gain
from rangegate_kernel.detection.particles import Brightness, Candidate, Limits, choose, expose

CLASSES = Brightness(np.array([0.5, 2.0]), np.array([0.5, 0.5]), np.inf)
LIMITS, NOTHING = Limits(10.0, 100.0, 1e-3, 0.6), Candidate(0.0, 0.0, 0.0, 0.0, 0.0)
ELSEWHERE = Look(0.0, -9.0, 0.0, 0.0, 0.0, 1.0)


def two_places():
    return np.array([[0.0, 5.0], [0.0, 0.0], [0.0, 500.0]]), np.outer([0.5, 0.5], [0.7, 0.3])


def test_the_beam_s_gain_is_gaussian():
    squares = np.linspace(0, 12, 50)
    assert [beam_gain(square) for square in squares] == pytest.approx(np.exp(-2 * squares), abs=0.02)


def test_an_empty_look_follows_bayes_s_rule():
    places, weights = two_places()
    expected = weights * np.column_stack([np.exp(-0.1 * CLASSES.find_rates_hz), [1, 1]])
    chance = expose(places, weights, Look(0.1, 0.0, 0.0, -10.0, 10.0, 1.0), 0.1, 0.0, CLASSES)
    assert chance == pytest.approx(1 - expected.sum(), rel=0.01)
    assert weights == pytest.approx(expected / expected.sum(), rel=0.002)


@pytest.mark.parametrize("look", [Look(1.0, 0.0, 0.0, 20.0, 40.0, 1.0), Look(1.0, 0.0, 0.0, -10.0, 10.0, 0.0)])
def test_a_look_with_the_gate_elsewhere_or_with_no_shots_rules_nothing_out(look):
    places, weights = two_places()
    assert expose(places, weights, look, 1.0, 0.0, CLASSES) == pytest.approx(0)
    assert weights == pytest.approx(two_places()[1])


def test_the_likelier_place_goes_first_and_the_other_once_that_is_ruled_out():
    (places, weights), look, visited = two_places(), ELSEWHERE, []
    for _ in range(12):
        look = choose(places, weights, 0.2, CLASSES, LIMITS, look, NOTHING)
        expose(places, weights, look, 0.2, LIMITS.noise_per_m, CLASSES)
        visited.append((round(look.along), round(look.opens_m), round(look.closes_m)))
    assert list(dict.fromkeys(visited)) == [(0, -10, 10), (5, 490, 510)]


def test_a_suspected_track_draws_the_beam_and_the_gate():
    look = choose(*two_places(), 0.2, CLASSES, LIMITS, ELSEWHERE, Candidate(0.0, 4.0, -300.0, 0.6, 2.0))
    assert look[1:5] == pytest.approx((0.0, 4.0, -310.0, -290.0))


def test_a_target_on_the_beam_s_very_axis_gives_a_finite_dwell():
    assert np.isfinite(choose(np.zeros((3, 2)), two_places()[1], 0.2, CLASSES, LIMITS, ELSEWHERE, NOTHING)).all()
