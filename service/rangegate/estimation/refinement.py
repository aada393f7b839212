"""From a first orbit to the best one: rounds of editing, each followed by a batch fit or by a sweep of a filter.

The constants are judgements, which trade a fit's time against the chance that it stops early or edits sound rows.
"""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Orbit, Trajectory, gravity_degree
from rangegate.astro.least_squares import MEDIAN_TO_SIGMA, fit_orbit
from rangegate.estimation.biases import Whitened, separated
from rangegate.estimation.covariance_analysis import covariance_root
from rangegate.estimation.dynamics import Dynamics, fine_step_s
from rangegate.estimation.measurements import Measurements
from rangegate.estimation.sweeps import sweep
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.measurements.measurement_rows import Observable

_ROUNDS = 16
_SETTLED_SIGMAS = 0.05
"""Sweeps have converged when the residuals change by this rms, or by under 1σ that no longer halves."""
_FIRST_LENIENCE = 5.0
"""Residuals against the first orbit are mostly its own error, so only gross ones are outliers."""
_FEWEST_TO_EDIT = 12
"""With fewer rows than twice the state's six, an outlier cannot be told from the orbit."""
_FIRST_ROOT = np.diag(np.repeat([1000.0, 1.0], 3))
"""The first sweep's covariance square root: 1 km and 1 m/s."""
_RESTART_INFLATION = 30.0
"""A sweep starts with so many times the last one's σ, and so forgets the measurements that it takes again. The
covariance keeps its shape: from a round one, a pass that sees little would lead the extended filter kilometres away."""


class Method(StrEnum):
    BATCH = "batch"
    SWEEPS = "sweeps"
    LINEARISED = "linearised"


class Partials(StrEnum):
    ANALYTIC = "analytic"
    NUMERICAL = "numerical"


@dataclass(frozen=True)
class FitOptions:
    method: Method = Method.BATCH
    partials: Partials = Partials.ANALYTIC
    edit_sigmas: float | None = 4.0

    @property
    def numerical_partials(self) -> bool:
        return self.partials is Partials.NUMERICAL


class Refined(NamedTuple):
    orbit: Orbit
    residuals: Floats
    """Of every row, less its sensor's bias."""
    kept: Flags
    rounds: int
    converged: bool


def refine(guess: Orbit, measurements: Measurements, dynamics: Dynamics, options: FitOptions) -> Refined:
    """The guess is only a start, and carries no weight."""
    expected, prior_sigmas = dynamics.orbit(guess.epoch, guess.values[:6]).values, dynamics.sigmas(guess)
    orbit = replace(guess, forces=replace(guess.forces, degree=gravity_degree(guess)))
    step_s = None if options.method is Method.BATCH else fine_step_s(guess)
    kept = np.zeros(len(measurements), np.bool_)  # so that no bias is yet taken from rows that may be wild
    residuals, sigmas, scale = _judged(measurements.follow(orbit, step_s), measurements, kept)
    root, change, rounds, settled = _FIRST_ROOT, math.inf, 0, False
    while rounds < _ROUNDS:
        limit = (options.edit_sigmas or np.inf) * (1.0 if rounds else _FIRST_LENIENCE)
        fitting = (np.abs(residuals) <= limit * scale * sigmas) | (len(measurements) < _FEWEST_TO_EDIT)
        if settled and np.array_equal(fitting, kept):
            break
        kept, rounds, before = fitting, rounds + 1, residuals
        if options.method is Method.BATCH:
            fit = fit_orbit(
                orbit,
                [Whitened(measurements.take(kept), orbit.epoch)],
                prior_sigmas,
                prior_values=expected,
                numerical_partials=options.numerical_partials,
            )
            orbit, settled = fit.orbit, fit.converged
        else:
            # While the orbit is far off, wider σ keep the filter from trusting its linearisation.
            rows = replace(measurements, sigmas=measurements.sigmas * scale).take(kept)
            orbit, root = _swept(orbit, root, rows, dynamics, options)
        residuals, sigmas, scale = _judged(measurements.follow(orbit, step_s), measurements, kept)
        if options.method is not Method.BATCH:
            # Each sweep integrates anew, so that over days they go on differing by centimetres.
            last, change = change, math.sqrt(np.mean(((residuals - before) / (scale * sigmas))[kept] ** 2))
            if rounds > 1 and (change < _SETTLED_SIGMAS or last / 2.0 < change < 1.0):
                return Refined(orbit, residuals, kept, rounds, True)
    return Refined(orbit, residuals, kept, rounds, settled)


def _judged(trajectory: Trajectory, measurements: Measurements, kept: Flags) -> tuple[Floats, Floats, Floats]:
    """Each row's residual e less the bias, its σ with the bias's, and the robust scale of its kind's residuals.

    scale = max(1, 1.4826 median |e / σ|)
    """
    residuals, _ = measurements.against(trajectory.states(measurements.since(trajectory.orbit.epoch)))
    used = replace(measurements, sigmas=np.where(kept, measurements.sigmas, np.inf))
    _, bias, bias_variance = separated(used, residuals[:, None])
    residuals, sigmas = residuals - bias[:, 0], np.sqrt(measurements.sigmas**2 + bias_variance)
    scale = np.ones(len(residuals))
    for rows in (measurements.views.kind == kind for kind in Observable):
        if rows.any():
            scale[rows] = max(MEDIAN_TO_SIGMA * np.median(np.abs(residuals / sigmas)[rows]), 1.0)
    return residuals, sigmas, scale


def _swept(
    orbit: Orbit, root: Floats, measurements: Measurements, dynamics: Dynamics, options: FitOptions
) -> tuple[Orbit, Floats]:
    """One sweep away from the end at which the orbit stands, and the covariance square root to start the next with."""
    whole = np.diag(dynamics.sigmas(orbit))
    whole[:6, :6] = root
    t_s = measurements.since(orbit.epoch)
    swept = sweep(
        replace(dynamics.orbit(orbit.epoch, orbit.values[:6]), forces=orbit.forces),
        whole,
        measurements,
        backward=bool(abs(t_s[-1]) < abs(t_s[0])),
        nominal=orbit if options.method is Method.LINEARISED else None,
        numerical_partials=options.numerical_partials,
    )
    return swept.orbit, _RESTART_INFLATION * covariance_root(swept.covariances[-1])
