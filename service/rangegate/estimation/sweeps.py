"""The extended (EKF) and the linearised Kalman filter, run through recorded measurements in either direction."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, Orbit, OrbitError, propagate
from rangegate.astro.least_squares import with_numerical_partials
from rangegate.estimation.dynamics import fine_step_s
from rangegate.estimation.linear_steps import bias_sigmas, linear_steps, with_pauses
from rangegate.estimation.measurements import Measurements
from rangegate_kernel.arrays import Floats
from rangegate_kernel.filtering.sweep_filter import StepEstimates, Steps, run_filter

RENEWAL_M = 10.0
"""The EKF takes its estimate as its new reference once they are this far apart. It trades integrations against the
second-order range term d² / 2ρ, which is under 0.1 mm at ranges over 500 km."""

_FEWEST_ROWS, _MOST_ROWS = 4, 1024
"""Rows linearised on one integration: twice as many as the last one served, within these bounds. More rows save
integrations, and waste work when the reference is renewed early. The bounds are a judgement."""
_RUNAWAY = np.repeat([1e10, 1e5], 3)
"""A position (m) and a velocity (m/s) beyond any Earth orbit's."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """The filter's estimates after each row, in the order in which it took them. Process noise adds `with_pauses`."""

    orbit: Orbit
    """The last estimate, with the epoch of the last measurement."""
    t_s: Floats
    """Since the measurements' start."""
    states: Floats
    covariances: Floats
    innovations: Floats
    """Each over its predicted σ. Underweighting mixes those of one instant, and widens that σ."""


def sweep(
    estimate: Orbit,
    covariance_sqrt: Floats,
    measurements: Measurements,
    *,
    backward: bool = False,
    nominal: Orbit | None = None,
    process_noise_m2_s3: float = 0.0,
    numerical_partials: bool = False,
    underweighting: float = 0.0,
) -> Sweep:
    """Filters from an estimate with covariance P = S Sᵀ. An S of fewer than 14 rows holds the other values fixed.

    The filter estimates the deviation δx = x − x̄ from a reference orbit x̄, on which it takes the STM, H and the
    residuals. With `nominal`, an orbit of the same epoch, that is x̄ throughout: the linearised filter (Shorten 1979,
    table III.3). Else it is the EKF (table III.2), which renews x̄ ← x̄ + δx, δx ← 0. `underweighting` is the β of
    `_underweighted`, for an estimate too far off for H to hold.
    """
    if process_noise_m2_s3:
        epoch_s = estimate.epoch.seconds_since(measurements.start)
        measurements = with_pauses(measurements, epoch_s, epoch_s)
    if backward:
        measurements = measurements.take(slice(None, None, -1))
    whole_sqrt = np.diag(np.concatenate([np.zeros(PARAMETERS), bias_sigmas(measurements)]))
    whole_sqrt[: len(covariance_sqrt), : len(covariance_sqrt)] = covariance_sqrt
    free = whole_sqrt[:PARAMETERS].any(axis=1) | (np.arange(PARAMETERS) < 6)
    reference, deviation = nominal or estimate, np.zeros(len(whole_sqrt))
    deviation[:PARAMETERS] = estimate.values - reference.values

    count = len(measurements)
    estimates = StepEstimates(np.empty((count, 6)), np.empty((count, 6, len(whole_sqrt))), np.empty(count))
    states = np.empty((count, 6))
    moments = np.append(np.flatnonzero(np.diff(measurements.t_s)) + 1, count)
    done, ahead = 0, _FEWEST_ROWS
    while done < count:
        rows = slice(done, moments[np.searchsorted(moments, done + 1 if underweighting else min(done + ahead, count))])
        if not np.all(np.abs(reference.values[:6]) < _RUNAWAY):
            raise OrbitError("the filter's estimate has run away")
        chunk = measurements.take(rows)
        t_s = chunk.since(reference.epoch)
        trajectory = propagate(
            reference, float(t_s.min()), float(t_s.max()), fine_step_s(reference), through_ground=True
        )
        if numerical_partials:
            trajectory = with_numerical_partials(trajectory, free)
        steps = linear_steps(trajectory, chunk, process_noise_m2_s3)
        if underweighting:
            steps = _underweighted(steps, whole_sqrt, underweighting)
        part = StepEstimates._make(column[rows] for column in estimates)
        taken = run_filter(steps, deviation, whole_sqrt, math.inf if nominal else RENEWAL_M, part)
        on_reference = trajectory.states(t_s[:taken])
        states[done : done + taken] = on_reference + part.deviation[:taken]
        values = np.concatenate([on_reference[-1], reference.values[6:]])
        reference = replace(reference, epoch=reference.epoch.plus(t_s[taken - 1]), values=values)
        if not nominal:
            reference, deviation[:PARAMETERS] = reference.plus(deviation[:PARAMETERS]), 0.0
        done, ahead = done + taken, min(max(2 * taken, _FEWEST_ROWS), _MOST_ROWS)

    covariances = estimates.covariance_sqrt @ estimates.covariance_sqrt.mT
    return Sweep(reference.plus(deviation[:PARAMETERS]), measurements.t_s, states, covariances, estimates.innovation)


def _underweighted(steps: Steps, covariance_sqrt: Floats, beta: float) -> Steps:
    """Measurement underweighting, for the rows of one instant: their noise R becomes R + β H P Hᵀ, so that

        K = P Hᵀ ((1 + β) H P Hᵀ + R)⁻¹

    where P is the predicted covariance. An update then leaves at least β / (1 + β) of the variance in any direction,
    and P cannot collapse on an H that was taken far from the truth. The new noise is correlated, so the rows are
    whitened by its Cholesky factor L for the scalar updates: H ← L⁻¹ H, y ← L⁻¹ y, σ ← 1. Underweighting each row
    alone would not do: it drowns the small difference between two stations' ranges.
    """
    h_sqrt = steps.sensitivity @ np.hstack([steps.transition[0] @ covariance_sqrt, steps.noise_root[0]])
    whiten = np.linalg.inv(np.linalg.cholesky(np.diag(steps.sigma**2) + beta * h_sqrt @ h_sqrt.T))
    return steps._replace(
        sensitivity=whiten @ steps.sensitivity, residual=whiten @ steps.residual, sigma=np.ones(len(whiten))
    )
