"""Learns a mount model from the pointing errors that passes have measured, by Bayesian linear regression.

A pass gives y = A m + v: its errors y on the sky, the partials A of the model's terms m, and v with the pass's own
covariance plus what no term describes. Two sizes are unknown: how far the terms lie from the profile's, and that
remainder. Both take a few trial values, which are weighted by their marginal likelihoods. So a profile that flatters
its mount is found out, and one that is right keeps its confidence.

A pass that a knocked mount would explain far better than the model does is left out. Two such in a row are a knock,
and the model starts again from them. The first few are tried again at the end, each against all the others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from rangegate.pointing.model import (
    RANGED_SKY_DEG,
    coefficients_arcsec,
    learnt_sigma_arcsec,
    on_sky_arcsec,
    term_partials,
)
from rangegate.timescales import Instant
from rangegate.track.outputs import MountErrors
from rangegate.track.setup import LearntMount
from rangegate_kernel.arrays import Floats
from rangegate_kernel.pointing.axes import TERMS
from rangegate_stations.schema import Mount, Station

MOST_PASSES = 60
"""The latest that count. More would fix the terms better, and follow the seasons' drift more slowly."""

_TERM_SHARES = np.array([0.15 if term in ("ACEC", "ACES", "ECES") else 0.05 if term == "TX" else 0.6 for term in TERMS])
"""Each term's σ for a mount that is 1″ off on each axis. The seven usual terms take nearly all of that."""
_SIZES_ARCSEC = np.array([3.0, 8.0, 20.0, 60.0])
_STATED_SHARE = 0.6
"""The chance that the profile is right about the size of its mount's error, and not one of the larger sizes."""
_RESIDUALS_ARCSEC = np.array([0.5, 1.0, 2.0, 4.0, 8.0, 16.0])
_RESIDUAL_WEIGHTS = np.array([0.3, 0.3, 0.2, 0.1, 0.06, 0.04])
_SHARED = 0.7
"""How much of the remainder's variance is common to a whole pass."""
_KNOCK_ARCSEC = 30.0
_SUSPECT_LOG_ODDS = 4.0
_UNTESTED = 4
"""So many passes come before the model can contradict them anywhere in the sky."""
_KNOCK_IS_NEWS = 5
"""For so many passes."""


class Use(StrEnum):
    USED = "used"
    LEFT_OUT = "left out"
    BEFORE_KNOCK = "before the knock"


class Learning(NamedTuple):
    model: LearntMount | None
    uses: list[Use]
    """What became of each pass."""
    knock: int | None
    """The first pass after the latest knock, if there was one."""


class _Normal(NamedTuple):
    """Normal equations for each trial remainder: AᵀW A, AᵀW y, and yᵀW y − ln |W|."""

    matrix: Floats
    vector: Floats
    square: Floats


def _normal(errors: MountErrors) -> _Normal:
    places, y = len(errors.azimuth_deg), errors.error_arcsec.ravel()
    a = term_partials(TERMS, errors.azimuth_deg, errors.elevation_deg).reshape(2 * places, -1)
    shape = np.kron(_SHARED + (1.0 - _SHARED) * np.eye(places), np.eye(2))
    covariances = errors.covariance_arcsec2 + _RESIDUALS_ARCSEC[:, None, None] ** 2 * shape
    weights = np.linalg.inv(covariances)
    return _Normal(a.T @ weights @ a, weights @ y @ a, weights @ y @ y + np.linalg.slogdet(covariances)[1])


@dataclass(frozen=True, eq=False)
class _Regression:
    """The prior N(m₀, diag(σ²)) for each trial size, and the passes so far."""

    mean_arcsec: Floats
    sizes_arcsec: Floats
    size_weights: Floats
    normal: _Normal

    @classmethod
    def about(cls, mean_arcsec: Floats, stated_arcsec: float) -> Self:
        sizes = np.append(max(stated_arcsec, 0.1), _SIZES_ARCSEC[stated_arcsec < _SIZES_ARCSEC])
        weights = np.append(_STATED_SHARE, np.full(len(sizes) - 1, (1.0 - _STATED_SHARE) / max(len(sizes) - 1, 1)))
        trials, terms = len(_RESIDUALS_ARCSEC), len(TERMS)
        nothing = _Normal(np.zeros((trials, terms, terms)), np.zeros((trials, terms)), np.zeros(trials))
        return cls(mean_arcsec, sizes, weights / weights.sum(), nothing)

    def with_pass(self, normal: _Normal, sign: float = 1.0) -> Self:
        """With a sign of −1 it is taken out again."""
        return replace(self, normal=_Normal(*(own + sign * its for own, its in zip(self.normal, normal, strict=True))))

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """By trial size and remainder: the logarithm of its weight, and the terms' mean and covariance.

        With b = AᵀW (y − A m₀), the covariance is P = (AᵀW A + diag(σ⁻²))⁻¹ and the mean m₀ + P b. Twice the
        logarithm of the marginal likelihood is bᵀP b − (y − A m₀)ᵀW (y − A m₀) + ln (|W| |P| / Π σ²).
        """
        (matrix, vector, square), mean = self.normal, self.mean_arcsec
        variances = (self.sizes_arcsec[:, None] * _TERM_SHARES) ** 2
        covariances = np.linalg.inv(matrix + (np.eye(len(TERMS)) / variances[:, None])[:, None])
        b = vector - matrix @ mean
        steps = np.matvec(covariances, b)
        twice = np.vecdot(steps, b) - square + (vector + b) @ mean + np.linalg.slogdet(covariances)[1]
        twice -= np.log(variances).sum(axis=1)[:, None]
        return 0.5 * twice + np.log(np.outer(self.size_weights, _RESIDUAL_WEIGHTS)), mean + steps, covariances

    def log_evidence(self) -> float:
        return float(np.logaddexp.reduce(self.solve()[0], axis=None))

    def model(self) -> LearntMount:
        """The mean and the covariance of the mixture over all trials."""
        log_weights, means, covariances = self.solve()
        weights = np.exp(log_weights - np.logaddexp.reduce(log_weights, axis=None))
        mean = np.tensordot(weights, means, 2)
        apart = means - mean
        covariance = np.tensordot(weights, covariances + apart[..., None] * apart[..., None, :], 2)
        residual_arcsec = math.sqrt(weights.sum(axis=0) @ _RESIDUALS_ARCSEC**2)
        return LearntMount(dict(zip(TERMS, mean.tolist(), strict=True)), covariance, residual_arcsec)

    def knocked(self) -> Self:
        return self.about(coefficients_arcsec(self.model().terms_arcsec), _KNOCK_ARCSEC)

    def odds_against(self, normal: _Normal) -> float:
        """The logarithm of a further pass's likelihood after a knock, over that with none."""
        as_it_is = self.with_pass(normal).log_evidence() - self.log_evidence()
        return self.knocked().with_pass(normal).log_evidence() - as_it_is


