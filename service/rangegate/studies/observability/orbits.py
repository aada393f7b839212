"""The thesis's six orbits (table IV.3), and one pass of each over Vancouver."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from rangegate.astro.dynamics import Orbit, OrbitError, Trajectory, propagate
from rangegate.astro.frames import EarthFrame
from rangegate.astro.geodesy import position_itrf_m
from rangegate.estimation.dynamics import KEPLER
from rangegate.estimation.measurements import Measurements
from rangegate.estimation.schedule import schedule
from rangegate.estimation.trial_orbits import ROUGH_SIGMAS
from rangegate.timescales import Instant
from rangegate.track.setup import Observer
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Horizon, Site, Station

EPOCH = Instant.from_iso("1979-07-01T00:00")
"""Julian date 2444055.5, the printed time of perigee."""


class KeplerElements(NamedTuple):
    """Against the equator and equinox of `EPOCH`."""

    inclination_deg: float
    node_deg: float
    perigee_deg: float
    semi_major_axis_radii: float
    eccentricity: float

    @property
    def period_s(self) -> float:
        return math.tau * math.sqrt((self.semi_major_axis_radii * EARTH_RADIUS_M) ** 3 / EARTH_GM_M3_S2)

    def orbit(self, at_perigee: Instant = EPOCH) -> Orbit:
        """At perigee, r = a (1 − e) P and v = √(GM (1 + e) / |r|) Q, with the direction cosines of table IV.1."""
        radius_m = self.semi_major_axis_radii * EARTH_RADIUS_M * (1.0 - self.eccentricity)
        speed_m_s = math.sqrt(EARTH_GM_M3_S2 * (1.0 + self.eccentricity) / radius_m)
        angles_deg = self.node_deg, self.inclination_deg, self.perigee_deg
        frame = EarthFrame(EPOCH, 0.0, 0.0)
        of_date_to_gcrs = frame.to_gcrs(0.0)[0] @ frame.teme_to_itrf(0.0)[0]
        p, q, _ = (of_date_to_gcrs @ Rotation.from_euler("ZXZ", angles_deg, degrees=True).as_matrix()).T
        return Orbit.of(at_perigee, np.concatenate([radius_m * p, speed_m_s * q]), KEPLER)


ORBITS = {
    1: KeplerElements(45.0, 45.0, 45.0, 1.5, 0.1),
    2: KeplerElements(90.0, 0.0, 0.0, 1.05, 0.0),
    3: KeplerElements(90.0, 0.0, 0.0, 1.5, 0.0),
    4: KeplerElements(90.0, 0.0, 0.0, 1.5, 0.2),
    5: KeplerElements(0.0, 90.0, 0.0, 6.6227, 0.0),
    6: KeplerElements(45.0, 0.0, 0.0, 1.5, 0.0),
}
GEOSTATIONARY = 5
INTERVALS_S = dict.fromkeys(ORBITS, 90.0) | {2: 20.0, GEOSTATIONARY: 3600.0}


def station(north_deg: float = 0.0, east_deg: float = 0.0) -> Observer:
    """The Hector McLeod Building (table IV.2), or a station so far from it."""
    x, y, z = position_itrf_m(math.radians(49.2625 + north_deg), math.radians(236.75 + east_deg), 94.5)
    name, horizon = f"{north_deg:+g}° north, {east_deg:+g}° east", Horizon(min_elevation_deg=1.0)
    return Observer(Station(name=name, site=Site(position_itrf_m=(x, y, z)), horizon=horizon), troposphere_removed=True)


class SimulatedPass(NamedTuple):
    """The times of the measurements are since `EPOCH`."""

    truth: Trajectory
    measurements: Measurements

    def with_noise(self, rng: np.random.Generator) -> "SimulatedPass":
        return SimulatedPass(self.truth, self.measurements.simulated(self.truth.states(self.measurements.t_s), rng))

    def errors(self, t_s: Floats, states: Floats) -> Floats:
        """For each state, the size of its error in position (m) and in velocity (m/s)."""
        return np.asarray(np.linalg.norm((states - self.truth.states(t_s)).reshape(-1, 2, 3), axis=2))

    def errors_of(self, orbit: Orbit) -> Floats:
        """The same at each measurement, for an orbit that may dip under the ground or run away."""
        t_s = self.measurements.since(orbit.epoch)
        try:
            states = propagate(orbit, t_s[0], t_s[-1], through_ground=True).states(t_s)
        except OrbitError:
            return np.full((len(t_s), 2), np.inf)
        return self.errors(self.measurements.t_s, states)


@cache
def _longest_pass(number: int) -> tuple[Trajectory, Floats]:
    """The day's trajectory, and the times at which the first station has it in view for longest."""
    truth = propagate(ORBITS[number].orbit(), 0.0, DAY_S)
    t_s = np.arange(0.0, DAY_S, INTERVALS_S[number])
    day = schedule(truth, [station()], {Observable.RANGE: 1.0}, t_s)
    return truth, day.t_s[day.pass_number == np.bincount(day.pass_number).argmax()]


def observe_pass(number: int, observers: Sequence[Observer], kinds: Sequence[Observable]) -> SimulatedPass:
    """Exact measurements of the orbit's longest pass of the day, for as long as all the observers see it."""
    truth, t_s = _longest_pass(number)
    for observer in observers[1:]:
        t_s = schedule(truth, [observer], {Observable.RANGE: 1.0}, t_s).t_s
    exact = schedule(truth, observers, dict.fromkeys(kinds, 1.0), t_s)
    return SimulatedPass(
        truth, replace(exact, sigmas=ROUGH_SIGMAS[exact.views.kind])
    )  # the azimuth's σ is not one on the sky
