"""What a track tells of itself."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from rangegate.track.clearance import Refusals
from rangegate_kernel.arrays import Codes, Flags, Floats
from rangegate_kernel.dynamics.arc import Arc


class State(StrEnum):
    WAITING = "waiting"
    """The target is below the horizon mask, and nothing has come back."""
    SEARCHING = "searching"
    LOCKED = "locked"
    COASTING = "coasting"
    """The returns have stopped; the gate widens with the covariance."""
    CLOSED = "closed"


class Event(NamedTuple):
    t_s: float
    kind: str
    """A state's name, or "prior", "calibration", "timer", "diverged" or "command"."""
    text: str
    observer: int = 0


class Receipt(NamedTuple):
    """The counts of one observer's returns, over the whole track."""

    received: int
    """Distinct returns, accepted or not."""
    accepted: int
    repeats: int
    late: int
    """Returns that came after a later one. They are counted, and used where they fit."""
    too_late: int
    """Returns too old to be told from repeats. They are neither counted nor used."""


@dataclass(frozen=True)
class TimerCounts:
    """The counts of a timer's raw readings. Every stop is paired, unmatched or ambiguous."""

    starts: int
    stops: int
    paired: int
    unmatched: int
    """Stops that no start's gate could have held."""
    ambiguous: int
    """Stops that may be the echo of several starts."""
    repeats: int
    too_late: int
    """Readings too old to be told from repeats. They are neither counted nor used."""
    problem: str | None = None
    """Why stops cannot be paired just now."""


class Returns(NamedTuple):
    """Distinct returns in their order of arrival, with each one's `Verdict` as it now stands."""

    first: int
    """The number of the first of these, from 0."""
    t_s: Floats
    tof_s: Floats
    verdicts: Codes


class Prediction(NamedTuple):
    """The estimate alone, with no search, offsets or hardware margins."""

    tof_s: Floats
    half_width_ns: Floats
    azimuth_deg: Floats
    elevation_deg: Floats


class Pointing(NamedTuple):
    """The service's pointing columns, under their own names."""

    t: Floats
    predicted_tof_s: Floats
    gate_half_width_ns: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    gate_open_s: Floats
    gate_close_s: Floats
    mount_azimuth_deg: Floats
    mount_elevation_deg: Floats
    fire_allowed: Flags
    receive_azimuth_deg: Floats
    receive_elevation_deg: Floats
    tof_rate_s_s: Floats
    mount_azimuth_rate_deg_s: Floats
    mount_elevation_rate_deg_s: Floats
    echo_overlap: Flags
    """A shot at this time would blind the detector just as an earlier one's echo comes back."""
    fire_refusal: Refusals


@dataclass(frozen=True)
class Offsets:
    time_bias_ms: float = 0.0
    along_arcsec: float = 0.0
    across_arcsec: float = 0.0
    range_ns: float = 0.0


@dataclass(frozen=True)
class Status:
    """One observer's view of the track at its present. Sky offsets are along and across the target's apparent path."""

    state: State
    reason: str
    present_s: float
    counts: Receipt
    prior: str
    return_rate_hz: float
    noise_rate_hz: float
    """Counts a second while the gate is open."""
    spread_ps: float
    time_bias_ms: float
    """How late the target is against the prior."""
    time_bias_sigma_ms: float
    gate_half_width_ns: float
    aim_ellipse_arcsec: tuple[float, float, float]
    """The 1σ semi-axes, and the major one's angle in degrees from along towards across."""
    beam_offset_arcsec: tuple[float, float]
    search_pattern_arcsec: tuple[tuple[float, float], ...]
    """The latest and the coming beam offsets."""
    chi_square: float
    """The fading-memory monitor over its limit: 1 means divergence."""
    low_pass: float
    """The low-pass monitor, likewise."""
    divergences: int
    offsets: Offsets
    gate_mode: str
    inhibited: bool
    system_delay_ns: float
    timer: TimerCounts | None
    """Where the station sends raw readings."""


@dataclass(frozen=True, eq=False)
class MountErrors:
    """What one pass measured of a mount: how far its axes must lie from the target, at a few places on the sky."""

    azimuth_deg: Floats
    elevation_deg: Floats
    error_arcsec: Floats
    """A row for each place, on the sky: towards rising azimuth, and up. Any model that was in use is included."""
    covariance_arcsec2: Floats
    """Of those rows laid end to end. It holds the orbit's error, which the places share."""


@dataclass(frozen=True, eq=False)
class FinalState:
    """Where the paper's filter ended a pass, for its carry-over to the next."""

    t_s: float
    state_itrf: Floats
    covariance_rac: Floats


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The orbit that all of a pass's returns give."""

    arc: Arc
    """The centre of mass, over the prior's span."""
    rms_ps: float | None
    """The spread of the accepted returns; None if there were none."""
    time_bias_ms: float
    normal_t_s: tuple[Floats, ...]
    """For each observer, the firing times of its compressed returns."""
    normal_tof_s: tuple[Floats, ...]
    """Their times of flight, as the station measures them."""
    final: FinalState | None = None
