"""What clients send. Every number has its bounds here, so nothing absurd reaches a tracker."""

from dataclasses import replace
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from rangegate.astro.weather import Weather
from rangegate.scheduling.inputs import Plan
from rangegate.server import limits
from rangegate.server.plausible import real_biases, real_station, real_target
from rangegate.server.refusals import LIST, NAME, ONE, WHOLE, Refusal
from rangegate.storage.records import Clock, Memory
from rangegate.track.inputs import Angles, Firing, Input, PathReport, RangeRates, Readings, Shots, WeatherReport
from rangegate.track.setup import Biases, ObserverPath, Preset
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Station, Target

Item = TypeVar("Item")

_FASTEST_M_S = 50e3


def _number(**bounds: Any) -> Any:
    return Field(strict=True, allow_inf_nan=False, **bounds)


Time = Annotated[float, _number(ge=0, le=limits.RUN_S)]
PathTime = Annotated[float, _number(ge=-3600, le=limits.POINTING_S + 3600)]
TimeOfFlight = Annotated[float, _number(gt=0, le=limits.LONGEST_TOF_S)]
Azimuth = Annotated[float, _number(ge=-720, le=720)]
Elevation = Annotated[float, _number(ge=-90, le=90)]
Coordinate = Annotated[float, _number(ge=-5e8, le=5e8)]
Second = Annotated[int, Field(strict=True, ge=0, lt=2**32)]
Epoch = Annotated[int, Field(strict=True, ge=0, le=limits.EPOCH_PS)]
ObserverNumber = Annotated[int, Field(strict=True, ge=0, lt=limits.OBSERVERS)]
Name = Annotated[str, Field(max_length=100), BeforeValidator(lambda name: str(name) if type(name) is int else name)]

Many = Annotated[list[Item], Field(max_length=limits.RETURNS, fail_fast=True)]
OneOrMany = Annotated[
    Annotated[Item, Tag(ONE)] | Annotated[Many[Item], Tag(LIST)],
    Discriminator(lambda value: LIST if isinstance(value, list) else ONE),
]
NamedOrWhole = Annotated[
    Annotated[Name, Tag(NAME)] | Annotated[Item, Tag(WHOLE)],
    Discriminator(lambda value: WHOLE if isinstance(value, dict | BaseModel) else NAME),
]


AskedStation = NamedOrWhole[Annotated[Station, AfterValidator(real_station)]]
AskedTarget = NamedOrWhole[Annotated[Target, AfterValidator(real_target)]]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def _column(values: float | list[float], field: str = "t", length: int | None = None) -> Floats:
    column = np.array(values, np.float64, ndmin=1)
    if length is not None and len(column) != length:
        raise Refusal(f"has {len(column)} values, and t has {length}", field)
    return column


class FiringReport(Message):
    """What really happened from `t` to `until`. Whatever is left out is taken to be as the service asked."""

    t: Time
    until: Time
    beam_azimuth_deg: Azimuth | None = None
    """With the elevation, the beam's direction in a vacuum at `t`."""
    beam_elevation_deg: Elevation | None = None
    gate_width_s: Annotated[float, _number(gt=0, le=limits.LONGEST_TOF_S)] | None = None
    fired: Annotated[int, Field(strict=True, ge=0, le=10**12)] | None = None
    """How many shots went out."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.until < self.t:
            raise Refusal("is before t", "until")
        if (self.beam_azimuth_deg is None) != (self.beam_elevation_deg is None):
            raise Refusal("goes together with beam_azimuth_deg", "beam_elevation_deg")
        return self


class Detections(Message):
    """Times of flight, one or a list; or in their place, an event timer's raw readings."""

    t: OneOrMany[Time] = Field(default_factory=list)
    """Firing times, in seconds since the track's start."""
    tof: OneOrMany[TimeOfFlight] = Field(default_factory=list)
    """Calibrated two-way times of flight, in seconds."""
    second: Second | None = None
    """The whole second since the start, from which the raw readings count."""
    starts_ps: Many[Epoch] = []
    """Every shot fired, in whole picoseconds after `second`."""
    stops_ps: Many[Epoch] = []
    """Every detection. A stop may come in a later message than its start."""

    def detections(self, until_s: float | None = None, observer: int = 0) -> Shots | Readings:
        if self.second is None:
            if self.starts_ps or self.stops_ps:
                raise Refusal("is needed with starts_ps and stops_ps", "second")
            t_s = _column(self.t)
            return Shots(t_s, _column(self.tof, "tof", len(t_s)), until_s, None, observer)
        if self.t != [] or self.tof != []:
            raise Refusal("goes in place of t and tof, not with them", "second")
        starts_ps, stops_ps = np.array(self.starts_ps, np.int64), np.array(self.stops_ps, np.int64)
        return Readings(self.second, starts_ps, stops_ps, until_s, observer)


