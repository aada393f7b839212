"""The 1980 paper's analytic state-transition matrices (STMs, section 4). Each fills Φ, and spoils a scratch one."""

import math

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.sorka.gravity import ZonalField, zonal_gradient
from rangegate_kernel.sorka.mean_elements import Elements, mean_elements, state_partials


@kernel
def series_stm(field: ZonalField, position_m: Vector, from_s: float, to_s: float, stm: Floats, scratch: Floats) -> None:
    """Φ = exp(M Δt) to its fifth power, which solves dΦ/dt = M Φ (equation 5) with M held at the step's start.

    M = [[0, I], [G, 0]], where G is the gravity gradient, so that Φ = [[C, S], [G S, C]] with
        C = I + G Δt²/2 + G² Δt⁴/24
        S = Δt (I + G Δt²/6 + G² Δt⁴/120)
    G turns with the orbit, so this is for steps that are short against a revolution.
    """
    zonal_gradient(field, position_m, from_s, scratch)
    step_s = to_s - from_s
    for i in range(3):
        for j in range(3):
            first = scratch[i, j] * step_s**2
            second = scratch[i, 0] * scratch[0, j] + scratch[i, 1] * scratch[1, j] + scratch[i, 2] * scratch[2, j]
            second *= step_s**4
            stm[i, j] = stm[3 + i, 3 + j] = (i == j) + first / 2.0 + second / 24.0
            stm[i, 3 + j] = step_s * ((i == j) + first / 6.0 + second / 120.0)
    for i in range(3):
        for j in range(3):
            stm[3 + i, j] = 0.0
            for k in range(3):
                stm[3 + i, j] += scratch[i, k] * stm[k, 3 + j]


@kernel
def element_stm(
    field: ZonalField, position_m: Vector, velocity_m_s: Vector, span_s: float, stm: Floats, scratch: Floats
) -> None:
    """Φ = (∂X/∂p)₁ · ∂p₁/∂p₀ · (∂p/∂X)₀, where the mean elements p drift at J2's secular rates. It holds for days.

    With the mean motion n, η = √(1 − e²) and k = ¾ J2 n (R / (a η²))², the elements a, e and i stay, and
        dΩ/dt = −2 k cos i
        dω/dt = k (5 cos² i − 1)
        dM/dt = n + k η (3 cos² i − 1)
    """
    j2 = field.zonals[0] if len(field.zonals) else 0.0
    start = mean_elements(position_m, velocity_m_s, j2)
    semi_major_axis_m, e = start.semi_major_axis_m, start.eccentricity
    cos_i, sin_i, eta2 = math.cos(start.inclination_rad), math.sin(start.inclination_rad), 1.0 - e * e

    # What the node, the perigee and the mean anomaly gain from J2, and how that changes with the inclination.
    kepler_rad = span_s * math.sqrt(EARTH_GM_M3_S2 / semi_major_axis_m**3)
    size_rad = 0.75 * j2 * (EARTH_RADIUS_M / (semi_major_axis_m * eta2)) ** 2 * kepler_rad
    gain = (-2.0 * cos_i, 5.0 * cos_i**2 - 1.0, math.sqrt(eta2) * (3.0 * cos_i**2 - 1.0))
    by_inclination = (2.0 * sin_i, -10.0 * cos_i * sin_i, -6.0 * math.sqrt(eta2) * cos_i * sin_i)
    powers_of_eta = (4.0, 4.0, 3.0)
    end = Elements(
        semi_major_axis_m,
        e,
        start.inclination_rad,
        start.node_rad + size_rad * gain[0],
        start.perigee_rad + size_rad * gain[1],
        start.mean_anomaly_rad + size_rad * gain[2] + kepler_rad,
    )

    state_partials(end, stm)
    for j in range(6):
        stm[0, j] -= 1.5 * kepler_rad / semi_major_axis_m * stm[5, j]
        for k in range(3):
            moved = size_rad * stm[3 + k, j]
            stm[0, j] -= 3.5 * gain[k] / semi_major_axis_m * moved
            stm[1, j] += powers_of_eta[k] * e / eta2 * gain[k] * moved
            stm[2, j] += by_inclination[k] * moved
    state_partials(start, scratch)
    _solve(scratch, stm)
    for i in range(6):
        for j in range(i):
            stm[i, j], stm[j, i] = stm[j, i], stm[i, j]


@kernel
def _solve(matrix: Floats, sides: Floats) -> None:
    """Turns `sides` into matrix⁻¹ · sides, by Gauss–Jordan elimination with row pivots."""
    for column in range(6):
        pivot = column
        for row in range(column + 1, 6):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        scale = 1.0 / matrix[pivot, column]
        for j in range(6):
            matrix[pivot, j], matrix[column, j] = matrix[column, j], matrix[pivot, j] * scale
            sides[pivot, j], sides[column, j] = sides[column, j], sides[pivot, j] * scale
        for row in range(6):
            factor = matrix[row, column]
            if row != column:
                for j in range(6):
                    matrix[row, j] -= factor * matrix[column, j]
                    sides[row, j] -= factor * sides[column, j]
