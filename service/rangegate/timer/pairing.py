"""Turns a timer's starts and stops into firing times and times of flight, with any number of shots in flight."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rangegate.timer.ambiguity import DRIFT_S, Echo, resolve
from rangegate.timer.epochs import Epochs
from rangegate.track.inputs import PS, Readings
from rangegate.track.outputs import TimerCounts
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.detection.intake import LONGEST_TOF_S
from rangegate_kernel.pairing import AMBIGUOUS, UNMATCHED, Windows, pair

Expectation = Callable[[int, Floats], Windows]
"""The windows of shots fired at ascending times, in seconds after a whole second."""

_ORIGIN_MOVES_S = 100_000
"""An int64 of picoseconds spans 106 days, and a run may last longer. Readings this old are forgotten."""
_PROBES = 16
_HELD_PS = 4 * PS
"""How long a stop waits for its start to be sent, or for its ambiguity to be resolved."""
_MOST_HELD = 2**12
_FIRST_BLOCK, _BLOCK_PS, _REST_PS = 32, 2 * PS, PS // 4
"""A search takes this many ambiguous stops, then twice as many, within a span over which their residuals are straight.
After one has given up, the next begins no sooner than `_REST_PS` after it began, which bounds the processor's load."""
_ECHO_HOLDS_PS = 2 * PS
_ECHO_JITTERS = 50.0
_NONE = np.empty(0, np.int64)


class Pairs(NamedTuple):
    """Detections in the order of firing."""

    second: int
    fired_ps: Ints
    """After `second`."""
    tof_ps: Ints
    """Raw: the system delay is still in it."""

    def t_s(self, since_s: int = 0) -> Floats:
        """The firing times, in seconds since a whole second."""
        whole_s, rest_ps = np.divmod(self.fired_ps, PS)
        return np.asarray((whole_s + (self.second - since_s)) + rest_ps / PS)

    def tof_s(self, system_delay_ns: float) -> Floats:
        return (self.tof_ps - 1e3 * system_delay_ns) / PS


