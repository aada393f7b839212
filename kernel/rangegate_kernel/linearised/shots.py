"""The default filter's work for each shot: predict it, test it, use it and compress it."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Record, Records
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.filtering.divergence import diverges
from rangegate_kernel.filtering.forecast import Batch, Forecast, is_due, write_row
from rangegate_kernel.filtering.square_root import project, update
from rangegate_kernel.filtering.verdicts import Mark, Verdict
from rangegate_kernel.linearised.kalman import (
    FilterState,
    Nodes,
    PointKind,
    add_process_noise,
    drift_m2,
    range_equation,
    range_of,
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

REFUSE_SIGMAS = 5.0
SECOND_ORDER_M = 0.003
"""A refit is due once the range's second-order term passes this."""

_URGENT_BEND_M = 0.05
_LEAST_BELIEF = 0.1
"""An unmarked return is used if it is at least this likely to be true, and is weighted by how likely."""
_LEAST_VARIANCE_M2 = 0.008**2
_SPREAD_MEMORY = 300.0
_TAIL_M2 = 0.012**2
_UNKNOWN_SPREAD_M2, _FEW = 0.05**2, 20.0
"""The stated gate allows for real returns' long tails, and for a spread that few returns have measured yet."""


class Halt(IntEnum):
    DONE = 0
    REFIT = 1
    DIVERGED = 2
    FULL = 3
    """The store of points must grow."""


class ObserverTables(NamedTuple):
    """One observer's table, and its `SENSOR` as an array of one."""

    lines: Sightlines
    sensor: Records


class Stores(NamedTuple):
    points: Records
    monitor: Records


@inner_kernel
def _turn_rad(lines: Sightlines, first: int, weights: Weights, state: Floats) -> tuple[float, float]:
    """How far the estimate lies from the trajectory on the sky, along and across."""
    along = across = 0.0
    for j in range(6):
        along += blend(lines, first, weights, ALONG_PARTIALS + j) * state[j]
        across += blend(lines, first, weights, ACROSS_PARTIALS + j) * state[j]
    return along, across


@inner_kernel
def _predict_row(
    belief: FilterState, sight: ObserverTables, forecast: Forecast, row: Floats, projected: Floats
) -> None:
    lines, sensor, t_s = sight.lines, sight.sensor[0], forecast.t_s[forecast.made[0]]
    first, weights = stencil(lines, t_s)
    range_m = range_equation(lines, first, weights, sensor, row) + inner(row, belief.state)
    variance_m2 = project(belief.root, row, projected) + drift_m2(belief.counters[0], lines, t_s) + sensor.variance_m2
    variance_m2 += _TAIL_M2 + _UNKNOWN_SPREAD_M2 * (_FEW / (_FEW + sensor.samples)) ** 2
    transmit, along = blend_direction(lines, first, weights, TRANSMIT), blend_direction(lines, first, weights, ALONG)
    along_rad, across_rad = _turn_rad(lines, first, weights, belief.state)
    write_row(
        forecast, range_m, variance_m2, plus(plus(transmit, along, along_rad), cross(transmit, along), across_rad)
    )


@kernel
def fill(belief: FilterState, sight: ObserverTables, forecast: Forecast, until_s: float) -> None:
    row, projected = np.zeros(len(belief.state)), np.empty(len(belief.state))
    while is_due(forecast, until_s):
        _predict_row(belief, sight, forecast, row, projected)


@kernel
def residuals_m(belief: FilterState, sight: ObserverTables, t_s: Floats, tof_s: Floats) -> Floats:
    row, residuals = np.zeros(len(belief.state)), np.empty(len(t_s))
    for k in range(len(t_s)):
        first, weights = stencil(sight.lines, t_s[k])
        on_trajectory_m = range_equation(sight.lines, first, weights, sight.sensor[0], row)
        residuals[k] = range_of(tof_s[k]) - on_trajectory_m - inner(row, belief.state)
    return residuals


