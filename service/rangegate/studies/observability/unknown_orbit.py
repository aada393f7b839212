"""Sections V.1 to V.4: which measurements of one pass give an orbit, with no prior."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Orbit
from rangegate.estimation.dynamics import KEPLER, Dynamics, moved
from rangegate.estimation.fitting import Undetermined, fit
from rangegate.estimation.observability import Observability, observability
from rangegate.estimation.refinement import FitOptions
from rangegate.estimation.sweeps import Sweep
from rangegate.estimation.trial_orbits import to_and_fro, trial_orbits
from rangegate.studies.observability.orbits import EPOCH, GEOSTATIONARY, ORBITS, SimulatedPass, observe_pass, station
from rangegate.studies.observability.underweighted import first_orbit_by_sweeps
from rangegate_kernel.constants import EARTH_RADIUS_M
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Target

SWEEPS, FURTHER_SWEEPS = 4, 8
AS_PUBLISHED, SWEPT_FURTHER, UNDERWEIGHTED, BATCH_FIT = METHODS = (
    f"{SWEEPS} sweeps",
    f"{SWEEPS + FURTHER_SWEEPS} sweeps",
    f"{SWEEPS} underweighted sweeps",
    "today's fit",
)
PROCESS_NOISE_M2_S3 = 100.0
"""For the one figure that has any. More keeps the covariance from collapsing, and leaves the estimate noisier. It is
the better of two values tried on the cases with an azimuth."""
FOUND_SHARE = 0.01
"""Of the semi-major axis: an orbit is found if it stays so near the true one throughout the pass.

