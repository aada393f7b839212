"""Tables read between their rows, and the mount's motion between its knots."""

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import inner_kernel, kernel


@inner_kernel
def clipped(value: float, lowest: float, highest: float) -> float:
    """Unlike `min` and `max` it keeps a NaN, which then fails every test for firing."""
    return lowest if value < lowest else highest if value > highest else value


@inner_kernel
def locate(nodes: Floats, x: float) -> tuple[int, float]:
    """The interval of the ascending nodes that holds x, and how far into it x lies, from 0 to 1."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle] <= x:
            low = middle
        else:
            high = middle
    if x >= nodes[high]:
        return low, 1.0
    return low, 0.0 if x <= nodes[low] else (x - nodes[low]) / (nodes[high] - nodes[low])


@inner_kernel
def linear(values: Floats, k: int, part: float) -> float:
    return float(values[k] + part * (values[k + 1] - values[k]))


@inner_kernel
def hermite(knots_s: Floats, angles_deg: Floats, rates_deg_s: Floats, k: int, x: float) -> tuple[float, float]:
    """One axis's angle and rate on the cubic Hermite spline, a fraction x of the way from knot k to the next.

    With the knots h apart, their angles θ₀, θ₁ and rates ω₀, ω₁, and m = (θ₁ − θ₀)/h:
        θ = θ₀ + h x (ω₀ + x (3m − 2ω₀ − ω₁) + x² (ω₀ + ω₁ − 2m))
    """
    step_s, first, last = knots_s[k + 1] - knots_s[k], rates_deg_s[k], rates_deg_s[k + 1]
    mean = (angles_deg[k + 1] - angles_deg[k]) / step_s
    square, cube = 3.0 * mean - 2.0 * first - last, first + last - 2.0 * mean
    return angles_deg[k] + step_s * x * (first + x * (square + x * cube)), first + x * (2.0 * square + 3.0 * x * cube)


@kernel
def motion_at(knots_s: Floats, axes_deg: Floats, rates_deg_s: Floats, t_s: Floats) -> tuple[Floats, Floats]:
    """Both axes' angles and rates, a row for each time. Outside the knots, those of the nearer end."""
    angles, rates = np.empty((len(t_s), 2)), np.empty((len(t_s), 2))
    for row in range(len(t_s)):
        k, x = locate(knots_s, t_s[row])
        for axis in range(2):
            angles[row, axis], rates[row, axis] = hermite(knots_s, axes_deg[:, axis], rates_deg_s[:, axis], k, x)
    return angles, rates
