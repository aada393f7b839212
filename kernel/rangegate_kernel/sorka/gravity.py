"""The 1980 paper's gravity, J2–J6 + J22 (section 3), with its analytic gradient (section 4), in the pass frame."""

from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S
from rangegate_kernel.vectors import dot, norm, plus, scaled, spun


class ZonalField(NamedTuple):
    """Unnormalised coefficients."""

    zonals: Floats
    """J2, J3 and so on, to any degree."""
    c22: float = 0.0
    s22: float = 0.0


PAPER_FIELD = ZonalField(
    np.array([EARTH_J2, -2.5324105e-6, -1.6198976e-6, -2.2775359e-7, 5.4066658e-7]), 1.5746153e-6, -9.0387279e-7
)
"""J2–J6 and J22, with EGM2008's values."""


@inner_kernel
def _sectoral(field: ZonalField, toward: Vector, t_s: float) -> tuple[float, float, Vector]:
    """C22 and S22 as the Earth has turned them, and the gradient of C (x² − y²) + 2 S x y."""
    c, s, _ = spun((field.c22, field.s22, 0.0), 2.0 * EARTH_SPIN_RAD_S * t_s)
    return c, s, (2.0 * (c * toward[0] + s * toward[1]), 2.0 * (s * toward[0] - c * toward[1]), 0.0)


@kernel
def zonal_acceleration(field: ZonalField, position_m: Vector, t_s: float) -> Vector:
    """In m/s². Degree n adds GM/r² Jn (R/r)ⁿ (P′ₙ₊₁ r̂ − P′ₙ ẑ), where P is Legendre's in the sine of the latitude.

    J22 adds the gradient of 3 GM R² (C22 (x² − y²) + 2 S22 x y) / r⁵, with x and y fixed in the Earth.
    """
    radius_m = norm(position_m)
    toward = scaled(position_m, 1.0 / radius_m)
    sine, ratio = toward[2], EARTH_RADIUS_M / radius_m
    outward, northward, power = -1.0, 0.0, ratio
    before, legendre, derivative = sine, 1.5 * sine * sine - 0.5, 3.0 * sine
    for n in range(2, 2 + len(field.zonals)):
        power *= ratio
        next_derivative = (n + 1) * legendre + sine * derivative
        outward += field.zonals[n - 2] * power * next_derivative
        northward -= field.zonals[n - 2] * power * derivative
        before, legendre, derivative = legendre, ((2 * n + 1) * sine * legendre - n * before) / (n + 1), next_derivative

    _, _, rise = _sectoral(field, toward, t_s)
    sectoral = plus(rise, toward, -2.5 * dot(rise, toward))
    total = plus(plus((0.0, 0.0, northward), toward, outward), sectoral, 3.0 * ratio * ratio)
    return scaled(total, EARTH_GM_M3_S2 / (radius_m * radius_m))


@kernel
def zonal_gradient(field: ZonalField, position_m: Vector, t_s: float, gradient_s2: Floats) -> None:
    """Fills the 3×3 derivative of the acceleration by position.

    Degree n adds −GM/r³ Jn (R/r)ⁿ (P″ₙ₊₂ r̂r̂ᵀ − P″ₙ₊₁ (r̂ẑᵀ + ẑr̂ᵀ) + P″ₙ ẑẑᵀ − P′ₙ₊₁ I).
    """
    radius_m = norm(position_m)
    toward = scaled(position_m, 1.0 / radius_m)
    sine, ratio = toward[2], EARTH_RADIUS_M / radius_m
    radial, mixed, polar, diagonal, power = 3.0, 0.0, 0.0, -1.0, ratio
    before, legendre, derivative, second = sine, 1.5 * sine * sine - 0.5, 3.0 * sine, 3.0
    for n in range(2, 2 + len(field.zonals)):
        power *= ratio
        size = field.zonals[n - 2] * power
        next_derivative, next_second = (n + 1) * legendre + sine * derivative, (n + 2) * derivative + sine * second
        radial -= size * ((n + 3) * next_derivative + sine * next_second)
        mixed += size * next_second
        polar -= size * second
        diagonal += size * next_derivative
        before, legendre = legendre, ((2 * n + 1) * sine * legendre - n * before) / (n + 1)
        derivative, second = next_derivative, next_second

    c, s, rise = _sectoral(field, toward, t_s)
    size = 3.0 * ratio * ratio
    radial += 17.5 * size * dot(rise, toward)
    diagonal -= 2.5 * size * dot(rise, toward)
    tilt = plus((0.0, 0.0, mixed), rise, -5.0 * size)
    rest = ((2.0 * size * c, 2.0 * size * s, 0.0), (2.0 * size * s, -2.0 * size * c, 0.0), (0.0, 0.0, polar))
    for i in range(3):
        for j in range(3):
            term = radial * toward[i] * toward[j] + tilt[i] * toward[j] + toward[i] * tilt[j] + rest[i][j]
            gradient_s2[i, j] = (term + diagonal * (i == j)) * EARTH_GM_M3_S2 / radius_m**3
