"""Finds a track among false returns, as a straight line in residual against time.

Each new detection is tried as the line's end. The earlier ones within reach vote for a slope, and a slope with many
votes is tested: its band is counted against the noise just beside it. Beside it, and not over the whole gate, because a
detector that stops at its first photon thins the noise towards the gate's end, and because gates have edges and move.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.filtering.square_root import project, update
from rangegate_kernel.vectors import inner

_BANDS = 3
"""A cube's returns, a sphere's or an old laser's, and debris: each band is four times as wide as the last."""
_MOST_WIDEST = 50
"""How many ends get the widest band. It holds most neighbours, so the vote cannot spare it the count beside it."""
_MOST_NEIGHBOURS = 600
_MOST_BINS = 8192
_SIDES = 7


class Hunt(NamedTuple):
    window_s: float
    slope_m_s: float
    """The steepest line to look for."""
    band_m: float
    """The narrowest band's half-width."""
    side_m: float
    """How far beside a line the gate is known to have been open."""
    thinning_m: float
    """The shortest distance over which the noise can thin by a factor of e."""
    nearest_m: float
    farthest_m: float
    """A line's end lies between these two distances from the prediction."""
    log_chance: float
    """The logarithm of the false-alarm probability allowed for each end."""
    saturated: bool
    """The detector fires in nearly every gate. Its counts then pile up where that opens, as wide as debris returns."""


class Line(NamedTuple):
    end: int
    """The detection that it passes through, or -1 if none was found."""
    slope_m_s: float
    band_m: float
    noise_per_m_s: float
    log_chance: float
    """The logarithm of the probability that noise gives its end such a line."""


class _Buckets(NamedTuple):
    """Detections by residual, and in each bucket by time. A bucket runs from its start to its fill."""

    lowest_m: float
    width_m: float
    starts: Ints
    fills: Ints
    t_s: Floats
    residual_m: Floats


@inner_kernel
def _bucket(buckets: _Buckets, residual_m: float) -> int:
    return min(max(int((residual_m - buckets.lowest_m) / buckets.width_m), 0), len(buckets.starts) - 1)


@kernel
def _empty_buckets(residual_m: Floats, reach_m: float) -> _Buckets:
    lowest_m, highest_m = residual_m[0], residual_m[0]
    for value in residual_m:
        lowest_m, highest_m = min(lowest_m, value), max(highest_m, value)
    width_m = max(reach_m / 4.0, (highest_m - lowest_m) / 16_384.0)
    count = int((highest_m - lowest_m) / width_m) + 1
    size = len(residual_m)
    buckets = _Buckets(
        lowest_m, width_m, np.zeros(count, np.int64), np.zeros(count, np.int64), np.empty(size), np.empty(size)
    )
    for value in residual_m:
        buckets.fills[_bucket(buckets, value)] += 1
    total = 0
    for b in range(count):
        buckets.starts[b] = total
        total += buckets.fills[b]
        buckets.fills[b] = buckets.starts[b]
    return buckets


@inner_kernel
def _widest_m(hunt: Hunt) -> float:
    return float(hunt.band_m * 4 ** (_BANDS - 1))


@inner_kernel
def _reach_m(hunt: Hunt) -> float:
    """How far from a line's end its oldest member may lie."""
    return hunt.slope_m_s * hunt.window_s + _widest_m(hunt)


@inner_kernel
def _gather(buckets: _Buckets, t_s: float, residual_m: float, hunt: Hunt, near: Floats) -> int:
    """Fills `near` with the age, the rise and the slope of each earlier detection within reach."""
    widest_m, reach_m, count = _widest_m(hunt), _reach_m(hunt), 0
    for b in range(_bucket(buckets, residual_m - reach_m), _bucket(buckets, residual_m + reach_m) + 1):
        for k in range(buckets.fills[b] - 1, buckets.starts[b] - 1, -1):
            age_s, rise_m = t_s - buckets.t_s[k], residual_m - buckets.residual_m[k]
            if age_s > hunt.window_s or count == _MOST_NEIGHBOURS:
                break
            near[count, 0], near[count, 1] = age_s, rise_m
            count += (age_s > 0.0) & (abs(rise_m) <= hunt.slope_m_s * age_s + widest_m)
    for k in range(count):
        near[k, 2] = near[k, 1] / near[k, 0]
    return count


