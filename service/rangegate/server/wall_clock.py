"""Keeps measurements from the future out of a wall-clock track, whose present only the clock may move."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangegate.server import limits
from rangegate.server.refusals import Refusal
from rangegate.track.inputs import PS, Angles, Firing, Input, RangeRates, Readings, Shots, TrackIsHere, rows_of


class Unused(NamedTuple):
    """What a message held that was not used, and why."""

    measurements: int = 0
    cause: str | None = None


def within_clock(item: Input, wall_s: float) -> tuple[Input | None, Unused]:
    """The input without what is stamped ahead of the clock. One that lies wholly far ahead is refused."""
    latest_s = wall_s + limits.CLOCKS_APART_S
    if isinstance(item, TrackIsHere) and item.t > latest_s:
        raise _ahead(item.t - wall_s, "t")
    if isinstance(item, Firing) and item.until_s > latest_s:
        return None, _left_out("firing.until", item.until_s - wall_s, 0)
    if not isinstance(item, Shots | Readings | Angles | RangeRates):
        return item, Unused()
    unused = Unused()
    if isinstance(item, Shots | Readings) and item.until_s is not None and item.until_s > latest_s:
        empty = item.newest_s is None if isinstance(item, Readings) else not len(item.t_s)
        if item.until_s > wall_s + limits.AHEAD_OF_WALL_CLOCK_S and empty:
            raise _ahead(item.until_s - wall_s, "until")
        unused = _left_out("until", item.until_s - wall_s, 0)
        item = replace(item, until_s=None)
    if isinstance(item, Readings):
        return _readings_within(item, wall_s) if (item.newest_s or 0.0) > latest_s else (item, unused)
    if len(item.t_s) and (newest_s := item.t_s.item(item.t_s.argmax())) > latest_s:
        if item.t_s.min() > wall_s + limits.AHEAD_OF_WALL_CLOCK_S:
            raise _ahead(newest_s - wall_s, "t")
        kept = item.t_s <= latest_s
        item = rows_of(item, kept)
        unused = _left_out("t", newest_s - wall_s, int(np.count_nonzero(~kept)))
    return item, unused


def _readings_within(readings: Readings, wall_s: float) -> tuple[Readings, Unused]:
    both_ps = np.concatenate([readings.starts_ps, readings.stops_ps])
    oldest_s, newest_s = readings.span_s(both_ps)
    if oldest_s > wall_s + limits.AHEAD_OF_WALL_CLOCK_S:
        raise _ahead(newest_s - wall_s, "second")
    latest_ps = PS * (wall_s + limits.CLOCKS_APART_S - readings.second)
    starts_ps, stops_ps = (column[column <= latest_ps] for column in (readings.starts_ps, readings.stops_ps))
    unused = _left_out("a reading", newest_s - wall_s, len(both_ps) - len(starts_ps) - len(stops_ps))
    return replace(readings, starts_ps=starts_ps, stops_ps=stops_ps), unused


def _left_out(field: str, ahead_s: float, measurements: int) -> Unused:
    return Unused(measurements, f"{field} is up to {ahead_s:.1f} s ahead of the service's clock")


def _ahead(ahead_s: float, field: str) -> Refusal:
    return Refusal(f'is {ahead_s:.0f} s ahead of the clock; a recorded pass needs "clock": "data"', field)
