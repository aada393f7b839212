"""An orbit and its state transition matrix (STM), by the eighth-order Gauss–Jackson method.

It takes the force model once a step. With the step h, the accelerations aₖ, and their first and second sums s and S:
    sₖ = sₖ₋₁ + aₖ₋₁,   Sₖ = Sₖ₋₁ + sₖ
    rₖ = h² (Sₖ + Σⱼ bₖⱼ aⱼ),   vₖ = h (sₖ + Σⱼ cₖⱼ aⱼ)
where j runs over nine neighbouring steps, and b and c are the `Weights`. Each step is predicted, corrected with only
the central attraction taken anew, and settled four steps later, when it lies in the middle of the nine.

A row of the table is a 6 × 15 matrix laid out flat: the STM Φ (6 columns), the state's sensitivity to each force
`Parameter` (8), and the state itself. The same sums integrate them all: see `_accelerate`.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.dynamics.arc import POINTS
from rangegate_kernel.dynamics.earth_frame import looked_up
from rangegate_kernel.dynamics.forces import FIRST_FORCE, PARAMETERS, Forces, perturbations
from rangegate_kernel.vectors import dot, norm, plus, scaled

NODES = 9
MIDDLE = NODES // 2
COLUMNS = PARAMETERS + 1

_HALF = 3 * COLUMNS
_START_ROUNDS = 7
"""Iterations of the start-up, each of which takes the force model nine times. A judgement."""
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30_240, -1 / 1_209_600, 1 / 47_900_160)
"""B₂ₖ / (2k)!, by which sums differ from integrals."""


class Weights(NamedTuple):
    """What the accelerations at steps 0 to 8 add to the sums, in a row for each of the steps 0 to 9."""

    position: Floats
    velocity: Floats


class _Sums(NamedTuple):
    """A row for each step. The first sum holds the accelerations before its step."""

    acceleration: Floats
    first: Floats
    second: Floats


def multistep_weights() -> Weights:
    """The Gauss–Jackson coefficients, from the Euler–Maclaurin formula.

    With Lⱼ the Lagrange polynomial of node j, taken at step k, and βᵢ = B₂ᵢ₊₂ / (2i + 2)! for i = 0 … 4:
        bₖⱼ = Σᵢ (2i + 1) βᵢ Lⱼ⁽²ⁱ⁾,   cₖⱼ = ½ Lⱼ − Σᵢ βᵢ Lⱼ⁽²ⁱ⁺¹⁾
    """
    nodes, at = np.arange(NODES) - MIDDLE, np.arange(NODES + 1) - MIDDLE
    weights = Weights(np.empty((NODES + 1, NODES)), np.empty((NODES + 1, NODES)))
    for j in range(NODES):
        basis = np.poly1d(np.delete(nodes, j), r=True)
        basis /= basis(nodes[j])
        terms = list(enumerate(_BERNOULLI))
        weights.position[:, j] = sum((2 * k + 1) * factor * basis.deriv(2 * k)(at) for k, factor in terms)
        weights.velocity[:, j] = 0.5 * basis(at) - sum(factor * basis.deriv(2 * k + 1)(at) for k, factor in terms)
    return weights


@inner_kernel
def _column(row: Floats, column: int) -> Vector:
    return row[column], row[COLUMNS + column], row[2 * COLUMNS + column]


@inner_kernel
def _set_column(row: Floats, column: int, value: Vector) -> None:
    row[column], row[COLUMNS + column], row[2 * COLUMNS + column] = value


@inner_kernel
def _place(weights: Weights, sums: _Sums, step_s: float, k: int, oldest: int, row: Floats) -> None:
    """Fills step k's row, from the nine accelerations that begin at step `oldest`."""
    for i in range(_HALF):
        position, velocity = sums.second[k, i], sums.first[k, i]
        for j in range(NODES):
            position += weights.position[k - oldest, j] * sums.acceleration[oldest + j, i]
            velocity += weights.velocity[k - oldest, j] * sums.acceleration[oldest + j, i]
        row[i], row[_HALF + i] = position * step_s * step_s, velocity * step_s


@inner_kernel
def _sum_on(sums: _Sums, k: int) -> None:
    for i in range(_HALF):
        sums.first[k, i] = sums.first[k - 1, i] + sums.acceleration[k - 1, i]
        sums.second[k, i] = sums.second[k - 1, i] + sums.first[k, i]


@inner_kernel
def _anchor(weights: Weights, sums: _Sums, step_s: float, given: Floats) -> None:
    """Sets the first step's sums so that the middle step gives the epoch's row."""
    for i in range(_HALF):
        second, first = given[i] / (step_s * step_s), given[_HALF + i] / step_s
        for j in range(NODES):
            second -= weights.position[MIDDLE, j] * sums.acceleration[j, i]
            first -= weights.velocity[MIDDLE, j] * sums.acceleration[j, i]
        for k in range(MIDDLE - 1, -1, -1):
            second -= first
            first -= sums.acceleration[k, i]
        sums.second[0, i], sums.first[0, i] = second, first


