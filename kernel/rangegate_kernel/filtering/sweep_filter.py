"""A Kalman filter for the deviation from a reference orbit. The first six states are position and velocity."""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import kernel
from rangegate_kernel.filtering.square_root import add_noise, project, update


class Steps(NamedTuple):
    """Each step is a propagation, and then one measurement."""

    elapsed_s: Floats
    transition: Floats
    noise_root: Floats
    sensitivity: Floats
    residual: Floats
    sigma: Floats


class SweepSteps(NamedTuple):
    """After each step: the first six states and their rows of the root, and the innovation over its σ."""

    deviation: Floats
    root: Floats
    innovation: Floats


@kernel
def _propagate(transition: Floats, deviation: Floats, root: Floats, moved: Floats) -> None:
    """Fills `moved` with the new root, and the new deviation as its last column."""
    size = len(deviation)
    for i in range(size):
        for j in range(size + 1):
            moved[i, j] = 0.0
        for k in range(size):
            if transition[i, k] != 0.0:
                moved[i, size] += transition[i, k] * deviation[k]
                for j in range(size):
                    moved[i, j] += transition[i, k] * root[k, j]


@kernel
def run_filter(steps: Steps, deviation: Floats, root: Floats, limit_m: float, history: SweepSteps) -> int:
    """Advances the deviation and its covariance's root in place, and returns how many steps it took.

    It stops before a propagation that would end more than `limit_m` from the reference, which then needs renewing.
    """
    size = len(deviation)
    moved, projected = np.empty((size, size + 1)), np.empty(size)
    for k in range(len(steps.sigma)):
        if steps.elapsed_s[k] != 0.0:
            _propagate(steps.transition[k], deviation, root, moved)
            if k and not moved[0, size] ** 2 + moved[1, size] ** 2 + moved[2, size] ** 2 <= limit_m**2:
                return k
            for i in range(size):
                deviation[i] = moved[i, size]
                for j in range(size):
                    root[i, j] = moved[i, j]
            add_noise(root, steps.noise_root[k])
        innovation, noise = steps.residual[k], steps.sigma[k] ** 2
        for i in range(size):
            innovation -= steps.sensitivity[k, i] * deviation[i]
        predicted = project(root, steps.sensitivity[k], projected)
        update(deviation, root, projected, innovation, predicted, noise)
        history.innovation[k] = innovation / math.sqrt(predicted + noise)
        for i in range(6):
            history.deviation[k, i] = deviation[i]
            for j in range(size):
                history.root[k, i, j] = root[i, j]
    return len(steps.sigma)
