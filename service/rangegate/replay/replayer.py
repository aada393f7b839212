"""Runs recorded passes through the tracker, in time order, and notes what it would have predicted for each record."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rangegate.formats.identifiers import same_target
from rangegate.formats.prior_file import PriorSource
from rangegate.priors.memory import RememberedPass, remember
from rangegate.priors.sources import MEMORY_S, OrbitCache, PriorOptions, resolve_prior
from rangegate.replay.recordings import RecordedPass
from rangegate.replay.schedule import Report, Series, in_time_order
from rangegate.replay.trace import Trace
from rangegate.storage.records import Memory
from rangegate.timescales import Instant
from rangegate.track.inputs import Shots, WeatherReport
from rangegate.track.outputs import Prediction
from rangegate.track.setup import Preset, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Codes, Flags, Floats, Ints
from rangegate_kernel.filtering.verdicts import Verdict
from rangegate_stations.schema import Target

SPAN_STEP_S = 300.0
"""A prior runs to a multiple of this, and at least as far past the last record."""
NO_RANGE, FAILED = 254, 255
"""What else, besides a `Verdict`, may become of a record."""


@dataclass(frozen=True)
class ReplayOptions:
    lead_s: float = 0.0
    memory: Memory = Memory.NONE
    preset: Preset = Preset.DEFAULT
    prior: PriorOptions = field(default_factory=PriorOptions)
    ignore_marks: bool = False
    traced: bool = False
    """Whether to keep the history that a report needs."""


@dataclass(frozen=True, eq=False)
class PassRecords:
    """For each record of a recording, what was predicted and what became of it."""

    recording: RecordedPass
    first_observer: int
    """The place of its first colour among the track's observers."""
    predicted: Prediction
    verdicts: Codes


@dataclass(frozen=True, eq=False)
class Replayed:
    tracker: Tracker
    """Closed."""
    trace: Trace
    outcomes: tuple[PassRecords, ...]


class _Channel(NamedTuple):
    """One observer's share of a recording."""

    rows: Ints
    used: Ints
    """Those of the rows that go to the tracker."""
    predicted: Prediction


class _Earlier(NamedTuple):
    target: Target
    last: Instant
    """The last return of its whole track, accepted or not: all of them shaped it."""
    remembered: RememberedPass


