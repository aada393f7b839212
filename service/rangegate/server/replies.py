"""What the service answers."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, TypeAdapter

from rangegate.storage.catalogue import ClosedTrack
from rangegate.storage.records import Clock, Memory
from rangegate.track.outputs import Offsets, State, TimerCounts
from rangegate.track.setup import Preset
from rangegate_stations.schema import Station, Target


class Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Health(Reply):
    status: Literal["starting", "ok", "degraded"]
    """Degraded: tracking goes on, but nothing is being stored."""
    detail: str
    stored: bool
    open_tracks: int
    version: str


class Counts(Reply):
    """One observer's returns, over the whole track."""

    received: int
    """Distinct returns, accepted or not."""
    accepted: int
    repeats: int
    late: int
    """Returns that came after a later one. They are counted, and used where they fit."""
    too_late: int
    """Returns too old to be told from repeats. They are neither counted nor used."""
    stored: bool
    """False when the disk has refused some of this track."""


class Taken(Counts):
    """The answer to a message of measurements."""

    unused: int
    """How many of this message's were left out: stamped ahead of the wall clock, or an angle or a rate that does not
    fit."""
    unused_cause: str | None
    timer: TimerCounts | None = None
    """In the answer to raw readings."""


class TrackState(Counts):
    """One observer's view of a track. Sky offsets are along and across the target's apparent path."""

    id: str
    start: str
    opened: str
    clock: Clock
    memory: Memory
    preset: Preset
    target: str
    stations: list[str]
    """The observers' names, in their order."""
    notes: list[str]
    state: State
    reason: str
    present_s: float
    prior: str
    return_rate_hz: float | None
    noise_rate_hz: float | None
    """Counts a second while the gate is open."""
    spread_ps: float | None
    time_bias_ms: float | None
    """How late the target is against the prior."""
    time_bias_sigma_ms: float | None
    gate_half_width_ns: float | None
    aim_ellipse_arcsec: tuple[float | None, float | None, float | None]
    """The 1σ semi-axes, and the major one's angle in degrees from along towards across."""
    beam_offset_arcsec: tuple[float | None, float | None]
    search_pattern_arcsec: list[tuple[float | None, float | None]]
    chi_square: float | None
    """The fading-memory monitor over its limit: 1 means divergence."""
    low_pass: float | None
    divergences: int
    offsets: Offsets
    gate_mode: str
    inhibited: bool
    system_delay_ns: float | None = None
    """The latest calibration's, or else the profile's."""
    timer: TimerCounts | None = None
    """Where the station sends raw readings."""
    rms_ps: float | None = None
    """Once closed: the spread of the accepted returns about the smoothed orbit."""
    run: str | None = None
    """The run that opened it, and that takes its shots."""
    remembered: bool = False
    """Once closed: whether it left normal points for later tracks."""
    mount_measured: bool = False
    """Once closed: whether it measured the mount's error for the learnt model."""


class Tracks(Reply):
    tracks: list[TrackState]


class LoggedEvent(Reply):
    t_s: float
    kind: str
    text: str
    observer: int


class Events(Reply):
    first: int
    """The number of the first of these. It is above the one asked for if the log has dropped its oldest."""
    events: list[LoggedEvent]


class PointingColumns(Reply):
    """A list for each column, with a row for each firing time."""

    state: State
    clock: Clock
    present_s: float
    t: list[float]
    predicted_tof_s: list[float]
    gate_half_width_ns: list[float]
    """Holds at least 99% of true returns, with no hardware margin."""
    azimuth_deg: list[float]
    """With the elevation, where the pulse must leave in a vacuum; search and operator offsets are added."""
    elevation_deg: list[float]
    gate_open_s: list[float]
    """After firing, with the profile's margins and system delay."""
    gate_close_s: list[float]
    mount_azimuth_deg: list[float]
    """With refraction, the mount model, the cable wrap, limits and Sun avoidance."""
    mount_elevation_deg: list[float]
    fire_allowed: list[bool]
    """Advice, which replaces no safety interlock."""
    receive_azimuth_deg: list[float]
    receive_elevation_deg: list[float]
    tof_rate_s_s: list[float]
    mount_azimuth_rate_deg_s: list[float]
    mount_elevation_rate_deg_s: list[float]
    echo_overlap: list[bool]
    """A shot at this time would blind the detector just as an earlier one's echo comes back."""
    fire_refusal: list[str | None]
    """Why `fire_allowed` is false: "horizon", "sun", "mount", "restricted", "inhibit", "station inhibit", "permit" and
    its name, "other target", "no target" or "paused"."""


class Polynomial(Reply):
    """From `t` to `until`, the time of flight is the sum of `coefficients[k] * (time - t) ** k`."""

    t: float
    until: float
    coefficients: list[float]
    error_ps: float
    target: int | None


class Polynomials(Reply):
    polynomials: list[Polynomial]


class Stations(Reply):
    stations: list[Station]
    default: str | None


class IlrsReply(Reply):
    files: dict[str, str]
    """Each file's text, by its ILRS name."""
    warnings: list[str]


class KeptPrior(Reply):
    id: str
    name: str
    added: str
    targets: list[Target]
    """The first hundred."""
    target_count: int
    notes: list[str]


class KeptPriors(Reply):
    priors: list[KeptPrior]


class ComingPass(Reply):
    rise: str
    culmination: str
    set: str
    max_elevation_deg: float
    rise_azimuth_deg: float
    set_azimuth_deg: float
    gate_half_width_ns: float
    aim_sigma_arcsec: float
    sunlit: bool
    daylight: bool
    prior: str
    notes: list[str]
    cut: list[str]
    """Those of `rise`, `culmination` and `set` that are only the edge of the prior or of the list."""

    @classmethod
    def of(cls, found: object) -> Self:
        values = {name: getattr(found, name) for name in cls.model_fields}
        return cls.model_validate(values | {name: values[name].iso(0) for name in ("rise", "culmination", "set")})


class ComingPasses(Reply):
    target: str
    station: str
    start: str
    passes: list[ComingPass]
    notes: list[str]
    """All that `rangegate passes` would warn of."""


class Remembered(Reply):
    remembered: list[str]
    left_out: list[str]
    """Each with its cause."""
    notes: list[str] = []


SUMMARY = TypeAdapter(list[TrackState])
"""A closed track's last state for each observer, as the database keeps it."""


def closed_states(closed: ClosedTrack) -> list[TrackState]:
    return [state.model_copy(update={"stored": closed.whole}) for state in SUMMARY.validate_json(closed.summary)]
