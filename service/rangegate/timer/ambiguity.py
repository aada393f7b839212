"""Finds which shot a stop belongs to, where the range is uncertain by more than the firing period.

Paired with their own starts, echoes lie on a line in residual against time. Paired with the starts n shots away, each
is off by the time that those n shots took. If that time varies, only the true line stays sharp and whole. If it does
not, the lines are copies of each other, and nothing in the readings tells them apart.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.pairing import Windows, candidates, fullest_slope

DRIFT_S = 20.0
"""A prediction's error is taken to need this long to change by its whole half-width. A low pass needs about 50 s."""
_WIDTHS_JITTERS = (4.0, 32.0)
"""The widths of the lines that are tried: for a reflector, and for debris some metres long."""
_RIVALS_HALF_WIDTHS = 3.0
"""Lines are sought this far out, lest the true one be missed and the least blurred of the others win."""
_SIGMAS = 4.0
_MOST_CANDIDATES = 2**16
_MOST_VOTES = 2**21
"""With `_MOST_CANDIDATES`, it holds one search to some milliseconds. More would find fainter echoes."""


class Echo(NamedTuple):
    """One pairing that is known to be right."""

    start_ps: int
    tof_ps: int


class Finding(NamedTuple):
    echo: Echo | None = None
    exhausted: bool = False
    """More stops would be too much work to search."""
    even: bool = False
    """The shots were too evenly spaced for any search."""


def resolve(starts_ps: Ints, windows: Windows, stops_ps: Ints, jitter_ps: float) -> Finding:
    searched_ps = _RIVALS_HALF_WIDTHS * windows.half_width_ps
    shots, stops = candidates(starts_ps, windows.middle_ps, searched_ps, stops_ps, _MOST_CANDIDATES)
    if len(shots) in (0, _MOST_CANDIDATES) or shots[0] == shots[-1]:
        return Finding(exhausted=True)
    intervals_ps = np.diff(starts_ps[shots[0] : shots[-1] + 1])
    if np.ptp(intervals_ps) < _WIDTHS_JITTERS[0] * jitter_ps:
        return Finding(exhausted=True, even=True)
    tof_ps = stops_ps[stops] - starts_ps[shots]
    residual_ps = tof_ps - windows.middle_ps[shots]
    along = (stops_ps[stops] - stops_ps[0]) / max(stops_ps[-1] - stops_ps[0], 1)
    drift_ps = float(windows.half_width_ps[shots].max()) * 1e-12 * float(stops_ps[-1] - stops_ps[0]) / DRIFT_S
    most_steps, exhausted = _MOST_VOTES // (2 * len(shots)), False
    for width_ps in jitter_ps * np.array(_WIDTHS_JITTERS):
        bin_ps = 0.5 * width_ps
        steps = math.ceil(drift_ps / bin_ps)
        exhausted, steps = steps > most_steps, min(steps, most_steps)
        slope_ps = bin_ps * fullest_slope(along, residual_ps / bin_ps, np.arange(-steps, steps + 1.0))
        line = _outstanding_line(residual_ps - slope_ps * along, stops, width_ps, 0.25 * float(np.median(intervals_ps)))
        if len(line):
            return Finding(Echo(int(starts_ps[shots[line.max()]]), int(tof_ps[line.max()])))
    return Finding(exhausted=exhausted)


def _outstanding_line(level_ps: Floats, stops: Ints, width_ps: float, apart_ps: float) -> Ints:
    """The pairings in the fullest band, if it beats the fullest that lies `apart_ps` from it; or else none.

    By McNemar's test: with a stops in the first band alone and b in the second alone, a − b ≥ 4 √(a + b).
    """
    order = np.argsort(level_ps)
    level_ps = level_ps[order]
    counts = level_ps.searchsorted(level_ps + width_ps, "right") - np.arange(len(order))
    best = int(counts.argmax())
    others = np.where(np.abs(level_ps - level_ps[best]) > apart_ps, counts, 0)
    rival = int(others.argmax())
    line, rival_line = order[best : best + counts[best]], order[rival : rival + others[rival]]
    lead, differing = len(line) - len(rival_line), len(np.setxor1d(stops[line], stops[rival_line]))
    return line if lead >= _SIGMAS * math.sqrt(max(differing, 1)) else line[:0]
