"""The extended and the linearised Kalman filter, run through recorded measurements in either direction."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, Orbit, OrbitError, propagate
from rangegate.astro.least_squares import with_numerical_partials
from rangegate.estimation.dynamics import fine_step_s
from rangegate.estimation.linear_steps import bias_sigmas, linear_steps, with_pauses
from rangegate.estimation.measurements import Measurements
from rangegate_kernel.arrays import Floats
from rangegate_kernel.filtering.sweep_filter import SweepSteps, run_filter

RENEWAL_M = 10.0
"""The extended filter takes its estimate as its new reference once they are this far apart. Nearer than that, doing so
would change a range by under 0.1 mm."""

_FEWEST_ROWS, _MOST_ROWS = 4, 1024
_RUNAWAY = np.repeat([1e10, 1e5], 3)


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
    """Each over its predicted σ."""


def sweep(
    estimate: Orbit,
    root: Floats,
    measurements: Measurements,
    *,
    backward: bool = False,
    nominal: Orbit | None = None,
    process_noise_m2_s3: float = 0.0,
    numerical_partials: bool = False,
) -> Sweep:
    """Filters from an estimate whose covariance has that root. A root of fewer than 14 rows holds the other values.

    With `nominal`, an orbit of the same epoch, the filter is linearised about it throughout. Else it is extended.
    """
    if process_noise_m2_s3:
        epoch_s = estimate.epoch.seconds_since(measurements.start)
        measurements = with_pauses(measurements, epoch_s, epoch_s)
    if backward:
        measurements = measurements.take(slice(None, None, -1))
    spread = np.diag(np.concatenate([np.zeros(PARAMETERS), bias_sigmas(measurements)]))
    spread[: len(root), : len(root)] = root
    free = spread[:PARAMETERS].any(axis=1) | (np.arange(PARAMETERS) < 6)
    reference, deviation = nominal or estimate, np.zeros(len(spread))
    deviation[:PARAMETERS] = estimate.values - reference.values

    count = len(measurements)
    history = SweepSteps(np.empty((count, 6)), np.empty((count, 6, len(spread))), np.empty(count))
    states = np.empty((count, 6))
    moments = np.append(np.flatnonzero(np.diff(measurements.t_s)) + 1, count)
    done, ahead = 0, _FEWEST_ROWS
    while done < count:
        rows = slice(done, moments[np.searchsorted(moments, min(done + ahead, count))])
        if not np.all(np.abs(reference.values[:6]) < _RUNAWAY):
            raise OrbitError("the filter's estimate has run away")
        chunk = measurements.take(rows)
        t_s = chunk.since(reference.epoch)
        trajectory = propagate(
            reference, float(t_s.min()), float(t_s.max()), fine_step_s(reference), through_ground=True
        )
        if numerical_partials:
            trajectory = with_numerical_partials(trajectory, free)
        steps, part = linear_steps(trajectory, chunk, process_noise_m2_s3), SweepSteps._make(h[rows] for h in history)
        taken = run_filter(steps, deviation, spread, math.inf if nominal else RENEWAL_M, part)
        on_reference = trajectory.states(t_s[:taken])
        states[done : done + taken] = on_reference + part.deviation[:taken]
        values = np.concatenate([on_reference[-1], reference.values[6:]])
        reference = replace(reference, epoch=reference.epoch.plus(t_s[taken - 1]), values=values)
        if not nominal:
            reference, deviation[:PARAMETERS] = reference.plus(deviation[:PARAMETERS]), 0.0
        done, ahead = done + taken, min(max(2 * taken, _FEWEST_ROWS), _MOST_ROWS)

    covariances = history.root @ history.root.mT
    return Sweep(reference.plus(deviation[:PARAMETERS]), measurements.t_s, states, covariances, history.innovation)
