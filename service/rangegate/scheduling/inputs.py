"""What a run starts from, and all that can change it besides a track's own inputs. Journals store these field names."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from rangegate.formats.cpf import Cpf
from rangegate.formats.elements import ElementSet
from rangegate.timescales import Instant
from rangegate.track import inputs
from rangegate.track.setup import Observer
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Section, Target

MOST_TARGETS = 500

TargetName = Annotated[
    str, Field(min_length=1, max_length=100), BeforeValidator(lambda name: str(name) if type(name) is int else name)
]


@dataclass(frozen=True, eq=False)
class RunSetup:
    id: str
    start: Instant
    observer: Observer


class PlannedTarget(Section):
    target: TargetName
    """A name, NORAD number or COSPAR identifier."""
    priority: float = Field(default=1.0, ge=-1e6, le=1e6)
    """The larger wins a conflict."""


class Plan(Section):
    """What a run is to range. A new one replaces the last."""

    targets: Annotated[tuple[PlannedTarget, ...], Field(min_length=1, max_length=MOST_TARGETS)]
    returns_per_point: int = Field(default=1000, ge=1, le=10**8)
    """So many accepted returns fill a normal point, and free the rest of its window."""
    calibration_interval_s: float = Field(default=3600.0, ge=60, le=86_400)
    """Between rangings to the profile's ground target, if it has one."""

    def plan(self) -> "Plan":
        """Without the fields that a subclass adds."""
        return Plan(**{name: getattr(self, name) for name in Plan.model_fields})


@dataclass(frozen=True, eq=False)
class TargetPriors:
    """Predictions for the target that the plan calls `name`."""

    name: str
    target: Target
    sets: tuple[ElementSet, ...] = ()
    cpfs: tuple[Cpf, ...] = ()


@dataclass(frozen=True, eq=False)
class NewPriors:
    targets: tuple[TargetPriors, ...]
    notes: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()
    """The plan's names that neither these files nor the tables of targets know."""


@dataclass(frozen=True, eq=False)
class ForecastPass:
    rise_s: float
    set_s: float
    window_s: float
    """Of its normal points."""
    angles_deg: Floats
    """Even samples, from the rise to the set, of a continuous azimuth and the elevation."""


@dataclass(frozen=True, eq=False)
class PassForecast:
    """One target's coming passes. They replace those of its passes that have no track yet."""

    name: str
    until_s: float
    passes: tuple[ForecastPass, ...] = ()
    problem: str | None = None


@dataclass(frozen=True)
class TrackReady:
    number: int
    """The pass's."""
    track_id: str


@dataclass(frozen=True)
class TrackFailed:
    number: int
    cause: str


@dataclass(frozen=True)
class Restart:
    """The service is back. No permit outlives that."""

    t_s: float


class Skip(Section):
    """Leaves out a target's present pass, or else its next."""

    command: Literal["skip"] = "skip"
    target: TargetName
    on: bool = True


class Take(Section):
    """Goes to a target that is up, and stays until it sets, is skipped, or the run is resumed."""

    command: Literal["take"] = "take"
    target: TargetName


class Pause(Section):
    """Stops firing at once, and parks."""

    command: Literal["pause"] = "pause"


class Resume(Section):
    """Gives the choice of targets back to the run."""

    command: Literal["resume"] = "resume"


RunCommand = inputs.Command | Skip | Take | Pause | Resume
StationInput = (
    inputs.Shots
    | inputs.Readings
    | inputs.Firing
    | inputs.WeatherReport
    | inputs.CalibrationReport
    | inputs.ClockTick
    | inputs.Grant
)
RunInput = StationInput | RunCommand | Plan | NewPriors | PassForecast | TrackFailed | Restart
