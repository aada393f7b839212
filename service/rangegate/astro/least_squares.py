"""Batch least squares for an orbit, blind to the kind of observation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from rangegate.astro.dynamics import (
    PARAMETERS,
    Orbit,
    OrbitError,
    Trajectory,
    gravity_degree,
    propagate,
    table_step_s,
)
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.dynamics.propagation import COLUMNS

_SINGULAR = 1e-13
"""A singular value this far below the largest is rounding: some hundreds of times a double's precision."""
_HALVINGS = 10
"""Of a step that raises the cost. A judgement: each costs an integration, and fewer give up on a poor guess."""
_NUDGES = np.array([*[1.0] * 3, *[1e-3] * 3, 1e-4, 1e-3, *[1e-8] * 6])
"""The central differences' step for each `Parameter`. A judgement: rounding against non-linearity."""
MEDIAN_TO_SIGMA = 1.4826
"""A Gaussian's σ over its median absolute deviation (MAD)."""


class BiasTerm(NamedTuple):
    """An unknown of the observations' own, expected to be zero. Blocks that use one name share it."""

    name: str
    sigma: float
    partials: Floats


class Rows(NamedTuple):
    """Observations against a trajectory."""

    residuals: Floats
    """Observed less computed, with all biases at zero."""
    partials: Floats
    """H: the computed values' derivatives by the orbit's, a row each."""
    sigmas: Floats
    biases: tuple[BiasTerm, ...] = ()


class Block(Protocol):
    """Observations of one kind."""

    @property
    def t_s(self) -> Floats:
        """Seconds since the orbit's epoch."""

    def linearise(self, trajectory: Trajectory) -> Rows: ...


class Solution(NamedTuple):
    change: Floats
    covariance: Floats
    condition: float
    """Of the problem with its columns scaled alike. Beyond 1e13 a direction is not determined, and is left alone."""


