"""A numerical orbit through the positions that element sets or a CPF give.

It depends on that source alone, so that many tracks can share it, and it is near enough to the truth for remembered
passes to correct it linearly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, Orbit, OrbitError, Parameter, Trajectory
from rangegate.astro.least_squares import BiasTerm, Block, Rows, fit_orbit
from rangegate.astro.observations import Positions
from rangegate.astro.uncertainty import OrbitSigmas, onto_rac, shaped_root_rac
from rangegate.astro.unknown_forces import decay_rate_per_drag, force_priors
from rangegate.priors.collocation import Evidence
from rangegate.priors.memory import MEMORY_S
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target

_AHEAD_STEP_S = 2 * DAY_S
"""A judgement: a longer one lets more tracks share a reference, and makes the first wait longer."""


@dataclass(frozen=True, eq=False)
class Segment:
    """About a day of a source's positions. Their error is mostly that of a slightly different orbit."""

    positions: Positions
    anchor_s: float
    """When that orbit's error has the shape of `OrbitSigmas`. Segments that share an error anchor at the same argument
    of latitude."""
    own: OrbitSigmas
    shared: OrbitSigmas
    """The error that all of the source's segments have in common."""

    def evidence(self, trajectory: Trajectory) -> Evidence:
        """The positions as six pseudo-observations: how far they are off in each of the segment's own 1σ errors.

        With the root S of those errors at the anchor, the rotation T onto the RAC axes there, the STM Φ, the positions'
        partials H (H₆ by the epoch's state), and ⁺ the pseudo-inverse:
            D = H₆ (T Φ)⁻¹ S,   residuals ← D⁺ residuals,   partials ← D⁺ H
        The shared error enters as six biases of unit σ, whose partials are S⁻¹ S_shared.
        """
        rows, state = self.positions.linearise(trajectory), trajectory.states(self.anchor_s)[0]
        to_local = onto_rac(state) @ trajectory.partials(self.anchor_s)[0, :, :6]
        own = shaped_root_rac(state, self.own)
        design = rows.partials[:, :6] @ np.linalg.solve(to_local, own)
        fitted = np.linalg.solve(design.T @ design, design.T @ np.column_stack([rows.residuals, rows.partials]))
        shared = np.linalg.solve(own, shaped_root_rac(state, self.shared))
        biases = tuple(BiasTerm(f"source {k}", 1.0, column) for k, column in enumerate(shared.T))
        return Evidence(float(self.positions.t_s.mean()), fitted[:, 0], fitted[:, 1:], biases)


@dataclass(frozen=True, eq=False)
class DecayRate:
    """A block of one observation, −da/dt: how fast drag lowers the semi-major axis between two times."""

    t_s: Floats
    rate_m_s: float
    sigma_m_s: float

    def linearise(self, trajectory: Trajectory) -> Rows:
        partials = np.zeros((1, PARAMETERS))
        partials[0, Parameter.DRAG] = decay_rate_per_drag(trajectory, self.t_s[0], self.t_s[-1])
        return Rows(self.rate_m_s - partials @ trajectory.orbit.values, partials, np.array([self.sigma_m_s]))


class Reference(NamedTuple):
    trajectory: Trajectory
    segments: tuple[Evidence, ...]
    """Against that trajectory."""
    expected: Floats
    """The forces' sizes before any position is looked at, and their σ."""
    expected_sigmas: Floats
    rms_m: float
    """Of the source's coordinates about the trajectory."""

    def evidence(self, trajectory: Trajectory, inflation: float = 1.0) -> list[Evidence]:
        """The segments against a trajectory nearby, to first order, with their σ multiplied by `inflation`."""
        change = trajectory.orbit.values - self.trajectory.orbit.values
        return [
            one._replace(
                residuals=(one.residuals - one.partials @ change) / inflation, partials=one.partials / inflation
            )
            for one in self.segments
        ]


def reach_s(needed_s: float) -> float:
    """How far past its epoch a reference goes: in large steps, so that successive tracks ask for the same one."""
    return _AHEAD_STEP_S * max(math.ceil(needed_s / _AHEAD_STEP_S), 1)


def fit_reference(
    guess: Orbit, target: Target, segments: Sequence[Segment], decay: DecayRate | None, last_s: float
) -> Reference:
    """Fits the last segment, which must lie near the guess's epoch, and then all of them.

    The decay rate y is no part of any segment, so it is folded into the prior of the drag parameter p by a scalar
    update. With h its partial, and both divided by its σ:
        1/σ_p² ← 1/σ_p² + h²,   p ← p + σ_p² h (y − h p)
    """
    expected, sigmas = force_priors(target, guess.values[:6])
    blocks: list[Block] = [segments[-1].positions, *([decay] if decay else [])]
    fit = fit_orbit(Orbit(guess.epoch, expected, guess.forces), blocks, sigmas, tolerance_sigmas=0.5, max_iterations=8)
    blocks += [segment.positions for segment in segments[:-1]]
    span_s = (-MEMORY_S, last_s)
    fit = fit_orbit(
        fit.orbit, blocks, sigmas, prior_values=expected, tolerance_sigmas=0.5, max_iterations=8, span_s=span_s
    )
    if not fit.converged:
        raise OrbitError("the fit does not settle")
    if decay:
        rows = decay.linearise(fit.trajectory)
        partial, drag = rows.partials[0, Parameter.DRAG] / decay.sigma_m_s, Parameter.DRAG
        information = partial**2 + sigmas[drag] ** -2
        expected[drag] += partial * (decay.rate_m_s / decay.sigma_m_s - partial * expected[drag]) / information
        sigmas[drag] = information**-0.5
    residuals_m = np.concatenate([part for part in fit.residuals if len(part) > 1])
    evidence = tuple(segment.evidence(fit.trajectory) for segment in segments)
    return Reference(fit.trajectory, evidence, expected, sigmas, float(np.sqrt(np.mean(residuals_m**2))))
