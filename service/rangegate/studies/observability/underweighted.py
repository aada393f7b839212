"""An orbit from no prior, by the thesis's four EKF sweeps with measurement underweighting and a fading memory.

The two constants were tuned together on the 17 cases that converge in the thesis, at seeds 1 to 10.
"""

import math

import numpy as np

from rangegate.astro.dynamics import Orbit, OrbitError, propagate
from rangegate.estimation.dynamics import KEPLER
from rangegate.estimation.measurements import Measurements
from rangegate.estimation.sweeps import sweep
from rangegate.estimation.trial_orbits import WIDE_ROOT, trial_orbits

UNDERWEIGHTING = 1.0
"""β: an update at most halves a variance. With less, the covariance collapses before the estimate is near. With more,
it shrinks too slowly for the 25 or so instants of a pass."""
INFLATION = 100.0
"""Of the covariance, between sweeps. With less, the filter keeps what it learnt on a poor linearisation. With more,
the next sweep's first updates throw a good estimate off, as the thesis's return to its first covariance does."""


def first_orbit_by_sweeps(measurements: Measurements, sweeps: int) -> Orbit | None:
    """Of the thesis's four tries, the one that ends with the least residuals (section V.2). None if all run away."""
    ends = []
    for trial in trial_orbits(measurements, KEPLER):
        try:
            with np.errstate(all="ignore"):
                orbit = _swept(trial, measurements, sweeps)
                ends.append((_chi_square(orbit, measurements), orbit))
        except (OrbitError, np.linalg.LinAlgError):
            continue
    return min((end for end in ends if math.isfinite(end[0])), key=lambda end: end[0], default=(0.0, None))[1]


def _swept(orbit: Orbit, measurements: Measurements, sweeps: int) -> Orbit:
    """Table IV.4, except that each later sweep starts from P ← `INFLATION` · P in place of P ← P_init."""
    covariance_sqrt, rows = WIDE_ROOT, measurements.take(measurements.since(orbit.epoch) > -1e-6)
    for number in range(sweeps):
        swept = sweep(orbit, covariance_sqrt, rows, backward=bool(number % 2), underweighting=UNDERWEIGHTING)
        orbit, covariance_sqrt, rows = swept.orbit, np.linalg.cholesky(INFLATION * swept.covariances[-1]), measurements
    return orbit


def _chi_square(orbit: Orbit, measurements: Measurements) -> float:
    """Σ ((observed − computed) / σ)² over the pass."""
    t_s = measurements.since(orbit.epoch)
    residuals, _ = measurements.against(propagate(orbit, t_s[0], t_s[-1], through_ground=True).states(t_s))
    return float(np.sum((residuals / measurements.sigmas) ** 2))
