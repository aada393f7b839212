"""The turn from the celestial frame (GCRS) to the terrestrial one (ITRF), and where the Sun and the Moon are."""

from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_SPIN_RAD_S
from rangegate_kernel.vectors import cross, dot, plus, scaled, spun, unit

Axes = tuple[Vector, Vector, Vector]
"""A frame's x, y and z axes: the rows of the matrix that turns vectors into it."""


class Almanac(NamedTuple):
    """What changes slowly, as rows of three at `first_s + k * step_s`. There are at least four rows."""

    first_s: float
    step_s: float
    intermediate_x: Floats
    """The x axis of the celestial intermediate frame, which precession and nutation move."""
    spin_axis: Floats
    orientation_rad: Floats
    """The pole's x and y, and the Earth rotation angle less its steady growth since second 0."""
    sun_m: Floats
    moon_m: Floats


@inner_kernel
def looked_up(almanac: Almanac, column: Floats, t_s: float) -> Vector:
    """One of the almanac's columns, by four-point (cubic) Lagrange interpolation."""
    at = (t_s - almanac.first_s) / almanac.step_s
    k = min(max(int(at) - 1, 0), len(column) - 4)
    a = at - k
    b, c, d = a - 1.0, a - 2.0, a - 3.0
    weights = (-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0)
    value = (0.0, 0.0, 0.0)
    for i in range(4):
        value = plus(value, (column[k + i, 0], column[k + i, 1], column[k + i, 2]), weights[i])
    return value


@inner_kernel
def earth_axes(almanac: Almanac, t_s: float) -> Axes:
    """The ITRF's axes in the GCRS: precession and nutation, the Earth rotation angle θ, then polar motion.

    With x₀ and z₀ the axes of the celestial intermediate frame, and the pole (xₚ, yₚ) taken to first order:
        x₁ = x₀ cos θ + (z₀ × x₀) sin θ,   y₁ = z₀ × x₁
        x ∝ x₁ + xₚ z₀,   z ∝ z₀ − xₚ x₁ + yₚ y₁,   y = z × x
    """
    x = looked_up(almanac, almanac.intermediate_x, t_s)
    z = looked_up(almanac, almanac.spin_axis, t_s)
    pole_x, pole_y, angle = looked_up(almanac, almanac.orientation_rad, t_s)
    cos, sin, _ = spun((1.0, 0.0, 0.0), angle + EARTH_SPIN_RAD_S * t_s)
    x = plus(scaled(x, cos), cross(z, x), sin)
    y = cross(z, x)
    x, z = unit(plus(x, z, pole_x)), unit(plus(plus(z, x, -pole_x), y, pole_y))
    return x, cross(z, x), z


@inner_kernel
def onto(axes: Axes, a: Vector) -> Vector:
    """A vector's components along the axes."""
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@inner_kernel
def out_of(axes: Axes, a: Vector) -> Vector:
    """The vector that has these components along the axes."""
    return plus(plus(scaled(axes[0], a[0]), axes[1], a[1]), axes[2], a[2])


@kernel
def rotations_to_itrf(almanac: Almanac, t_s: Floats) -> Floats:
    matrices = np.empty((len(t_s), 3, 3))
    for k in range(len(t_s)):
        axes = earth_axes(almanac, t_s[k])
        for row in range(3):
            for column in range(3):
                matrices[k, row, column] = axes[row][column]
    return matrices


@kernel
def look_up(almanac: Almanac, column: Floats, t_s: Floats) -> Floats:
    values = np.empty((len(t_s), 3))
    for k in range(len(t_s)):
        values[k, 0], values[k, 1], values[k, 2] = looked_up(almanac, column, t_s[k])
    return values
