"""Covariance inflation: what the default filter assumes, and how that gives way when true returns contradict it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rangegate.filters.linearised.linearisation import Grid, grid_for, prior_root
from rangegate.filters.linearised.points import new_points
from rangegate.track.prior import Prior
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.filtering.association import REFUSE_SIGMAS
from rangegate_kernel.linearised.kalman import PointKind

MOST_TRIALS = 12
"""How many of the contradicting returns a remedy is tried on."""

_FITS_SIGMAS = 4.0
_STEP_MARGIN = 10.0
_MOST_PROCESS_NOISE_M2_S3 = 1e-3


class Assumptions(NamedTuple):
    prior: Prior
    grid: Grid
    root: Floats
    process_noise_m2_s3: float

    @classmethod
    def of(cls, prior: Prior, sites: list[Site]) -> "Assumptions":
        return cls(prior, grid_for(prior, sites), prior_root(prior), prior.process_noise_m2_s3)


def looser_assumptions(assumed: Assumptions, sites: list[Site], has_points: bool) -> Iterator[tuple[Assumptions, str]]:
    """What may have been wrong, the likeliest first, with the words for the operator."""
    if (fallback := assumed.prior.fallback) is not None:
        assumed = Assumptions.of(fallback, sites)
        yield assumed, f"dropped back to the plain prior ({fallback.source})"
    if has_points and assumed.process_noise_m2_s3 < _MOST_PROCESS_NOISE_M2_S3:
        looser = assumed._replace(process_noise_m2_s3=100.0 * assumed.process_noise_m2_s3)
        yield looser, "allowed ten times the unmodelled acceleration"
    for factor in (5, 25, 125):
        yield assumed._replace(root=factor * assumed.root), f"took the prior to be {factor} times as uncertain"


def explains(sweep: Floats, points: Records, trials: int, sigma_m: float) -> bool:
    """Whether a refit's innovations are small enough for the trials, which come last, and the points before them."""
    innovations, variances = sweep.T
    judged = points["kind"] == PointKind.RANGE
    judged[: max(len(points) - trials - MOST_TRIALS, 0)] = False
    noise = np.maximum(points["variance"], sigma_m**2)
    sigmas = np.abs(innovations) / np.sqrt(variances + noise)
    # A stray point is forgiven, but not one that drags the estimate along, so that those after it seem to fit.
    dragged = judged & (variances > noise) & (sigmas > REFUSE_SIGMAS)
    return bool(np.sum(sigmas[judged] > _FITS_SIGMAS) <= trials // 6 and not dragged.any())


def is_a_step(stored: Records, t_s: Floats, misses_m: Floats, sigma_m: float) -> bool:
    """Whether the misses are too steady to have grown since the last good point, as an orbit's error would have."""
    if len(stored) == 0 or len(t_s) < 2 or np.ptp(t_s) == 0:
        return False
    spans = max((t_s.max() - stored["t_s"].max()) / np.ptp(t_s), 1.0)
    return bool(np.abs(misses_m).min() > _STEP_MARGIN * spans * (np.ptp(misses_m) + sigma_m))


def kick(stored: Records, t_s: Floats, misses_m: Floats, sigma_m: float, observer: int) -> Records:
    """A point that lets the track jump just before the misses: for a step in the ranges, a thrust or a wild start."""
    before_s = float(t_s.min() if len(t_s) else stored["t_s"].max()) - 1e-6
    jump_m = max(float(np.abs(misses_m).max(initial=0.0)), 10.0 * sigma_m)
    rate_m_s = jump_m / 50.0 + (np.ptp(misses_m) / max(np.ptp(t_s), 1.0) if len(t_s) else 0.0)
    return new_points(PointKind.KICK, observer, np.array([before_s]), value=jump_m, variance=rate_m_s**2)