@inner_kernel
def _vote(near: Floats, count: int, hunt: Hunt, band_m: float, votes: Ints, cast: Ints) -> tuple[float, int]:
    """The likeliest slope, and how many neighbours lie within the band of it; none if no slope stands out."""
    bins, steepest_m_s = min(int(_reach_m(hunt) / band_m) + 1, _MOST_BINS), _reach_m(hunt) / hunt.window_s
    per_slope = 0.5 * bins / steepest_m_s
    most = best = 0
    for k in range(count):
        place = int(min(max((near[k, 2] + steepest_m_s) * per_slope + 2.0, 0.0), bins + 3.0))
        cast[k] = place
        if 0 < place < bins + 3:
            votes[place] += 1
            pair = votes[place] + max(votes[place - 1], votes[place + 1])
            if pair > most:
                most, best = pair, place
    for k in range(count):
        votes[cast[k]] = 0
    expected = 2.0 * count / bins
    if most < min(3.5 + expected + 3.0 * math.sqrt(expected), max(0.5 * count, 4.0)):
        return 0.0, 0

    moment = inertia = 0.0
    for k in range(count):
        if abs(cast[k] - best) <= 1:
            moment += near[k, 0] * near[k, 1]
            inertia += near[k, 0] ** 2
    slope_m_s, inside = moment / inertia, 0
    for k in range(count):
        inside += abs(near[k, 1] - slope_m_s * near[k, 0]) <= band_m
    return slope_m_s, inside if inside > 4 + expected + 2.0 * math.sqrt(expected) or 2 * inside > count else 0


@inner_kernel
def _noise_beside(
    buckets: _Buckets, t_s: float, residual_m: float, line: Line, hunt: Hunt, sides: Floats
) -> tuple[float, float]:
    """A count of detections beside a line, and the width that holds them.

    That is the fuller side out to `side_m`, unless a narrower strip is clearly denser: then the gate was narrower.
    """
    side_m = max(hunt.side_m - line.band_m, line.band_m)
    reach_m = abs(line.slope_m_s) * hunt.window_s + line.band_m + side_m
    for strip in range(_SIDES):
        sides[0, strip] = sides[1, strip] = 0.0
    for b in range(_bucket(buckets, residual_m - reach_m), _bucket(buckets, residual_m + reach_m) + 1):
        for k in range(buckets.fills[b] - 1, buckets.starts[b] - 1, -1):
            age_s = t_s - buckets.t_s[k]
            if age_s > hunt.window_s:
                break
            off_m = residual_m - buckets.residual_m[k] - line.slope_m_s * age_s
            beyond_m, strip, width_m = abs(off_m) - line.band_m, 0, side_m
            while strip < _SIDES and 0.0 < beyond_m <= width_m:
                sides[int(off_m > 0.0), strip] += 1.0
                strip, width_m = strip + 1, width_m / 3.0
    count, counted_m = max(sides[0, 0], sides[1, 0]), side_m
    for strip in range(1, _SIDES):
        width_m, within = side_m / 3.0**strip, max(sides[0, strip], sides[1, strip])
        expected = count * width_m / counted_m
        if width_m >= 0.5 * line.band_m and within > expected + 3.0 * math.sqrt(expected) + 2.0:
            count, counted_m = within, width_m
    return count, counted_m


@inner_kernel
def log_binomial_tail(hits: float, misses: float, share: float) -> float:
    """Chernoff's upper bound on the logarithm of the chance of so many hits, each with probability `share`."""
    total = hits + misses
    if hits <= share * total:
        return 0.0
    bound = hits * math.log(share * total / hits)
    return bound + misses * math.log((1.0 - share) * total / misses) if misses > 0.0 else bound


