"""A simulated pass as the station would see it with perfect instruments, and the prior that it is given instead.

The light's path is worked out here in the celestial frame, apart from the tracker's own model, so that each checks
the other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rangegate.astro.bodies import tide_displacements_itrf_m
from rangegate.astro.frames import EarthFrame, rotated
from rangegate.astro.geodesy import geodetic, horizon_axes
from rangegate.astro.weather import Weather, air_at, standard_weather
from rangegate.formats.prior_file import PriorSource, read_prior
from rangegate.priors.sources import resolve_prior
from rangegate.simulation.element_sets import element_sets, run_ahead, tle_text
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.truth import daylight_pass
from rangegate.timescales import Instant
from rangegate.track.setup import LearntMount, Observer, Preset, TrackSetup
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.measurements.light_time import shapiro_delay_m
from rangegate_kernel.measurements.troposphere import mapping
from rangegate_stations.schema import Station, Target

TARGET = Target(name="simsat", norad=99_901, cospar="2025-999A")
"""Its numbers are no real satellite's."""

_GRID_S, _SPARE_S = 0.5, 5.0


class Sight(NamedTuple):
    """A row for each time. Directions are unit vectors: east, north and up."""

    tof_s: Floats
    transmit: Floats
    receive: Floats


class SkyTrack:
    """A target's way across a station's sky."""

    def __init__(self, t_s: Floats, sight: Sight) -> None:
        from scipy.interpolate import CubicSpline

        self._tof_s = CubicSpline(t_s, sight.tof_s)
        self._directions = CubicSpline(t_s, np.hstack([sight.transmit, sight.receive]))

    def tof_s(self, t_s: Floats) -> Floats:
        return np.asarray(self._tof_s(t_s))

    def at(self, t_s: Floats) -> Sight:
        directions = self._directions(t_s)
        return Sight(self.tof_s(t_s), directions[:, :3], directions[:, 3:])


class View(NamedTuple):
    """A target, for a while."""

    name: str
    course: SkyTrack
    conditions: Scenario
    """With its own brightness, and the sky's noise at that time."""


@dataclass(frozen=True, eq=False)
class Sky:
    scenario: Scenario
    station: Station
    target: Target
    start: Instant
    weather: Weather
    prior_text: str
    """Element sets, as a catalogue would have published them."""
    truth: SkyTrack
    uncorrected: SkyTrack
    """Where the newest element set has the target."""

    @cached_property
    def source(self) -> PriorSource:
        return read_prior(self.prior_text, "the simulated element sets")

    def view(self, norad: int | None, t_s: float) -> View:
        return View(self.target.name, self.truth, self.scenario)

    def setup(
        self, preset: Preset = Preset.DEFAULT, steering: bool = True, mount: LearntMount | None = None
    ) -> TrackSetup:
        span_s = self.scenario.seconds + 60.0
        prior = resolve_prior(self.source, self.target, self.start, span_s, station=self.station, preset=preset)
        observer = Observer(self.station, self.weather, learnt_mount=mount)
        return TrackSetup(self.start, self.target, prior, (observer,), preset, steering)


def make_sky(scenario: Scenario) -> Sky:
    station, rng = scenario.station, np.random.default_rng([scenario.seed, 0])
    weather = standard_weather(geodetic(station.site.position_itrf_m)[2])
    target = _target(scenario)
    trajectory, start = daylight_pass(station, scenario.height_km, rng, scenario.day)
    sets = element_sets(trajectory, target, start, scenario.prior_error, rng)
    sets = [run_ahead(one, scenario.astray_s) for one in sets]
    ahead_s = start.seconds_since(trajectory.orbit.epoch)
    frame = EarthFrame(start, -2 * _SPARE_S, scenario.seconds + 2 * _SPARE_S)
    t_s = np.arange(-_SPARE_S, scenario.seconds + _SPARE_S, _GRID_S)

    def true_m(t_s: Floats) -> Floats:
        return trajectory.states(t_s + ahead_s)[:, :3]

    def predicted_m(t_s: Floats) -> Floats:
        return rotated(frame.to_gcrs(t_s) @ frame.teme_to_itrf(t_s), sets[-1].states_teme(start, t_s)[:, :3])

    truth, uncorrected = (
        SkyTrack(t_s, sight_of(orbit, frame, station, weather, t_s)) for orbit in (true_m, predicted_m)
    )
    return Sky(scenario, station, target, start, weather, tle_text(sets), truth, uncorrected)


def _target(scenario: Scenario) -> Target:
    """Each seed has its own orbit. So in a series, which is remembered, each also has its own catalogue number."""
    if scenario.first_seed is None:
        return TARGET
    return TARGET.model_copy(update={"norad": 99_000 + scenario.seed % 900})


def sight_of(
    target_gcrs_m: Callable[[Floats], Floats], frame: EarthFrame, station: Station, weather: Weather, t_s: Floats
) -> Sight:
    """The two-way light time by fixed-point iteration, with the target at r(t) and the station at s(t) in the GCRS.

    c τ_up = |r(t + τ_up) − s(t)|,   c τ_down = |r(t + τ_up) − s(t + τ_up + τ_down)|
    time of flight = τ_up + τ_down + 2 · (tropospheric delay + Shapiro delay) / c
    """
    marker_m = np.array(station.site.position_on(frame.epoch.mjd))
    site_itrf_m = marker_m + tide_displacements_itrf_m(marker_m, frame, t_s)

    def site_gcrs_m(later_s: Floats) -> Floats:
        return rotated(frame.to_gcrs(t_s + later_s), site_itrf_m)

    def direction(later_s: Floats) -> Floats:
        """Both ends at the far end's time: that takes in the aberration of the station's own motion."""
        line_m = rotated(frame.to_itrf(t_s), target_gcrs_m(t_s + later_s) - site_gcrs_m(later_s))
        return np.asarray(line_m @ horizon_axes(marker_m).T / np.linalg.norm(line_m, axis=1, keepdims=True))

    up_s = down_s = now_s = np.zeros(len(t_s))
    for _ in range(4):
        bounce_m = target_gcrs_m(t_s + up_s)
        up_s = np.linalg.norm(bounce_m - site_gcrs_m(now_s), axis=1) / LIGHT_M_S
        down_s = np.linalg.norm(bounce_m - site_gcrs_m(up_s + down_s), axis=1) / LIGHT_M_S
    transmit, air = direction(up_s), air_at(marker_m, weather, station.laser.wavelength_nm)
    delay_m = air.zenith_m * np.array([mapping(air, sine) for sine in transmit[:, 2].tolist()])
    delay_m += [
        shapiro_delay_m(tuple(far), tuple(near)) for far, near in zip(bounce_m, site_gcrs_m(now_s), strict=True)
    ]
    return Sight(up_s + down_s + 2.0 * delay_m / LIGHT_M_S, transmit, direction(-up_s))
