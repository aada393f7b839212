"""SORKA, the extended Kalman filter of Wakker, Ambrosius and van Hulzen (Delft report LR-301, 1980).

The EKF's state X is a position and velocity in the pass frame, and P is its covariance. Sections and equation numbers
in this package are the report's. Nothing here allocates: the caller lends a `Scratch`.
"""

from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import DAY_S, LIGHT_M_S
from rangegate_kernel.measurements.light_time import flight
from rangegate_kernel.measurements.troposphere import Air, mapping
from rangegate_kernel.sorka.gravity import PAPER_FIELD, ZonalField
from rangegate_kernel.sorka.rk4 import propagate
from rangegate_kernel.sorka.stm import element_stm, series_stm
from rangegate_kernel.vectors import cross, dot, norm, plus, unit, vector

ATTEMPTS = ((1.0, 1.0), (10.0, 1.0), (10.0, 10.0))
"""Multiples of the damping and of the range's σ, tried in turn until the iteration settles.

Section 6 names these remedies and no sizes. Tenfold is a judgement: more settles more, and learns less.
"""


class Tuning(NamedTuple):
    """All that sets one preset apart from another. The defaults are the paper's; it gives values for the first four."""

    field: ZonalField = PAPER_FIELD
    range_sigma_m: float = 0.25
    """Of every return. With 0 it is measured, and an unmarked return is weighted by its odds against the noise."""
    unmodelled_m_s2: float = 10.0 / DAY_S
    """Process noise by the step, which vanishes as the steps get short."""
    damping: float = 1.0001
    """Multiplies the diagonal of P before each update, which weakens every correlation."""
    process_noise_m2_s3: float = 0.0
    """Process noise by the time: the spectral density of a white acceleration."""
    damping_per_s: float = 0.0
    """What each second since the last update adds to the damping."""
    damping_per_rad2: float = 0.0
    """More damping, after an update, for the square of the angle through which it turned the line of sight."""
    signed_low_pass: bool = False
    """Whether the second divergence detector takes the residual itself, and not its square."""
    iterations: int = 10
    """With 1, the update is the plain one."""
    settled_m: float = 0.01
    """These two trade time against how exactly the iteration ends. Both are judgements: 1 cm turns H by 10⁻⁸ rad."""
    series_up_to_s: float = 2.0
    """Longer steps, and so all those at the paper's 15 shots a minute, go through mean elements."""


class EkfState(NamedTuple):
    t_s: Floats
    """One number, in an array so that a kernel can move it."""
    state: Floats
    covariance: Floats

    @classmethod
    def of(cls, t_s: float, state: Floats, covariance: Floats) -> "EkfState":
        """From copies of the arrays."""
        return cls(np.array([t_s], float), np.array(state, float), np.array(covariance, float, order="C"))


class Scratch(NamedTuple):
    stm: Floats
    product: Floats
    h: Floats
    """H, the range's derivative by the state."""
    pht: Floats
    """P Hᵀ, with P damped."""

    @classmethod
    def new(cls) -> "Scratch":
        return cls(np.zeros((6, 6)), np.zeros((6, 6)), np.zeros(6), np.zeros(6))


class StationAtFiring(NamedTuple):
    """A station at the moment of firing, in the pass frame."""

    position_m: Vector
    velocity_m_s: Vector
    up: Vector
    air: Air
    centre_of_mass_m: float


@inner_kernel
def position_and_velocity(state: Floats) -> tuple[Vector, Vector]:
    return vector(state), (state[3], state[4], state[5])


@kernel
def time_update(tuning: Tuning, estimate: EkfState, t_s: float, ahead: EkfState, scratch: Scratch) -> None:
    """The time update (section 3), in one step however long, into `ahead`. That may be `estimate` itself.

    RK4 integrates X (equation 1). With the STM Φ and the process noise Q:
        P ← Φ P Φᵀ + Q
    On each axis, Q of the position and velocity comes from the paper's unmodelled acceleration a (section 5), and from
    a white one of density q, which gives the same sum however a span is cut into steps:
        Q = [[0, 0], [0, (a Δt)²]] + q |Δt| [[Δt²/3, Δt/2], [Δt/2, 1]]
    It leaves Φ in the scratch.
    """
    from_s, stm, product = estimate.t_s[0], scratch.stm, scratch.product
    position_m, velocity_m_s = position_and_velocity(estimate.state)
    if abs(t_s - from_s) <= tuning.series_up_to_s:
        series_stm(tuning.field, position_m, from_s, t_s, stm, product)
    else:
        element_stm(tuning.field, position_m, velocity_m_s, t_s - from_s, stm, product)
    for i in range(6):
        for j in range(6):
            total = 0.0
            for k in range(6):
                total += stm[i, k] * estimate.covariance[k, j]
            product[i, j] = total
    for i in range(6):
        for j in range(i + 1):
            total = 0.0
            for k in range(6):
                total += product[i, k] * stm[j, k]
            ahead.covariance[i, j] = ahead.covariance[j, i] = total

    position_m, velocity_m_s = propagate(tuning.field, position_m, velocity_m_s, from_s, t_s)
    ahead.t_s[0], step_s = t_s, t_s - from_s
    white_m2_s2 = tuning.process_noise_m2_s3 * abs(step_s)
    for axis in range(3):
        ahead.state[axis], ahead.state[3 + axis] = position_m[axis], velocity_m_s[axis]
        ahead.covariance[3 + axis, 3 + axis] += (tuning.unmodelled_m_s2 * step_s) ** 2 + white_m2_s2
        ahead.covariance[axis, axis] += white_m2_s2 * step_s**2 / 3.0
        ahead.covariance[axis, 3 + axis] += white_m2_s2 * step_s / 2.0
        ahead.covariance[3 + axis, axis] = ahead.covariance[axis, 3 + axis]


