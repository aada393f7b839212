"""Each kind of the default filter's points, linearised about the reference trajectory: its residual, and its H."""

import numpy as np

from rangegate_kernel.arrays import Floats, Packed, Record, Records
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.linearised.kalman import (
    Equations,
    FilterState,
    PointKind,
    SmootherRecord,
    Transitions,
    range_bias_partials,
    sweep,
    unpacked,
)
from rangegate_kernel.measurements.sightlines import (
    ACROSS_PARTIALS,
    ALONG,
    ALONG_PARTIALS,
    MAPPING,
    RANGE,
    RANGE_PARTIALS,
    RECEIVE,
    TRANSMIT,
    Sightlines,
    blend,
    blend_direction,
    stencil,
)
from rangegate_kernel.vectors import cross, dot

RATE_STEP_S = 0.05
"""A range rate is the difference of the ranges this long before and after."""


@inner_kernel
def _add_range(point: Record, lines: Sightlines, t_s: float, factor: float, h: Floats) -> tuple[float, float]:
    """Adds a multiple of the range's partials to a row. Returns the range through the air, and the air's mapping."""
    first, weights = stencil(lines, t_s)
    for j in range(6):
        h[j] += factor * blend(lines, first, weights, RANGE_PARTIALS + j)
    mapped = blend(lines, first, weights, MAPPING)
    return blend(lines, first, weights, RANGE) + point.zenith_m * mapped, mapped


@inner_kernel
def _range(point: Record, lines: Sightlines, h: Floats) -> float:
    range_m, mapped = _add_range(point, lines, point.t_s, 1.0, h)
    range_bias_partials(h, point.bias, mapped)
    return float(point.value - range_m)


@inner_kernel
def _range_rate(point: Record, lines: Sightlines, h: Floats) -> float:
    per_s = 0.5 / RATE_STEP_S
    after_m = _add_range(point, lines, point.t_s + RATE_STEP_S, per_s, h)[0]
    before_m = _add_range(point, lines, point.t_s - RATE_STEP_S, -per_s, h)[0]
    if point.bias >= 0:
        h[point.bias] = 1.0
    return float(point.value - per_s * (after_m - before_m))


@inner_kernel
def _direction(point: Record, lines: Sightlines, h: Floats) -> float:
    """A direction is measured as a·u = 0: u is the line of sight, and the axis a is at right angles to what was seen.

    The residual is −a·u, and H = (a·along) ∂along/∂x + (a·across) ∂across/∂x.
    """
    first, weights = stencil(lines, point.t_s)
    axis = point.axis_enu[0], point.axis_enu[1], point.axis_enu[2]
    transmit, along = blend_direction(lines, first, weights, TRANSMIT), blend_direction(lines, first, weights, ALONG)
    on_along, on_across = dot(axis, along), dot(axis, cross(transmit, along))
    for j in range(6):
        h[j] = on_along * blend(lines, first, weights, ALONG_PARTIALS + j)
        h[j] += on_across * blend(lines, first, weights, ACROSS_PARTIALS + j)
    is_beam = point.kind == PointKind.BEAM
    if point.bias >= 0:
        h[point.bias] = on_along if is_beam else point.bias_partials[0]
        h[point.bias + 1] = on_across if is_beam else point.bias_partials[1]
    return -dot(axis, transmit if is_beam else blend_direction(lines, first, weights, RECEIVE))


@kernel
def linearise(equations: Equations, lines: Sightlines, observer: int, offset_m: float) -> None:
    """Fills in the equations of one observer's points. Their rows must hold zeros."""
    for k in range(len(equations.points)):
        point, h = equations.points[k], equations.rows[k]
        if point.observer != observer or point.kind == PointKind.KICK:
            continue
        if point.kind == PointKind.RANGE_RATE:
            equations.residuals[k] = _range_rate(point, lines, h)
        elif point.kind == PointKind.BEAM or point.kind == PointKind.CAMERA:
            equations.residuals[k] = _direction(point, lines, h)
        else:
            equations.residuals[k] = _range(point, lines, h) - offset_m


@kernel
def use_points(estimate: Packed, stms: Floats, points: Records, refuse_sigmas: float) -> bool:
    """Filters one observer's points, unless any has an innovation beyond so many σ. Says whether it did."""
    held, (lines, sensors) = unpacked(estimate)
    equations = Equations(points, np.zeros(len(points)), np.zeros((len(points), len(held.state))))
    linearise(equations, lines, sensors[0].observer, sensors[0].offset_m)
    trial = FilterState(held.state.copy(), held.covariance_root.copy(), held.gauss_markov, held.counters.copy())
    no_record = SmootherRecord(np.empty((0, 2, 0)), np.empty((0, 2, 0, 0)))
    swept = sweep(trial, Transitions(lines.first_s, lines.step_s, stms), equations, no_record)
    for k in range(len(points)):
        if not swept[k, 0] ** 2 <= refuse_sigmas**2 * (swept[k, 1] + points[k].variance):
            return False
    held.counters[0] = trial.counters[0]
    for i in range(len(held.state)):
        held.state[i] = trial.state[i]
        for j in range(len(held.state)):
            held.covariance_root[i, j] = trial.covariance_root[i, j]
    return True
