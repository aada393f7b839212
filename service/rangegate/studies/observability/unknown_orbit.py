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
from rangegate.studies.observability.orbits import EPOCH, GEOSTATIONARY, ORBITS, Pass, observe, station
from rangegate_kernel.constants import EARTH_RADIUS_M
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Target

SWEEPS, FURTHER_SWEEPS = 4, 8
AS_PUBLISHED, SWEPT_FURTHER, TODAY = METHODS = (f"{SWEEPS} sweeps", f"{SWEEPS + FURTHER_SWEEPS} sweeps", "today's fit")
PROCESS_NOISE_M2_S3 = 100.0
FOUND_SHARE = 0.01
"""Of the semi-major axis: an orbit is found if it stays so near the true one throughout the pass."""

RANGING = (Observable.RANGE, Observable.RANGE_RATE)
AZIMUTH = (*RANGING, Observable.AZIMUTH)
ANGLES = (*AZIMUTH, Observable.ELEVATION)
_KIND_NAMES = {RANGING: "range and rate", AZIMUTH: "with azimuth", ANGLES: "with both angles"}
_DYNAMICS = Dynamics(Target(name="satellite"), KEPLER, drag_m2_kg=0.0, small_forces=False)


class Case(NamedTuple):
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
        return FOUND_SHARE * ORBITS[self.orbit].axis_earth_radii * EARTH_RADIUS_M

    def observed(self, seed: int) -> Pass:
        """Each case has noise of its own, whichever others are run."""
        second = [station(self.north_deg, self.east_deg)] if self.north_deg or self.east_deg else []
        rng = np.random.default_rng([seed, *self.name.encode()])
        return observe(self.orbit, [station(), *second], self.kinds).with_noise(rng)


class Group(NamedTuple):
    name: str
    converges: bool
    """In the thesis."""
    cases: tuple[Case, ...]


WITH_AZIMUTH = tuple(Case(number, AZIMUTH) for number in ORBITS if number != GEOSTATIONARY)
GROUPS = (
    Group("range and rate", False, tuple(Case(number) for number in ORBITS)),
    Group("with azimuth", True, WITH_AZIMUTH),
    Group("with both angles", True, (Case(1, ANGLES),)),
    Group(
        "two stations, too close",
        False,
        (Case(1, east_deg=2.0), Case(2, north_deg=0.5), Case(2, north_deg=1.0), Case(2, east_deg=0.1)),
    ),
    Group(
        "two stations, far enough",
        True,
        (
            *(Case(1, north_deg=1.0), Case(1, north_deg=2.0), Case(1, east_deg=3.0)),
            *(Case(2, north_deg=5.0), Case(2, east_deg=0.5), Case(2, east_deg=3.0)),
            *(Case(3, east_deg=2.0), Case(4, east_deg=2.0), Case(6, north_deg=2.0)),
        ),
    ),
    Group("geostationary, with azimuth", False, (Case(GEOSTATIONARY, AZIMUTH),)),
    Group("geostationary, with both angles", True, (Case(GEOSTATIONARY, ANGLES),)),
    Group("geostationary, two stations", True, (Case(GEOSTATIONARY, east_deg=-20.0),)),
)


class SweepTrials(NamedTuple):
    """The thesis's sweeps. Each error is the largest during the pass, and is infinite where there is no orbit."""

    case: Case
    seen: Pass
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


class Finding(NamedTuple):
    errors_m: dict[str, float]
    """By each method that was run."""
    linear: Observability


def attempt(case: Case, seed: int, process_noise_m2_s3: float = 0.0) -> SweepTrials:
    seen = case.observed(seed)
    trials = trial_orbits(seen.measurements, KEPLER)
    return SweepTrials(case, seen, [to_and_fro(one, seen.measurements, SWEEPS, process_noise_m2_s3) for one in trials])


def judge(outcome: SweepTrials) -> Finding:
    """Today's fit takes only each group's first case, to keep the study short."""
    errors_m = {AS_PUBLISHED: outcome.best_try_m(), SWEPT_FURTHER: outcome.swept_further_m()}
    if any(outcome.case == group.cases[0] for group in GROUPS):
        errors_m[TODAY] = outcome.fitted_m()
    return Finding(errors_m, outcome.linear_analysis())