@inner_kernel
def damping_between(tuning: Tuning, estimate: EkfState, ahead: EkfState) -> float:
    """The factor on the diagonal of P, for an update at the time of `ahead`."""
    return float(tuning.damping + tuning.damping_per_s * abs(ahead.t_s[0] - estimate.t_s[0]))


@kernel
def expected_range_m(state: Floats, station: StationAtFiring) -> float:
    """G(X, t) of equation 2: half the time of flight that the station would measure, in metres."""
    position_m, velocity_m_s = position_and_velocity(state)
    path = flight(position_m, velocity_m_s, station.position_m, station.velocity_m_s)
    delay_m = station.air.zenith_m * mapping(station.air, dot(path.transmit, station.up))
    return path.range_m + delay_m - station.centre_of_mass_m


@kernel
def range_variance_m2(covariance: Floats, damping: float, line_m: Vector, scratch: Scratch) -> float:
    """H P Hᵀ for a range along a line of sight, with P damped. It leaves H and P Hᵀ in the scratch.

    With the line's direction u and its light time τ, H = [uᵀ, τ uᵀ]. Correlation damping (section 6) multiplies the
    diagonal of P by `damping`.
    """
    toward, light_s = unit(line_m), norm(line_m) / LIGHT_M_S
    for axis in range(3):
        scratch.h[axis], scratch.h[3 + axis] = toward[axis], toward[axis] * light_s
    variance_m2 = 0.0
    for i in range(6):
        total = (damping - 1.0) * covariance[i, i] * scratch.h[i]
        for j in range(6):
            total += covariance[i, j] * scratch.h[j]
        scratch.pht[i] = total
        variance_m2 += total * scratch.h[i]
    return variance_m2


@kernel
def joseph_update(
    ahead: EkfState, damping: float, residual: float, noise_variance: float, scratch: Scratch, estimate: EkfState
) -> None:
    """The scalar Kalman update of `ahead` into `estimate`, by the H and P Hᵀ in the scratch.

    With the residual z and its noise variance R:
        K = P Hᵀ / (H P Hᵀ + R)                  (equation 3)
        X ← X + K z
        P ← (I − K H) P (I − K H)ᵀ + K R Kᵀ
    The paper has P ← (I − K H) P. Joseph's form equals that, and its second stage makes good the first's rounding.
    """
    h, pht, product = scratch.h, scratch.pht, scratch.product
    variance = noise_variance
    for i in range(6):
        variance += h[i] * pht[i]
    weight = 1.0 / variance
    for i in range(6):
        gain, left = pht[i] * weight, 0.0
        for j in range(6):
            product[i, j] = ahead.covariance[i, j] * (damping if i == j else 1.0) - gain * pht[j]
            left += product[i, j] * h[j]
        for j in range(6):
            product[i, j] += (noise_variance * gain - left) * pht[j] * weight
        estimate.state[i] = ahead.state[i] + gain * residual
    for i in range(6):
        for j in range(i + 1):
            estimate.covariance[i, j] = estimate.covariance[j, i] = 0.5 * (product[i, j] + product[j, i])
    estimate.t_s[0] = ahead.t_s[0]


@inner_kernel
def _damp_for_turn(tuning: Tuning, before_m: Vector, after_m: Vector, estimate: EkfState) -> None:
    """Multiplies the diagonal of P by 1 + c θ², where a correction has turned the line of sight by θ.

    P is thin along the old line and σ wide across it. The next H would see θ σ of that width, and take it for news of
    the position across the line. With c near 1 the damping hides just that much. The θ² of a pass add up to about
    (σ / range)² at any rate of returns.
    """
    turn = cross(unit(before_m), unit(after_m))
    for i in range(6):
        estimate.covariance[i, i] *= 1.0 + tuning.damping_per_rad2 * dot(turn, turn)


@kernel
def observation_update(
    tuning: Tuning,
    ahead: EkfState,
    station: StationAtFiring,
    residual_m: float,
    noise_m2: float,
    estimate: EkfState,
    scratch: Scratch,
) -> int:
    """The iterated update (section 6) of `ahead` into `estimate`, by a residual z whose noise has the variance R.

    With z and P held, H and K are taken again at the reference state X + K z / 2, until that stops moving. Half way, H
    is the range's mean derivative over the correction, which takes in the second-order range term.

    It gives the number of the attempt that settled. If none did it gives 0, and leaves `estimate` as it was.
    """
    line_m = plus(vector(ahead.state), station.position_m, -1.0)
    excess = damping_between(tuning, estimate, ahead) - 1.0
    for attempt, (more_damping, more_noise) in enumerate(ATTEMPTS):
        damping, assumed_m2, reference_m = 1.0 + more_damping * excess, more_noise**2 * noise_m2, line_m
        for _ in range(tuning.iterations):
            variance_m2 = range_variance_m2(ahead.covariance, damping, reference_m, scratch) + assumed_m2
            last_m, reference_m = reference_m, plus(line_m, vector(scratch.pht), 0.5 * residual_m / variance_m2)
            if tuning.iterations == 1 or norm(plus(reference_m, last_m, -1.0)) < tuning.settled_m:
                joseph_update(ahead, damping, residual_m, assumed_m2, scratch, estimate)
                _damp_for_turn(tuning, line_m, plus(vector(estimate.state), station.position_m, -1.0), estimate)
                return attempt + 1
    return 0
