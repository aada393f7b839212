"""Measurements of an orbit as the steps of a linear system. Its states are the orbit's values, then the biases."""

from dataclasses import replace

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, Trajectory
from rangegate.estimation.measurements import Measurements
from rangegate_kernel.arrays import Floats
from rangegate_kernel.filtering.sweep_filter import Steps

_NOISE_STEP_S = 60.0
"""Over a step this short, a white acceleration moves a satellite as it would a free body."""


def with_pauses(measurements: Measurements, first_s: float, last_s: float) -> Measurements:
    """Adds rows of infinite σ, which measure nothing, so that no step from `first_s` to `last_s` is long."""
    ends_s = np.unique(np.concatenate([[first_s, last_s], measurements.t_s]))
    counts = np.ceil(np.diff(ends_s) / _NOISE_STEP_S - 1e-6).astype(int)
    fills = [np.linspace(ends_s[k], ends_s[k + 1], counts[k] + 1)[1:-1] for k in np.flatnonzero(counts > 1)]
    t_s = np.concatenate([measurements.t_s, *fills, np.setdiff1d([first_s, last_s], measurements.t_s)])
    order = np.argsort(t_s, kind="stable")
    real = order < len(measurements)
    filled = measurements.take(np.where(real, order, 0))
    return replace(filled, t_s=t_s[order], sigmas=np.where(real, filled.sigmas, np.inf))


def bias_sigmas(measurements: Measurements) -> Floats:
    return np.array([sensor.bias_sigma for sensor, _ in measurements.biased()])


def linear_steps(trajectory: Trajectory, measurements: Measurements, process_noise_m2_s3: float) -> Steps:
    """The STM, the process noise's square root and H of each step, from the orbit's epoch through the rows in order.

    With the trajectory's STM Φ(t) and the forces' sensitivities Ψ(t), a step of Δt has
        Φₖ = Φ(tₖ) Φ(tₖ₋₁)⁻¹,   Ψₖ = Ψ(tₖ) − Φₖ Ψ(tₖ₋₁)
    A white acceleration of density q gives each axis's position and velocity the root
        √(q |Δt|) [[Δt/√12, Δt/2], [0, 1]]
    A Gauss–Markov bias decays by φ = exp(−|Δt| / τ), and has the root σ_b √(1 − φ²).
    """
    t_s = measurements.since(trajectory.orbit.epoch)
    elapsed_s = np.diff(t_s, prepend=0.0)
    elapsed_s[np.abs(elapsed_s) < 1e-9] = 0.0
    biased = list(measurements.biased())
    count, size = len(t_s), PARAMETERS + len(biased)

    transition = np.tile(np.eye(size), (count, 1, 1))
    partials = np.concatenate([np.eye(6, PARAMETERS)[None], trajectory.partials(t_s)])
    before, after = partials[:-1], partials[1:]
    transition[:, :6, :6] = np.linalg.solve(before[:, :, :6].mT, after[:, :, :6].mT).mT
    transition[:, :6, 6:PARAMETERS] = after[:, :, 6:] - transition[:, :6, :6] @ before[:, :, 6:]

    noise_root = np.zeros((count, size, 6 + len(biased)))
    kick_m_s = np.sqrt(process_noise_m2_s3 * np.abs(elapsed_s))
    for axis in range(3):
        noise_root[:, axis, axis] = kick_m_s * elapsed_s / np.sqrt(12.0)
        noise_root[:, axis, 3 + axis], noise_root[:, 3 + axis, 3 + axis] = kick_m_s * elapsed_s / 2.0, kick_m_s

    sensitivity = np.zeros((count, size))
    residuals, sensitivity[:, :6] = measurements.against(trajectory.states(t_s))
    for k, (sensor, rows) in enumerate(biased):
        decay = np.exp(-np.abs(elapsed_s) / sensor.correlation_s)
        transition[:, PARAMETERS + k, PARAMETERS + k], sensitivity[rows, PARAMETERS + k] = decay, 1.0
        noise_root[:, PARAMETERS + k, 6 + k] = sensor.bias_sigma * np.sqrt(1.0 - decay**2)

    pauses = np.isinf(measurements.sigmas)
    sensitivity[pauses] = residuals[pauses] = 0.0
    return Steps(elapsed_s, transition, noise_root, sensitivity, residuals, np.where(pauses, 1.0, measurements.sigmas))
