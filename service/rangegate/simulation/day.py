"""Many targets over a station for hours: their true courses, and the plan and element sets that a run is given."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import Trajectory
from rangegate.astro.frames import EarthFrame
from rangegate.astro.geodesy import geodetic
from rangegate.astro.weather import Weather, standard_weather
from rangegate.pointing.sun import sun_direction_deg
from rangegate.scheduling.inputs import Plan, PlannedTarget
from rangegate.simulation.element_sets import element_sets, run_ahead, tle_text
from rangegate.simulation.scenario import DayScenario
from rangegate.simulation.sky import Sight, SkyTrack, View, sight_of
from rangegate.simulation.truth import near_noon, passing_orbit
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Station, Target

_VIEW_S, _SPARE_S, _GRID_S = 60.0, 10.0, 0.5
_BRIGHT_KM = 1500.0
"""Above this height a target's echoes fall off as 1 / height: larger reflectors make up for the rest of the r⁻⁴."""
_TWILIGHT_DEG, _NIGHT_NOISE = -6.0, 0.1
_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"


class Satellite(NamedTuple):
    target: Target
    height_km: float
    truth: Trajectory


@dataclass(frozen=True, eq=False)
class Day:
    scenario: DayScenario
    station: Station
    start: Instant
    weather: Weather
    prior_text: str
    satellites: dict[int | None, Satellite]
    """By NORAD number."""

    @property
    def plan(self) -> Plan:
        targets = tuple(PlannedTarget(target=str(norad)) for norad in self.satellites)
        return Plan(targets=targets, returns_per_point=self.scenario.returns_per_point)

    def view(self, norad: int | None, t_s: float) -> View:
        """It holds for a step from that time."""
        return _view(self, norad, _VIEW_S * (t_s // _VIEW_S))

    def sight(self, norad: int | None, t_s: Floats) -> Sight:
        """What perfect instruments would measure, at ascending times."""
        truth = self.satellites[norad].truth
        ahead_s, frame = self.start.seconds_since(truth.orbit.epoch), EarthFrame(self.start, t_s[0], t_s[-1])
        return sight_of(lambda at_s: truth.states(ahead_s + at_s)[:, :3], frame, self.station, self.weather, t_s)


def make_day(scenario: DayScenario, start: Instant | None = None) -> Day:
    """It starts near noon, unless told when. Each target culminates high at a random time of it, and so has a pass."""
    station, satellites, sets = scenario.station, {}, []
    start = start or near_noon(station, np.random.default_rng([scenario.seed, 0]), scenario.day)
    for k in range(scenario.targets):
        rng, target = np.random.default_rng([scenario.seed, 6, k]), _target(scenario.seed, k)
        height_km, culmination_s = scenario.heights_km[k % len(scenario.heights_km)], rng.uniform(0.0, scenario.seconds)
        truth = passing_orbit(station, height_km, start.plus(culmination_s), rng, culmination_s)
        sets += [
            run_ahead(one, scenario.astray_s) for one in element_sets(truth, target, start, scenario.prior_error, rng)
        ]
        satellites[target.norad] = Satellite(target, height_km, _cut(truth, -culmination_s, scenario.seconds))
    weather = standard_weather(geodetic(station.site.position_itrf_m)[2])
    return Day(scenario, station, start, weather, tle_text(sets), satellites)


def _target(seed: int, k: int) -> Target:
    """Its numbers are no real satellite's, nor those of the last days of a series, which may be remembered."""
    series, piece = seed % 18, _LETTERS[k // len(_LETTERS)] + _LETTERS[k % len(_LETTERS)]
    return Target(name=f"simsat{k + 1}", norad=90_000 + 500 * series + k, cospar=f"2025-{900 + series}{piece}")


def _cut(truth: Trajectory, first_s: float, span_s: float) -> Trajectory:
    """Without the days that only the element sets needed."""
    spare = 20 + int(2 * _VIEW_S / truth.step_s)
    first = int((first_s - truth.first_s) / truth.step_s) - spare
    table = truth.table[first : first + int(span_s / truth.step_s) + 2 * spare].copy()
    return replace(truth, first_s=truth.first_s + first * truth.step_s, table=table)


@lru_cache(maxsize=8)
def _view(day: Day, norad: int | None, first_s: float) -> View:
    scenario, satellite = day.scenario, day.satellites[norad]
    t_s = first_s + np.arange(-_SPARE_S, _VIEW_S + _SPARE_S, _GRID_S)
    night = sun_direction_deg(day.station, day.start, first_s)[1][0] < _TWILIGHT_DEG
    light = {
        "return_share": scenario.return_share * min(_BRIGHT_KM / satellite.height_km, 1.0),
        "noise_hz": scenario.noise_hz * (_NIGHT_NOISE if night else 1.0),
    }
    return View(satellite.target.name, SkyTrack(t_s, day.sight(norad, t_s)), scenario.model_copy(update=light))
