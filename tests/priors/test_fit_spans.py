"""Element sets are smoothed over the span that made them, which they tell by their agreement."""

from dataclasses import replace

import numpy as np
import pytest

from priors.ranged import NETWORK, SPHERE
from rangegate.astro.dynamics import ForceModel, Orbit, propagate
from rangegate.astro.frames import EarthFrame
from rangegate.priors.element_sets import sgp4_states_gcrs
from rangegate.priors.fit_spans import catalogue_span, smooth_sets
from rangegate.simulation.element_sets import ERROR_M, fitted_set
from rangegate_kernel.constants import DAY_S

DAY_ABOUT_S = np.linspace(-0.5, 0.5, 200) * DAY_S


def fitted_sets(days, span_days):
    rng, span_s = np.random.default_rng(1), DAY_S * np.array(span_days)
    return [fitted_set(NETWORK.truth, SPHERE, day * DAY_S, rng.normal(0.0, 0.3 * ERROR_M), span_s) for day in days]


def smoothed_newest(sets, truth=NETWORK.truth):
    """The span in days, and the rms error of the newest set, smoothed, over the day about its epoch."""
    trajectory, changes, span = smooth_sets(sets, SPHERE, ForceModel(), sets[-1].epoch)
    true_s = sets[-1].epoch.seconds_since(truth.orbit.epoch) + DAY_ABOUT_S
    off_m = (trajectory.moved(changes[-1]).states(DAY_ABOUT_S) - truth.states(true_s))[:, :3]
    return np.array(span) / DAY_S, np.sqrt(np.mean(np.sum(off_m**2, axis=1)))


@pytest.mark.parametrize("span_days", [(-7.0, 7.0), (-1.75, 1.75), (-2.8, 0.0), (0.0, 2.8)], ids=str)
def test_the_sets_tell_the_span_that_made_them(span_days):
    found_days, off_m = smoothed_newest(fitted_sets(range(-1, 2), span_days))
    assert found_days == pytest.approx(span_days)
    assert off_m < 60


def test_two_sets_are_too_few_to_overrule_the_catalogues_span():
    assert smoothed_newest(fitted_sets(range(2), (-1.75, 1.75)))[0] == pytest.approx((-7.0, 7.0))


def test_strong_drag_shortens_the_span():
    low = replace(NETWORK.sets[-1], mean_motion_rev_day=15.5, bstar=3e-4)
    assert DAY_S <= catalogue_span(low).last_s < 3 * DAY_S


def test_the_period_of_larets_does_not_beat_with_the_samples():
    """In 14 days it makes 205 revolutions, and J22's error 28 swings: golden-ratio samples mistake their sum, 233."""
    like = replace(NETWORK.sets[-1], mean_motion_rev_day=14.6386, inclination_deg=98.4, eccentricity=1e-3, bstar=0.0)
    state = sgp4_states_gcrs(like, EarthFrame(like.epoch, 0.0, DAY_S), 0.0)[0]
    truth = propagate(Orbit.of(like.epoch, state, ForceModel(degree=30), 3e-3, 1e-3), -7 * DAY_S, 7 * DAY_S)
    one = fitted_set(truth, SPHERE, 0.0, np.zeros(6), (-7 * DAY_S, 7 * DAY_S))
    assert smoothed_newest([one], truth)[1] < 30
