"""The service's answers as typed records. Fields that a later service adds are passed over."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class Record:
    @classmethod
    def _of(cls, reply: Mapping[str, Any]) -> Self:
        known = {**reply, "raw": reply}
        return cls(**{part.name: known[part.name] for part in fields(cls)})


@dataclass(frozen=True, kw_only=True)
class Receipt(Record):
    """One observer's counts of returns, over the whole track."""

    received: int
    """Distinct returns, accepted or not."""
    accepted: int
    repeats: int
    late: int
    too_late: int
    stored: bool
    """False when the service's disk has refused some of this track."""


@dataclass(frozen=True, kw_only=True)
class TrackState(Receipt):
    id: str
    start: str
    """ISO 8601. The track's times are seconds since then."""
    clock: str
    target: str
    stations: list[str]
    state: str
    reason: str
    present_s: float
    prior: str
    notes: list[str]
    return_rate_hz: float | None
    time_bias_ms: float | None
    gate_half_width_ns: float | None
    inhibited: bool
    rms_ps: float | None
    raw: Mapping[str, Any] = field(repr=False)
    """The whole reply, with the fields that have no name here."""
