"""A Kalman filter's algebra on a root S of the covariance, P = S Sᵀ.

Whatever rounding does to S, its square stays symmetric and positive. That matters here: a kilometre of prior meets
ten million centimetre ranges, and P spans more orders of magnitude than a float has digits.
"""

import math

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import inner_kernel, kernel


@inner_kernel
def project(root: Floats, row: Floats, projected: Floats) -> float:
    """Fills `projected` with Sᵀh, and returns hᵀP h: the variance of what the row h measures."""
    size = len(row)
    variance = 0.0
    for j in range(size):
        total = 0.0
        for i in range(size):
            total += row[i] * root[i, j]
        projected[j] = total
        variance += total * total
    return variance


@inner_kernel
def update(state: Floats, root: Floats, projected: Floats, innovation: float, predicted: float, noise: float) -> None:
    """Potter's scalar update, in place. `predicted` is from `project`, and `noise` the measurement's variance."""
    size = len(state)
    total = predicted + noise
    step = innovation / total
    shrink = 1.0 / (total + math.sqrt(noise * total))
    for i in range(size):
        gain = 0.0
        for j in range(size):
            gain += root[i, j] * projected[j]
        state[i] += gain * step
        gain *= shrink
        for j in range(size):
            root[i, j] -= gain * projected[j]


@kernel
def add_noise(root: Floats, noise_root: Floats) -> None:
    """P += G Gᵀ in place, by Householder reflections of [S G]. S comes out lower triangular."""
    size, width = len(root), len(root) + noise_root.shape[1]
    wide = np.empty((size, width))
    for i in range(size):
        for j in range(width):
            wide[i, j] = root[i, j] if j < size else noise_root[i, j - size]
    for k in range(size):
        length = 0.0
        for j in range(k, width):
            length += wide[k, j] ** 2
        diagonal = -math.copysign(math.sqrt(length), wide[k, k])
        if length > 0.0:
            wide[k, k] -= diagonal
            for i in range(k + 1, size):
                along = 0.0
                for j in range(k, width):
                    along += wide[i, j] * wide[k, j]
                along /= diagonal * wide[k, k]
                for j in range(k, width):
                    wide[i, j] += along * wide[k, j]
        for j in range(size):
            root[k, j] = wide[k, j] if j < k else 0.0
        root[k, k] = diagonal
