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
from rangegate.astro.uncertainty import Spread, error_shapes, onto_rac
from rangegate.astro.unknown_forces import force_priors, sinking_per_drag
from rangegate.priors.collocation import Evidence
from rangegate.priors.memory import MEMORY_S
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target

_AHEAD_STEP_S = 2 * DAY_S


@dataclass(frozen=True, eq=False)
class Stretch:
    """About a day of a source's positions. Their error is mostly that of a slightly different orbit."""

    positions: Positions
    anchor_s: float
    """When that orbit's error has the shape of `Spread`. Stretches that share an error anchor at the same latitude."""
    own: Spread
    shared: Spread
    """The error that all of the source's stretches have in common."""

    def evidence(self, trajectory: Trajectory) -> Evidence:
        rows, state = self.positions.linearise(trajectory), trajectory.states(self.anchor_s)[0]
        to_local = onto_rac(state) @ trajectory.partials(self.anchor_s)[0, :, :6]
        own = error_shapes(state, self.own)
        design = rows.partials[:, :6] @ np.linalg.solve(to_local, own)
        fitted = np.linalg.solve(design.T @ design, design.T @ np.column_stack([rows.residuals, rows.partials]))
        shared = np.linalg.solve(own, error_shapes(state, self.shared))
        biases = tuple(BiasTerm(f"source {k}", 1.0, column) for k, column in enumerate(shared.T))
        return Evidence(float(self.positions.t_s.mean()), fitted[:, 0], fitted[:, 1:], biases)


@dataclass(frozen=True, eq=False)
class Sinking:
    """A block of one observation: how fast drag lowers the orbit between two times."""

    t_s: Floats
    rate_m_s: float
    sigma_m_s: float

    def linearise(self, trajectory: Trajectory) -> Rows:
        partials = np.zeros((1, PARAMETERS))
        partials[0, Parameter.DRAG] = sinking_per_drag(trajectory, self.t_s[0], self.t_s[-1])
        return Rows(self.rate_m_s - partials @ trajectory.orbit.values, partials, np.array([self.sigma_m_s]))


class Reference(NamedTuple):
    trajectory: Trajectory
    stretches: tuple[Evidence, ...]
    """Against that trajectory."""
    expected: Floats
    """The forces' sizes before any position is looked at, and their σ."""
    expected_sigmas: Floats
    rms_m: float
    """Of the source's coordinates about the trajectory."""

    def evidence(self, trajectory: Trajectory, doubt: float = 1.0) -> list[Evidence]:
        """The stretches against a trajectory nearby, with their spreads multiplied by `doubt`."""
        change = trajectory.orbit.values - self.trajectory.orbit.values
        return [
            one._replace(residuals=(one.residuals - one.partials @ change) / doubt, partials=one.partials / doubt)
            for one in self.stretches
        ]


def reach_s(needed_s: float) -> float:
    """How far past its epoch a reference goes: in large steps, so that successive tracks ask for the same one."""
    return _AHEAD_STEP_S * max(math.ceil(needed_s / _AHEAD_STEP_S), 1)


def fit_reference(
    guess: Orbit, target: Target, stretches: Sequence[Stretch], sinking: Sinking | None, last_s: float
) -> Reference:
    """Fits the last stretch, which must lie near the guess's epoch, and then all of them."""
    expected, sigmas = force_priors(target, guess.values[:6])
    blocks: list[Block] = [stretches[-1].positions, *([sinking] if sinking else [])]
    fit = fit_orbit(Orbit(guess.epoch, expected, guess.forces), blocks, sigmas, tolerance_sigmas=0.5, max_iterations=8)
    blocks += [stretch.positions for stretch in stretches[:-1]]
    span_s = (-MEMORY_S, last_s)
    fit = fit_orbit(
        fit.orbit, blocks, sigmas, prior_values=expected, tolerance_sigmas=0.5, max_iterations=8, span_s=span_s
    )
    if not fit.converged:
        raise OrbitError("the fit does not settle")
    if sinking:
        rows = sinking.linearise(fit.trajectory)
        slope, drag = rows.partials[0, Parameter.DRAG] / sinking.sigma_m_s, Parameter.DRAG
        weight = slope**2 + sigmas[drag] ** -2
        expected[drag] += slope * (sinking.rate_m_s / sinking.sigma_m_s - slope * expected[drag]) / weight
        sigmas[drag] = weight**-0.5
    residuals_m = np.concatenate([part for part in fit.residuals if len(part) > 1])
    evidence = tuple(stretch.evidence(fit.trajectory) for stretch in stretches)
    return Reference(fit.trajectory, evidence, expected, sigmas, float(np.sqrt(np.mean(residuals_m**2))))