class Replayer:
    """Replays one file's tracks. Give them in time order, since each may be remembered for those that follow."""

    def __init__(self, source: PriorSource, settings: ReplayOptions) -> None:
        self._source, self._settings = source, settings
        self._cache = OrbitCache()
        self._earlier: list[_Earlier] = []

    def replay(self, track: Sequence[RecordedPass], progress: Callable[[int], None] = lambda _: None) -> Replayed:
        """Replays a track of one or more stations' recordings. `progress` hears of each batch of returns."""
        start = min(recording.start for recording in track)
        track = [self._usable(recording).timed_from(start) for recording in track]
        tracker, trace = Tracker(self._setup(track), keep_all=True), Trace()
        firsts = np.cumsum([0, *(len(recording.observers) for recording in track)])[:-1].tolist()
        reports: list[Report] = []
        series: list[Series] = []
        channels = [self._enter(tracker, *member, reports, series) for member in zip(track, firsts, strict=True)]
        for item in in_time_order(reports, series):
            if self._settings.traced:
                trace.apply(tracker, item)
            else:
                tracker.apply(item)
            if isinstance(item, Shots):
                progress(len(item.t_s))
        smoothed = tracker.close()
        if self._settings.memory is not Memory.NONE and not any(recording.withdrawn for recording in track):
            last = max(recording.last for recording in track)
            self._earlier += [_Earlier(track[0].target, last, one) for one in remember(tracker.setup, smoothed)]
        outcomes = (_outcome(tracker, *member) for member in zip(track, firsts, channels, strict=True))
        return Replayed(tracker, trace, tuple(outcomes))

    def _usable(self, recording: RecordedPass) -> RecordedPass:
        if self._settings.preset is Preset.DEFAULT or not recording.sightings:
            return recording
        note = f"the {self._settings.preset} preset takes no angles or range rates, so they are left out"
        return replace(recording, sightings=(), notes=(*recording.notes, note))

    def _setup(self, track: Sequence[RecordedPass]) -> TrackSetup:
        settings, leader = self._settings, track[0]
        last_s = max(float(one.t_s[-1]) for recording in track for one in (recording, *recording.sightings))
        prior = resolve_prior(
            self._source,
            leader.target,
            leader.start,
            SPAN_STEP_S * (math.ceil(last_s / SPAN_STEP_S) + 1),
            remembered=self._remembered(track),
            station=leader.station,
            preset=settings.preset,
            options=settings.prior,
            cache=self._cache,
        )
        observers = tuple(observer for recording in track for observer in recording.observers)
        return TrackSetup(leader.start, leader.target, prior, observers, settings.preset, steering=False)

    def _remembered(self, track: Sequence[RecordedPass]) -> list[RememberedPass]:
        """The passes that ended before this one's first return, by more than the lead that every prediction keeps."""
        first = track[0].first
        self._earlier = [earlier for earlier in self._earlier if first.seconds_since(earlier.last) < MEMORY_S]
        here = {recording.station.pad or recording.station.name for recording in track}
        return [
            remembered
            for target, last, remembered in self._earlier
            if first.seconds_since(last) > self._settings.lead_s
            and same_target(target, track[0].target)
            and (self._settings.memory is Memory.NETWORK or (remembered.pad or remembered.station) in here)
        ]

    def _enter(
        self,
        tracker: Tracker,
        recording: RecordedPass,
        first_observer: int,
        reports: list[Report],
        series: list[Series],
    ) -> list[_Channel]:
        """Adds a recording's inputs to `reports` and `series`, and has the tracker watch each of its records."""
        series += [replace(sighting, observer=first_observer) for sighting in recording.sightings]
        channels = []
        for colour in range(len(recording.observers)):
            observer, rows = first_observer + colour, np.flatnonzero(recording.colours == colour)
            t_s, tof_s = recording.t_s[rows], recording.tof_s[rows]
            used = rows[np.isfinite(tof_s) & ~_repeats(t_s, tof_s)]
            marks = None if self._settings.ignore_marks else recording.marks[used]
            reports += [(at_s, WeatherReport(weather, observer)) for at_s, weather in recording.weather]
            series.append(Shots(recording.t_s[used], recording.tof_s[used], marks=marks, observer=observer))
            channels.append(_Channel(rows, used, tracker.watch(t_s, self._settings.lead_s, observer)))
        return channels


def _repeats(t_s: Floats, tof_s: Floats) -> Flags:
    """Which returns have the same time and time of flight as an earlier one. The times ascend."""
    repeats = np.zeros(len(t_s), bool)
    ties = np.flatnonzero(np.diff(t_s) == 0)
    tied = np.union1d(ties, ties + 1)
    tied = tied[np.lexsort((tof_s[tied], t_s[tied]))]
    repeats[tied[1:]] = (np.diff(t_s[tied]) == 0) & (np.diff(tof_s[tied]) == 0)
    return repeats


def _outcome(tracker: Tracker, recording: RecordedPass, first_observer: int, channels: list[_Channel]) -> PassRecords:
    predicted = np.empty((len(Prediction._fields), len(recording.t_s)))
    verdicts = np.where(np.isfinite(recording.tof_s), Verdict.REPEAT, NO_RANGE).astype(np.uint8)
    for observer, channel in enumerate(channels, first_observer):
        predicted[:, channel.rows] = channel.predicted
        verdicts[channel.used] = tracker.returns(observer).verdicts
    return PassRecords(recording, first_observer, Prediction(*predicted), verdicts)
