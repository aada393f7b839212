"""What either filter expects of one return's variance R, until the kernel has measured it from the innovations."""

import math

import numpy as np

from rangegate.astro.least_squares import MEDIAN_TO_SIGMA
from rangegate.astro.uncertainty import free_shapes
from rangegate.filters.estimator import Estimate
from rangegate.track.setup import TrackSetup
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.constants import LIGHT_M_S

_FIRST_SAMPLES = 4.0
"""How many returns an expectation is worth against the measured variance."""
_FEWEST_FREE, _ENOUGH_FREE = 2, 12
"""Degrees of freedom: the fewest that say anything, and the fewest among which a stray return can be told."""
_MOST_RETURNS = 200


def expect_first_scatter(sensors: Records, setup: TrackSetup) -> None:
    """Each profile's jitter, or more for the first station where its earlier passes scattered more."""
    for k, observer in enumerate(setup.observers):
        shown_m = setup.prior.return_sigma_m if observer.station.name == setup.observers[0].station.name else 0.0
        sensors["variance_m2"][k] = max(0.5e-12 * LIGHT_M_S * observer.station.detector.jitter_ps, shown_m) ** 2
    sensors["samples"] = _FIRST_SAMPLES


def expect_scatter(sensors: Records, estimate: Estimate, t_s: Floats, tof_s: Floats, observer: int) -> None:
    """Raises R where true returns scatter more than it says about every curve that the orbit may follow.

    Those are a parabola, and whatever more the estimate's covariance allows over their span. Where they lie
    beyond that covariance, as after a manoeuvre, it is scaled up to them.
    """
    if len(t_s) < 3 + _FEWEST_FREE or np.ptp(t_s) == 0.0:
        return
    some = slice(None, None, math.ceil(len(t_s) / _MOST_RETURNS))
    t_s, tof_s, held_m = t_s[some], tof_s[some], math.sqrt(sensors["variance_m2"][observer])
    parabola = np.vander((t_s - t_s.mean()) / np.ptp(t_s), 3)
    residual_m, root = estimate.residuals_m(t_s, tof_s, observer), estimate.view(t_s, observer).covariance_root[:, 2]
    worse = max(float(np.linalg.norm(residual_m) / np.linalg.norm(root)), 1.0)
    sigma_m = _scatter_m(free_shapes(parabola, worse * root, held_m), residual_m)
    if sigma_m > held_m:
        sensors["variance_m2"][observer], sensors["samples"][observer] = sigma_m**2, _FIRST_SAMPLES


def _scatter_m(shapes: Floats, residual_m: Floats) -> float:
    """The σ about a least-squares fit of the shapes, or 0 where that leaves too few degrees of freedom, ν.

    It is √(eᵀe / (ν − 1)), which errs on the high side where they are few. Where they are enough, residuals beyond
    three times the robust σ, 1.48 times the median deviation, are first left out.
    """
    off_m = residual_m - shapes @ (shapes.T @ residual_m)
    if len(off_m) - shapes.shape[1] >= _ENOUGH_FREE:
        for _ in range(2):
            robust_m = MEDIAN_TO_SIGMA * np.median(np.abs(off_m)) * len(off_m) / (len(off_m) - shapes.shape[1])
            within = np.abs(off_m) <= 3.0 * robust_m
            off_m = residual_m - shapes @ np.linalg.lstsq(shapes[within], residual_m[within])[0]
        off_m = off_m[within]
    free = len(off_m) - shapes.shape[1]
    return math.sqrt(off_m @ off_m / (free - 1)) if free >= _FEWEST_FREE else 0.0
