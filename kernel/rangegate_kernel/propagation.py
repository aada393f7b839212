"""An orbit and its partial derivatives, by a multistep method that takes the force model once a step.

A polynomial through the last ten accelerations is integrated once for the velocity and twice for the position
(Falkner's method). Each step is predicted, and then corrected with only the central attraction taken anew. The
variational equations use the gradient of the central attraction and J2.

A row of the table is a 6 × 15 matrix laid out flat: the state's derivative by each `Parameter`, then the state itself.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.earth_frame import looked_up
from rangegate_kernel.forces import FIRST_FORCE, PARAMETERS, Forces, perturbations
from rangegate_kernel.vectors import dot, norm, plus, scaled

ORDER = 10
EPOCH_ROW = 4
"""The start is centred on the epoch: a one-sided one would turn gravity's shortest waves into a drift."""
COLUMNS = PARAMETERS + 1
LOWEST_RADIUS_M = EARTH_RADIUS_M + 50e3

_HALF = 3 * COLUMNS
_START_ROUNDS = 7


class Weights(NamedTuple):
    """What accelerations at steps 0 to 9 add to the velocity and the position, at a step of 1 s.

    Row k < 10 leads from the epoch's step to step k, and starts the method. The predictor's row leads from step 9 to 10, and the
    corrector's from 8 to 9.
    """

    velocity: Floats
    position: Floats


_PREDICTOR, _CORRECTOR = ORDER, ORDER + 1


def multistep_weights() -> Weights:
    spans = [(EPOCH_ROW, k) for k in range(ORDER)] + [(ORDER - 1, ORDER), (ORDER - 2, ORDER - 1)]
    points, shares = np.polynomial.legendre.leggauss(ORDER)
    nodes = np.arange(ORDER)
    weights = Weights(np.empty((len(spans), ORDER)), np.empty((len(spans), ORDER)))
    for row, (first, last) in enumerate(spans):
        at = first + (last - first) * (points + 1) / 2
        for node in nodes:
            others = nodes[nodes != node]
            basis = np.prod((at[:, None] - others) / (node - others), axis=1) * shares * (last - first) / 2
            weights.velocity[row, node], weights.position[row, node] = basis.sum(), basis @ (last - at)
    return weights


@inner_kernel
def _column(row: Floats, column: int) -> Vector:
    return row[column], row[COLUMNS + column], row[2 * COLUMNS + column]


@inner_kernel
def _set_column(row: Floats, column: int, value: Vector) -> None:
    row[column], row[COLUMNS + column], row[2 * COLUMNS + column] = value


@inner_kernel
def _advance(
    weights: Weights, rule: int, span: float, step_s: float, history: Floats, old: Floats, new: Floats
) -> None:
    """Fills a row from one that lies `span` steps before it."""
    for i in range(_HALF):
        new[i] = new[_HALF + i] = 0.0
    for j in range(ORDER):
        moves, speeds = weights.position[rule, j] * step_s * step_s, weights.velocity[rule, j] * step_s
        for i in range(_HALF):
            new[i] += moves * history[j, i]
            new[_HALF + i] += speeds * history[j, i]
    for i in range(_HALF):
        new[i] += old[i] + span * step_s * old[_HALF + i]
        new[_HALF + i] += old[_HALF + i]


@inner_kernel
def _perturb(forces: Forces, values: Floats, t_s: float, row: Floats, pushes: Floats) -> None:
    """Fills `pushes` with all of a row's acceleration but the central attraction and the gradient's part."""
    total, units = perturbations(forces, t_s, _column(row, PARAMETERS), _column(row[_HALF:], PARAMETERS))
    for k in range(len(units)):
        _set_column(pushes, FIRST_FORCE + k, units[k])
        total = plus(total, units[k], values[FIRST_FORCE + k])
    _set_column(pushes, PARAMETERS, total)


@inner_kernel
def _accelerate(j2: float, pole: Vector, row: Floats, pushes: Floats, acceleration: Floats) -> None:
    position_m = _column(row, PARAMETERS)
    radius_m = norm(position_m)
    up = scaled(position_m, 1.0 / radius_m)
    central = EARTH_GM_M3_S2 / radius_m**3
    oblate, sin = 1.5 * j2 * central * (EARTH_RADIUS_M / radius_m) ** 2, dot(up, pole)
    stretch = 3.0 * central + oblate * (5.0 - 35.0 * sin * sin)
    _set_column(acceleration, PARAMETERS, plus(_column(pushes, PARAMETERS), position_m, -central))
    for column in range(PARAMETERS):
        moved = _column(row, column)
        raised, northed = dot(moved, up), dot(moved, pole)
        change = plus(_column(pushes, column), moved, -central - oblate * (1.0 - 5.0 * sin * sin))
        change = plus(change, up, stretch * raised + 10.0 * oblate * sin * northed)
        _set_column(acceleration, column, plus(change, pole, oblate * (10.0 * sin * raised - 2.0 * northed)))


@kernel
def integrate(forces: Forces, weights: Weights, values: Floats, step_s: float, table: Floats) -> int:
    """Fills a table of at least ten rows, of which `EPOCH_ROW`, at second 0, is given. The step may be negative.

    Returns how many rows are good: fewer than all if the orbit meets the ground.
    """
    j2 = -math.sqrt(5.0) * forces.field.cosine[0, 2]
    pole = looked_up(forces.almanac, forces.almanac.spin_axis, 0.0)
    history, pushes = np.zeros((ORDER, _HALF)), np.zeros(_HALF)

    # The first steps are found together, by iterating the polynomial through their own accelerations.
    for _ in range(_START_ROUNDS):
        for k in range(ORDER):
            if k != EPOCH_ROW:
                _advance(weights, k, float(k - EPOCH_ROW), step_s, history, table[EPOCH_ROW], table[k])
            _perturb(forces, values, (k - EPOCH_ROW) * step_s, table[k], pushes)
            _accelerate(j2, pole, table[k], pushes, history[k])

    for k in range(EPOCH_ROW, len(table)):
        if k >= ORDER:
            _advance(weights, _PREDICTOR, 1.0, step_s, history, table[k - 1], table[k])
            for j in range(ORDER - 1):
                for i in range(_HALF):
                    history[j, i] = history[j + 1, i]
            _perturb(forces, values, (k - EPOCH_ROW) * step_s, table[k], pushes)
            _accelerate(j2, pole, table[k], pushes, history[ORDER - 1])
            _advance(weights, _CORRECTOR, 1.0, step_s, history, table[k - 1], table[k])
            _accelerate(j2, pole, table[k], pushes, history[ORDER - 1])
        if not norm(_column(table[k], PARAMETERS)) > LOWEST_RADIUS_M:
            return k
    return len(table)


@kernel
def interpolate(table: Floats, first_s: float, step_s: float, t_s: Floats, first_column: int, stride: int) -> Floats:
    """Every `stride`-th column of a table at the given times, by ten-point Lagrange interpolation."""
    values = np.zeros((len(t_s), table.shape[1] // stride))
    for k in range(len(t_s)):
        at = (t_s[k] - first_s) / step_s
        first = min(max(int(at) - ORDER // 2 + 1, 0), len(table) - ORDER)
        for i in range(ORDER):
            weight = divisor = 1.0
            for j in range(ORDER):
                if j != i:
                    weight *= at - first - j
                    divisor *= i - j
            weight /= divisor
            for column in range(values.shape[1]):
                values[k, column] += weight * table[first + i, first_column + column * stride]
    return values
