"""Today's tracker, with its defaults, over the same returns."""

from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Orbit, propagate
from rangegate.formats.elements import ElementSets
from rangegate.priors.carry_over import earth_fixed, final_state
from rangegate.priors.memory import RememberedPass, remember
from rangegate.priors.sources import OrbitCache, resolve_prior
from rangegate.simulation.element_sets import element_sets
from rangegate.studies.sorka.campaigns import Campaign
from rangegate.track.inputs import Shots
from rangegate.track.prior import Prior
from rangegate.track.setup import Observer, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.dynamics.arc import Arc, states_itrf
from rangegate_kernel.filtering.verdicts import Mark
from rangegate_kernel.sorka.ekf import EkfState
from rangegate_stations.schema import Target

PROCESS_NOISE_M2_S3 = 1e-10
_MARGIN_S = 60.0


class Tracked(NamedTuple):
    first_error_m: float
    last_error_m: float
    residuals_m: Floats
    """Each against the prediction from the returns before it."""


def _prior_from(campaign: Campaign, first: EkfState, span_s: float) -> Prior:
    """The paper's first state and covariance, under the default forces."""
    ahead_s = campaign.start.seconds_since(campaign.trajectory.orbit.epoch)
    state_gcrs = campaign.trajectory.frame.states_to_gcrs(ahead_s, earth_fixed(first.state[None], first.t_s))[0]
    arc = propagate(Orbit.of(campaign.start, state_gcrs), -_MARGIN_S, span_s).arc(campaign.start, -_MARGIN_S, span_s)
    return Prior("the paper's first state", arc, final_state(first).covariance_rac, PROCESS_NOISE_M2_S3)


def _error_m(campaign: Campaign, arc: Arc, start_s: float, t_s: float) -> float:
    error = states_itrf(arc, np.array([t_s - start_s])) - states_itrf(campaign.truth, np.array([t_s]))
    return float(np.linalg.norm(error[0, :3]))


def track_passes(
    campaign: Campaign, first: EkfState, ranges_m: list[Floats], rng: np.random.Generator
) -> list[Tracked]:
    """The first pass starts as the paper's does; the others from earlier element sets and the station's memory."""
    target = Target(name=campaign.plan.name, norad=campaign.plan.norad)
    sets = ElementSets(tuple(element_sets(campaign.trajectory, target, campaign.start, 1.0, rng)))
    cache, remembered, results = OrbitCache(), list[RememberedPass](), list[Tracked]()
    for t_s, measured_m in zip(campaign.passes, ranges_m, strict=False):
        start, span_s = campaign.start.plus(t_s[0]), t_s[-1] - t_s[0] + _MARGIN_S
        if results:
            prior = resolve_prior(
                sets, target, start, span_s, remembered=remembered, station=campaign.station, cache=cache
            )
        else:
            prior = _prior_from(campaign, first, span_s)
        tracker = Tracker(TrackSetup(start, target, prior, (Observer(campaign.station),), steering=False))
        predicted = tracker.watch(t_s - t_s[0], 0.0)
        tracker.apply(Shots(t_s - t_s[0], 2 * measured_m / LIGHT_M_S, marks=np.full(len(t_s), Mark.DATA, np.uint8)))
        smoothed = tracker.close()
        remembered += remember(tracker.setup, smoothed)
        first_m, last_m = (
            _error_m(campaign, prior.arc, t_s[0], t_s[0]),
            _error_m(campaign, smoothed.arc, t_s[0], t_s[-1]),
        )
        results.append(Tracked(first_m, last_m, measured_m - 0.5 * LIGHT_M_S * predicted.tof_s))
    return results
