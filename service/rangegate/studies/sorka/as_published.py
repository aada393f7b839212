"""The 1980 filter over a campaign, in one run from its first return to its last."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.astro.uncertainty import onto_rac
from rangegate.priors.carry_over import across_gap
from rangegate.studies.sorka.campaigns import Campaign
from rangegate_kernel.arrays import Floats
from rangegate_kernel.sorka.ekf import (
    EkfState,
    Scratch,
    Tuning,
    expected_range_m,
    observation_update,
    range_variance_m2,
    time_update,
)
from rangegate_kernel.sorka.shots import station_at
from rangegate_kernel.vectors import vector

DIVERGED_SIGMAS = 5.0


class PassLog(NamedTuple):
    """A pass. Row 0 is before the first return and row k after the k-th, on radial, along and across axes."""

    t_s: Floats
    errors: Floats
    sigmas: Floats
    residuals_m: Floats
    overconfidence: float
    """The last error in units of the whole covariance, which is about 1 if that is honest."""

    @property
    def position_m(self) -> Floats:
        return np.asarray(np.linalg.norm(self.errors[:, :3], axis=1))

    @property
    def velocity_m_s(self) -> Floats:
        return np.asarray(np.linalg.norm(self.errors[:, 3:], axis=1))

    def diverged_after(self) -> int | None:
        """The first return after which the position's error is far beyond the filter's own σ."""
        beyond = ~(np.abs(self.errors[:, :3]) <= DIVERGED_SIGMAS * self.sigmas[:, :3]).all(axis=1)
        return int(beyond.argmax()) if beyond.any() else None


def history(campaign: Campaign, estimates: list[EkfState], residuals_m: Floats) -> PassLog:
    t_s, states, covariances = (np.array(column) for column in zip(*estimates, strict=True))
    truth = campaign.states(t_s.ravel())
    axes = np.array([onto_rac(state) for state in truth])
    variances = np.einsum("kij,kjl,kil->ki", axes, covariances, axes)
    error = states[-1] - truth[-1]
    overconfidence = math.sqrt(abs(error @ np.linalg.solve(covariances[-1], error)) / 6)
    return PassLog(t_s.ravel(), np.matvec(axes, states - truth), np.sqrt(variances), residuals_m, overconfidence)


def first_estimate(campaign: Campaign, rng: np.random.Generator | None) -> EkfState:
    """With an error drawn from its covariance, or with none."""
    sigmas = np.repeat(campaign.plan.first_sigmas, 3)
    error = rng.normal(0.0, sigmas) if rng else np.zeros(6)
    return EkfState.of(0.0, campaign.states(np.zeros(1))[0] + error, np.diag(sigmas**2))


def paper_tuning(campaign: Campaign) -> Tuning:
    return Tuning(range_sigma_m=campaign.plan.range_sigma_m)


def _take_range(campaign: Campaign, tuning: Tuning, now: EkfState, range_m: float, scratch: Scratch) -> float:
    """Updates an estimate in place, and gives the residual. The paper refuses no return for its size."""
    station = station_at(campaign.fixed, now.t_s[0])
    residual_m = range_m - expected_range_m(now.state, station)
    observation_update(tuning, now, station, residual_m, tuning.range_sigma_m**2, now, scratch)
    return residual_m


def filter_passes(
    campaign: Campaign, tuning: Tuning, first: EkfState, ranges_m: list[Floats]
) -> tuple[list[PassLog], list[EkfState]]:
    """The history of each pass that has ranges, and the estimate at its end."""
    scratch, histories, ends = Scratch.new(), list[PassLog](), list[EkfState]()
    for t_s, measured_m in zip(campaign.passes, ranges_m, strict=False):
        estimates, residuals_m = [across_gap(tuning, ends[-1], t_s[0]) if ends else first], []
        for t, range_m in zip(t_s, measured_m, strict=True):
            now = EkfState(*(part.copy() for part in estimates[-1]))
            time_update(tuning, now, t, now, scratch)
            residuals_m.append(_take_range(campaign, tuning, now, range_m, scratch))
            estimates.append(now)
        histories.append(history(campaign, estimates, np.array(residuals_m)))
        ends.append(estimates[-1])
    return histories, ends


def between_passes(campaign: Campaign, tuning: Tuning, ends: list[EkfState]) -> list[PassLog]:
    """The prediction through each gap, every 20 minutes."""
    gaps = []
    for end, coming_s in zip(ends, campaign.passes[1:], strict=False):
        t_s = [*np.arange(end.t_s[0] + 1200.0, coming_s[0], 1200.0), coming_s[0]]
        gaps.append(history(campaign, [end, *(across_gap(tuning, end, t) for t in t_s)], np.empty(0)))
    return gaps


def fourth_gains(
    campaign: Campaign, first: EkfState, ranges_m: Floats, shifts_m: Floats
) -> dict[tuple[float, float], Floats]:
    """The size of the position's gain at the fourth return, as the reference state shifts along the correction.

    There is one curve for each σ of a range and each factor on the correlations.
    """
    tuning, scratch = paper_tuning(campaign)._replace(damping=1.0, iterations=1), Scratch.new()
    t_s, now = campaign.passes[0], EkfState.of(0.0, first.state, first.covariance)
    for k in range(3):
        _take_range(campaign, tuning, now, ranges_m[k], scratch)
        time_update(tuning, now, t_s[k + 1], now, scratch)
    line_m = now.state[:3] - station_at(campaign.fixed, t_s[3]).position_m

    def gain(reference_m: Floats, sigma_m: float, factor: float) -> Floats:
        variance_m2 = range_variance_m2(now.covariance, 1.0 / factor, vector(reference_m), scratch)
        return scratch.pht[:3] / (variance_m2 + sigma_m**2)

    correction = gain(line_m, tuning.range_sigma_m, 1.0)
    references_m = line_m + np.outer(shifts_m, correction / np.linalg.norm(correction))
    return {
        (sigma_m, factor): np.linalg.norm([gain(reference_m, sigma_m, factor) for reference_m in references_m], axis=1)
        for sigma_m in (10.0, 1.0, 0.1)
        for factor in (1.0, 0.9999, 0.9998, 0.9997)
    }