def learn_mount(mount: Mount, passes: Sequence[MountErrors]) -> Learning:
    """From the passes of one mount, oldest first."""
    if not passes:
        return Learning(None, [], None)
    held = _Regression.about(coefficients_arcsec(mount.model_arcsec), mount.pointing_error_arcsec)
    normals, uses, knock = list(map(_normal, passes)), list[Use](), None
    for number, normal in enumerate(normals):
        if held.odds_against(normal) < _SUSPECT_LOG_ODDS:
            held = held.with_pass(normal)
            uses.append(Use.USED)
        elif uses[-1:] != [Use.LEFT_OUT]:
            uses.append(Use.LEFT_OUT)
        else:
            knock = number - 1 if Use.USED in uses else knock
            held = held.knocked().with_pass(normals[number - 1]).with_pass(normal)
            uses = [Use.BEFORE_KNOCK] * (number - 1) + [Use.USED] * 2
    if len(used := [number for number, use in enumerate(uses) if use is Use.USED]) > _UNTESTED:
        odds, worst = max((held.with_pass(normals[k], -1.0).odds_against(normals[k]), k) for k in used[:_UNTESTED])
        if odds >= _SUSPECT_LOG_ODDS:
            held, uses[worst] = held.with_pass(normals[worst], -1.0), Use.LEFT_OUT
    model = held.model()
    if uses[-1] is Use.LEFT_OUT:  # until the next pass says which was right, the search allows for both
        miss_arcsec = math.sqrt(np.mean(residuals_arcsec(model, passes[-1]) ** 2))
        model = replace(model, residual_arcsec=math.hypot(model.residual_arcsec, 0.5 * miss_arcsec))
    return Learning(model, uses, knock)


def residuals_arcsec(model: LearntMount, errors: MountErrors) -> Floats:
    """What a model leaves of a pass's errors."""
    return errors.error_arcsec - on_sky_arcsec(model.terms_arcsec, errors.azimuth_deg, errors.elevation_deg)


@dataclass(frozen=True, eq=False)
class MountPass:
    """One pass's measurement of a mount, as it is stored."""

    track: str
    target: str
    station: Station
    end: Instant
    errors: MountErrors


@dataclass(frozen=True, eq=False)
class MountHistory:
    """A station's passes, oldest first, and what was learnt from them."""

    station: Station
    passes: Sequence[MountPass]
    model: LearntMount
    uses: list[Use]
    knock: int | None

    @classmethod
    def of(cls, passes: Sequence[MountPass], station: Station | None = None) -> Self:
        """From at least one pass. The station's profile is the last pass's unless given."""
        station, passes = station or passes[-1].station, passes[-MOST_PASSES:]
        model, uses, knock = learn_mount(station.mount, [one.errors for one in passes])
        assert model is not None
        return cls(station, passes, model, uses, knock)

    @property
    def sigmas_arcsec(self) -> dict[str, float]:
        sigmas_arcsec = np.sqrt(self.model.covariance_arcsec2.diagonal())
        return dict(zip(self.model.terms_arcsec, sigmas_arcsec.tolist(), strict=True))

    @property
    def pointing_error_arcsec(self) -> float:
        return learnt_sigma_arcsec(self.model, *RANGED_SKY_DEG)

    @property
    def warning(self) -> str | None:
        """What the operator should know just now."""
        if self.uses[-1] is Use.LEFT_OUT:
            miss_arcsec = np.linalg.norm(residuals_arcsec(self.model, self.passes[-1].errors), axis=1).mean()
            return (
                f"the pass that ended at {self.passes[-1].end.iso(0)} lay {miss_arcsec:.0f}″ from the mount model of "
                f"{self.station.name}, and is left out of it unless the next one agrees"
            )
        if self.knock is not None and len(self.passes) - self.knock <= _KNOCK_IS_NEWS:
            return (
                f"the mount of {self.station.name} was knocked before {self.passes[self.knock].end.iso(0)}, "
                "and its model is being learnt anew"
            )
        return None
