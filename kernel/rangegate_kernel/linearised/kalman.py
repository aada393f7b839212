"""The default filter: a linearised Kalman filter in square-root form, with its state at the track's epoch.

One station's ranges barely see across the track. An EKF, which linearises anew at each shot, invents that knowledge,
and aims worse the more returns it gets. This filter keeps its reference trajectory until the range's second-order term
matters. Then it asks for a refit, in which the compressed returns are all used again about a new one.

The state x is the deviation from the reference at the epoch t₀, followed by bias states. A measurement at any time t,
early or late, has H = H̃(t) Φ(t, t₀), which is one row of the sight lines' table. So there is no time update of the
state, and process noise is mapped back to the epoch.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Packed, Record, Records, record_type
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.filtering.association import SCATTER
from rangegate_kernel.filtering.square_root import add_noise, project, update
from rangegate_kernel.measurements.sightlines import MAPPING, RANGE, RANGE_PARTIALS, Sightlines, Weights, blend
from rangegate_kernel.vectors import inner

COUNTERS = record_type(
    [
        ("process_noise_m2_s3", "f8"),
        ("noise_node", "i8"),  # the node up to which the covariance holds the process noise
        ("points", "i8"),  # how many are stored
        ("first_s", "f8"),  # when the first return was used
        ("refit_s", "f8"),
    ]
)

SENSOR = record_type(
    [
        ("observer", "i8"),
        ("range_bias", "i8"),  # where this state is; the zenith delay's error and the returns' wander follow it
        ("beam_bias", "i8"),  # where the beam's pointing errors, along and across, are; or -1
        ("zenith_m", "f8"),
        ("offset_m", "f8"),  # added to the geometric range
        *SCATTER,
        ("run_s", "f8"),  # when the present run of returns began
        ("cell_s", "f8"),  # when the cell being compressed began, and its weighted sums
        ("cell_weight", "f8"),
        ("cell_t_s", "f8"),
        ("cell_residual_m", "f8"),
    ]
)

POINT = record_type(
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
    covariance_root: Floats
    """S, with P = S Sᵀ."""
    gauss_markov: Floats
    """For each state, its σ and its correlation time; the time is infinite unless it is Gauss–Markov."""
    counters: Records


class ObserverTables(NamedTuple):
    """One observer's table, and its `SENSOR` as an array of one."""

    lines: Sightlines
    sensor: Records


class Transitions(NamedTuple):
    """The STMs Φ(t, t₀) of the reference trajectory (see `deviation.follow`), at the sight lines' nodes."""

    first_s: float
    step_s: float
    stms: Floats


class Equations(NamedTuple):
    """Points linearised about the reference: each one's residual, and its row of H."""

    points: Records
    residuals: Floats
    rows: Floats


class SmootherRecord(NamedTuple):
    """A sweep's x and S just before (0) and just after (1) each point, for a smoother. It may be empty."""

    states: Floats
    roots: Floats


_LONGEST_HOP_S = 40.0
"""Over a hop the process noise ignores gravity. That errs by (n·Δt)², which is 0.2% for the lowest orbits."""


@kernel
def unpacked(estimate: Packed) -> tuple[FilterState, ObserverTables]:
    """An estimate comes as the fields of its `FilterState`, those of one observer's `Sightlines`, and its sensor."""
    return FilterState(*estimate[:4]), ObserverTables(Sightlines(*estimate[4:7]), estimate[7])


@inner_kernel
def range_bias_partials(h: Floats, first_bias: int, mapping: float) -> None:
    """A range sees its station's bias, the zenith delay's error through the mapping function, and the wander."""
    h[first_bias], h[first_bias + 1], h[first_bias + 2] = 1.0, mapping, 1.0


@inner_kernel
def range_equation(lines: Sightlines, first: int, weights: Weights, sensor: Record, h: Floats) -> float:
    """Fills a range's H, and returns the range on the reference as the station would measure it.

    ρ = ρ_geometric(t) + zenith delay · m(elevation) + centre-of-mass offset
    """
    for j in range(6):
        h[j] = blend(lines, first, weights, RANGE_PARTIALS + j)
    mapped = blend(lines, first, weights, MAPPING)
    range_bias_partials(h, sensor.range_bias, mapped)
    return float(blend(lines, first, weights, RANGE) + sensor.zenith_m * mapped + sensor.offset_m)


@inner_kernel
def range_of(tof_s: float) -> float:
    return 0.5 * LIGHT_M_S * tof_s


