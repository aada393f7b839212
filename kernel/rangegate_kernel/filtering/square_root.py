"""A Kalman filter's algebra on a root S of the covariance, P = S Sᵀ.

Whatever rounding does to S, its square stays symmetric and positive. That matters here: a kilometre of prior meets
ten million centimetre ranges, and P spans more orders of magnitude than a float has digits.
"""

import math

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.vectors import inner


@inner_kernel
def _width(values: Floats) -> int:
    """The length without the trailing zeros. A range sees none of the last states, and S is mostly triangular."""
    width = len(values)
    while width and values[width - 1] == 0.0:
        width -= 1
    return width


@inner_kernel
def project(root: Floats, h: Floats, f: Floats) -> float:
    """Fills f = Sᵀ Hᵀ, and returns H P Hᵀ = fᵀf: the variance of what the row H measures."""
    last, rows = len(h) - 1, _width(h)
    for j in range(0, last + 1, 4):  # four columns at once, since loops this short cost more than their arithmetic
        a, b, c, d = np.uintp(j), np.uintp(min(j + 1, last)), np.uintp(min(j + 2, last)), np.uintp(min(j + 3, last))
        f_a = f_b = f_c = f_d = 0.0
        for i in range(rows):
            f_a, f_b = f_a + h[i] * root[i, a], f_b + h[i] * root[i, b]
            f_c, f_d = f_c + h[i] * root[i, c], f_d + h[i] * root[i, d]
        f[a], f[b], f[c], f[d] = f_a, f_b, f_c, f_d
    return inner(f, f)


@inner_kernel
def update(state: Floats, root: Floats, f: Floats, innovation: float, predicted: float, noise: float) -> None:
    """Potter's square-root measurement update for one scalar, in place.

    f and `predicted` = fᵀf are from `project`, and `noise` is R. With α = fᵀf + R, and S f = P Hᵀ:
        x ← x + S f · innovation / α
        S ← S − S f fᵀ / (α + √(α R))
    """
    width = _width(f)
    total = predicted + noise
    step = innovation / total
    shrink = 1.0 / (total + math.sqrt(noise * total))
    for i in range(len(state)):
        pht = 0.0
        for j in range(width):
            pht += root[i, j] * f[j]
        state[i] += pht * step
        pht *= shrink
        for j in range(width):
            root[i, j] -= pht * f[j]


@kernel
def add_noise(root: Floats, noise_root: Floats) -> None:
    """P ← P + G Gᵀ in place.

    Householder reflections T turn [S G] into [S′ 0]. Since T Tᵀ = I, S′ S′ᵀ = S Sᵀ + G Gᵀ; S′ is lower triangular.
    """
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
