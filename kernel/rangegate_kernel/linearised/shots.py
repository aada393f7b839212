"""The default filter's work for each shot: predict it, test it, use it and compress it."""

import math
from enum import IntEnum

import numpy as np

from rangegate_kernel.arrays import Floats, Packed, Records
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.filtering.association import LEAST_PROBABILITY, echo_probability, gate_margin_m2, learn_variance
from rangegate_kernel.filtering.divergence import diverges
from rangegate_kernel.filtering.forecast import Batch, Forecast, is_due, write_row
from rangegate_kernel.filtering.square_root import project, update
from rangegate_kernel.filtering.verdicts import Mark, Verdict
from rangegate_kernel.linearised.kalman import (
    FilterState,
    ObserverTables,
    PointKind,
    Transitions,
    add_process_noise,
    drift_m2,
    range_equation,
    range_of,
    unpacked,
)
from rangegate_kernel.measurements.sightlines import (
    ACROSS_PARTIALS,
    ALONG,
    ALONG_PARTIALS,
    RANGE,
    RECEIVE,
    TRANSMIT,
    Sightlines,
    Weights,
    blend,
    blend_direction,
    stencil,
)
from rangegate_kernel.vectors import cross, inner, plus, unit

SECOND_ORDER_M = 0.003
"""A refit is due once the range's second-order term passes this, which is under the best stations' scatter."""
_URGENT_SECOND_ORDER_M = 0.05
"""Refits are spaced out to save time, unless the term is as large as this."""


class Halt(IntEnum):
    """Why `absorb` stopped."""

    DONE = 0
    REFIT = 1
    DIVERGED = 2
    FULL = 3
    """The store of points must grow."""


@inner_kernel
def _turn_rad(lines: Sightlines, first: int, weights: Weights, state: Floats) -> tuple[float, float]:
    """How far the estimate lies from the trajectory on the sky, along and across."""
    along = across = 0.0
    for j in range(6):
        along += blend(lines, first, weights, ALONG_PARTIALS + j) * state[j]
        across += blend(lines, first, weights, ACROSS_PARTIALS + j) * state[j]
    return along, across


@inner_kernel
def _predict_row(filter_state: FilterState, tables: ObserverTables, forecast: Forecast, h: Floats, f: Floats) -> None:
    lines, sensor, t_s = tables.lines, tables.sensor[0], forecast.t_s[forecast.made[0]]
    first, weights = stencil(lines, t_s)
    range_m = range_equation(lines, first, weights, sensor, h) + inner(h, filter_state.state)
    variance_m2 = (
        project(filter_state.covariance_root, h, f)
        + drift_m2(filter_state.counters[0], lines, t_s)
        + sensor.variance_m2
    )
    variance_m2 += gate_margin_m2(sensor)
    transmit, along = blend_direction(lines, first, weights, TRANSMIT), blend_direction(lines, first, weights, ALONG)
    along_rad, across_rad = _turn_rad(lines, first, weights, filter_state.state)
    write_row(
        forecast, range_m, variance_m2, plus(plus(transmit, along, along_rad), cross(transmit, along), across_rad)
    )


@kernel
def fill(estimate: Packed, rows: Packed, until_s: float) -> None:
    (filter_state, tables), forecast = unpacked(estimate), Forecast(*rows)
    h, f = np.zeros(len(filter_state.state)), np.empty(len(filter_state.state))
    while is_due(forecast, until_s):
        _predict_row(filter_state, tables, forecast, h, f)


@kernel
def residuals_m(estimate: Packed, t_s: Floats, tof_s: Floats) -> Floats:
    filter_state, tables = unpacked(estimate)
    h, residuals = np.zeros(len(filter_state.state)), np.empty(len(t_s))
    for k in range(len(t_s)):
        first, weights = stencil(tables.lines, t_s[k])
        on_trajectory_m = range_equation(tables.lines, first, weights, tables.sensor[0], h)
        residuals[k] = range_of(tof_s[k]) - on_trajectory_m - inner(h, filter_state.state)
    return residuals