class Pairer:
    """One timer's readings. What it gives depends only on them and on the windows that it is told."""

    def __init__(self, jitter_ps: float) -> None:
        self._jitter_ps, self._origin_s = jitter_ps, 0
        self._starts, self._stops = Epochs(), Epochs()
        self._paired = self._ambiguous = 0
        self._early_ps = _NONE
        """Unmatched stops, whose starts may yet be sent."""
        self._held_ps = _NONE
        """Ambiguous stops."""
        self._searched_ps, self._block = -1, _FIRST_BLOCK
        self._echo: Echo | None = None
        self._problem: str | None = None

    @property
    def counts(self) -> TimerCounts:
        starts, stops = self._starts, self._stops
        return TimerCounts(
            starts=starts.count,
            stops=stops.count,
            paired=self._paired,
            unmatched=stops.count - self._paired - self._ambiguous,
            ambiguous=self._ambiguous,
            repeats=starts.repeats + stops.repeats,
            too_late=starts.too_late + stops.too_late,
            problem=self._problem,
        )

    def fired_s(self, first_s: float, end_s: float) -> Floats:
        """The remembered firing times from one time up to another."""
        bounds_ps = [round(PS * max(t_s - self._origin_s, -2.0 * _ORIGIN_MOVES_S)) for t_s in (first_s, end_s)]
        first, end = self._starts.ps.searchsorted(bounds_ps)
        return self._origin_s + self._starts.ps[first:end] / PS

    def take(self, readings: Readings, expect: Expectation) -> Pairs:
        if readings.second > self._origin_s + _ORIGIN_MOVES_S:
            self._move_origin(readings.second)
        shift_ps = PS * max(readings.second - self._origin_s, -10 * _ORIGIN_MOVES_S)
        new_starts = len(self._starts.admit(readings.starts_ps + shift_ps))
        stops_ps = self._stops.admit(readings.stops_ps + shift_ps)
        if new_starts and len(self._early_ps):
            stops_ps, self._early_ps = np.union1d(self._early_ps, stops_ps), _NONE
        found = [self._pair(stops_ps, expect)]
        while self._search(expect):
            held_ps, self._held_ps = self._held_ps, _NONE
            self._ambiguous -= len(held_ps)
            found.append(self._pair(held_ps, expect))
        self._early_ps, self._held_ps = self._recent(self._early_ps), self._recent(self._held_ps)
        fired_ps, tof_ps = np.concatenate(found, axis=1)
        order = np.argsort(fired_ps, kind="stable")
        return Pairs(self._origin_s, fired_ps[order], tof_ps[order])

    def _pair(self, stops_ps: Ints, expect: Expectation) -> Ints:
        """A row of firing times and one of times of flight. The stops that are left over are kept for a while."""
        if not len(stops_ps):
            return np.empty((2, 0), np.int64)
        starts_ps, windows = self._in_flight(stops_ps, expect)
        shots = pair(starts_ps, self._narrowed(starts_ps, windows, expect), stops_ps)
        paired = shots >= 0
        if not paired.all():
            self._leave(stops_ps[shots == UNMATCHED], stops_ps[shots == AMBIGUOUS], windows)
        elif self._problem and not len(self._recent(self._held_ps)):
            self._problem = None
        fired_ps = starts_ps[shots[paired]]
        self._paired += len(fired_ps)
        return np.array([fired_ps, stops_ps[paired] - fired_ps])

    def _leave(self, unmatched_ps: Ints, ambiguous_ps: Ints, windows: Windows) -> None:
        if len(self._starts.ps):
            flight_ps = int(np.fmax.reduce(windows.middle_ps + windows.reach_ps, initial=0.0))
            unmatched_ps = unmatched_ps[unmatched_ps > self._starts.ps[-1] + flight_ps]
        self._early_ps = np.sort(np.concatenate([self._early_ps, unmatched_ps]), kind="stable")
        self._held_ps = np.sort(np.concatenate([self._held_ps, ambiguous_ps]), kind="stable")
        self._ambiguous += len(ambiguous_ps)

    def _in_flight(self, stops_ps: Ints, expect: Expectation) -> tuple[Ints, Windows]:
        """The starts that these stops may belong to. A few probes tell how far back they lie."""
        starts_ps = self._starts.ps
        first, middle, end = starts_ps.searchsorted([stops_ps[0] - int(LONGEST_TOF_S) * PS, stops_ps[0], stops_ps[-1]])
        if middle - first > _PROBES:
            probes = self._windows(starts_ps[np.linspace(first, middle - 1, _PROBES).astype(np.int64)], expect)
            longest_ps = np.fmax.reduce(probes.middle_ps + probes.reach_ps, initial=0.0)
            first = starts_ps.searchsorted(stops_ps[0] - int(1.1 * longest_ps))
        return starts_ps[first:end], self._windows(starts_ps[first:end], expect)

    def _windows(self, starts_ps: Ints, expect: Expectation) -> Windows:
        return expect(self._origin_s, starts_ps / PS) if len(starts_ps) else Windows(*np.empty((3, 0)))

    def _narrowed(self, starts_ps: Ints, windows: Windows, expect: Expectation) -> Windows:
        """The windows, moved onto the last echo whose start is known, for as long as that says more than they do."""
        if self._echo is None or not len(starts_ps) or starts_ps[0] > self._echo.start_ps + _ECHO_HOLDS_PS:
            return windows
        off_ps = self._echo.tof_ps - self._windows(np.array([self._echo.start_ps]), expect).middle_ps[0]
        age_ps = np.abs(starts_ps - self._echo.start_ps)
        half_ps = _ECHO_JITTERS * self._jitter_ps + windows.half_width_ps * age_ps / (DRIFT_S * PS)
        better = (half_ps < windows.half_width_ps) & (age_ps < _ECHO_HOLDS_PS) & math.isfinite(off_ps)
        middle_ps = np.where(better, windows.middle_ps + off_ps, windows.middle_ps)
        return Windows(middle_ps, np.where(better, half_ps, windows.half_width_ps), windows.reach_ps)

    def _search(self, expect: Expectation) -> bool:
        """Looks for an echo among the ambiguous stops, in blocks that do not depend on how they were sent."""
        while len(waiting_ps := self._held_ps[self._held_ps.searchsorted(self._searched_ps, "right") :]):
            block_ps = waiting_ps[: min(self._block, int(waiting_ps.searchsorted(waiting_ps[0] + _BLOCK_PS)))]
            short = len(block_ps) < self._block
            if short and self._stops.ps[-1] < block_ps[0] + _BLOCK_PS:
                break
            # With the stops between them, since those at the edge of a burst fit one start only, and tell the most.
            stops_ps = self._stops.ps[slice(*self._stops.ps.searchsorted([block_ps[0], block_ps[-1] + 1]))]
            finding = resolve(*self._in_flight(block_ps, expect), stops_ps, self._jitter_ps)
            if finding.echo:
                self._echo, self._problem = finding.echo, None
                self._searched_ps, self._block = int(block_ps[-1]), _FIRST_BLOCK
                return True
            if finding.exhausted or short or self._block >= _MOST_HELD:
                self._searched_ps, self._block = int(max(block_ps[-1], block_ps[0] + _REST_PS)), _FIRST_BLOCK
                self._problem = _EVEN if finding.even else _UNRESOLVED
            else:
                self._block *= 2
        return False

    def _recent(self, stops_ps: Ints) -> Ints:
        if not len(stops_ps):
            return stops_ps
        return stops_ps[stops_ps.searchsorted(self._stops.ps[-1] - _HELD_PS) :][-_MOST_HELD:]

    def _move_origin(self, second: int) -> None:
        by_ps = PS * min(second - self._origin_s, 10 * _ORIGIN_MOVES_S)
        for epochs in (self._starts, self._stops):
            epochs.move_origin(by_ps, -_ORIGIN_MOVES_S * PS)
        self._origin_s, self._searched_ps, self._echo = second, -1, None
        self._early_ps = self._held_ps = _NONE


_AMBIGUITY = "stops cannot be paired: the range is uncertain by more than the firing period"
_EVEN = f"{_AMBIGUITY}, and the laser fires evenly. Vary its period by some nanoseconds, or give a better prior"
_UNRESOLVED = f"{_AMBIGUITY}, and no pairing stands out. The echoes are too few, or the period varies too little"
