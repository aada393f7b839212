"""Days of one satellite's passes over several stations, as normal points, with the element sets published meanwhile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import ForceModel, Orbit, Parameter, Trajectory, propagate
from rangegate.astro.frames import EarthFrame, rotated
from rangegate.astro.geodesy import geodetic
from rangegate.astro.visibility import find_passes, look_angles_deg
from rangegate.astro.weather import Weather, standard_weather
from rangegate.formats.crd_pass import WeatherLog
from rangegate.formats.crd_writer import PassHeader, join_crd, write_crd_normal_points
from rangegate.formats.elements import ElementSet
from rangegate.priors.memory import RememberedPass, remember_ranges
from rangegate.priors.normal_points import form_normal_points
from rangegate.simulation.element_sets import SETS, element_sets
from rangegate.simulation.sky import Sight, sight_of
from rangegate.timescales import Instant
from rangegate.track.setup import Observer
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M, LIGHT_M_S
from rangegate_stations.schema import Station, Target

EPOCH = Instant.from_iso("2025-04-10T00:00:00Z")

_POINT_S, _POINT_SIGMA_M = 30.0, 0.005
_LOWEST_DEG, _FEWEST_POINTS = 20.0, 4
_INCLINATION_RAD = math.radians(66.0)
_UNMODELLED_M_S2 = 2e-9
_SPARE_S = 5.0 * DAY_S
"""An element set is fitted to the orbit on both sides of its epoch."""


class RangedPass(NamedTuple):
    station: Station
    start: Instant
    t_s: Floats
    tof_s: Floats

    @property
    def observer(self) -> Observer:
        return Observer(self.station, _weather(self.station))

    def remembered(self, target: Target) -> RememberedPass:
        return remember_ranges(self.observer, target, self.start, self.t_s, self.tof_s)

    def crd_text(self, target: Target) -> str:
        air = _weather(self.station)
        log = WeatherLog.constant(air.pressure_hpa, air.temperature_k, air.humidity_pct)
        points = form_normal_points(self.start, self.t_s, self.tof_s, self.tof_s, _POINT_S)
        return write_crd_normal_points(PassHeader(self.station, target, self.start, self.start, log), points)


@dataclass(frozen=True, eq=False)
class Network:
    """The stations range for `days` from `EPOCH`, and miss no pass."""

    target: Target
    stations: Sequence[Station]
    days: float
    height_km: float = 900.0
    area_to_mass_m2_kg: float = 1e-3
    """The true one, which the target's entry need not know."""
    seed: int = 1

    @cached_property
    def truth(self) -> Trajectory:
        rng, radius_m = np.random.default_rng([self.seed, 0]), EARTH_RADIUS_M + 1e3 * self.height_km
        out = np.exp(1j * rng.uniform(0.0, math.tau))
        east = 1j * out * math.cos(_INCLINATION_RAD)
        velocity_m_s = math.sqrt(EARTH_GM_M3_S2 / radius_m) * np.array(
            [east.real, east.imag, math.sin(_INCLINATION_RAD)]
        )
        state = np.array([radius_m * out.real, radius_m * out.imag, 0.0, *(1.002 * velocity_m_s)])
        area_m2_kg = self.area_to_mass_m2_kg
        orbit = Orbit.of(EPOCH, state, ForceModel(degree=120), 2.6 * area_m2_kg, 1.15 * area_m2_kg)
        orbit.values[Parameter.ALONG_COS : Parameter.ACROSS_SIN + 1] = rng.normal(0.0, _UNMODELLED_M_S2, 4)
        return propagate(orbit, (self._set_days[0] - SETS) * DAY_S - _SPARE_S, self.days * DAY_S + _SPARE_S)

    @cached_property
    def sets(self) -> list[ElementSet]:
        """About one a day, from before the first pass to the last day."""
        rng = np.random.default_rng([self.seed, 1])
        runs = (element_sets(self.truth, self.target, EPOCH.plus(day * DAY_S), 1.0, rng) for day in self._set_days)
        return [one for run in runs for one in run]

    @cached_property
    def passes(self) -> list[RangedPass]:
        """In time order."""
        rng, t_s = np.random.default_rng([self.seed, 2]), np.arange(0.5 * _POINT_S, self.days * DAY_S, _POINT_S)
        position_itrf_m = rotated(self.truth.frame.to_itrf(t_s), self.truth.states(t_s)[:, :3])
        passes = []
        for station in self.stations:
            elevation_deg = look_angles_deg(np.array(station.site.position_itrf_m), position_itrf_m)[:, 1]
            for rows in find_passes(elevation_deg > _LOWEST_DEG):
                if len(rows) >= _FEWEST_POINTS:
                    start, fired_s = EPOCH.plus(t_s[rows[0]]), t_s[rows] - t_s[rows[0]]
                    noise_s = rng.normal(0.0, 2.0 * _POINT_SIGMA_M / LIGHT_M_S, len(rows))
                    passes.append(
                        RangedPass(station, start, fired_s, self.sight(station, start, fired_s).tof_s + noise_s)
                    )
        return sorted(passes, key=lambda one: one.start)

    def sight(self, station: Station, start: Instant, t_s: Floats) -> Sight:
        """What perfect instruments would measure."""
        ahead_s, frame = start.seconds_since(EPOCH), EarthFrame(start, t_s[0], t_s[-1])
        sight = sight_of(lambda at_s: self.truth.states(ahead_s + at_s)[:, :3], frame, station, _weather(station), t_s)
        return sight._replace(tof_s=sight.tof_s - 2.0 * self.target.centre_of_mass_m / LIGHT_M_S)

    def crd_text(self, passes: Sequence[RangedPass]) -> str:
        return join_crd([one.crd_text(self.target) for one in passes])

    @property
    def _set_days(self) -> Floats:
        return np.arange(self.days, -SETS, -SETS, dtype=float)[::-1]


def _weather(station: Station) -> Weather:
    return standard_weather(geodetic(station.site.position_itrf_m)[2])
