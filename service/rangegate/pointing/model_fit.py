"""Fits a mount model to star residuals, by least squares on the sky."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.stars import Stars
from rangegate.pointing.model import term_partials
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.pointing.axes import TERMS

USUAL_TERMS = ("IA", "IE", "CA", "NPAE", "AN", "AW", "TF")
_OUTLIER_SIGMAS = 5.0
"""Fewer would catch nearer misidentifications, and drop good stars where the model lacks a term. A judgement."""
_FINEST_ARCSEC = 0.01
"""A floor under σ, so that rounding makes no outlier among perfect stars."""
_MOST_MAGNIFIED = 100.0
"""A fit whose error somewhere on the sky is this many times a star's is no fit."""


class ModelFit(NamedTuple):
    model_arcsec: dict[str, float]
    sigmas_arcsec: dict[str, float]
    used: Flags
    misses_arcsec: Floats
    """How far each star is from the model, on the sky."""
    before_arcsec: float
    """The root mean square on the sky of the stars used, with no model."""
    sigma_arcsec: float
    """What the model leaves (1σ on each axis)."""


def fit_mount_model(stars: Stars, terms: Sequence[str] = USUAL_TERMS) -> ModelFit:
    """Linear least squares on (ΔA cos E, ΔE), with outliers, probably misidentified stars, left out one at a time.

    Leaving out a star with residuals r and design rows H lowers the sum of squares by rᵀ (I − H C Hᵀ)⁻¹ r, where C is
    the inverse of the normal matrix. The star for which that is largest is tested against the others' variance.
    """
    for term in terms:
        if term not in TERMS:
            raise InputError(f"{term[:20]!r} is not a term; the terms are {', '.join(TERMS)}")
    if len(stars.lines) < max(len(terms), 2):
        raise InputError(f"{len(terms)} terms need at least {max(len(terms), 2)} stars, not {len(stars.lines)}")
    design = term_partials(terms, stars.azimuth_deg, stars.elevation_deg)
    measured = (stars.residuals_arcsec * _on_sky(stars.elevation_deg)).T
    used = np.ones(len(measured), bool)
    sizes, sigma_arcsec, covariance = _solve(design, measured)
    _check_coverage(terms, covariance)
    while used.sum() > len(terms) + 2:
        # Each star is judged against the fit without it: one outlier would inflate σ enough to hide in it.
        left = measured - design @ sizes
        freedom = np.eye(2) - design @ covariance @ design.transpose(0, 2, 1)
        saved = np.einsum("ki,kij,kj->k", left, np.linalg.pinv(freedom), left) * used
        others = ((left[used] ** 2).sum() - saved.max()) / (2 * used.sum() - 2 - len(terms))
        if saved.max() <= _OUTLIER_SIGMAS**2 * max(others, _FINEST_ARCSEC**2):
            break
        used[saved.argmax()] = False
        sizes, sigma_arcsec, covariance = _solve(design[used], measured[used])
    _check_coverage(terms, covariance)
    return ModelFit(
        dict(zip(terms, sizes.tolist(), strict=True)),
        dict(zip(terms, (sigma_arcsec * np.sqrt(np.diag(covariance))).tolist(), strict=True)),
        used,
        np.linalg.norm(measured - design @ sizes, axis=1),
        float(np.sqrt(2.0 * np.mean(measured[used] ** 2))),
        sigma_arcsec,
    )


def _on_sky(elevation_deg: Floats) -> Floats:
    return np.array([np.cos(np.radians(elevation_deg)), np.ones(len(elevation_deg))])


def _solve(design: Floats, measured: Floats) -> tuple[Floats, float, Floats]:
    """The terms, the residuals' σ, and the terms' covariance for a σ of 1."""
    rows, values = design.reshape(measured.size, -1), measured.ravel()
    left, singular, right = np.linalg.svd(rows, full_matrices=False)
    inverse = right.T / np.maximum(singular, 1e-9)
    sizes = inverse @ (left.T @ values)
    sigma_arcsec = np.sqrt(((values - rows @ sizes) ** 2).sum() / (len(values) - len(sizes)))
    return sizes, float(sigma_arcsec), inverse @ inverse.T


def _check_coverage(terms: Sequence[str], covariance: Floats) -> None:
    azimuth_deg, elevation_deg = np.mgrid[0.0:360.0:30.0, 20.0:81.0:20.0].reshape(2, -1)
    sky = term_partials(terms, azimuth_deg, elevation_deg)
    if np.einsum("kai,ij,kaj->ka", sky, covariance, sky).max() > _MOST_MAGNIFIED**2:
        weakest = ", ".join(terms[k] for k in np.argsort(-np.diag(covariance))[:3])
        raise InputError(f"these stars cannot fix {weakest}: spread them over the sky, or fit fewer terms")
