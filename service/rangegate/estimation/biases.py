"""Sensors' biases in a batch problem, by generalised least squares.

They are not columns of it. A sensor's errors have the covariance C = diag(σ²) + σ_b² exp(−|tᵢ − tⱼ| / τ), and
`separate_bias` multiplies its rows by L⁻¹, where L Lᵀ = C, without forming either.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Trajectory
from rangegate.astro.least_squares import Rows
from rangegate.estimation.measurements import Measurements
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.filtering.bias_smoothing import separate_bias


class Separated(NamedTuple):
    """Columns that run down the measurements, such as their residuals and partials, told apart from the biases."""

    whitened: Floats
    """With independent errors of unit variance."""
    bias: Floats
    """How much of each entry the sensor's bias accounts for."""
    bias_variance: Floats


def separated(measurements: Measurements, columns: Floats) -> Separated:
    sigmas = measurements.sigmas
    parts = Separated(columns / sigmas[:, None], np.zeros_like(columns), np.zeros(len(columns)))
    for sensor, rows in measurements.biased():
        parts.whitened[rows], parts.bias[rows], parts.bias_variance[rows] = separate_bias(
            measurements.t_s[rows], columns[rows], sigmas[rows], sensor.bias_sigma, sensor.correlation_s
        )
    return parts


@dataclass(frozen=True, eq=False)
class Whitened:
    """Measurements as a block of the batch fit, for an orbit of that epoch."""

    measurements: Measurements
    epoch: Instant

    @property
    def t_s(self) -> Floats:
        return self.measurements.since(self.epoch)

    def linearise(self, trajectory: Trajectory) -> Rows:
        rows = separated(self.measurements, np.column_stack(self.measurements.linearise(trajectory))).whitened
        return Rows(rows[:, 0], rows[:, 1:], np.ones(len(rows)))