A judgement, since the thesis judges by eye. Much less would fail an optimal estimate, whose weakest σ reaches half of
this in the cases that converge in the thesis. Much more would pass a mirror image of the orbit."""

RANGING = (Observable.RANGE, Observable.RANGE_RATE)
AZIMUTH = (*RANGING, Observable.AZIMUTH)
ANGLES = (*AZIMUTH, Observable.ELEVATION)
_KIND_NAMES = {RANGING: "range and rate", AZIMUTH: "with azimuth", ANGLES: "with both angles"}
_DYNAMICS = Dynamics(Target(name="satellite"), KEPLER, drag_m2_kg=0.0, small_forces=False)


class ObservabilityCase(NamedTuple):
    orbit: int
    kinds: tuple[Observable, ...] = RANGING
    north_deg: float = 0.0
    east_deg: float = 0.0
    """This or `north_deg` places a second station."""

    @property
    def name(self) -> str:
        side = "north" if self.north_deg else "east" if self.east_deg > 0 else "west"
        apart_deg = abs(self.north_deg or self.east_deg)
        how = f"second station {apart_deg:g}° {side}" if apart_deg else _KIND_NAMES[self.kinds]
        return f"orbit {self.orbit}, {how}"

    @property
    def found_within_m(self) -> float:
        return FOUND_SHARE * ORBITS[self.orbit].semi_major_axis_radii * EARTH_RADIUS_M

    def observed(self, seed: int) -> SimulatedPass:
        """Each case has noise of its own, whichever others are run."""
        second = [station(self.north_deg, self.east_deg)] if self.north_deg or self.east_deg else []
        rng = np.random.default_rng([seed, *self.name.encode()])
        return observe_pass(self.orbit, [station(), *second], self.kinds).with_noise(rng)


class CaseGroup(NamedTuple):
    name: str
    converges: bool
    """In the thesis."""
    cases: tuple[ObservabilityCase, ...]


WITH_AZIMUTH = tuple(ObservabilityCase(number, AZIMUTH) for number in ORBITS if number != GEOSTATIONARY)
GROUPS = (
    CaseGroup("range and rate", False, tuple(ObservabilityCase(number) for number in ORBITS)),
    CaseGroup("with azimuth", True, WITH_AZIMUTH),
    CaseGroup("with both angles", True, (ObservabilityCase(1, ANGLES),)),
    CaseGroup(
        "two stations, too close",
        False,
        (
            ObservabilityCase(1, east_deg=2.0),
            ObservabilityCase(2, north_deg=0.5),
            ObservabilityCase(2, north_deg=1.0),
            ObservabilityCase(2, east_deg=0.1),
        ),
    ),
    CaseGroup(
        "two stations, far enough",
        True,
        (
            *(
                ObservabilityCase(1, north_deg=1.0),
                ObservabilityCase(1, north_deg=2.0),
                ObservabilityCase(1, east_deg=3.0),
            ),
            *(
                ObservabilityCase(2, north_deg=5.0),
                ObservabilityCase(2, east_deg=0.5),
                ObservabilityCase(2, east_deg=3.0),
            ),
            *(
                ObservabilityCase(3, east_deg=2.0),
                ObservabilityCase(4, east_deg=2.0),
                ObservabilityCase(6, north_deg=2.0),
            ),
        ),
    ),
    CaseGroup("geostationary, with azimuth", False, (ObservabilityCase(GEOSTATIONARY, AZIMUTH),)),
    CaseGroup("geostationary, with both angles", True, (ObservabilityCase(GEOSTATIONARY, ANGLES),)),
    CaseGroup("geostationary, two stations", True, (ObservabilityCase(GEOSTATIONARY, east_deg=-20.0),)),
)

CONVERGING = tuple(case for group in GROUPS if group.converges for case in group.cases)


class SweepTrials(NamedTuple):
    """The thesis's sweeps. Each error is the largest during the pass, and is infinite where there is no orbit."""

    case: ObservabilityCase
    seen: SimulatedPass
    tries: list[list[Sweep]]
    """From each of the four trial orbits. One that ran away has fewer sweeps."""

    @property
    def ends(self) -> list[Sweep]:
        return [sweeps[-1] for sweeps in self.tries if len(sweeps) == SWEEPS]

    def error_m(self, orbit: Orbit) -> float:
        return float(self.seen.errors_of(orbit)[:, 0].max())

    def best_try_m(self) -> float:
        return min((self.error_m(end.orbit) for end in self.ends), default=math.inf)

    def swept_further_m(self) -> float:
        """Of the try with the least residuals, which is the thesis's way to choose one."""
        if not self.ends:
            return math.inf
        likeliest = min(self.ends, key=lambda end: float(end.innovations @ end.innovations))
        further = to_and_fro(likeliest.orbit, self.seen.measurements, FURTHER_SWEEPS)
        return self.error_m(further[-1].orbit) if len(further) == FURTHER_SWEEPS else math.inf

    def underweighted_m(self) -> float:
        """Of the underweighted EKF, which sees the measurements alone."""
        orbit = first_orbit_by_sweeps(self.seen.measurements, SWEEPS)
        return math.inf if orbit is None else self.error_m(orbit)

    def fitted_m(self) -> float:
        """Of `rangegate fit`, with no prior."""
        try:
            return self.error_m(fit(self.seen.measurements, None, _DYNAMICS, FitOptions()).orbit)
        except Undetermined:
            return math.inf

    def linear_analysis(self) -> Observability:
        """About the true orbit, at the first measurement."""
        truth, measurements = self.seen
        first = moved(truth.orbit, EPOCH.plus(measurements.t_s[0]))
        return observability(measurements.follow(first), measurements, _DYNAMICS.sigmas(first)[6:])


class CaseFinding(NamedTuple):
    errors_m: dict[str, float]
    """By each method that was run."""
    linear: Observability


def sweep_trials(case: ObservabilityCase, seed: int, process_noise_m2_s3: float = 0.0) -> SweepTrials:
    seen = case.observed(seed)
    trials = trial_orbits(seen.measurements, KEPLER)
    return SweepTrials(case, seen, [to_and_fro(one, seen.measurements, SWEEPS, process_noise_m2_s3) for one in trials])


def judge(outcome: SweepTrials) -> CaseFinding:
    """The batch fit takes only each group's first case, to keep the study short."""
    errors_m = {
        AS_PUBLISHED: outcome.best_try_m(),
        SWEPT_FURTHER: outcome.swept_further_m(),
        UNDERWEIGHTED: outcome.underweighted_m(),
    }
    if any(outcome.case == group.cases[0] for group in GROUPS):
        errors_m[BATCH_FIT] = outcome.fitted_m()
    return CaseFinding(errors_m, outcome.linear_analysis())
