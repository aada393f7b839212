"""Arithmetic on three-vectors held in tuples."""

import math

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel


@inner_kernel
def vector(values: Floats) -> Vector:
    return values[0], values[1], values[2]


@inner_kernel
def plus(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner_kernel
def scaled(a: Vector, factor: float) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inner_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner_kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inner_kernel
def unit(a: Vector) -> Vector:
    return scaled(a, 1.0 / norm(a))


@inner_kernel
def spun(a: Vector, angle_rad: float) -> Vector:
    """The vector turned anticlockwise about z."""
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return cos * a[0] - sin * a[1], sin * a[0] + cos * a[1], a[2]


@inner_kernel
def inner(a: Floats, b: Floats) -> float:
    """The dot product of two arrays of any length."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@inner_kernel
def extent(values: Floats) -> tuple[float, float, bool]:
    """The least and the greatest, which are NaN if any is, and whether they ascend. For a few, numpy is far slower."""
    least, greatest, ascending = math.inf, -math.inf, True
    for value in values:
        if math.isnan(value):
            return math.nan, math.nan, False
        least, greatest, ascending = min(least, value), max(greatest, value), ascending and value >= greatest
    return least, greatest, ascending
