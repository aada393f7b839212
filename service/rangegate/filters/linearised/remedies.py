"""Covariance inflation: what the default filter assumes, and how that gives way when true returns contradict it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rangegate.filters.linearised.linearisation import Grid, grid_for, prior_root
from rangegate.filters.linearised.points import new_points
from rangegate.track.prior import EARLIEST_S, Prior
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.constants import EARTH_GM_M3_S2
from rangegate_kernel.dynamics.arc import states_in_pass_frame
from rangegate_kernel.filtering.association import REFUSE_SIGMAS
from rangegate_kernel.filtering.square_root import add_noise
from rangegate_kernel.linearised.kalman import PointKind

MOST_TRIALS = 12
"""How many of the contradicting returns a remedy is tried on."""

_FITS_SIGMAS = 4.0
_LOG_UNLIKELY = -3.0
_MANOEUVRE_S = 0.5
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


class Remedy(NamedTuple):
    assumed: Assumptions
    text: str | None
    """For the operator."""
    log_prior: float = 0.0


def looser_assumptions(
    held: Assumptions, sites: list[Site], has_points: bool, as_it_is: bool
) -> Iterator[list[Remedy]]:
    """What may have been wrong, the likeliest first. Within a list, the marginal likelihood is to choose."""
    first = [Remedy(held, None)] * as_it_is
    if fallback := held.prior.fallback:
        text = f"dropped back to the plain prior ({fallback.source})"
        first.append(Remedy(Assumptions.of(fallback, sites), text, _LOG_UNLIKELY))
    plain = first[-1].assumed if fallback else held
    manoeuvre = Remedy(
        held._replace(root=_with_time_bias(held)), "allowed for a manoeuvre along the track", _LOG_UNLIKELY
    )
    yield first if has_points else [*first, manoeuvre]
    if has_points and plain.process_noise_m2_s3 < _MOST_PROCESS_NOISE_M2_S3:
        looser = plain._replace(process_noise_m2_s3=100.0 * plain.process_noise_m2_s3)
        yield [Remedy(looser, "allowed ten times the unmodelled acceleration"), manoeuvre]
    for factor in (5, 25, 125):
        yield [Remedy(plain._replace(root=factor * plain.root), f"took the prior to be {factor} times as uncertain")]


def log_likelihood(sweep: Floats, points: Records) -> float:
    """Of a refit's points, from their innovations ν with the variances α: −½ Σ (ν²/α + ln α)."""
    measured = points["kind"] != PointKind.KICK
    innovations, variances = sweep[measured, 0], sweep[measured, 1] + points["variance"][measured]
    return -0.5 * float(np.sum(innovations**2 / variances + np.log(variances)))


def _with_time_bias(assumed: Assumptions) -> Floats:
    """A root of 4 P + (τ ẋ)(τ ẋ)ᵀ: the orbit may run a time τ early or late, and be a little worse in all else."""
    position_m, velocity_m_s = states_in_pass_frame(assumed.prior.arc, np.array([EARLIEST_S])).reshape(2, 3)
    rate = np.append(velocity_m_s, -EARTH_GM_M3_S2 * position_m / np.linalg.norm(position_m) ** 3)
    root = 2.0 * np.ascontiguousarray(assumed.root)
    add_noise(root, _MANOEUVRE_S * rate[:, None])
    return root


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
