"""A Kalman filter for the deviation from a reference orbit. The first six states are position and velocity."""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import kernel
from rangegate_kernel.filtering.square_root import add_noise, project, update


class Steps(NamedTuple):
    """A linear system. Each step is a time update and then one scalar measurement of the deviation δx:

    δx ← Φ δx + G w,    y = H δx + v,    w ~ N(0, I),  v ~ N(0, σ²)
    """

    elapsed_s: Floats
    transition: Floats
    """The STM Φ, from the step before."""
    noise_root: Floats
    """G, a square root of the process noise: Q = G Gᵀ."""
    sensitivity: Floats
    """H."""
    residual: Floats
    """y: observed less computed, on the reference orbit."""
    sigma: Floats


class StepEstimates(NamedTuple):
    """After each step: the first six states, their rows of the covariance square root, and the innovation over σ."""

    deviation: Floats
    covariance_sqrt: Floats
    innovation: Floats


@kernel
def _propagate(stm: Floats, deviation: Floats, covariance_sqrt: Floats, propagated: Floats) -> None:
    """Fills `propagated` with [Φ S, Φ δx]."""
    size = len(deviation)
    for i in range(size):
        for j in range(size + 1):
            propagated[i, j] = 0.0
        for k in range(size):
            if stm[i, k] != 0.0:
                propagated[i, size] += stm[i, k] * deviation[k]
                for j in range(size):
                    propagated[i, j] += stm[i, k] * covariance_sqrt[k, j]


@kernel
def run_filter(
    steps: Steps, deviation: Floats, covariance_sqrt: Floats, limit_m: float, estimates: StepEstimates
) -> int:
    """The square-root Kalman filter, in place. Returns how many steps it took.

    With P = S Sᵀ, each step is (Shorten 1979, table III.3, with a discrete time update):
        δx ← Φ δx,    P ← Φ P Φᵀ + G Gᵀ
        ν = y − H δx,    K = P Hᵀ / (H P Hᵀ + σ²)
        δx ← δx + K ν,    P ← (I − K H) P, by Potter's update of S

    It stops before a time update that would end more than `limit_m` from the reference, which then needs renewing.
    """
    size = len(deviation)
    propagated, projected = np.empty((size, size + 1)), np.empty(size)
    for k in range(len(steps.sigma)):
        if steps.elapsed_s[k] != 0.0:
            _propagate(steps.transition[k], deviation, covariance_sqrt, propagated)
            if k and not propagated[0, size] ** 2 + propagated[1, size] ** 2 + propagated[2, size] ** 2 <= limit_m**2:
                return k
            for i in range(size):
                deviation[i] = propagated[i, size]
                for j in range(size):
                    covariance_sqrt[i, j] = propagated[i, j]
            add_noise(covariance_sqrt, steps.noise_root[k])
        innovation, noise = steps.residual[k], steps.sigma[k] ** 2
        for i in range(size):
            innovation -= steps.sensitivity[k, i] * deviation[i]
        predicted = project(covariance_sqrt, steps.sensitivity[k], projected)
        update(deviation, covariance_sqrt, projected, innovation, predicted, noise)
        estimates.innovation[k] = innovation / math.sqrt(predicted + noise)
        for i in range(6):
            estimates.deviation[k, i] = deviation[i]
            for j in range(size):
                estimates.covariance_sqrt[k, i, j] = covariance_sqrt[i, j]
    return len(steps.sigma)
