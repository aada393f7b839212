"""A timer's raw readings in a run: each goes, by its epoch, to the one track or calibration that had the beam.

A track pairs, counts and journals its own. Of all others the run remembers only the newest, and takes none before it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rangegate.scheduling.calibrator import Calibrator
from rangegate.scheduling.ground import GROUND
from rangegate.scheduling.outputs import Unclaimed
from rangegate.scheduling.route import BESIDE_S, KEPT_S, Route, Visit
from rangegate.track.inputs import PS, Readings
from rangegate.track.outputs import TimerCounts
from rangegate_kernel.arrays import Ints

_EARLY_S = 1e-3
"""For the rounding of a station's firing times."""

Part = tuple[Visit | None, Readings]


def parts(route: Route, readings: Readings) -> Iterator[Part]:
    """In time order, with no `until`, and none empty.

    A visit has the readings from its beginning until the next one's, or a while after its end, so its last echoes
    land in its own time. These bounds are set before they pass, so a reading that is sent again goes where it went.
    """
    columns_ps = np.sort(readings.starts_ps), np.sort(readings.stops_ps)
    first_s = min(readings.span_s(columns_ps[0][:1]) + readings.span_s(columns_ps[1][:1]), default=math.inf)
    owners: list[Visit | None] = [None]
    edges_s = [math.inf]
    for visit in reversed(route.visits):
        if visit.leave_s + BESIDE_S < first_s:
            break
        owners += [visit, None]
        edges_s += [min(visit.leave_s + BESIDE_S, edges_s[-1]), visit.join_s - _EARLY_S]
    edges_ps = [_after_second(readings, round(PS * t_s)) for t_s in edges_s[:0:-1]]
    starts, stops = (np.split(column_ps, column_ps.searchsorted(edges_ps)) for column_ps in columns_ps)
    for owner, starts_ps, stops_ps in zip(reversed(owners), starts, stops, strict=True):
        if len(starts_ps) or len(stops_ps):
            yield owner, Readings(readings.second, starts_ps, stops_ps)


def counted(last: Unclaimed, part: Part, calibrator: Calibrator, now_s: float) -> Unclaimed:
    """The run's own counts, after readings that no open track takes. Those of a closed one come too late."""
    visit, readings = part
    ended = visit is not None and visit.number != GROUND
    oldest_ps = 2**100 if ended else round(PS * (now_s - KEPT_S))
    starts_ps, newest_start_ps = _newer(readings, readings.starts_ps, last.newest_start_ps, oldest_ps)
    stops_ps, newest_stop_ps = _newer(readings, readings.stops_ps, last.newest_stop_ps, oldest_ps)
    paired = ambiguous = 0
    if visit and len(starts_ps) + len(stops_ps):
        paired, ambiguous = calibrator.take_readings(visit, Readings(readings.second, starts_ps, stops_ps))
    starts, stops = len(starts_ps), len(stops_ps)
    too_late = len(readings.starts_ps) + len(readings.stops_ps) - starts - stops
    more = TimerCounts(starts, stops, paired, stops - paired - ambiguous, ambiguous, 0, too_late)
    return replace(
        last,
        received=last.received + paired,
        timer=timer_total([last.timer, more]),
        newest_start_ps=newest_start_ps,
        newest_stop_ps=newest_stop_ps,
    )


def timer_total(counts: Iterable[TimerCounts | None]) -> TimerCounts | None:
    """With no `problem`, which is one pairer's."""
    rows = [tuple(vars(one).values())[:-1] for one in counts if one]
    return TimerCounts(*map(sum, zip(*rows, strict=True))) if rows else None  # type: ignore[arg-type]


def _newer(readings: Readings, column_ps: Ints, newest_ps: int, oldest_ps: int) -> tuple[Ints, int]:
    """The distinct epochs after two times since the run's start, and the newest so far."""
    new_ps = column_ps[np.diff(column_ps, prepend=-1) > 0]
    new_ps = new_ps[new_ps > _after_second(readings, max(newest_ps, oldest_ps))]
    return new_ps, PS * readings.second + int(new_ps[-1]) if len(new_ps) else newest_ps


def _after_second(readings: Readings, since_start_ps: int) -> int:
    """A run outlasts an int64 of picoseconds, so times since its start are Python's integers."""
    return min(max(since_start_ps - PS * readings.second, -(2**62)), 2**62)
