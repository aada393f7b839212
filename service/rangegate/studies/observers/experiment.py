"""The cases of the paper's table 1, and the product's filters run through one of them."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Orbit
from rangegate.estimation.dynamics import KEPLER
from rangegate.estimation.sweeps import sweep
from rangegate.studies.observers.scene import EPOCH, SPAN_S, observer_in_orbit, orbit_with_process_noise, ranges_from
from rangegate_kernel.arrays import Floats

IN_PLANE = ((0.0, 0.0), (120.0, 0.0), (240.0, 0.0))
REVOLUTION_S = 5724.0
"""Of the standard case's orbit."""


class RangingCase(NamedTuple):
    """The defaults are those of the paper's figure 1."""

    range_sigma_m: float = 10.0
    noise_m_s2: float = 1e-3
    interval_s: float = 60.0
    speed_m_s: float = 7500.0
    first_sigmas: tuple[float, float] = (10e3, 1e3)
    """Of each component of the position (m) and the velocity (m/s). The first estimate is off by just as much."""
    axes: int = 2
    nominal_off_m: float | None = None
    """With it the filter is linearised, about an orbit that starts this far out from the true one."""
    observers: tuple[tuple[float, float], ...] = IN_PLANE
    """The phase and the inclination of each, in degrees."""
    phase_deg: float = 0.0


STANDARD = RangingCase()
VARIED = {
    "ranges of 1 km": RangingCase(range_sigma_m=1e3),
    "a hundredth of the dynamic noise": RangingCase(noise_m_s2=1e-5),
    "ranges every 10 s": RangingCase(interval_s=10.0),
    "eccentric orbit": RangingCase(speed_m_s=8500.0),
    "worse start": RangingCase(first_sigmas=(100e3, 2e3)),
}
IN_SPACE = RangingCase(axes=3)
LINEARISED = RangingCase(nominal_off_m=1e3)
FOURTH_OBSERVER = RangingCase(axes=3, observers=(*IN_PLANE, (45.0, 90.0)))
CONSTELLATION = [RangingCase(phase_deg=phase_deg) for phase_deg in (0.0, 120.0, 240.0)]


class MonteCarloRuns(NamedTuple):
    """A case after each set of ranges. The arrays run over runs, times, and then components or observers."""

    t_s: Floats
    true_position_m: Floats
    position_error_m: Floats
    position_sigma_m: Floats
    velocity_error_m_s: Floats
    velocity_sigma_m_s: Floats
    innovations: Floats

    def during(self, first_s: float, last_s: float = SPAN_S) -> "MonteCarloRuns":
        kept = (self.t_s >= first_s) & (self.t_s <= last_s)
        return MonteCarloRuns(self.t_s[kept], *(table[:, kept] for table in self[1:]))

    @property
    def overconfidence(self) -> Floats:
        """For each run, √mean((error / σ)²) over the position's components. It is 1 for a consistent filter."""
        return np.array([rms(run) for run in self.position_error_m / self.position_sigma_m])


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def rms_by_time(table: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(table**2, axis=(0, 2))))


def spacing_errors_m(satellites: list[MonteCarloRuns]) -> Floats:
    """Estimated less true distance from each satellite to the next, which is what keeping a constellation needs."""
    true_m = np.stack([one.true_position_m for one in satellites], axis=2)
    estimated_m = true_m + np.stack([one.position_error_m for one in satellites], axis=2)
    estimated, true = (np.linalg.norm(ring - np.roll(ring, 1, axis=2), axis=3) for ring in (estimated_m, true_m))
    return np.asarray(estimated - true)


def _turned(state: Floats, angle_deg: float) -> Floats:
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return np.ravel(state.reshape(2, 3) @ [[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])


def run_case(case: RangingCase, runs: int, seed: np.random.SeedSequence) -> MonteCarloRuns:
    """The EKF of the paper's equations 4 to 8, or the linearised filter, in `sweep`'s square-root form.

    Cases with the same seed, interval and axes meet the same draws, so they differ by what is varied alone.
    """
    count, rng = len(case.observers), np.random.default_rng(seed)
    rows = ranges_from([observer_in_orbit(*place) for place in case.observers], case.interval_s, case.range_sigma_m)
    noise_m2_s3 = case.noise_m_s2**2  # the paper's Q is a spectral density
    start, sigmas = np.array([7000e3, 0.0, 0.0, 0.0, case.speed_m_s, 0.0]), np.repeat(case.first_sigmas, 3)

    def orbit(off: Floats) -> Orbit:
        return Orbit.of(EPOCH, _turned(start + off, case.phase_deg), KEPLER)

    first, covariance_sqrt = (
        orbit(sigmas * np.tile([1, 1, 0], 2)),
        np.diag(sigmas * np.tile(np.arange(3) < case.axes, 2)),
    )
    nominal = None if case.nominal_off_m is None else orbit(case.nominal_off_m * np.eye(6)[0])
    last_of_each = slice(count - 1, None, count)
    position, velocity, results = slice(case.axes), slice(3, 3 + case.axes), []
    for _ in range(runs):
        truth = orbit_with_process_noise(_turned(start, case.phase_deg), noise_m2_s3, case.axes, rows.t_s, rng)
        swept = sweep(
            first, covariance_sqrt, rows.simulated(truth, rng), nominal=nominal, process_noise_m2_s3=noise_m2_s3
        )
        ranged = np.isin(swept.t_s, rows.t_s)  # the sweep adds a row at its start
        errors = (swept.states[ranged] - truth)[last_of_each]
        filter_sigmas = np.sqrt(np.diagonal(swept.covariances[ranged][last_of_each], axis1=1, axis2=2))
        parts = (table[:, part] for part in (position, velocity) for table in (errors, filter_sigmas))
        results.append((truth[last_of_each, position], *parts, swept.innovations[ranged].reshape(-1, count)))
    return MonteCarloRuns(rows.t_s[last_of_each], *map(np.array, zip(*results, strict=True)))