class ShotsMessage(Detections):
    """Detections, with whatever else the station knows."""

    until: Time | None = None
    """The laser fired up to then, and all detections are in."""
    observer: ObserverNumber = 0
    marks: Many[Annotated[int, Field(strict=True, ge=0, le=2)]] | None = None
    """A recorded pass's filter flags, as in CRD: 0 unknown, 1 noise, 2 data."""
    firing: FiringReport | None = None
    weather: Weather | None = None

    def inputs(self) -> list[Input]:
        found = self.detections(self.until, self.observer)
        if self.marks is not None:
            if isinstance(found, Readings):
                raise Refusal("go with t and tof, not with raw readings", "marks")
            found = replace(found, marks=_column([*self.marks], "marks", len(found.t_s)).astype(np.uint8))
        items: list[Input] = []
        if self.weather is not None:
            items.append(WeatherReport(self.weather, self.observer))
        if (firing := self.firing) is not None:
            beam = firing.beam_azimuth_deg, firing.beam_elevation_deg
            items.append(Firing(firing.t, firing.until, *beam, firing.gate_width_s, firing.fired, self.observer))
        return [*items, found]


class AnglesMessage(Message):
    """Where a camera or the encoders saw the target, with refraction removed."""

    t: OneOrMany[Time]
    azimuth_deg: OneOrMany[Azimuth]
    elevation_deg: OneOrMany[Elevation]
    sigma_arcsec: Annotated[float, _number(ge=1e-3, le=36_000)]
    observer: ObserverNumber = 0

    def input(self) -> Angles:
        t_s = _column(self.t)
        azimuth_deg = _column(self.azimuth_deg, "azimuth_deg", len(t_s))
        elevation_deg = _column(self.elevation_deg, "elevation_deg", len(t_s))
        return Angles(t_s, azimuth_deg, elevation_deg, self.sigma_arcsec, self.observer)


class RangeRatesMessage(Message):
    """The rate of half the two-way path, for signals sent at `t`."""

    t: OneOrMany[Time]
    range_rate_m_s: OneOrMany[Annotated[float, _number(ge=-25_000, le=25_000)]]
    sigma_m_s: Annotated[float, _number(ge=1e-6, le=1000)]
    observer: ObserverNumber = 0

    def input(self) -> RangeRates:
        t_s = _column(self.t)
        return RangeRates(t_s, _column(self.range_rate_m_s, "range_rate_m_s", len(t_s)), self.sigma_m_s, self.observer)


