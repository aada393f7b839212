"""What a journal holds, and the bytes of each kind of record. The numbers of the kinds never change."""

import math
import struct
import zlib
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, Self, cast

import numpy as np

from rangegate.errors import InputError
from rangegate.scheduling import inputs as scheduled
from rangegate.scheduling.outputs import RunState, Unclaimed
from rangegate.scheduling.target_pass import PassLog
from rangegate.storage import codec
from rangegate.track import inputs
from rangegate.track.inputs import ClockTick, Input, Readings, Shots
from rangegate.track.outputs import Pointing
from rangegate.track.setup import TrackSetup
from rangegate.tracking.pointing import PointingRequest


class Clock(StrEnum):
    WALL = "wall"
    DATA = "data"
    """The present is the newest time in the data, so a recorded pass runs at any speed."""


class Memory(StrEnum):
    NONE = "none"
    STATION = "station"
    NETWORK = "network"


@dataclass(frozen=True, eq=False)
class Opening:
    """A journal's first record."""

    setup: TrackSetup
    clock: Clock
    memory: Memory
    opened: str
    """ISO 8601, by the wall clock."""
    version: str
    """Of the software that opened the track."""
    notes: tuple[str, ...] = ()
    prior_text: str = ""
    """As it was given, unless that was as long as a catalogue. A replay needs only the setup."""


@dataclass(frozen=True, eq=False)
class RunOpening:
    """The first record of a run's journal."""

    setup: scheduled.RunSetup
    clock: Clock
    memory: Memory
    opened: str
    version: str
    notes: tuple[str, ...] = ()
    planned: bool = False
    """Whether it follows the service's plan file."""
    files: str | None = None
    """The folder for its passes' files, if not the data directory's own."""


@dataclass(frozen=True)
class PointingSample:
    """The first row of some pointing that was given out live, against which a replay can be checked."""

    asked: PointingRequest
    predicted_tof_s: float
    gate_open_s: float
    gate_close_s: float
    azimuth_deg: float
    elevation_deg: float

    @classmethod
    def of(cls, asked: PointingRequest, pointing: Pointing) -> Self:
        return cls(asked, *(getattr(pointing, name).item(0) for name in _SAMPLED))


_SAMPLED = [column.name for column in fields(PointingSample)[1:]]


@dataclass(frozen=True)
class Closing:
    """A journal's last record."""


Record = Opening | Input | PointingSample | Closing
RunRecord = RunOpening | scheduled.RunInput | scheduled.TrackReady | RunState | PassLog | Unclaimed | Closing

SHOTS, TICK, READINGS = 2, 3, 31
_KINDS: dict[int, type[Any]] = {
    1: Opening,
    4: PointingSample,
    5: Closing,
    6: inputs.Firing,
    7: inputs.Angles,
    8: inputs.RangeRates,
    9: inputs.WeatherReport,
    10: inputs.PathReport,
    11: inputs.SetOffsets,
    12: inputs.SetGate,
    13: inputs.TrackIsHere,
    14: inputs.RejectLock,
    15: inputs.Reset,
    16: inputs.Inhibit,
    17: inputs.Grant,
    30: inputs.CalibrationReport,
    40: RunOpening,
    41: scheduled.Plan,
    42: scheduled.NewPriors,
    43: scheduled.PassForecast,
    44: scheduled.TrackReady,
    45: scheduled.TrackFailed,
    46: scheduled.Restart,
    47: scheduled.Skip,
    48: scheduled.Take,
    49: scheduled.Pause,
    50: scheduled.Resume,
    51: RunState,
    52: PassLog,
    53: Unclaimed,
}
_NUMBERS = {kind: number for number, kind in _KINDS.items()}
_SHOTS_HEAD = struct.Struct("<BB?d")  # kind, observer, whether marks follow, until (NaN for none)
_TICK = struct.Struct("<Bd")
_READINGS_HEAD = struct.Struct("<BBqId")  # kind, observer, second, the number of starts, until (NaN for none)
LONE_RETURN = struct.Struct(_SHOTS_HEAD.format + "dd")
"""A record of shots that holds one unmarked return."""


def pack(record: Record | RunRecord) -> bytes:
    if isinstance(record, Shots):
        until_s = math.nan if record.until_s is None else record.until_s
        head = _SHOTS_HEAD.pack(SHOTS, record.observer, record.marks is not None, until_s)
        data = head + record.t_s.tobytes() + record.tof_s.tobytes()
        return data if record.marks is None else data + record.marks.tobytes()
    if isinstance(record, Readings):
        return _pack_readings(record)
    if isinstance(record, ClockTick):
        return _TICK.pack(TICK, record.t_s)
    return bytes([_NUMBERS[type(record)]]) + codec.encode(record)


def kind_of(data: bytes) -> type[Any]:
    if data[0] not in _KINDS:
        raise InputError(f"a record of kind {data[0]} was written by a later version of Rangegate")
    return _KINDS[data[0]]


def unpack(data: bytes) -> Record:
    if data[0] == SHOTS:
        _, observer, marked, until_s = _SHOTS_HEAD.unpack_from(data)
        count = (len(data) - _SHOTS_HEAD.size) // (16 + marked)
        t_s, tof_s = np.frombuffer(data, "<f8", 2 * count, _SHOTS_HEAD.size).reshape(2, count).copy()
        marks = np.frombuffer(data, np.uint8, count, len(data) - count).copy() if marked else None
        return Shots(t_s, tof_s, None if math.isnan(until_s) else until_s, marks, observer)
    if data[0] == READINGS:
        return _unpack_readings(data)
    if data[0] == TICK:
        return ClockTick(_TICK.unpack(data)[1])
    return cast(Record, codec.decode(kind_of(data), data[1:]))


def _pack_readings(readings: Readings) -> bytes:
    """Each epoch less the one before, a byte's place at a time and deflated: intervals differ in few bytes."""
    until_s = math.nan if readings.until_s is None else readings.until_s
    head = _READINGS_HEAD.pack(READINGS, readings.observer, readings.second, len(readings.starts_ps), until_s)
    steps_ps = np.diff(np.concatenate([[0], readings.starts_ps, readings.stops_ps])).astype("<i8")
    return head + zlib.compress(steps_ps.view(np.uint8).reshape(-1, 8).T.tobytes(), 1)


def _unpack_readings(data: bytes) -> Readings:
    _, observer, second, starts, until_s = _READINGS_HEAD.unpack_from(data)
    places = np.frombuffer(zlib.decompress(data[_READINGS_HEAD.size :]), np.uint8).reshape(8, -1)
    epochs_ps = np.frombuffer(places.T.tobytes(), "<i8").cumsum()
    return Readings(second, epochs_ps[:starts], epochs_ps[starts:], None if math.isnan(until_s) else until_s, observer)