@kernel
def view(belief: FilterState, sight: ObserverTables, t_s: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The fields of a `View`. Its transmit direction is the one to command: the beam's pointing error is taken off."""
    lines, sensor, size = sight.lines, sight.sensor[0], len(belief.state)
    directions, spread = np.empty((3, len(t_s), 3)), np.empty((len(t_s), 3, size))
    rows = np.zeros((3, size))
    for k in range(len(t_s)):
        first, weights = stencil(lines, t_s[k])
        for j in range(6):
            rows[0, j] = blend(lines, first, weights, ALONG_PARTIALS + j)
            rows[1, j] = blend(lines, first, weights, ACROSS_PARTIALS + j)
        if sensor.beam_bias >= 0:
            rows[0, sensor.beam_bias] = rows[1, sensor.beam_bias + 1] = 1.0
        range_equation(lines, first, weights, sensor, rows[2])
        for axis in range(3):
            project(belief.root, rows[axis], spread[k, axis])

        transmit, along = (
            blend_direction(lines, first, weights, TRANSMIT),
            blend_direction(lines, first, weights, ALONG),
        )
        turn = plus((0.0, 0.0, 0.0), along, inner(rows[0], belief.state))
        turn = plus(turn, cross(transmit, along), inner(rows[1], belief.state))
        aim = unit(plus(transmit, turn, 1.0))
        along = unit(cross(cross(aim, along), aim))
        receive = unit(plus(blend_direction(lines, first, weights, RECEIVE), turn, 1.0))
        for axis in range(3):
            directions[0, k, axis], directions[1, k, axis] = aim[axis], along[axis]
            directions[2, k, axis] = receive[axis]
    return directions[0], directions[1], directions[2], spread


@kernel
def close_cell(belief: FilterState, sight: ObserverTables, points: Records) -> None:
    """Stores the returns gathered in a sensor's cell as one point."""
    counters, sensor = belief.counters[0], sight.sensor[0]
    if sensor.cell_weight == 0.0:
        return
    point = points[counters.points]
    point.t_s = sensor.cell_s + sensor.cell_t_s / sensor.cell_weight
    first, weights = stencil(sight.lines, point.t_s)
    point.value = range_equation(sight.lines, first, weights, sensor, np.zeros(len(belief.state)))
    point.value += sensor.cell_residual_m / sensor.cell_weight
    point.kind, point.observer, point.bias = PointKind.RANGE.value, sensor.observer, sensor.range_bias
    point.variance, point.zenith_m = sensor.variance_m2 / sensor.cell_weight, sensor.zenith_m
    counters.points += 1
    sensor.cell_weight = sensor.cell_t_s = sensor.cell_residual_m = 0.0


@inner_kernel
def _belief_in(sensor: Record, mark: int, square: float, variance_m2: float) -> float:
    """How likely a return is to be true, from its squared innovation in units of its variance."""
    if not square < REFUSE_SIGMAS**2:
        return 0.0
    if mark == Mark.DATA or sensor.noise_per_m == 0.0:
        return 1.0
    return float(1.0 / (1.0 + sensor.noise_per_m * math.sqrt(2.0 * math.pi * variance_m2) * math.exp(0.5 * square)))


@inner_kernel
def _learn_spread(sensor: Record, weight: float, square: float, variance_m2: float) -> None:
    """One step of recursive maximum likelihood. A return teaches as much as its own noise is of its innovation."""
    share = sensor.variance_m2 / variance_m2
    sensor.samples = min(sensor.samples + weight * share * share, _SPREAD_MEMORY)
    change = weight * share * (min(square, REFUSE_SIGMAS**2) - 1.0) / sensor.samples
    sensor.variance_m2 = max(sensor.variance_m2 * (1.0 + change), _LEAST_VARIANCE_M2)


@kernel
def second_order_m(state: Floats, lines: Sightlines, t_s: float) -> float:
    """The second-order term of the range: what the linear model leaves out."""
    first, weights = stencil(lines, t_s)
    along_rad, across_rad = _turn_rad(lines, first, weights, state)
    return 0.5 * blend(lines, first, weights, RANGE) * (along_rad**2 + across_rad**2)


@inner_kernel
def _refit_is_due(belief: FilterState, lines: Sightlines, t_s: float) -> bool:
    counters = belief.counters[0]
    counters.first_s = min(counters.first_s, t_s)
    rested = t_s - counters.refit_s >= min(20.0, 0.5 * (t_s - counters.first_s))
    return bool(second_order_m(belief.state, lines, t_s) > (SECOND_ORDER_M if rested else _URGENT_BEND_M))


@kernel
def absorb(
    belief: FilterState, nodes: Nodes, sight: ObserverTables, stores: Stores, batch: Batch, forecast: Forecast
) -> tuple[int, int]:
    """Takes returns until one calls for work outside. Gives how many it took, and the `Halt`."""
    lines, sensor, counters = sight.lines, sight.sensor[0], belief.counters[0]
    row, projected = np.zeros(len(belief.state)), np.empty(len(belief.state))
    for k in range(len(batch.t_s)):
        t_s, mark = batch.t_s[k], batch.marks[k]
        while is_due(forecast, t_s):
            _predict_row(belief, sight, forecast, row, projected)
        if mark == Mark.NOISE:
            continue
        if counters.points == len(stores.points):
            return k, Halt.FULL.value
        if t_s >= nodes.first_s + counters.noise_node * nodes.step_s:
            add_process_noise(belief, nodes, t_s)

        first, weights = stencil(lines, t_s)
        residual_m = range_of(batch.tof_s[k]) - range_equation(lines, first, weights, sensor, row)
        innovation_m = residual_m - inner(row, belief.state)
        predicted_m2 = project(belief.root, row, projected)
        noise_m2 = sensor.variance_m2 + drift_m2(counters, lines, t_s)
        variance_m2 = predicted_m2 + noise_m2
        normalised = innovation_m / math.sqrt(variance_m2)
        weight = _belief_in(sensor, mark, normalised**2, variance_m2)

        used, opens = weight >= _LEAST_BELIEF, False
        batch.verdicts[k] = Verdict.ACCEPTED.value if used else Verdict.OUTLIER.value
        if used:
            update(belief.state, belief.root, projected, innovation_m, predicted_m2, noise_m2 / weight)
            # Cells start short, so that a refit keeps what a run's first moments say of the range's rate.
            age_s = abs(t_s - sensor.cell_s)
            opens = sensor.cell_weight == 0.0 or age_s > min(lines.step_s, 0.01 + 0.2 * abs(t_s - sensor.run_s))
            if opens:
                close_cell(belief, sight, stores.points)
                sensor.run_s = t_s if age_s > 3.0 * lines.step_s else sensor.run_s
                sensor.cell_s = t_s
            sensor.cell_weight += weight
            sensor.cell_t_s += weight * (t_s - sensor.cell_s)
            sensor.cell_residual_m += weight * residual_m
            _learn_spread(sensor, weight, normalised**2, variance_m2)
        if (used or mark == Mark.DATA) and diverges(stores.monitor[0], t_s, normalised):
            return k + 1, Halt.DIVERGED.value
        if opens and _refit_is_due(belief, lines, t_s):
            return k + 1, Halt.REFIT.value
    return len(batch.t_s), Halt.DONE.value