@kernel
def find_line(t_s: Floats, residual_m: Floats, first_end: int, stride: int, hunt: Hunt) -> Line:
    """The first line that noise cannot explain, or else the best, among those that end at `first_end` or later.

    One detection in `stride` is tried as the end. The times ascend.
    """
    best = Line(-1, 0.0, 0.0, 0.0, 0.0)
    buckets = _empty_buckets(residual_m, hunt.slope_m_s * hunt.window_s + hunt.band_m)
    near, sides = np.empty((_MOST_NEIGHBOURS, 3)), np.empty((2, _SIDES))
    votes, cast = np.zeros(_MOST_BINS + 4, np.int64), np.empty(_MOST_NEIGHBOURS, np.int64)
    widest_stride = stride * (1 + (len(t_s) - first_end) // (stride * _MOST_WIDEST))
    for end in range(len(t_s)):
        t, residual = t_s[end], residual_m[end]
        if end >= first_end and (end - first_end) % stride == 0 and hunt.nearest_m <= abs(residual) < hunt.farthest_m:
            count = _gather(buckets, t, residual, hunt, near)
            bands = _BANDS - 1 if hunt.saturated or (end - first_end) % widest_stride else _BANDS
            for band in range(bands if count >= 4 else 0):
                band_m = hunt.band_m * 4**band
                if band > 0 and 3.0 * band_m > hunt.side_m:
                    break  # it would fill the gate, and leave no noise beside it to be weighed against
                slope_m_s, inside = _vote(near, count, hunt, band_m, votes, cast)
                if inside == 0:
                    continue
                trial = Line(end, slope_m_s, band_m, 0.0, 0.0)
                beside, width_m = _noise_beside(buckets, t, residual, trial, hunt, sides)
                slopes = _BANDS * (1.0 + 2.0 * _reach_m(hunt) / band_m)
                # At the gate's opening edge the band may hold denser noise than the one side that it has.
                denser = min(1.1 * math.exp((band_m + 0.5 * width_m) / hunt.thinning_m), 2.5)
                share = 2.0 * band_m * denser / (2.0 * band_m * denser + width_m)
                chance = log_binomial_tail(inside - 1.0, beside, share)  # one of those inside went to fix the slope
                if chance + math.log(slopes) < best.log_chance:
                    best = Line(end, slope_m_s, band_m, beside / (width_m * hunt.window_s), chance + math.log(slopes))
            if best.log_chance < hunt.log_chance:
                break
        b = _bucket(buckets, residual)
        buckets.t_s[buckets.fills[b]], buckets.residual_m[buckets.fills[b]] = t, residual
        buckets.fills[b] += 1
    return best


@kernel
def follow_chain(rows: Floats, residual_m: Floats, sigma_m: float, gate_m: float, members: Ints) -> float:
    """For returns too sparse to make a line: the log-likelihood ratio of an orbit through them against noise.

    `rows` says how independent unit errors move each residual, and `gate_m` is the width that noise would fill.
    Under noise the ratio is a martingale, so it reaches R with a probability below 1/R. Sets `members` to 1 or 0.
    """
    size = rows.shape[1]
    state, root, projected = np.zeros(size), np.zeros((size, size)), np.empty(size)
    for i in range(size):
        root[i, i] = 1.0
    true_share, log_ratio = 0.7, 0.0
    for k in range(len(residual_m)):
        innovation_m, predicted_m2 = residual_m[k] - inner(rows[k], state), project(root, rows[k], projected)
        variance_m2 = predicted_m2 + sigma_m**2
        square, sharpness = innovation_m**2 / variance_m2, gate_m / math.sqrt(2.0 * math.pi * variance_m2)
        if sharpness > 1.0:  # a prediction wider than the gate is no evidence either way
            log_ratio += math.log(1.0 - true_share + true_share * sharpness * math.exp(-0.5 * square))
        members[k] = square < 16.0
        if members[k]:
            update(state, root, projected, innovation_m, predicted_m2, sigma_m**2)
    return log_ratio
