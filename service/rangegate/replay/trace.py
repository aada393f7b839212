"""What a tracker believed as its pass went on. The tracker keeps no such history, so it is sampled from outside."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate.track.inputs import Input, Readings, Shots
from rangegate.track.setup import TrackSetup
from rangegate.tracking.tracker import Tracker

SAMPLE_S = 0.5
_MOST_IN_A_GAP = 20


class Sample(NamedTuple):
    """The gate for a shot at `t_s`, and the time bias, just before that shot's return came in."""

    t_s: float
    predicted_tof_s: float
    half_width_ns: float
    time_bias_ms: float
    time_bias_sigma_ms: float


class Trace:
    """Samples for each observer. Taking them changes nothing in the tracker."""

    def __init__(self) -> None:
        self.samples: defaultdict[int, list[Sample]] = defaultdict(list)

    def apply(self, tracker: Tracker, item: Input) -> None:
        """Gives the tracker an input, and takes the samples that fall within it."""
        if isinstance(item, Readings):
            for each in tracker.paired(item):
                self.apply(tracker, each)
            return
        if not isinstance(item, Shots):
            tracker.apply(item)
            return
        for piece in _pieces(item):
            t_s = float(piece.t_s[0]) if len(piece.t_s) else piece.until_s
            if t_s is not None:
                self._sample(tracker, t_s, piece.observer)
            tracker.apply(piece)

    def _sample(self, tracker: Tracker, t_s: float, observer: int) -> None:
        samples = self.samples[observer]
        if samples and math.floor(t_s / SAMPLE_S) <= math.floor(samples[-1].t_s / SAMPLE_S):
            return
        # Through a gap in the returns the estimate stood still, so what it says now is what it said then.
        since_s = samples[-1].t_s if samples else t_s
        times_s = np.linspace(since_s, t_s, 1 + min(max(round((t_s - since_s) / SAMPLE_S), 1), _MOST_IN_A_GAP))[1:]
        gate, status = tracker.predict(times_s, observer), tracker.status(observer)
        for row in np.column_stack([times_s, gate.tof_s, gate.half_width_ns]).tolist():
            samples.append(Sample(row[0], row[1], row[2], status.time_bias_ms, status.time_bias_sigma_ms))


def _pieces(shots: Shots) -> Iterator[Shots]:
    """The shots, cut at each sampling time. Shots out of order stay whole, since a cut could change the track."""
    steps = np.diff(np.floor(shots.t_s / SAMPLE_S))
    if not steps.any() or (np.diff(shots.t_s) < 0).any():
        yield shots
        return
    for first, end in pairwise([0, *(np.flatnonzero(steps) + 1), len(shots.t_s)]):
        yield replace(
            shots,
            t_s=shots.t_s[first:end],
            tof_s=shots.tof_s[first:end],
            marks=None if shots.marks is None else shots.marks[first:end],
            until_s=shots.until_s if end == len(shots.t_s) else None,
        )


def rerun(setup: TrackSetup, inputs: Iterable[Input]) -> tuple[Tracker, Trace]:
    """A stored track, run again to its close with every return kept."""
    tracker, trace = Tracker(setup, keep_all=True), Trace()
    for item in inputs:
        with suppress(InputError):  # an earlier version may have stored what this one refuses
            trace.apply(tracker, item)
    tracker.close()
    return tracker, trace
