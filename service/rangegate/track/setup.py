"""All that a track starts from."""

from dataclasses import dataclass, field
from enum import StrEnum

from pydantic import Field

from rangegate.astro.weather import Weather
from rangegate.timescales import Instant
from rangegate.track.prior import Prior
from rangegate.track.windows import mean_height_m, normal_point_window_s
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Section, Station, Target


class Preset(StrEnum):
    DEFAULT = "default"
    SORKA = "sorka"
    """The SORKA EKF, tuned for any rate of returns."""
    SORKA_1980 = "sorka-1980"
    """The same EKF, tuned as published."""
    PRIOR = "prior"
    """No filter: the prior as it is, for comparison."""


class Bias(Section):
    """A sensor's unknown offset, in its own unit: constant, or Gauss–Markov where it has a correlation time."""

    sigma: float = Field(gt=0, le=1e6)
    correlation_s: float | None = Field(None, gt=0)


class Biases(Section):
    """The bias states to estimate for one observer."""

    range_m: Bias | None = None
    angle_arcsec: Bias | None = None
    range_rate_m_s: Bias | None = None


@dataclass(frozen=True, eq=False)
class ObserverPath:
    """Samples of a moving observer, in time order."""

    t_s: Floats
    position_itrf_m: Floats
    attitude_deg: Floats | None = None
    """Heading, pitch and roll against the local horizon. With them, the observer's angles are the platform's."""


@dataclass(frozen=True, eq=False)
class LearntMount:
    """The mount model that earlier passes gave. It is the whole model, and takes the place of the profile's."""

    terms_arcsec: dict[str, float]
    covariance_arcsec2: Floats
    """Of the terms, in their order."""
    residual_arcsec: float
    """What no term describes (1σ on each axis)."""


@dataclass(frozen=True, eq=False)
class Observer:
    station: Station
    weather: Weather | None = None
    """Without it, the standard atmosphere at the site's height."""
    biases: Biases = field(default_factory=Biases)
    path: ObserverPath | None = None
    """For one that moves; it replaces the station's site."""
    troposphere_removed: bool = False
    centre_of_mass_applied: bool = False
    learnt_mount: LearntMount | None = None


@dataclass(frozen=True, eq=False)
class TrackSetup:
    start: Instant
    target: Target
    prior: Prior
    observers: tuple[Observer, ...]
    """Inputs and queries name an observer by its place here."""
    preset: Preset = Preset.DEFAULT
    steering: bool = True
    """Whether the station follows this tracker's beam and gate. A recorded pass followed someone else's."""
    run: str | None = None
    """The run that shares the station among this track and others, and grants it each visit."""

    @property
    def normal_point_s(self) -> float:
        return normal_point_window_s(self.target, mean_height_m(self.prior.arc))