@kernel
def view(estimate: Packed, t_s: Floats, with_root: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """The fields of a `View`. Its transmit direction is the one to command: the beam's pointing error is taken off."""
    filter_state, tables = unpacked(estimate)
    lines, sensor, size = tables.lines, tables.sensor[0], len(filter_state.state)
    directions, roots = np.empty((3, len(t_s), 3)), np.empty((len(t_s), 3, size * with_root))
    rows = np.zeros((3, size))
    for k in range(len(t_s)):
        first, weights = stencil(lines, t_s[k])
        for j in range(6):
            rows[0, j] = blend(lines, first, weights, ALONG_PARTIALS + j)
            rows[1, j] = blend(lines, first, weights, ACROSS_PARTIALS + j)
        if sensor.beam_bias >= 0:
            rows[0, sensor.beam_bias] = rows[1, sensor.beam_bias + 1] = 1.0
        if with_root:
            range_equation(lines, first, weights, sensor, rows[2])
            for axis in range(3):
                project(filter_state.covariance_root, rows[axis], roots[k, axis])

        transmit, along = (
            blend_direction(lines, first, weights, TRANSMIT),
            blend_direction(lines, first, weights, ALONG),
        )
        turn = plus((0.0, 0.0, 0.0), along, inner(rows[0], filter_state.state))
        turn = plus(turn, cross(transmit, along), inner(rows[1], filter_state.state))
        aim = unit(plus(transmit, turn, 1.0))
        along = unit(cross(cross(aim, along), aim))
        receive = unit(plus(blend_direction(lines, first, weights, RECEIVE), turn, 1.0))
        for axis in range(3):
            directions[0, k, axis], directions[1, k, axis] = aim[axis], along[axis]
            directions[2, k, axis] = receive[axis]
    return directions[0], directions[1], directions[2], roots


@kernel
def close_cell(estimate: Packed, points: Records) -> None:
    """Stores the returns gathered in a sensor's cell as one point, in the way of a normal point.

    With weights w, its time is Σw t / Σw, its value the reference's range there plus Σw·residual / Σw, and R = σ² / Σw.
    """
    filter_state, tables = unpacked(estimate)
    counters, sensor = filter_state.counters[0], tables.sensor[0]
    if sensor.cell_weight == 0.0:
        return
    point = points[counters.points]
    point.t_s = sensor.cell_s + sensor.cell_t_s / sensor.cell_weight
    first, weights = stencil(tables.lines, point.t_s)
    point.value = range_equation(tables.lines, first, weights, sensor, np.zeros(len(filter_state.state)))
    point.value += sensor.cell_residual_m / sensor.cell_weight
    point.kind, point.observer, point.bias = PointKind.RANGE.value, sensor.observer, sensor.range_bias
    point.variance, point.zenith_m = sensor.variance_m2 / sensor.cell_weight, sensor.zenith_m
    counters.points += 1
    sensor.cell_weight = sensor.cell_t_s = sensor.cell_residual_m = 0.0


@inner_kernel
def second_order_m(state: Floats, lines: Sightlines, t_s: float) -> float:
    """What the linear model leaves out of the range: ρ θ² / 2, for an estimate an angle θ from the reference."""
    first, weights = stencil(lines, t_s)
    along_rad, across_rad = _turn_rad(lines, first, weights, state)
    return 0.5 * blend(lines, first, weights, RANGE) * (along_rad**2 + across_rad**2)


@inner_kernel
def _refit_is_due(filter_state: FilterState, lines: Sightlines, t_s: float) -> bool:
    counters = filter_state.counters[0]
    counters.first_s = min(counters.first_s, t_s)
    rested = t_s - counters.refit_s >= min(20.0, 0.5 * (t_s - counters.first_s))
    return bool(second_order_m(filter_state.state, lines, t_s) > (SECOND_ORDER_M if rested else _URGENT_SECOND_ORDER_M))


@inner_kernel
def absorb(
    estimate: Packed, stms: Floats, points: Records, monitor: Records, returns: Packed, rows: Packed, scratch: Floats
) -> tuple[int, int]:
    """Filters returns until one calls for work outside. Gives how many it took, and the `Halt`.

    Each has the innovation ν = measured − reference − H x, with variance α = H P Hᵀ + R. If it is an echo with
    probability β, it enters Potter's update with the variance R / β. `scratch` has two rows of the state's length.
    """
    (filter_state, tables), batch, forecast = unpacked(estimate), Batch(*returns), Forecast(*rows)
    lines, sensor, counters = tables.lines, tables.sensor[0], filter_state.counters[0]
    transitions = Transitions(lines.first_s, lines.step_s, stms)
    h, f = scratch[0], scratch[1]
    for j in range(len(h)):
        h[j] = 0.0
    for k in range(len(batch.t_s)):
        t_s, mark = batch.t_s[k], batch.marks[k]
        while is_due(forecast, t_s):
            _predict_row(filter_state, tables, forecast, h, f)
        if mark == Mark.NOISE:
            continue
        if counters.points == len(points):
            return k, Halt.FULL.value
        if t_s >= transitions.first_s + counters.noise_node * transitions.step_s:
            add_process_noise(filter_state, transitions, t_s)

        first, weights = stencil(lines, t_s)
        residual_m = range_of(batch.tof_s[k]) - range_equation(lines, first, weights, sensor, h)
        innovation_m = residual_m - inner(h, filter_state.state)
        predicted_m2 = project(filter_state.covariance_root, h, f)
        noise_m2 = sensor.variance_m2 + drift_m2(counters, lines, t_s)
        variance_m2 = predicted_m2 + noise_m2
        normalised = innovation_m / math.sqrt(variance_m2)
        weight = echo_probability(sensor, mark, normalised**2, variance_m2)

        used, opens = weight >= LEAST_PROBABILITY, False
        batch.verdicts[k] = Verdict.ACCEPTED.value if used else Verdict.OUTLIER.value
        if used:
            update(filter_state.state, filter_state.covariance_root, f, innovation_m, predicted_m2, noise_m2 / weight)
            # Cells start short, so that a refit keeps what a run's first moments say of the range's rate.
            age_s = abs(t_s - sensor.cell_s)
            opens = sensor.cell_weight == 0.0 or age_s > min(lines.step_s, 0.01 + 0.2 * abs(t_s - sensor.run_s))
            if opens:
                close_cell(estimate, points)
                sensor.run_s = t_s if age_s > 3.0 * lines.step_s else sensor.run_s
                sensor.cell_s = t_s
            sensor.cell_weight += weight
            sensor.cell_t_s += weight * (t_s - sensor.cell_s)
            sensor.cell_residual_m += weight * residual_m
            learn_variance(sensor, weight, normalised**2, variance_m2)
        if (used or mark == Mark.DATA) and diverges(monitor[0], t_s, normalised):
            return k + 1, Halt.DIVERGED.value
        if opens and _refit_is_due(filter_state, lines, t_s):
            return k + 1, Halt.REFIT.value
    return len(batch.t_s), Halt.DONE.value
