"""The orbit now, from evidence of different ages, some of it false.

Each piece of evidence is six numbers about the orbit at one moment. The orbit wanders from its model, so older pieces
say less of the present, and their errors are alike: that covariance weights a least-squares fit. How much the orbit
wanders is judged by likelihood, and each piece is tested against what all the others predict for it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import PARAMETERS
from rangegate.astro.least_squares import BiasTerm, solve
from rangegate_kernel.arrays import Flags, Floats

ROWS = 6

_REFUSED_CHI_SQUARE = 50.0
"""Far beyond chance for six numbers, since real errors have long tails."""


class Evidence(NamedTuple):
    """Six rows of unit variance."""

    t_s: float
    residuals: Floats
    partials: Floats
    biases: tuple[BiasTerm, ...] = ()


class Expectation(NamedTuple):
    """What is believed before any evidence."""

    change: Floats
    sigmas: Floats
    drift: Floats
    """For each piece of evidence, `drift_covariances` at the usual level of wander."""
    levels: tuple[float, ...]
    """The multiples of the usual wander's σ to try, ascending."""
    level_doubt: float
    """The σ of the level's logarithm."""


class Correction(NamedTuple):
    change: Floats
    covariance: Floats
    biases: dict[str, tuple[float, float]]
    kept: Flags
    level: float
    misfit: float
    """The kept evidence's χ²."""


class _Problem(NamedTuple):
    design: Floats
    residuals: Floats
    """Against the expected values."""
    sigmas: Floats
    wander: Floats
    """The covariance that the usual wander adds to the rows."""

    def whitener(self, level: float, rows: Flags) -> Floats:
        noise = np.eye(rows.sum()) + level**2 * self.wander[np.ix_(rows, rows)]
        return np.asarray(np.linalg.inv(np.linalg.cholesky(noise)))


def _assemble(evidence: Sequence[Evidence], expectation: Expectation) -> tuple[_Problem, list[str]]:
    bias_sigmas = {term.name: term.sigma for piece in evidence for term in piece.biases}
    columns = {name: PARAMETERS + k for k, name in enumerate(bias_sigmas)}
    design = np.zeros((len(evidence), ROWS, PARAMETERS + len(columns)))
    for rows, piece in zip(design, evidence, strict=True):
        rows[:, :PARAMETERS] = piece.partials
        for term in piece.biases:
            rows[:, columns[term.name]] = term.partials
    partials = design[:, :, :PARAMETERS]
    flat = partials.reshape(-1, PARAMETERS)
    # Two pieces share the drift since the later of them.
    own = (partials @ expectation.drift).reshape(-1, PARAMETERS) @ flat.T
    t_s = np.repeat([piece.t_s for piece in evidence], ROWS)
    problem = _Problem(
        design.reshape(len(flat), -1),
        np.concatenate([piece.residuals for piece in evidence]) - flat @ expectation.change,
        np.concatenate([expectation.sigmas, list(bias_sigmas.values())]),
        np.where(t_s[:, None] >= t_s, own, own.T),
    )
    return problem, list(columns)


def _screen(problem: _Problem, level: float) -> tuple[float, Flags]:
    """Refuses the worst piece until the rest agree. Returns −2 log likelihood, and the pieces that are kept."""
    count = len(problem.residuals)
    whitener = problem.whitener(level, np.ones(count, dtype=np.bool_))
    basis, triangle = np.linalg.qr(np.vstack([whitener @ problem.design, np.diag(1.0 / problem.sigmas)]))
    unfitted = np.pad(whitener, ((0, len(problem.sigmas)), (0, 0))) - basis @ (basis[:count].T @ whitener)
    left = unfitted @ problem.residuals
    precision, pull = unfitted.T @ unfitted, unfitted.T @ left
    cost = left @ left + 2.0 * (np.log(np.abs(np.diag(triangle))).sum() - np.log(np.diag(whitener)).sum())

    pieces = np.arange(count // ROWS)
    kept = np.ones(len(pieces), dtype=np.bool_)
    while kept.sum() > 1:
        own = precision.reshape(len(pieces), ROWS, len(pieces), ROWS)[pieces, :, pieces] + 1e-12 * np.eye(ROWS)
        pulls = pull.reshape(-1, ROWS, 1)[kept]
        chi_squares = np.sum(pulls * np.linalg.solve(own[kept], pulls), axis=(1, 2))
        if chi_squares.max() < _REFUSED_CHI_SQUARE:
            break
        worst = pieces[kept][chi_squares.argmax()]
        rows = slice(ROWS * worst, ROWS * (worst + 1))
        gain = np.linalg.solve(own[worst], precision[rows]).T
        precision, pull = precision - gain @ precision[rows], pull - gain @ pull[rows]
        cost += _REFUSED_CHI_SQUARE - chi_squares.max()
        kept[worst] = False
    return float(cost), kept


def collocate(evidence: Sequence[Evidence], expectation: Expectation) -> Correction:
    """The estimate at the level of wander that the evidence suggests: on the high side, where it says little."""
    problem, names = _assemble(evidence, expectation)
    screened: list[tuple[float, Flags]] = []
    for level in expectation.levels:
        cost, kept = _screen(problem, level)
        screened.append((cost + (math.log(level) / expectation.level_doubt) ** 2, kept))
        if kept.all() and screened[-1][0] > min(cost for cost, _ in screened) + 6.0:
            break
    costs = np.array([cost for cost, _ in screened])
    weights = np.exp(-0.5 * (costs - costs.min()))
    level = math.sqrt(np.average(np.square(expectation.levels[: len(costs)]), weights=weights))
    kept = screened[costs.argmin()][1]

    rows = np.repeat(kept, ROWS)
    whitener = problem.whitener(level, rows)
    design, residuals = whitener @ problem.design[rows], whitener @ problem.residuals[rows]
    change, covariance, _ = solve(design, residuals, problem.sigmas, np.zeros(len(problem.sigmas)))
    return Correction(
        expectation.change + change[:PARAMETERS],
        covariance[:PARAMETERS, :PARAMETERS],
        {name: (float(change[k]), math.sqrt(covariance[k, k])) for k, name in enumerate(names, PARAMETERS)},
        kept,
        level,
        float(np.sum((residuals - design @ change) ** 2)),
    )