@inner_kernel
def _perturb(forces: Forces, values: Floats, t_s: float, row: Floats, forcing: Floats) -> None:
    """Fills `forcing` with all of a row's acceleration but the central attraction and the gradient's part."""
    total, units = perturbations(forces, t_s, _column(row, PARAMETERS), _column(row[_HALF:], PARAMETERS))
    for k in range(len(units)):
        _set_column(forcing, FIRST_FORCE + k, units[k])
        total = plus(total, units[k], values[FIRST_FORCE + k])
    _set_column(forcing, PARAMETERS, total)


@inner_kernel
def _accelerate(j2: float, pole: Vector, row: Floats, forcing: Floats, acceleration: Floats) -> None:
    """The equation of motion, and the variational equations d²(δr)/dt² = G δr + ∂a/∂p for each `Parameter` p.

    G is the gravity gradient of the central term and J2 alone, so the STM is approximate where the state is not. With
    the pole ẑ, s = r̂·ẑ, n² = GM / |r|³ and κ = (3/2) J2 n² (R / |r|)²:
        G = −(n² + κ (1 − 5s²)) I + (3n² + κ (5 − 35s²)) r̂ r̂ᵀ + 10 κ s (r̂ ẑᵀ + ẑ r̂ᵀ) − 2 κ ẑ ẑᵀ
    """
    position_m = _column(row, PARAMETERS)
    radius_m = norm(position_m)
    up = scaled(position_m, 1.0 / radius_m)
    central = EARTH_GM_M3_S2 / radius_m**3
    oblate, sin = 1.5 * j2 * central * (EARTH_RADIUS_M / radius_m) ** 2, dot(up, pole)
    stretch = 3.0 * central + oblate * (5.0 - 35.0 * sin * sin)
    _set_column(acceleration, PARAMETERS, plus(_column(forcing, PARAMETERS), position_m, -central))
    for column in range(PARAMETERS):
        moved = _column(row, column)
        raised, northed = dot(moved, up), dot(moved, pole)
        change = plus(_column(forcing, column), moved, -central - oblate * (1.0 - 5.0 * sin * sin))
        change = plus(change, up, stretch * raised + 10.0 * oblate * sin * northed)
        _set_column(acceleration, column, plus(change, pole, oblate * (10.0 * sin * raised - 2.0 * northed)))


@kernel
def integrate(forces: Forces, weights: Weights, values: Floats, step_s: float, floor_m: float, table: Floats) -> int:
    """Fills a table of at least nine rows, of which `MIDDLE`, at second 0, is given. The step may be negative.

    The first and last four rows are less exact than the rest. Returns how many rows lie above the radius `floor_m`.
    """
    j2 = -math.sqrt(5.0) * forces.field.cosine[0, 2]
    pole = looked_up(forces.almanac, forces.almanac.spin_axis, 0.0)
    shape = (len(table), _HALF)
    sums, forcing = _Sums(np.zeros(shape), np.zeros(shape), np.zeros(shape)), np.zeros(_HALF)

    # The first nine steps are found together, by iterating the polynomial through their own accelerations.
    for _ in range(_START_ROUNDS):
        _anchor(weights, sums, step_s, table[MIDDLE])
        for k in range(NODES):
            if k:
                _sum_on(sums, k)
            if k != MIDDLE:
                _place(weights, sums, step_s, k, 0, table[k])
        for k in range(NODES):
            _perturb(forces, values, (k - MIDDLE) * step_s, table[k], forcing)
            _accelerate(j2, pole, table[k], forcing, sums.acceleration[k])
    _anchor(weights, sums, step_s, table[MIDDLE])
    for k in range(1, NODES):
        _sum_on(sums, k)

    for k in range(NODES, len(table)):
        _sum_on(sums, k)
        _place(weights, sums, step_s, k, k - NODES, table[k])
        if not norm(_column(table[k], PARAMETERS)) > floor_m:
            return k
        _perturb(forces, values, (k - MIDDLE) * step_s, table[k], forcing)
        _accelerate(j2, pole, table[k], forcing, sums.acceleration[k])
        _place(weights, sums, step_s, k, k - NODES + 1, table[k])
        _accelerate(j2, pole, table[k], forcing, sums.acceleration[k])
        _place(weights, sums, step_s, k - MIDDLE, k - NODES + 1, table[k - MIDDLE])
    return len(table)


@kernel
def interpolate(table: Floats, first_s: float, step_s: float, t_s: Floats, first_column: int, stride: int) -> Floats:
    """Every `stride`-th column of a table at the given times, by ten-point Lagrange interpolation."""
    values = np.zeros((len(t_s), table.shape[1] // stride))
    for k in range(len(t_s)):
        at = (t_s[k] - first_s) / step_s
        first = min(max(int(at) - POINTS // 2 + 1, 0), len(table) - POINTS)
        for i in range(POINTS):
            weight = divisor = 1.0
            for j in range(POINTS):
                if j != i:
                    weight *= at - first - j
                    divisor *= i - j
            weight /= divisor
            for column in range(values.shape[1]):
                values[k, column] += weight * table[first + i, first_column + column * stride]
    return values