class PathSamples(Message):
    """Where a moving observer is, in time order."""

    t: Annotated[Many[PathTime], Field(min_length=1)]
    position_itrf_m: Many[tuple[Coordinate, Coordinate, Coordinate]]
    attitude_deg: Many[tuple[Azimuth, Elevation, Azimuth]] | None = None
    """Heading, pitch and roll against the local horizon. With them, the observer's angles are the platform's."""

    @model_validator(mode="after")
    def _is_a_path(self) -> Self:
        for field, rows in (("position_itrf_m", self.position_itrf_m), ("attitude_deg", self.attitude_deg)):
            if rows is not None and len(rows) != len(self.t):
                raise Refusal(f"has {len(rows)} rows, and t has {len(self.t)}", field)
        if (np.diff(self.t) < 1e-6).any():
            raise Refusal("should ascend", "t")
        if (np.linalg.norm(self.position_itrf_m, axis=1) < 6.3e6).any():
            raise Refusal("lies inside the Earth; it is in metres from the Earth's centre", "position_itrf_m")
        if (np.linalg.norm(np.diff(self.position_itrf_m, axis=0), axis=1) > _FASTEST_M_S * np.diff(self.t)).any():
            raise Refusal(f"moves faster than {_FASTEST_M_S / 1e3:.0f} km/s", "position_itrf_m")
        return self

    def path(self) -> ObserverPath:
        attitude_deg = None if self.attitude_deg is None else np.array(self.attitude_deg, np.float64)
        return ObserverPath(_column(self.t), np.array(self.position_itrf_m, np.float64), attitude_deg)


class PathMessage(PathSamples):
    """More of a moving observer's path."""

    observer: ObserverNumber = 0

    def input(self) -> PathReport:
        return PathReport(self.path(), self.observer)


class LaserSettings(Message):
    """What differs from the station's profile."""

    rate_hz: Annotated[float, _number(ge=1e-3, le=1e7)] | None = None
    beam_half_angle_arcsec: Annotated[float, _number(ge=0.1, le=3600)] | None = None
    """At 1/e² of the central intensity."""
    wavelength_nm: Annotated[float, _number(ge=300, le=2200)] | None = None

    def applied_to(self, station: Station) -> Station:
        return station.model_copy(update={"laser": station.laser.model_copy(update=self.model_dump(exclude_none=True))})


class StationRequest(Message):
    station: AskedStation | None = None
    """A pad number, a profile's name or code, or a whole profile. Without it, the service's own station."""
    laser: LaserSettings = LaserSettings()
    weather: Weather | None = None


class ObserverRequest(StationRequest):
    biases: Annotated[Biases, AfterValidator(real_biases)] = Biases()
    path: PathSamples | None = None
    """For an observer that moves; it replaces the station's site."""
    troposphere_removed: bool = False
    centre_of_mass_applied: bool = False


class PriorText(Message):
    prior: str | None = None
    """The text of a CPF, or of element sets (TLE or OMM)."""
    prior_id: Annotated[str, Field(max_length=64)] | None = None
    """Instead of `prior`: one that the service keeps."""

    @model_validator(mode="after")
    def _has_one_prior(self) -> Self:
        if (self.prior is None) == (self.prior_id is None):
            raise Refusal("give either this or prior_id", "prior")
        return self


class StartRequest(PriorText):
    start: Annotated[str, Field(max_length=64)] | None = None
    """ISO 8601. Without it, now."""
    memory: Memory = Memory.STATION
    """Whose earlier passes may help."""


class PriorRequest(StartRequest):
    target: AskedTarget | None = None
    """A name, NORAD number or COSPAR identifier, where the prior holds several targets."""


class RunRequest(StationRequest, StartRequest, Plan):
    """A station's work over hours or months."""

    clock: Clock = Clock.WALL


class TrackRequest(ObserverRequest, PriorRequest):
    """One pass of one target."""

    clock: Clock = Clock.WALL
    preset: Preset = Preset.DEFAULT
    steering: bool = True
    """Whether the station follows this track's beam and gate. A recorded pass followed someone else's."""
    others: list[ObserverRequest] = Field([], max_length=limits.OBSERVERS - 1, fail_fast=True)
    """Further stations on the same track: observers 1, 2 and so on."""


class PassesRequest(PriorRequest):
    station: AskedStation | None = None
    hours: Annotated[float, _number(ge=0.01, le=7 * 24)] = 24.0
