"""A second of returns, counted and thinned for the console's residual plot."""

import math

import numpy as np

from rangegate_kernel.arrays import Codes, Flags, Floats, Ints
from rangegate_kernel.compiling import kernel
from rangegate_kernel.filtering.verdicts import Verdict

KINDS = ("noise", "clustered", "retracted", "accepted")
POINTS_PER_KIND = 200
"""Of a second. More would draw a denser plot, in longer messages."""
_ACCEPTED, _RETRACTED = Verdict.ACCEPTED.value, Verdict.RETRACTED.value
_MOST_EXAMINED = 8_000
"""Unused returns of a second. More would show a fainter track at the highest rates, and take longer to sort."""
# Judgements. Looser limits would mark fainter tracks, and more noise with them.
_CLUSTER_SIZES = (3, 6, 12, 24)
_CHANCE_CLUSTERS_PER_SECOND = 0.003
_LEAST_CONTRAST = 4  # where a search's gates overlap, the noise itself is denser
_BACKGROUND_NEIGHBOURS = 100


@kernel
def runs_by_second(t_s: Floats, verdicts: Codes, first: int) -> Ints:
    """For each run of returns within one second: that second, its first and last numbers, and three counts.

    Returns are numbered from `first`. The counts are of those received, accepted and retracted.
    """
    runs, count = np.empty((len(t_s), 6), np.int64), 0
    for k in range(len(t_s)):
        second = math.floor(t_s[k])
        if count == 0 or second != runs[count - 1, 0]:
            runs[count, 0], runs[count, 1], runs[count, 3], runs[count, 4], runs[count, 5] = second, first + k, 0, 0, 0
            count += 1
        runs[count - 1, 2] = first + k
        runs[count - 1, 3] += 1
        runs[count - 1, 4] += verdicts[k] == _ACCEPTED
        runs[count - 1, 5] += verdicts[k] == _RETRACTED
    return runs[:count]


@kernel
def residuals_from_cubic_ns(t_s: Floats, tof_s: Floats, zero_s: float, cubic_s: Floats) -> Floats:
    """The cubic is in t − `zero_s`, with its highest power first."""
    residual_ns = np.empty(len(t_s))
    for k in range(len(t_s)):
        x = t_s[k] - zero_s
        residual_ns[k] = 1e9 * (tof_s[k] - (((cubic_s[0] * x + cubic_s[1]) * x + cubic_s[2]) * x + cubic_s[3]))
    return residual_ns


@kernel
def examined_rows(verdicts: Codes) -> Ints:
    """The returns that were never accepted, or an even sample of them."""
    rows, count = np.empty(len(verdicts), np.int64), 0
    for k in range(len(verdicts)):
        if verdicts[k] != _ACCEPTED and verdicts[k] != _RETRACTED:
            rows[count] = k
            count += 1
    return rows[: count : max(1, math.ceil(count / _MOST_EXAMINED))].copy()


@kernel
def in_clusters(residual_ns: Floats, order: Ints) -> Flags:
    """A Poisson scan test over the residuals, which `order` sorts.

    Among N of them, n + 1 neighbours w apart form a cluster where the background's density λ makes μ = λ w so small
    that N μⁿ exp(−μ)/n! is under the allowed chance. A detector that stops at its first photon sees less noise late in
    the gate, so λ is that of the denser side.
    """
    count = len(order)
    crowded, reach = np.zeros(count, np.bool_), min(count // 4, _BACKGROUND_NEIGHBOURS)
    for size in _CLUSTER_SIZES:
        if size > reach:
            break
        limit = math.log(_CHANCE_CLUSTERS_PER_SECOND / count) + math.lgamma(size + 1.0)
        for first in range(count - size):
            last = first + size
            below, above = max(first - reach, 0), min(last + reach, count - 1)
            first_ns, last_ns = residual_ns[order[first]], residual_ns[order[last]]
            below_per_ns = (first - below) / max(first_ns - residual_ns[order[below]], 1e-6)
            above_per_ns = (above - last) / max(residual_ns[order[above]] - last_ns, 1e-6)
            expected = max(max(below_per_ns, above_per_ns) * (last_ns - first_ns), 1e-12)
            if _LEAST_CONTRAST * expected < size and size * math.log(expected) - expected < limit:
                for k in range(first, last + 1):
                    crowded[order[k]] = True
    return crowded


@kernel
def chosen_points(
    t_s: Floats, residual_ns: Floats, verdicts: Codes, examined: Ints, crowded: Flags
) -> tuple[Ints, Ints]:
    """A row for each of `KINDS`, of milliseconds into the second and picoseconds in turn; and each row's length.

    Of a kind with too many, the first in each equal part of the second is kept, so what is drawn stays drawn.
    """
    kinds, totals = np.empty(len(t_s), np.int64), np.zeros(5, np.int64)
    for k in range(len(t_s)):
        kinds[k] = 3 if verdicts[k] == _ACCEPTED else 2 if verdicts[k] == _RETRACTED else 4
    for k in range(len(examined)):
        kinds[examined[k]] = crowded[k]
    for kind in kinds:
        totals[kind] += 1
    points, lengths = np.empty((4, 2 * POINTS_PER_KIND), np.int64), np.zeros(4, np.int64)
    taken = np.zeros((4, POINTS_PER_KIND), np.bool_)
    for k in range(len(t_s)):
        kind, into_s = kinds[k], t_s[k] % 1.0
        part = min(int(into_s * POINTS_PER_KIND), POINTS_PER_KIND - 1)
        if kind < 4 and not (totals[kind] > POINTS_PER_KIND and taken[kind, part]):
            points[kind, lengths[kind]] = math.floor(1e3 * into_s)
            points[kind, lengths[kind] + 1] = np.rint(1e3 * residual_ns[k])
            taken[kind, part] = True
            lengths[kind] += 2
    return points, lengths
