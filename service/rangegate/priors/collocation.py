"""Least-squares collocation: the orbit now, from evidence of different ages, some of it false.

Each piece of evidence is a pseudo-observation yᵢ, six numbers about the orbit at a time tᵢ:
    yᵢ = Hᵢ (x + wᵢ) + Bᵢ b + vᵢ
x corrects the orbit's values, b are biases, vᵢ has unit variance, and wᵢ is the process noise from tᵢ until now. So
older pieces say less of the present, and their errors are correlated:
    C = I + λ² W,   Wᵢⱼ = Hᵢ Q(max(tᵢ, tⱼ)) Hⱼᵀ
Generalised least squares with C gives x and b. The process noise's level λ is judged by marginal likelihood, and each
piece is tested against what all the others predict for it.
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
"""Far beyond chance for six numbers, since real errors have long tails. A judgement: a lower one loses sound passes,
and a higher one lets a faulty one pull the orbit."""


class Evidence(NamedTuple):
    """A pseudo-observation: a pass, or a segment of a source, compressed to six rows of unit variance."""

    t_s: float
    residuals: Floats
    partials: Floats
    biases: tuple[BiasTerm, ...] = ()


class APriori(NamedTuple):
    """What is believed before any evidence."""

    change: Floats
    sigmas: Floats
    noise_covariances: Floats
    """Q(tᵢ) for each piece of evidence: `process_noise_covariances`."""
    levels: tuple[float, ...]
    """The values of λ to try, ascending."""
    log_level_sigma: float
    """The σ of ln λ, whose prior is Gaussian about 0."""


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
    process_noise: Floats
    """W: the covariance that the process noise adds to the rows at λ = 1."""

    def whitener(self, level: float, rows: Flags) -> Floats:
        """L⁻¹, where L Lᵀ = C for these rows."""
        noise = np.eye(rows.sum()) + level**2 * self.process_noise[np.ix_(rows, rows)]
        return np.asarray(np.linalg.inv(np.linalg.cholesky(noise)))


def _assemble(evidence: Sequence[Evidence], a_priori: APriori) -> tuple[_Problem, list[str]]:
    bias_sigmas = {term.name: term.sigma for piece in evidence for term in piece.biases}
    columns = {name: PARAMETERS + k for k, name in enumerate(bias_sigmas)}
    design = np.zeros((len(evidence), ROWS, PARAMETERS + len(columns)))
    for rows, piece in zip(design, evidence, strict=True):
        rows[:, :PARAMETERS] = piece.partials
        for term in piece.biases:
            rows[:, columns[term.name]] = term.partials
    partials = design[:, :, :PARAMETERS]
    flat = partials.reshape(-1, PARAMETERS)
    # Two pieces share the process noise since the later of them.
    own = (partials @ a_priori.noise_covariances).reshape(-1, PARAMETERS) @ flat.T
    t_s = np.repeat([piece.t_s for piece in evidence], ROWS)
    problem = _Problem(
        design.reshape(len(flat), -1),
        np.concatenate([piece.residuals for piece in evidence]) - flat @ a_priori.change,
        np.concatenate([a_priori.sigmas, list(bias_sigmas.values())]),
        np.where(t_s[:, None] >= t_s, own, own.T),
    )
    return problem, list(columns)


def _screen(problem: _Problem, level: float) -> tuple[float, Flags]:
    """Leave-one-out χ² tests: refuses the worst piece until the rest agree. Returns the cost, and the pieces kept.

    With A the design of x and b, Σ their prior covariance, and M = (C + A Σ Aᵀ)⁻¹, found by QR:
        cost = −2 ln likelihood = yᵀ M y + ln det C + ln det(Aᵀ C⁻¹ A + Σ⁻¹) + a constant
        χᵢ² = (M y)ᵢᵀ Mᵢᵢ⁻¹ (M y)ᵢ
    Refusing piece i replaces M by the Schur complement of Mᵢᵢ, and its χ² in the cost by the limit.
    """
    count = len(problem.residuals)
    whitener = problem.whitener(level, np.ones(count, dtype=np.bool_))
    basis, triangle = np.linalg.qr(np.vstack([whitener @ problem.design, np.diag(1.0 / problem.sigmas)]))
    unfitted = np.pad(whitener, ((0, len(problem.sigmas)), (0, 0))) - basis @ (basis[:count].T @ whitener)
    left = unfitted @ problem.residuals
    precision, weighted = unfitted.T @ unfitted, unfitted.T @ left
    cost = left @ left + 2.0 * (np.log(np.abs(np.diag(triangle))).sum() - np.log(np.diag(whitener)).sum())

    pieces = np.arange(count // ROWS)
    kept = np.ones(len(pieces), dtype=np.bool_)
    while kept.sum() > 1:
        own = precision.reshape(len(pieces), ROWS, len(pieces), ROWS)[pieces, :, pieces] + 1e-12 * np.eye(ROWS)
        own_weighted = weighted.reshape(-1, ROWS, 1)[kept]
        chi_squares = np.sum(own_weighted * np.linalg.solve(own[kept], own_weighted), axis=(1, 2))
        if chi_squares.max() < _REFUSED_CHI_SQUARE:
            break
        worst = pieces[kept][chi_squares.argmax()]
        rows = slice(ROWS * worst, ROWS * (worst + 1))
        gain = np.linalg.solve(own[worst], precision[rows]).T
        precision, weighted = precision - gain @ precision[rows], weighted - gain @ weighted[rows]
        cost += _REFUSED_CHI_SQUARE - chi_squares.max()
        kept[worst] = False
    return float(cost), kept


def collocate(evidence: Sequence[Evidence], a_priori: APriori) -> Correction:
    """The estimate at the level of process noise that the evidence suggests: on the high side, where it says little.

    λ² is its posterior mean over the levels tried, with weights exp(−½ (cost + (ln λ / σ)²)). The pieces kept are those
    of the likeliest level. The trials stop at a level that refuses nothing and is e³ times less likely than the best.
    """
    problem, names = _assemble(evidence, a_priori)
    screened: list[tuple[float, Flags]] = []
    for level in a_priori.levels:
        cost, kept = _screen(problem, level)
        screened.append((cost + (math.log(level) / a_priori.log_level_sigma) ** 2, kept))
        if kept.all() and screened[-1][0] > min(cost for cost, _ in screened) + 6.0:
            break
    costs = np.array([cost for cost, _ in screened])
    weights = np.exp(-0.5 * (costs - costs.min()))
    level = math.sqrt(np.average(np.square(a_priori.levels[: len(costs)]), weights=weights))
    kept = screened[costs.argmin()][1]

    rows = np.repeat(kept, ROWS)
    whitener = problem.whitener(level, rows)
    design, residuals = whitener @ problem.design[rows], whitener @ problem.residuals[rows]
    change, covariance, _ = solve(design, residuals, problem.sigmas, np.zeros(len(problem.sigmas)))
    return Correction(
        a_priori.change + change[:PARAMETERS],
        covariance[:PARAMETERS, :PARAMETERS],
        {name: (float(change[k]), math.sqrt(covariance[k, k])) for k, name in enumerate(names, PARAMETERS)},
        kept,
        level,
        float(np.sum((residuals - design @ change) ** 2)),
    )
