"""The tracker under `sorka-1980`, on simulated passes of GEOS-3."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from rangegate.filters.sorka import SorkaEstimator
from rangegate.priors.carry_over import across_gap, carry_over, final_state, noise_between_passes_rac
from rangegate.priors.memory import remember
from rangegate.studies.sorka.as_published import filter_passes
from rangegate.studies.sorka.campaigns import GEOS_3, simulate
from rangegate.track.inputs import RejectLock, Shots
from rangegate.track.prior import Prior
from rangegate.track.setup import Observer, Preset, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.constants import DAY_S, LIGHT_M_S
from rangegate_kernel.dynamics.arc import states_in_pass_frame, states_itrf
from rangegate_kernel.filtering.forecast import GATE_SIGMAS
from rangegate_kernel.filtering.verdicts import Mark, Verdict
from rangegate_kernel.sorka.ekf import EkfState, Tuning, expected_range_m
from rangegate_kernel.sorka.shots import station_at
from rangegate_stations.schema import Target

COVARIANCE = np.diag([300.0**2] * 3 + [0.3**2] * 3)
SPAN_S = 500.0


@pytest.fixture(scope="module")
def campaign():
    return simulate(GEOS_3._replace(range_sigma_m=0.25), np.random.default_rng(1))


def prior_off_by(campaign, late_s, start_s=0.0):
    """The true orbit, late."""
    arc = campaign.trajectory.arc(campaign.start.plus(start_s - late_s), -60.0, SPAN_S)
    return Prior(f"{late_s:g} s late", arc, COVARIANCE, 1e-6)


def setup_for(campaign, prior):
    observers = (Observer(campaign.station),)
    return TrackSetup(campaign.start, Target(name="GEOS-3"), prior, observers, Preset.SORKA_1980, steering=False)


def shots(campaign, t_s, wrong_m=0.0):
    nodes_s = np.arange(-5.0, SPAN_S)
    true_m = [
        expected_range_m(x, station_at(campaign.fixed, t))
        for t, x in zip(nodes_s, campaign.states(nodes_s), strict=True)
    ]
    range_m = np.random.default_rng(2).normal(CubicSpline(nodes_s, true_m)(t_s) + wrong_m, 0.25)
    return Shots(t_s, 2 * range_m / LIGHT_M_S, marks=np.full(len(t_s), Mark.DATA, np.uint8))


def part(returns, rows):
    return Shots(returns.t_s[rows], returns.tof_s[rows], marks=returns.marks[rows])


def tracked(campaign, prior, *batches):
    tracker = Tracker(setup_for(campaign, prior), keep_all=True)
    for batch in batches:
        tracker.apply(batch)
    return tracker


def next_miss_m(campaign, tracker):
    coming = shots(campaign, np.array([tracker.present_s + 4.0]))
    return 0.5 * LIGHT_M_S * abs(tracker.predict(coming.t_s).tof_s - coming.tof_s)[0]


def test_the_tracker_runs_the_published_filter(campaign):
    prior, returns = prior_off_by(campaign, 0.05), shots(campaign, campaign.passes[0])
    first = EkfState.of(0.0, states_in_pass_frame(prior.arc, np.zeros(1))[0], COVARIANCE)
    _, (end,) = filter_passes(campaign, Tuning(), first, [0.5 * LIGHT_M_S * returns.tof_s])
    final = tracked(campaign, prior, returns).close().final
    assert final.state_itrf == pytest.approx(final_state(end).state_itrf, rel=0, abs=0.01)
    assert final.covariance_rac == pytest.approx(final_state(end).covariance_rac, rel=1e-3)


def test_batches_and_restarts_change_nothing(campaign):
    prior, returns = prior_off_by(campaign, 0.05), shots(campaign, np.arange(0.0, 100.0, 0.5))
    whole = tracked(campaign, prior, returns)
    split = pickle.loads(pickle.dumps(tracked(campaign, prior, part(returns, slice(1)), part(returns, slice(1, 77)))))
    split.apply(part(returns, slice(77, None)))
    assert np.array_equal(whole.predict(np.array([110.0])), split.predict(np.array([110.0])))


def test_a_wild_return_inside_a_batch_is_refused(campaign):
    t_s = np.arange(0.0, 200.0, 4.0)
    tracker = tracked(campaign, prior_off_by(campaign, 0.05), shots(campaign, t_s, 500.0 * (t_s == 100.0)))
    assert np.array_equal(tracker.returns().verdicts, np.where(t_s == 100.0, Verdict.OUTLIER, Verdict.ACCEPTED))
    assert tracker.status().divergences == 0


def test_a_wild_first_return_is_a_divergence_from_which_it_recovers(campaign):
    t_s = np.arange(0.0, 200.0, 4.0)
    tracker = tracked(campaign, prior_off_by(campaign, 0.05), shots(campaign, t_s, 500.0 * (t_s == 0.0)))
    assert "diverged" in [event.kind for event in tracker.events]
    assert next_miss_m(campaign, tracker) < 2.0


def test_a_wrong_prior_gives_way_to_its_fallback(campaign):
    prior = replace(prior_off_by(campaign, 5.0), fallback=prior_off_by(campaign, 0.05))
    tracker = tracked(campaign, prior, shots(campaign, np.arange(0.0, 200.0, 4.0)))
    assert any("0.05 s late" in event.text for event in tracker.events)
    assert next_miss_m(campaign, tracker) < 2.0


def test_at_two_kilohertz_the_damping_runs_away_and_is_caught(campaign):
    tracker = tracked(campaign, prior_off_by(campaign, 0.05), shots(campaign, np.arange(0.0, 80.0, 5e-4)))
    assert tracker.status().divergences >= 1
    assert np.linalg.eigvalsh(tracker.smoothed().final.covariance_rac).min() > 0
    assert next_miss_m(campaign, tracker) < 20.0


def test_a_rejected_lock_leaves_the_prior(campaign):
    prior, t_s = prior_off_by(campaign, 0.05), np.array([120.0])
    tracker = tracked(campaign, prior, shots(campaign, np.arange(0.0, 100.0, 4.0)), RejectLock())
    assert np.array_equal(tracker.predict(t_s), tracked(campaign, prior).predict(t_s))


def test_the_view_agrees_with_the_forecast(campaign):
    prior, t_s = prior_off_by(campaign, 0.05), np.array([10.0, 200.0])
    view = SorkaEstimator(setup_for(campaign, prior), Tuning()).estimate.view(t_s, 0)
    predicted = tracked(campaign, prior).predict(t_s)
    assert np.degrees(np.arcsin(view.transmit[:, 2])) == pytest.approx(predicted.elevation_deg, abs=1e-8)
    assert np.linalg.norm(view.covariance_root[0, 2]) == pytest.approx(300.0, rel=0.01)


def test_the_next_pass_starts_where_the_last_one_leads(campaign):
    tracker = tracked(campaign, prior_off_by(campaign, 0.05), shots(campaign, campaign.passes[0]))
    (kept,) = remember(tracker.setup, tracker.close())
    next_s = campaign.passes[1][0]
    plain = prior_off_by(campaign, 0.0, next_s)
    carried = carry_over(kept.final_state(), kept.start, campaign.start.plus(next_s), plain)
    error_m = np.linalg.norm((states_itrf(carried.arc, np.zeros(1)) - states_itrf(plain.arc, np.zeros(1)))[0, :3])
    assert 10.0 < error_m < 2 * np.sqrt(np.trace(carried.covariance_rac[:3, :3])) < 20_000.0
    assert (carried.end_s, carried.fallback) == (plain.end_s, plain)


def test_the_noise_between_passes_is_the_published_one(campaign):
    certain = EkfState.of(0.0, campaign.states(np.zeros(1))[0], np.zeros((6, 6)))
    covariance_rac = final_state(across_gap(Tuning(), certain, 2 * DAY_S)).covariance_rac
    assert np.sqrt(np.diag(covariance_rac)) == pytest.approx([400, 400, 400, 0.4, 0.4, 0.4])
    assert np.sqrt(noise_between_passes_rac(DAY_S / 2)[1, 1]) == pytest.approx(100)
    assert np.linalg.eigvalsh(covariance_rac).min() > 0


@pytest.mark.parametrize(("sigmas", "verdict"), [(4.9, Verdict.ACCEPTED), (-5.1, Verdict.OUTLIER)])
def test_a_return_is_tested_against_its_predicted_sigma(campaign, sigmas, verdict):
    tracker, t_s = tracked(campaign, prior_off_by(campaign, 0.05), shots(campaign, np.arange(0.0, 40.0, 4.0))), [40.0]
    predicted = tracker.predict(np.array(t_s))
    tof_s = predicted.tof_s + sigmas * 1e-9 * predicted.half_width_ns / GATE_SIGMAS
    tracker.apply(Shots(np.array(t_s), tof_s, marks=np.full(1, Mark.DATA, np.uint8)))
    assert tracker.returns().verdicts[-1] == verdict
