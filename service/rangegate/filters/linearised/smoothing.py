"""What a finished pass comes to: the orbit that all its returns give, its time bias, and its normal points."""

import math

import numpy as np

from rangegate.astro.time_bias import time_bias_ms
from rangegate.filters.linearised.linearisation import LinearisedEstimate, arc_beside, node_times_s
from rangegate.filters.linearised.points import equations_of
from rangegate.track.outputs import Smoothed
from rangegate.track.setup import TrackSetup
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.linearised.kalman import PointKind, SmootherRecord, sweep


def smooth(setup: TrackSetup, estimate: LinearisedEstimate, points: Records) -> Smoothed:
    """From the points in time order, and an estimate that holds the prior. That is used up."""
    reference, ranges = estimate.reference, points[points["kind"] == PointKind.RANGE]
    if len(points) == 0:
        return Smoothed(reference.arc, None, 0.0, *_normal_points(ranges, estimate, setup.normal_point_s))
    states = _smoothed_states(estimate, points)
    corrections = np.column_stack([np.interp(node_times_s(reference.arc), points["t_s"], x) for x in states.T[:6]])
    arc = arc_beside(reference.arc, reference.deviation, corrections)
    variances_m2 = estimate.sensors["variance_m2"][np.unique(ranges["observer"])]
    return Smoothed(
        arc,
        2e12 * math.sqrt(variances_m2.mean()) / LIGHT_M_S if len(ranges) else None,
        time_bias_ms(setup.prior.arc, arc, float(np.median(points["t_s"]))),
        *_normal_points(ranges, estimate, setup.normal_point_s),
    )


def _smoothed_states(estimate: LinearisedEstimate, points: Records) -> Floats:
    """The state at each point given all of them, by the Rauch–Tung–Striebel smoother.

    With F the decay of the Gauss–Markov states from one point to the next (the orbit's state stays at the epoch):
        C = P⁺ₖ Fᵀ (P⁻ₖ₊₁)⁻¹        xˢₖ = x⁺ₖ + C (xˢₖ₊₁ − x⁻ₖ₊₁)
    """
    filter_state, size, grid = estimate.filter_state, len(estimate.filter_state.state), estimate.reference.grid
    history = SmootherRecord(np.empty((len(points), 2, size)), np.empty((len(points), 2, size, size)))
    equations, until_s = equations_of(points, estimate)
    transitions = estimate.reference.transitions(until_s)
    sweep(filter_state, transitions, equations, history)

    gaps_s = grid.step_s * np.diff((points["t_s"] - transitions.first_s) // grid.step_s)
    after, before = history.roots[:-1, 1], history.roots[1:, 0]
    whiten = np.linalg.inv(before)
    carried = whiten @ (np.exp(-gaps_s[:, None] / filter_state.gauss_markov[:, 1])[:, :, None] * after)
    gains = after @ carried.mT @ whiten
    states = history.states[:, 1].copy()
    for k in range(len(points) - 2, -1, -1):
        states[k] += gains[k] @ (states[k + 1] - history.states[k + 1, 0])
    return states


def _normal_points(
    ranges: Records, estimate: LinearisedEstimate, window_s: float
) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """Each observer's firing times and times of flight: the mean residual of each window, put back on the estimate."""
    times, flights = [], []
    for observer in range(len(estimate.sensors)):
        points = ranges[ranges["observer"] == observer]
        t_s, weights = points["t_s"].copy(), 1.0 / points["variance"]
        residuals_m = estimate.residuals_m(t_s, 2.0 * points["value"] / LIGHT_M_S, observer)
        window = np.unique(t_s // window_s, return_inverse=True)[1]
        mean_s, mean_m = (np.bincount(window, weights * x) / np.bincount(window, weights) for x in (t_s, residuals_m))
        times.append(mean_s)
        flights.append(2.0 * (mean_m - estimate.residuals_m(mean_s, np.zeros(len(mean_s)), observer)) / LIGHT_M_S)
    return tuple(times), tuple(flights)
