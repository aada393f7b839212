"""A timer's readings, as the inputs that a station with calibrated times of flight would have sent."""

from typing import Protocol

import numpy as np

from rangegate.acquisition.search import TICK_S
from rangegate.timer.firing import ShotCounter
from rangegate.timer.pairing import Pairer
from rangegate.track.inputs import PS, ClockTick, Input, Readings, Shots
from rangegate.track.outputs import Event, Offsets, Prediction, Receipt
from rangegate.track.setup import TrackSetup
from rangegate_kernel.arrays import Floats
from rangegate_kernel.pairing import Windows
from rangegate_stations.schema import Station

_NODE_S = 1.0 / 64.0
"""Between predictions this far apart, a straight line is within 50 ps of the lowest satellite's time of flight."""
_ECHO_HALF_WIDTHS = 1.5
"""Of the 99% gate. More would call more stops ambiguous; less would more often give an echo to the wrong shot."""
_REACH_HALF_WIDTHS = 10.0
"""How far out a search may put the gate."""
_FASTEST_TOF_S_S = 1e-4


class Track(Protocol):
    setup: TrackSetup

    @property
    def present_s(self) -> float: ...

    def predict(self, t_s: Floats, observer: int) -> Prediction: ...

    def system_delay_ns(self, observer: int) -> float: ...

    def offsets(self, observer: int) -> Offsets: ...

    def counts(self, observer: int) -> Receipt: ...

    def note(self, event: Event) -> None: ...


def echo_windows(track: Track, t_s: Floats, observer: int = 0) -> Windows:
    """For ascending firing times. A stop belongs to a shot if any gate that the station may use could hold it."""
    count = int((t_s[-1] - t_s[0]) / _NODE_S) + 2
    nodes_s = t_s if len(t_s) <= count else np.linspace(t_s[0], t_s[-1], count)
    seen, station = track.predict(nodes_s, observer), track.setup.observers[observer].station
    offsets = track.offsets(observer)
    moved_ns = abs(offsets.range_ns) + 1e6 * _FASTEST_TOF_S_S * abs(offsets.time_bias_ms)
    gate_ns = station.gate.max_half_width_ns + station.detector.arming_time_ns + station.gate.resolution_ns
    reach_ps = np.minimum(1e3 * (_REACH_HALF_WIDTHS * seen.half_width_ns + moved_ns + gate_ns), 0.5 * PS * seen.tof_s)
    half_width_ps = np.minimum(1e3 * _ECHO_HALF_WIDTHS * seen.half_width_ns, reach_ps)
    middle_ps = PS * seen.tof_s + 1e3 * track.system_delay_ns(observer)
    return Windows(*(np.interp(t_s, nodes_s, column) for column in (middle_ps, half_width_ps, reach_ps)))


class RawEvents:
    """One observer's timer."""

    def __init__(self, station: Station) -> None:
        self.pairer = Pairer(station.detector.jitter_ps)
        self._counter = ShotCounter(station.laser.rate_hz, TICK_S)
        self.delays: list[tuple[int, int, float]] = []
        """The system delay in ns that was taken off the returns from one number up to another."""

    def inputs(self, track: Track, readings: Readings) -> list[Input]:
        observer, problem = readings.observer, self.pairer.counts.problem
        pairs = self.pairer.take(readings, lambda second, t_s: echo_windows(track, second + t_s, observer))
        if (new_problem := self.pairer.counts.problem) and new_problem != problem:
            track.note(Event(track.present_s, "timer", new_problem[0].upper() + new_problem[1:], observer))
        delay_ns, first = track.system_delay_ns(observer), track.counts(observer).received
        end = first + len(pairs.tof_ps)
        if self.delays and self.delays[-1][1] >= first and self.delays[-1][2] == delay_ns:
            first = self.delays.pop()[0]
        self.delays.append((first, end, delay_ns))
        shots = Shots(pairs.t_s(), pairs.tof_s(delay_ns), readings.until_s, observer=observer)
        items: list[Input] = [*self._counter.count(self.pairer, readings), shots]
        if readings.until_s is None and (newest_s := readings.newest_s) is not None:
            items.append(ClockTick(newest_s))  # not `until`: the newest shots are still in flight
        return items