def solve(design: Floats, residuals: Floats, prior_sigmas: Floats, prior_change: Floats) -> Solution:
    """Linear least squares with a priori information, by the singular value decomposition. Rows have unit variance.

    It minimises |y − H x|² + |(x − x̄) / σ|², for the design H, the residuals y, and the prior change x̄ with its σ.
    With D the lengths of the stacked columns:
        [H; diag(1/σ)] D⁻¹ = U Σ Vᵀ,   S = D⁻¹ V Σ⁻¹
        x = S Uᵀ [y; x̄/σ],   P = S Sᵀ
    A prior σ of zero holds an unknown, and infinity frees it.
    """
    free = prior_sigmas > 0
    change, covariance = np.zeros(len(free)), np.zeros((len(free), len(free)))
    if not free.any():
        return Solution(change, covariance, 1.0)
    stacked = np.vstack([design[:, free], np.diag(1.0 / prior_sigmas[free])])
    lengths = np.linalg.norm(stacked, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, right = np.linalg.svd(stacked / lengths, full_matrices=False)
    floor = _SINGULAR * max(singular[0], 1.0)
    root = right.T / np.maximum(singular, floor) / lengths[:, None]
    seen = left.T @ np.concatenate([residuals, prior_change[free] / prior_sigmas[free]])
    change[free], covariance[np.ix_(free, free)] = root @ (seen * (singular > floor)), root @ root.T
    return Solution(change, covariance, float(singular[0] / singular[-1]) if singular[-1] else math.inf)


@dataclass(frozen=True, eq=False)
class Fit:
    trajectory: Trajectory
    covariance: Floats
    biases: dict[str, tuple[float, float]]
    """Each one's value and σ."""
    residuals: list[Floats]
    """For each block, with the biases removed."""
    kept: list[Flags]
    rms: float
    """Of the kept residuals, in units of their σ."""
    iterations: int
    converged: bool
    condition: float

    @property
    def orbit(self) -> Orbit:
        return self.trajectory.orbit


class _Stack(NamedTuple):
    """All blocks' rows, divided by their σ. The columns are the orbit's values, then the biases."""

    trajectory: Trajectory
    design: Floats
    residuals: Floats
    sigmas: list[Floats]
    bias_sigmas: dict[str, float]

    def misfit(self, biases: Floats) -> Floats:
        return self.residuals - self.design[:, PARAMETERS:] @ biases


def _stack(trajectory: Trajectory, blocks: Sequence[Block]) -> _Stack:
    parts = [block.linearise(trajectory) for block in blocks]
    bias_sigmas = {term.name: term.sigma for rows in parts for term in rows.biases}
    columns = {name: PARAMETERS + k for k, name in enumerate(bias_sigmas)}
    designs = []
    for rows in parts:
        design = np.pad(rows.partials, ((0, 0), (0, len(columns))))
        for term in rows.biases:
            design[:, columns[term.name]] += term.partials
        designs.append(design / rows.sigmas[:, None])
    residuals = np.concatenate([rows.residuals / rows.sigmas for rows in parts])
    if not np.isfinite(residuals).all():
        raise OrbitError("the observations cannot be modelled from this orbit")
    return _Stack(trajectory, np.vstack(designs), residuals, [rows.sigmas for rows in parts], bias_sigmas)


def with_numerical_partials(trajectory: Trajectory, wanted: Flags) -> Trajectory:
    """Replaces the variational equations' columns by central differences."""
    orbit, table = trajectory.orbit, trajectory.table.reshape(-1, 6, COLUMNS).copy()
    t_s = trajectory.first_s + trajectory.step_s * np.arange(len(table))
    for k in np.flatnonzero(wanted):
        nudge = _NUDGES[k] * np.eye(PARAMETERS)[k]
        ahead, behind = (
            propagate(orbit.plus(sign * nudge), t_s[0], t_s[-1], trajectory.step_s, trajectory.frame).states(t_s)
            for sign in (1, -1)
        )
        table[:, :, k] = (ahead - behind) / (2 * _NUDGES[k])
    return replace(trajectory, table=table.reshape(len(table), -1))


def fit_orbit(
    guess: Orbit,
    blocks: Sequence[Block],
    prior_sigmas: Floats,
    *,
    prior_values: Floats | None = None,
    edit_sigmas: float | None = None,
    max_iterations: int = 25,
    numerical_partials: bool = False,
    tolerance_sigmas: float = 0.05,
    span_s: tuple[float, float] = (0.0, 0.0),
    step_s: float | None = None,
) -> Fit:
    """Batch differential correction: Gauss–Newton iteration, whose steps are halved until they lower the cost.

    Over the orbit's values and the biases p, with their prior p̄ and σ_p:
        cost = Σ ((observed − computed) / σ)² + Σ ((p − p̄) / σ_p)²
    The prior is centred on `prior_values`, or else on the guess. `edit_sigmas` leaves out residuals beyond so many
    times their σ, or their own scatter where that is larger. The fit has converged when a step δ, of covariance P, has
        √(δᵀ P⁻¹ δ) / max(rms, 1) < `tolerance_sigmas`
    The trajectory covers the observations and `span_s`.
    """
    t_s = np.concatenate([span_s, *(block.t_s for block in blocks)])
    # Neither the step nor the degree may change between iterations, or the cost would jump.
    step_s = step_s or table_step_s(guess.values)
    guess = replace(guess, forces=replace(guess.forces, degree=gravity_degree(guess)))

    def evaluate(orbit: Orbit) -> _Stack:
        trajectory = propagate(orbit, float(t_s.min()), float(t_s.max()), step_s)
        if numerical_partials:
            trajectory = with_numerical_partials(trajectory, prior_sigmas > 0)
        return _stack(trajectory, blocks)

    stack = evaluate(guess)
    sigmas = np.concatenate([prior_sigmas, list(stack.bias_sigmas.values())])
    values = np.pad(guess.values, (0, len(stack.bias_sigmas)))
    centre = values if prior_values is None else np.pad(prior_values, (0, len(stack.bias_sigmas)))
    kept = np.ones(len(stack.residuals), dtype=np.bool_)

    def cost(stack: _Stack, values: Floats) -> float:
        prior_residuals = (values - centre)[sigmas > 0] / sigmas[sigmas > 0]
        return float(np.sum(stack.misfit(values[PARAMETERS:])[kept] ** 2) + prior_residuals @ prior_residuals)

    def descend(change: Floats) -> tuple[_Stack, Floats] | None:
        for halvings in range(_HALVINGS):
            tried = values + change / 2**halvings
            try:
                trial = evaluate(replace(guess, values=tried[:PARAMETERS]))
            except OrbitError:
                continue
            if cost(trial, tried) < cost(stack, values):
                return trial, tried
        return None

    iterations = 0
    while True:
        misfit = stack.misfit(values[PARAMETERS:])
        solution, kept = _solve_edited(stack.design, misfit, sigmas, centre - values, edit_sigmas)
        rms = math.sqrt(np.mean(misfit[kept] ** 2))
        prior_residuals = solution.change[sigmas > 0] / sigmas[sigmas > 0]
        move = math.hypot(np.linalg.norm(stack.design[kept] @ solution.change), np.linalg.norm(prior_residuals)) / max(
            rms, 1.0
        )
        converged = move < tolerance_sigmas
        if converged or iterations == max_iterations:
            break
        iterations += 1
        if not (lower := descend(solution.change)):
            converged = move < 1.0  # the partials are approximate, so the last fraction of a σ may be out of reach
            break
        stack, values = lower

    ends, posterior_sigmas = np.cumsum([len(part) for part in stack.sigmas])[:-1], np.sqrt(np.diag(solution.covariance))
    return Fit(
        stack.trajectory,
        solution.covariance[:PARAMETERS, :PARAMETERS],
        {name: (float(values[k]), float(posterior_sigmas[k])) for k, name in enumerate(stack.bias_sigmas, PARAMETERS)},
        np.split(misfit * np.concatenate(stack.sigmas), ends),
        np.split(kept, ends),
        rms,
        iterations,
        converged,
        solution.condition,
    )


def _solve_edited(
    design: Floats, residuals: Floats, prior_sigmas: Floats, prior_change: Floats, edit_sigmas: float | None
) -> tuple[Solution, Flags]:
    """Data editing: solves, and leaves out what the solution does not fit, until the choice stands.

    A row is kept if its post-fit residual has |e| ≤ `edit_sigmas` · max(1, 1.4826 median |e|). Any row may come back.
    """
    kept = np.ones(len(residuals), dtype=np.bool_)
    solution = solve(design, residuals, prior_sigmas, prior_change)
    for _ in range(10 if edit_sigmas else 0):
        left = np.abs(residuals - design @ solution.change)
        # While the orbit is still far off, the misfit that linearising leaves must not pass for outliers.
        scale = max(1.0, MEDIAN_TO_SIGMA * float(np.median(left)))
        fitting = left <= (edit_sigmas or 0.0) * scale
        if np.array_equal(fitting, kept):
            break
        kept = fitting
        solution = solve(design[kept], residuals[kept], prior_sigmas, prior_change)
    return solution, kept
