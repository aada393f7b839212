"""The default filter: linear about one fixed trajectory, with its state at the track's epoch.

One station's ranges barely see across the track. A filter that linearises anew at each shot invents that knowledge,
and aims worse the more returns it gets. This one keeps its trajectory until the estimate has moved far enough to bend
a range; then it asks for a refit, in which the compressed returns are all used again about the new trajectory.

The state is the deviation from that trajectory at the epoch, followed by bias states. Since the epoch stays put, a
return or a prediction at any time, early or late, is one row of the sight lines' table.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Record, Records
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.filtering.square_root import add_noise, project, update
from rangegate_kernel.measurements.sightlines import MAPPING, RANGE, RANGE_PARTIALS, Sightlines, Weights, blend
from rangegate_kernel.vectors import inner

COUNTERS = np.dtype(
    [
        ("process_noise_m2_s3", "f8"),
        ("noise_node", "i8"),  # the node up to which the covariance holds the process noise
        ("points", "i8"),  # how many are stored
        ("first_s", "f8"),  # when the first return was used
        ("refit_s", "f8"),
    ]
)

SENSOR = np.dtype(
    [
        ("observer", "i8"),
        ("range_bias", "i8"),  # where this state is; the zenith delay's error and the returns' wander follow it
        ("beam_bias", "i8"),  # where the beam's pointing errors, along and across, are; or -1
        ("zenith_m", "f8"),
        ("offset_m", "f8"),  # added to the geometric range
        ("variance_m2", "f8"),  # of one return, as measured so far
        ("samples", "f8"),  # how many returns that measure is worth
        ("noise_per_m", "f8"),  # false returns in a metre of range, for each true one
        ("run_s", "f8"),  # when the present run of returns began
        ("cell_s", "f8"),  # when the cell being compressed began, and its weighted sums
        ("cell_weight", "f8"),
        ("cell_t_s", "f8"),
        ("cell_residual_m", "f8"),
    ]
)

POINT = np.dtype(
    [
        ("t_s", "f8"),
        ("kind", "i8"),
        ("observer", "i8"),
        ("value", "f8"),
        ("variance", "f8"),
        ("zenith_m", "f8"),
        ("axis_enu", "f8", 3),  # of a direction: a sky axis at right angles to it
        ("bias", "i8"),  # the first of the bias states that it sees, or -1
        ("bias_partials", "f8", 2),  # of a camera's direction
    ]
)
"""A compressed measurement, free of any trajectory, so that it can be used again about another."""


class PointKind(IntEnum):
    RANGE = 0
    RANGE_RATE = 1
    BEAM = 2
    """Where the pulse left."""
    CAMERA = 3
    """Where the light came from."""
    HINT = 4
    """A range that the operator gave."""
    KICK = 5
    """No measurement: here the position may jump by `value`, and the velocity with `variance`."""


class FilterState(NamedTuple):
    state: Floats
    root: Floats
    fading: Floats
    """For each state, its σ and its correlation time; the time is infinite unless it is Gauss–Markov."""
    counters: Records


class Nodes(NamedTuple):
    """The trajectory's motions (see `deviation.follow`) at the sight lines' nodes."""

    first_s: float
    step_s: float
    motions: Floats


class Equations(NamedTuple):
    """Points, linearised."""

    points: Records
    residuals: Floats
    rows: Floats


class SmootherRecord(NamedTuple):
    """A sweep's belief just before (0) and just after (1) each point, for a smoother. It may be empty."""

    states: Floats
    roots: Floats


_LONGEST_HOP_S = 40.0


@inner_kernel
def range_equation(lines: Sightlines, first: int, weights: Weights, sensor: Record, row: Floats) -> float:
    """Fills a range's row of partials, and returns the range on the trajectory as the station would measure it."""
    for j in range(6):
        row[j] = blend(lines, first, weights, RANGE_PARTIALS + j)
    mapped = blend(lines, first, weights, MAPPING)
    row[sensor.range_bias], row[sensor.range_bias + 1], row[sensor.range_bias + 2] = 1.0, mapped, 1.0
    return float(blend(lines, first, weights, RANGE) + sensor.zenith_m * mapped + sensor.offset_m)


