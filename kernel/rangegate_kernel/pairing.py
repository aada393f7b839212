"""Pairs an event timer's stops with its starts. Epochs are ascending whole picoseconds; floats hold differences."""

from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.compiling import inner_kernel, kernel

UNMATCHED, AMBIGUOUS = -1, -2
_BINS = 2**18
"""The Hough transform's accumulator wraps round at this length, so that it stays in the cache."""


class Windows(NamedTuple):
    """When each start's stop is expected, in raw time of flight. NaN for a shot that was at no target."""

    middle_ps: Floats
    half_width_ps: Floats
    """The echo lies this near the middle."""
    reach_ps: Floats
    """A stop that can be no shot's echo still belongs to the nearest middle, if that is this near."""


@inner_kernel
def _first_from(stops_ps: Ints, near: int, epoch_ps: int) -> int:
    """The first stop at or after an epoch, found by walking from one that is near it."""
    while near > 0 and stops_ps[near - 1] >= epoch_ps:
        near -= 1
    while near < len(stops_ps) and stops_ps[near] < epoch_ps:
        near += 1
    return near


@kernel
def pair(starts_ps: Ints, windows: Windows, stops_ps: Ints) -> Ints:
    """The number of each stop's start: `AMBIGUOUS` if several windows hold it, `UNMATCHED` if none reaches it."""
    chosen, nearest_ps = np.full(len(stops_ps), UNMATCHED), np.full(len(stops_ps), np.inf)
    holders, first = np.zeros(len(stops_ps), np.int64), 0
    for shot in range(len(starts_ps)):
        middle_ps, half_ps, reach_ps = windows.middle_ps[shot], windows.half_width_ps[shot], windows.reach_ps[shot]
        if not np.isfinite(middle_ps + half_ps + reach_ps):
            continue
        # Past a neighbour's middle, the neighbour is nearer. That keeps the work in proportion to the stops.
        before_ps = min(reach_ps, starts_ps[shot] - starts_ps[shot - 1]) if shot else reach_ps
        after_ps = min(reach_ps, starts_ps[shot + 1] - starts_ps[shot]) if shot + 1 < len(starts_ps) else reach_ps
        first = _first_from(stops_ps, first, starts_ps[shot] + int(middle_ps - max(before_ps, half_ps)))
        for stop in range(first, len(stops_ps)):
            off_ps = (stops_ps[stop] - starts_ps[shot]) - middle_ps
            if off_ps > max(after_ps, half_ps):
                break
            if abs(off_ps) <= half_ps:
                holders[stop] += 1
                chosen[stop] = shot if holders[stop] == 1 else AMBIGUOUS
            elif holders[stop] == 0 and abs(off_ps) < nearest_ps[stop]:
                chosen[stop], nearest_ps[stop] = shot, abs(off_ps)
    return chosen


@kernel
def candidates(
    starts_ps: Ints, middle_ps: Floats, half_width_ps: Floats, stops_ps: Ints, most: int
) -> tuple[Ints, Ints]:
    """The numbers of the start and of the stop, for every pairing within these half-widths, up to `most` of them."""
    shots, stops, count, first = np.empty(most, np.int64), np.empty(most, np.int64), 0, 0
    for shot in range(len(starts_ps)):
        if not np.isfinite(middle_ps[shot] + half_width_ps[shot]):
            continue
        first = _first_from(stops_ps, first, starts_ps[shot] + int(middle_ps[shot] - half_width_ps[shot]))
        for stop in range(first, len(stops_ps)):
            if count == most or stops_ps[stop] - starts_ps[shot] > middle_ps[shot] + half_width_ps[shot]:
                break
            shots[count], stops[count] = shot, stop
            count += 1
    return shots[:count], stops[:count]


@kernel
def fullest_slope(x: Floats, y: Floats, slopes: Floats) -> float:
    """A Hough transform: the slope b for which most of the points have y − b x in two neighbouring unit bins."""
    votes, bins = np.zeros(_BINS, np.int32), np.empty(len(x), np.int64)
    best, most = 0.0, 0
    for slope in slopes:
        for k in range(len(x)):
            bins[k] = int(np.floor(y[k] - slope * x[k])) & (_BINS - 1)
            votes[bins[k]] += 1
        for k in range(len(x)):
            full = votes[bins[k]] + votes[(bins[k] + 1) & (_BINS - 1)]
            if full > most:
                best, most = slope, full
        for k in range(len(x)):
            votes[bins[k]] = 0
    return best