@inner_kernel
def drift_m2(counters: Record, lines: Sightlines, t_s: float) -> float:
    """The range variance that process noise adds between the filter's own time and another: q Δt³ / 3."""
    gap_s = abs(t_s - lines.first_s - counters.noise_node * lines.step_s)
    return float(counters.process_noise_m2_s3 * gap_s * gap_s * gap_s / 3.0)


@inner_kernel
def _map_to_epoch(stm: Floats, axis: int, position: float, velocity: float, noise_root: Floats, column: int) -> None:
    """Sets a column of G to Φ⁻¹ times a step in position and velocity along one axis.

    Under gravity Φ = [[A, B], [C, D]] is symplectic, so Φ⁻¹ = [[Dᵀ, −Bᵀ], [−Cᵀ, Aᵀ]].
    """
    for i in range(3):
        noise_root[i, column] = stm[3 + i, 3 + axis] * position - stm[3 + i, axis] * velocity
        noise_root[3 + i, column] = stm[i, axis] * velocity - stm[i, 3 + axis] * position


@kernel
def add_process_noise(filter_state: FilterState, transitions: Transitions, t_s: float) -> None:
    """The time update of the covariance, up to the first node past a time: P ← P + G Gᵀ.

    A white acceleration of density q adds Q = q [[Δt³/3, Δt²/2], [Δt²/2, Δt]] on each axis. Its root has the columns
    √(q Δt) [Δt/2, 1] and √(q Δt) [Δt/√12, 0], and G is Φ⁻¹ times those. A Gauss–Markov bias with σ and τ becomes
    m·b with m = exp(−Δt/τ), and gains the variance σ² (1 − m²).
    """
    counters, size = filter_state.counters[0], len(filter_state.state)
    goal = min(int((t_s - transitions.first_s) / transitions.step_s) + 1, len(transitions.stms) - 1)
    while counters.noise_node < goal:
        hop = min(goal - counters.noise_node, max(int(_LONGEST_HOP_S / transitions.step_s), 1))
        counters.noise_node += hop
        span_s = hop * transitions.step_s
        speed_m_s = math.sqrt(counters.process_noise_m2_s3 * span_s)
        noise_root = np.zeros((size, size))
        stm = transitions.stms[counters.noise_node]
        for axis in range(3):
            _map_to_epoch(stm, axis, 0.5 * span_s * speed_m_s, speed_m_s, noise_root, axis)
            _map_to_epoch(stm, axis, span_s * speed_m_s / math.sqrt(12.0), 0.0, noise_root, 3 + axis)
        for i in range(6, size):
            kept = math.exp(-span_s / filter_state.gauss_markov[i, 1])
            filter_state.state[i] *= kept
            for j in range(size):
                filter_state.covariance_root[i, j] *= kept
            noise_root[i, i] = filter_state.gauss_markov[i, 0] * math.sqrt(1.0 - kept * kept)
        add_noise(filter_state.covariance_root, noise_root)


@inner_kernel
def _record(filter_state: FilterState, record: SmootherRecord, k: int, side: int) -> None:
    for i in range(len(filter_state.state) if len(record.states) else 0):
        record.states[k, side, i] = filter_state.state[i]
        for j in range(len(filter_state.state)):
            record.roots[k, side, i, j] = filter_state.covariance_root[i, j]


@kernel
def sweep(filter_state: FilterState, transitions: Transitions, equations: Equations, record: SmootherRecord) -> Floats:
    """Filters points in turn. Gives each one's innovation, and H P Hᵀ before it."""
    size = len(filter_state.state)
    f = np.empty(size)
    innovations = np.zeros((len(equations.points), 2))
    for k in range(len(equations.points)):
        point, h = equations.points[k], equations.rows[k]
        add_process_noise(filter_state, transitions, point.t_s)
        if point.kind == PointKind.KICK:
            noise_root = np.zeros((size, 7))
            stm = transitions.stms[filter_state.counters[0].noise_node]
            for axis in range(3):
                _map_to_epoch(stm, axis, point.value, 0.0, noise_root, axis)
                _map_to_epoch(stm, axis, 0.0, math.sqrt(point.variance), noise_root, 3 + axis)
            noise_root[point.bias, 6] = point.value
            add_noise(filter_state.covariance_root, noise_root)
        _record(filter_state, record, k, 0)
        innovation, predicted = (
            equations.residuals[k] - inner(h, filter_state.state),
            project(filter_state.covariance_root, h, f),
        )
        innovations[k, 0], innovations[k, 1] = innovation, predicted
        if point.kind != PointKind.KICK:
            update(filter_state.state, filter_state.covariance_root, f, innovation, predicted, point.variance)
        _record(filter_state, record, k, 1)
    return innovations


NO_RECORD = SmootherRecord(np.empty((0, 2, 0)), np.empty((0, 2, 0, 0)))