@inner_kernel
def range_of(tof_s: float) -> float:
    return 0.5 * LIGHT_M_S * tof_s


@inner_kernel
def drift_m2(counters: Record, lines: Sightlines, t_s: float) -> float:
    """The range variance that process noise adds between the filter's own time and another."""
    gap_s = abs(t_s - lines.first_s - counters.noise_node * lines.step_s)
    return float(counters.process_noise_m2_s3 * gap_s * gap_s * gap_s / 3.0)


@inner_kernel
def _push(motion: Floats, axis: int, position: float, velocity: float, noise_root: Floats, column: int) -> None:
    """Maps a push along one axis back to the epoch. Under gravity Φ is symplectic, so Φ⁻¹ is Φ rearranged."""
    for i in range(3):
        noise_root[i, column] = motion[3 + i, 3 + axis] * position - motion[3 + i, axis] * velocity
        noise_root[3 + i, column] = motion[i, axis] * velocity - motion[i, 3 + axis] * position


@kernel
def add_process_noise(belief: FilterState, nodes: Nodes, t_s: float) -> None:
    """Adds the process noise up to the first node past a time."""
    counters, size = belief.counters[0], len(belief.state)
    goal = min(int((t_s - nodes.first_s) / nodes.step_s) + 1, len(nodes.motions) - 1)
    while counters.noise_node < goal:
        hop = min(goal - counters.noise_node, max(int(_LONGEST_HOP_S / nodes.step_s), 1))
        counters.noise_node += hop
        span_s = hop * nodes.step_s
        speed_m_s = math.sqrt(counters.process_noise_m2_s3 * span_s)
        noise_root = np.zeros((size, size))
        motion = nodes.motions[counters.noise_node]
        for axis in range(3):
            _push(motion, axis, 0.5 * span_s * speed_m_s, speed_m_s, noise_root, axis)
            _push(motion, axis, span_s * speed_m_s / math.sqrt(12.0), 0.0, noise_root, 3 + axis)
        for i in range(6, size):
            kept = math.exp(-span_s / belief.fading[i, 1])
            belief.state[i] *= kept
            for j in range(size):
                belief.root[i, j] *= kept
            noise_root[i, i] = belief.fading[i, 0] * math.sqrt(1.0 - kept * kept)
        add_noise(belief.root, noise_root)


@inner_kernel
def _record(belief: FilterState, history: SmootherRecord, k: int, side: int) -> None:
    for i in range(len(belief.state) if len(history.states) else 0):
        history.states[k, side, i] = belief.state[i]
        for j in range(len(belief.state)):
            history.roots[k, side, i, j] = belief.root[i, j]


@kernel
def sweep(belief: FilterState, nodes: Nodes, equations: Equations, history: SmootherRecord) -> Floats:
    """Uses points in turn. Gives each one's innovation, and the variance that the state lent it."""
    size = len(belief.state)
    projected = np.empty(size)
    innovations = np.zeros((len(equations.points), 2))
    for k in range(len(equations.points)):
        point, row = equations.points[k], equations.rows[k]
        add_process_noise(belief, nodes, point.t_s)
        if point.kind == PointKind.KICK:
            noise_root = np.zeros((size, 7))
            motion = nodes.motions[belief.counters[0].noise_node]
            for axis in range(3):
                _push(motion, axis, point.value, 0.0, noise_root, axis)
                _push(motion, axis, 0.0, math.sqrt(point.variance), noise_root, 3 + axis)
            noise_root[point.bias, 6] = point.value
            add_noise(belief.root, noise_root)
        _record(belief, history, k, 0)
        innovation, predicted = equations.residuals[k] - inner(row, belief.state), project(belief.root, row, projected)
        innovations[k, 0], innovations[k, 1] = innovation, predicted
        if point.kind != PointKind.KICK:
            update(belief.state, belief.root, projected, innovation, predicted, point.variance)
        _record(belief, history, k, 1)
    return innovations


NO_RECORD = SmootherRecord(np.empty((0, 2, 0)), np.empty((0, 2, 0, 0)))
