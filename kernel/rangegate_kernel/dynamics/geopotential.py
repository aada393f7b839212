"""The Earth's gravity beyond its central term, in Pines's form, which has no singularity at the poles.

With the unit position (s, t, u), the potential is GM/r · Σ (R/r)ⁿ Aₙₘ(u) · Re[(Cₙₘ − iSₙₘ)(s + it)ᵐ], where Aₙₘ is the
normalised m-th derivative of the Legendre polynomial.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.vectors import dot, norm, plus, scaled

FADED = 1e-7
"""A degree is left out where (R/r)ⁿ falls below this. A judgement: less is more exact, and slower in high orbits."""


class Field(NamedTuple):
    """Tables by order, then degree."""

    cosine: Floats
    sine: Floats
    rise: Floats
    """Aₙₘ = rise · u · Aₙ₋₁,ₘ − fall · Aₙ₋₂,ₘ; on the diagonal, Aₙₙ itself."""
    fall: Floats
    by_u_cosine: Floats
    """The coefficient of the order below, scaled so that Aₙₘ times it is that term's derivative by u."""
    by_u_sine: Floats


def field_of(cosine: Floats, sine: Floats) -> Field:
    """From square tables of fully normalised coefficients, by degree and order.

    The factors of the recursion, its diagonal, and the derivative are, with δ = 1 for m = 0 and else 0:
        rise = √((4n² − 1) / (n² − m²))
        fall = √((2n + 1) ((n − 1)² − m²) / ((2n − 3) (n² − m²)))
        A₀₀ = 1,   Aₙₙ = √2 Π √(1 + 1/2k) over k = 1 … n
        dAₙₘ/du = √((n − m) (n + m + 1) / (1 + δ)) Aₙ,ₘ₊₁
    """
    n, m = np.indices(cosine.shape, dtype=np.float64)
    with np.errstate(all="ignore"):
        rise = np.where(m < n, np.sqrt((4 * n**2 - 1) / (n**2 - m**2)), 0.0)
        fall = np.where(m < n - 1, np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m**2) / ((2 * n - 3) * (n**2 - m**2))), 0.0)
        by_u_factor = np.where(m < n, np.sqrt((n - m) * (n + m + 1) / np.where(m == 0, 2, 1)), 0.0)
    np.fill_diagonal(rise, [1.0, *(math.sqrt(2) * np.cumprod(np.sqrt(1 + 0.5 / np.arange(1, len(cosine)))))])
    tables = (
        cosine,
        sine,
        rise,
        fall,
        np.roll(by_u_factor * cosine, 1, axis=1),
        np.roll(by_u_factor * sine, 1, axis=1),
    )
    return Field(*(table.T.copy() for table in tables))


@inner_kernel
def attraction(field: Field, position_itrf_m: Vector) -> Vector:
    """The acceleration in the ITRF, m/s²: the gradient of the potential GM/r · Σ Vₙₘ.

    With r̂ = (s, t, u), and g = Σ (∂/∂s, ∂/∂t, ∂/∂u) Vₙₘ as if those three were independent:
        a = GM/r² · (g − (Σ (n + 1) Vₙₘ + g·r̂) r̂)
    """
    radius_m = norm(position_itrf_m)
    s, t, u = up = scaled(position_itrf_m, 1.0 / radius_m)
    ratio = EARTH_RADIUS_M / radius_m
    degree = len(field.cosine) - 1
    if ratio**degree < FADED:
        degree = min(degree, max(int(math.log(FADED) / math.log(ratio)), 4))

    by_s = by_t = by_u = by_r = 0.0
    real, imaginary, last_real, last_imaginary, power = 1.0, 0.0, 0.0, 0.0, 1.0
    for m in range(degree + 1):
        # Sums over the degrees of (R/r)ⁿ Aₙₘ times a coefficient. Slices from 0 spare the loop all index checks.
        cosine, sine, rise, fall = field.cosine[m, m:], field.sine[m, m:], field.rise[m, m:], field.fall[m, m:]
        by_u_cosine, by_u_sine = field.by_u_cosine[m, m:], field.by_u_sine[m, m:]
        value_cos = value_sin = radial_cos = radial_sin = by_u_cos = by_u_sin = last = 0.0
        term, weight = power * rise[0], m + 1.0
        for k in range(degree + 1 - m):
            if k:
                term, last = rise[k] * (u * ratio) * term - fall[k] * (ratio * ratio) * last, term
            with_cos, with_sin = term * cosine[k], term * sine[k]
            value_cos += with_cos
            value_sin += with_sin
            radial_cos += weight * with_cos
            radial_sin += weight * with_sin
            by_u_cos += term * by_u_cosine[k]
            by_u_sin += term * by_u_sine[k]
            weight += 1.0
        by_s += m * (value_cos * last_real + value_sin * last_imaginary)
        by_t += m * (value_sin * last_real - value_cos * last_imaginary)
        by_u += by_u_cos * last_real + by_u_sin * last_imaginary
        by_r += radial_cos * real + radial_sin * imaginary
        last_real, last_imaginary = real, imaginary
        real, imaginary, power = s * real - t * imaginary, s * imaginary + t * real, power * ratio
    gradient = (by_s, by_t, by_u)
    return scaled(plus(gradient, up, -by_r - dot(gradient, up)), EARTH_GM_M3_S2 / radius_m**2)
