"""The service's answers as typed records. A later service's new fields are passed over, and an earlier one's
missing fields take their defaults.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class Record:
    @classmethod
    def _of(cls, reply: Mapping[str, Any]) -> Self:
        known = {**reply, "raw": reply}
        return cls(**{part.name: known[part.name] for part in fields(cls) if part.name in known})


@dataclass(frozen=True, kw_only=True)
class Receipt(Record):
    """One observer's counts of returns, over the whole track or run."""

    received: int
    """Distinct returns, accepted or not."""
    accepted: int
    repeats: int
    late: int
    too_late: int
    stored: bool
    """False when the service's disk has refused some of this track."""
    unused: int = 0
    """How many measurements of the message just sent were left out."""
    unused_cause: str | None = None
    timer: Mapping[str, Any] | None = None
    """Where raw events are sent: the counts of starts and stops, and any `problem` in pairing them."""


@dataclass(frozen=True, kw_only=True)
class RangingState(Receipt):
    """What a track and a run both tell."""

    id: str
    start: str
    """ISO 8601. Its times are seconds since then."""
    clock: str
    stations: list[str]
    state: str
    present_s: float
    raw: Mapping[str, Any] = field(repr=False)
    """The whole reply, with the fields that have no name here."""


@dataclass(frozen=True, kw_only=True)
class RunState(RangingState):
    activity: str
    """One of "idle", "slewing", "ranging", "calibrating", "paused" or "closed"."""
    target: str | None
    """The name of the target that the mount is on, or is to go to next."""
    track: str | None
    """The id of that target's track."""
    notes: list[str]
    inhibited: bool


@dataclass(frozen=True, kw_only=True)
class TrackState(RangingState):
    target: str
    reason: str
    prior: str
    notes: list[str]
    return_rate_hz: float | None
    time_bias_ms: float | None
    gate_half_width_ns: float | None
    inhibited: bool
    rms_ps: float | None
