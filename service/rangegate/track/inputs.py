"""Everything that can change a track. Its setup and these, in order, decide every prediction that it gives."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field

from rangegate.astro.weather import Weather
from rangegate.errors import InputError
from rangegate.track.calibration import Calibration
from rangegate.track.setup import ObserverPath
from rangegate_kernel.arrays import Codes, Flags, Floats, Ints
from rangegate_stations.schema import Section

PS = 10**12
"""In a second."""


@dataclass(frozen=True, eq=False, slots=True)
class Shots:
    """Detections: firing times in seconds since the track's start, and calibrated two-way times of flight."""

    t_s: Floats
    tof_s: Floats
    until_s: float | None = None
    """The laser fired up to then, and all detections are in."""
    marks: Codes | None = None
    observer: int = 0


@dataclass(frozen=True, eq=False, slots=True)
class Readings:
    """An event timer's epochs, in whole picoseconds after a whole second since the start."""

    second: int
    starts_ps: Ints
    """Every shot fired."""
    stops_ps: Ints
    """Every detection. It may come in later readings than its start."""
    until_s: float | None = None
    observer: int = 0

    def span_s(self, epochs_ps: Ints) -> list[float]:
        """The first and the last of some of its epochs, in seconds since the start; empty if there are none."""
        ends = (epochs_ps.argmin(), epochs_ps.argmax()) if len(epochs_ps) else ()
        return [self.second + epochs_ps.item(end) / PS for end in ends]

    @property
    def newest_s(self) -> float | None:
        return max(self.span_s(self.starts_ps) + self.span_s(self.stops_ps), default=None)


@dataclass(frozen=True, slots=True)
class Firing:
    """What really happened from `t_s` to `until_s`, where the station knows. It goes before that stretch's shots."""

    t_s: float
    until_s: float
    beam_azimuth_deg: float | None = None
    """With the elevation, the beam's vacuum direction at `t_s`."""
    beam_elevation_deg: float | None = None
    gate_width_s: float | None = None
    fired: int | None = None
    observer: int = 0


@dataclass(frozen=True, eq=False, slots=True)
class Angles:
    """Where the target was seen at `t_s`, by a camera or by encoders, with refraction removed."""

    t_s: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    sigma_arcsec: float
    observer: int = 0


@dataclass(frozen=True, eq=False, slots=True)
class RangeRates:
    """The rate of half the two-way path, for signals sent at `t_s`."""

    t_s: Floats
    range_rate_m_s: Floats
    sigma_m_s: float
    observer: int = 0


Series = TypeVar("Series", bound=Shots | Angles | RangeRates)


def rows_of(item: Series, rows: Flags | Ints) -> Series:
    """Some of a series' measurements."""
    values = {field.name: getattr(item, field.name) for field in fields(item)}
    columns: dict[str, Any] = {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
    return replace(item, **columns)


def moments_of(item: Angles | RangeRates) -> list[tuple[float, Angles | RangeRates]]:
    """Checks a series, and cuts it into one for each distinct time, in order."""
    columns = (item.azimuth_deg, item.elevation_deg) if isinstance(item, Angles) else (item.range_rate_m_s,)
    sigma = item.sigma_arcsec if isinstance(item, Angles) else item.sigma_m_s
    if any(len(column) != len(item.t_s) or not np.isfinite(column).all() for column in columns):
        raise InputError("each observation needs a time and finite values")
    if not 0.0 < sigma < np.inf:
        raise InputError(f"an observation's sigma must be positive, not {sigma}")
    order = np.argsort(item.t_s, kind="stable")
    times_s, firsts = np.unique(item.t_s[order], return_index=True)
    return [
        (t_s, rows_of(item, rows)) for t_s, rows in zip(times_s.tolist(), np.split(order, firsts[1:]), strict=False)
    ]


@dataclass(frozen=True, slots=True)
class WeatherReport:
    weather: Weather
    observer: int = 0


@dataclass(frozen=True, slots=True)
class CalibrationReport:
    """From now on its system delay takes the place of the profile's, in the gate and in raw times of flight."""

    calibration: Calibration
    observer: int = 0

    @property
    def text(self) -> str:
        found = self.calibration
        return f"System delay {found.system_delay_ns:.3f} ns, from the calibration of {found.epoch.iso(0)}"


@dataclass(frozen=True, eq=False, slots=True)
class PathReport:
    """More of a moving observer's path."""

    path: ObserverPath
    observer: int = 0


@dataclass(frozen=True, slots=True)
class ClockTick:
    """The wall clock's reading. It moves the present on when the station sends nothing."""

    t_s: float


@dataclass(frozen=True, slots=True)
class Grant:
    """Leave to fire. From `from_s` on, the one called `name` covers the times before `until_s`, and no others."""

    name: str
    from_s: float
    until_s: float
    observer: int = 0


class _Command(Section):
    observer: int = Field(0, ge=0)


class SetOffsets(_Command):
    """Moves the beam and the gate by hand. A field left out keeps its value."""

    command: Literal["offsets"] = "offsets"
    time_bias_ms: float | None = Field(None, ge=-5000, le=5000)
    along_arcsec: float | None = Field(None, ge=-3600, le=3600)
    across_arcsec: float | None = Field(None, ge=-3600, le=3600)
    range_ns: float | None = Field(None, ge=-1e6, le=1e6)


class SetGate(_Command):
    """Leaves the gate's width to the tracker, holds it as it is, or fixes it at `half_width_ns`."""

    command: Literal["gate"] = "gate"
    mode: Literal["auto", "hold", "fixed"]
    half_width_ns: float | None = Field(None, gt=0, le=1e6)


class TrackIsHere(_Command):
    """The operator sees the track at this time and time of flight, to within `tolerance_ns`."""

    command: Literal["here"] = "here"
    t: float
    tof: float = Field(gt=0, le=3)
    tolerance_ns: float = Field(20.0, gt=0, le=1e5)


class RejectLock(_Command):
    """The lock is false: take its returns back, and search again."""

    command: Literal["reject"] = "reject"


class Reset(_Command):
    """Start again from the prior, with no offsets."""

    command: Literal["reset"] = "reset"


class Inhibit(_Command):
    """An outside veto on `fire_allowed`."""

    command: Literal["inhibit"] = "inhibit"
    on: bool
    reason: str = Field("", max_length=200)

    @property
    def text(self) -> str:
        text = "Firing inhibited" if self.on else "Inhibit lifted"
        return f"{text}: {self.reason}" if self.reason else text


Command = SetOffsets | SetGate | TrackIsHere | RejectLock | Reset | Inhibit
TaggedCommand = Annotated[Command, Field(discriminator="command")]
Input = (
    Shots
    | Readings
    | Firing
    | Angles
    | RangeRates
    | WeatherReport
    | CalibrationReport
    | PathReport
    | ClockTick
    | Grant
    | Command
)
