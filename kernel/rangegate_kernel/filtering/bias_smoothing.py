"""A sensor's bias, constant or Gauss–Markov, taken out of a batch problem exactly and in linear time."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import kernel


@kernel
def separate_bias(
    t_s: Floats, columns: Floats, sigmas: Floats, bias_sigma: float, correlation_s: float
) -> tuple[Floats, Floats, Floats]:
    """A one-state Kalman filter and Rauch–Tung–Striebel smoother down each column y, as bias b plus white noise.

    The bias is first-order Gauss–Markov, with φ = exp(−Δt / correlation_s). Forward, from b⁻ = 0 and P⁻ = σ_b²:
        b⁻ = φ b,   P⁻ = φ² P + (1 − φ²) σ_b²,   α = P⁻ + σ²
        b = b⁻ + P⁻ (y − b⁻) / α,   P = P⁻ σ² / α
    Backward, with C = Pₖ φₖ₊₁ / P⁻ₖ₊₁:
        bₖ ← bₖ + C (bₖ₊₁ − φₖ₊₁ bₖ),   Pₖ ← Pₖ + C² (Pₖ₊₁ − P⁻ₖ₊₁)

    Returns the whitened innovations (y − b⁻) / √α, which are independent and of unit variance; the smoothed bias; and
    its variance. Times ascend. An infinite σ leaves a row out, and an infinite correlation time is a constant bias.
    """
    count, width = columns.shape
    whitened, bias = np.empty((count, width)), np.empty((count, width))
    decay, predicted_variance, variance = np.zeros(count), np.empty(count), np.empty(count)
    for k in range(count):
        last = max(k - 1, 0)
        predicted_variance[k] = bias_sigma**2
        if k:
            decay[k] = math.exp(-(t_s[k] - t_s[last]) / correlation_s)
            predicted_variance[k] = decay[k] ** 2 * variance[last] + (1.0 - decay[k] ** 2) * bias_sigma**2
        innovation_variance = predicted_variance[k] + sigmas[k] ** 2
        variance[k] = predicted_variance[k] / (1.0 + predicted_variance[k] / sigmas[k] ** 2)
        for j in range(width):
            expected = decay[k] * bias[last, j] if k else 0.0
            whitened[k, j] = (columns[k, j] - expected) / math.sqrt(innovation_variance)
            bias[k, j] = expected + predicted_variance[k] / innovation_variance * (columns[k, j] - expected)
    for k in range(count - 2, -1, -1):
        gain = variance[k] * decay[k + 1] / predicted_variance[k + 1]
        for j in range(width):
            bias[k, j] += gain * (bias[k + 1, j] - decay[k + 1] * bias[k, j])
        variance[k] = max(variance[k] + gain**2 * (variance[k + 1] - predicted_variance[k + 1]), 0.0)
    return whitened, bias, variance
