"""A stored track, read back and run again."""

import logging
import math
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rangegate.astro.weather import Weather
from rangegate.errors import InputError
from rangegate.storage.journal import read_journal
from rangegate.storage.records import LONE_RETURN, SHOTS, Closing, Opening, PointingSample, Record, unpack
from rangegate.track.inputs import ClockTick, Input, Readings, Shots, WeatherReport
from rangegate.tracking.tracker import Tracker

_LONGEST_RUN = 10_000

log = logging.getLogger(__name__)


class Recording:
    def __init__(self, path: Path) -> None:
        self.path = path
        first, self._inputs_offset = next(read_journal(path), (b"", 0))
        opening = unpack(first) if first else None
        if not isinstance(opening, Opening):
            raise InputError(f"{path.name} ends before its track's setup")
        self.opening, self.setup = opening, opening.setup
        self.size = self._inputs_offset
        """The end of the last whole record read so far."""
        self.closed = False
        """Whether the closing record has been read."""

    def records(self, offset: int = 0) -> Iterator[Record]:
        """All that follows the opening. Runs of lone returns come joined, which changes only the speed."""
        self.size = offset or self._inputs_offset
        t_s: list[float] = []
        tof_s: list[float] = []
        run_observer = 0
        for data, self.size in read_journal(self.path, self.size):  # noqa: B020
            lone = False
            if len(data) == LONE_RETURN.size and data[0] == SHOTS:
                _, observer, _, until_s, t, tof = LONE_RETURN.unpack(data)
                lone = math.isnan(until_s)
            if t_s and not (lone and observer == run_observer and t > t_s[-1] and len(t_s) < _LONGEST_RUN):
                yield Shots(np.array(t_s), np.array(tof_s), observer=run_observer)
                t_s, tof_s = [], []
            if lone:
                run_observer = observer
                t_s.append(t)
                tof_s.append(tof)
            else:
                record = unpack(data)
                self.closed |= isinstance(record, Closing)
                yield record
        if t_s:
            yield Shots(np.array(t_s), np.array(tof_s), observer=run_observer)

    def inputs(self, offset: int = 0) -> Iterator[Input]:
        return (record for record in self.records(offset) if not isinstance(record, Opening | PointingSample | Closing))

    def weather_changes(self, observer: int) -> list[tuple[float, Weather]]:
        """Each report, at the newest time that the data had reached when it came."""
        changes, newest_s = [], 0.0
        for item in self.inputs():
            if isinstance(item, Shots):
                newest_s = max(newest_s, item.until_s or 0.0, float(item.t_s.max(initial=0.0)))
            elif isinstance(item, Readings):
                newest_s = max(newest_s, item.until_s or 0.0, item.newest_s or 0.0)
            elif isinstance(item, ClockTick):
                newest_s = max(newest_s, item.t_s)
            elif isinstance(item, WeatherReport) and item.observer == observer:
                changes.append((newest_s, item.weather))
        return changes


def apply_stored(tracker: Tracker, item: Input) -> None:
    """A later tracker may refuse what an earlier one took. That must not cost the rest of the track."""
    try:
        tracker.apply(item)
    except InputError as error:
        log.warning("a stored input was refused: %s", error)


class Audit(NamedTuple):
    checked: int
    """How many rows of live pointing the journal holds."""
    differing: int
    worst_gate_ns: float
    worst_aim_deg: float


def audit(recording: Recording) -> Audit:
    """Replays a track, and compares its pointing with what was given out live. The same version agrees exactly."""
    tracker, differences = Tracker(recording.setup), []
    for record in recording.records():
        if isinstance(record, PointingSample):
            again = PointingSample.of(record.asked, tracker.pointing(record.asked.t_s, record.asked.observer))
            differences.append(np.subtract(astuple(again)[1:], astuple(record)[1:]))
        elif not isinstance(record, Opening | Closing):
            apply_stored(tracker, record)
    table = np.abs(np.reshape(differences, (-1, 5)))
    gate_s, aim_deg = (float(columns.max(initial=0.0)) for columns in (table[:, :3], table[:, 3:]))
    return Audit(len(table), int(table.any(axis=1).sum()), 1e9 * gate_s, aim_deg)


def restore(path: Path) -> Tracker:
    """The track as it stood at the end of its journal."""
    recording = Recording(path)
    tracker = Tracker(recording.setup)
    for item in recording.inputs():
        apply_stored(tracker, item)
    if recording.closed:
        tracker.close()
    return tracker
