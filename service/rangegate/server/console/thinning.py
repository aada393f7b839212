"""Choosing the few returns of one second that show all that the plot can show."""

import math

import numpy as np

from rangegate_kernel.arrays import Codes, Flags, Floats
from rangegate_kernel.filtering.verdicts import Verdict

POINTS_PER_KIND = 200
_CLUSTER_SIZES = (3, 6, 12, 24)
_CHANCE_CLUSTERS_PER_SECOND = 0.003
_LEAST_CONTRAST = 4  # where a search's gates overlap, the noise itself is denser
_BACKGROUND_NEIGHBOURS = 100
_MOST_EXAMINED = 8_000


def thin(t_s: Floats, residual_ns: Floats, verdicts: Codes) -> dict[str, list[int]]:
    """Sorts one second's returns into kinds, and gives each as pairs of milliseconds into the second and picoseconds.

    Each kind is thinned by itself, so that noise never crowds the track out.
    """
    accepted, retracted = verdicts == Verdict.ACCEPTED, verdicts == Verdict.RETRACTED
    unused = np.flatnonzero(~(accepted | retracted))
    unused = unused[:: max(1, math.ceil(len(unused) / _MOST_EXAMINED))]
    crowded = clustered(residual_ns[unused])
    kinds = {
        "noise": unused[~crowded],
        "clustered": unused[crowded],
        "retracted": np.flatnonzero(retracted),
        "accepted": np.flatnonzero(accepted),
    }
    into_second_s = t_s % 1.0
    points = {}
    for kind, rows in kinds.items():
        kept = rows[_spread_evenly(into_second_s[rows])]
        pairs = np.column_stack([np.floor(1e3 * into_second_s[kept]), np.rint(1e3 * residual_ns[kept])])
        points[kind] = pairs.astype(np.int64).ravel().tolist()
    return points


def clustered(residual_ns: Floats) -> Flags:
    """Which residuals lie closer together than the noise around them explains.

    Thinning at random would drop a faint track along with the noise, just when the operator has to find it by eye.
    """
    count = len(residual_ns)
    order = np.argsort(residual_ns)
    ascending_ns = residual_ns[order]
    rank = np.arange(count)
    # A detector that stops at its first photon sees less noise late in the gate: so take the denser side's density.
    reach = min(count // 4, _BACKGROUND_NEIGHBOURS)
    sides = np.clip(rank + np.array([[-reach], [reach]]), 0, count - 1)
    below_per_ns, above_per_ns = abs(sides - rank) / np.maximum(abs(ascending_ns[sides] - ascending_ns), 1e-6)
    edges = np.zeros(count + 1, np.int64)
    for size in _CLUSTER_SIZES:
        if size > reach:
            break
        density_per_ns = np.maximum(below_per_ns[:-size], above_per_ns[size:])
        expected = np.maximum(density_per_ns * (ascending_ns[size:] - ascending_ns[:-size]), 1e-12)
        log_chance = size * np.log(expected) - expected - math.lgamma(size + 1)  # Poisson
        starts = np.flatnonzero(
            (_LEAST_CONTRAST * expected < size) & (log_chance < math.log(_CHANCE_CLUSTERS_PER_SECOND / count))
        )
        edges[starts] += 1
        edges[starts + size + 1] -= 1
    crowded = np.empty(count, bool)
    crowded[order] = np.cumsum(edges[:-1]) > 0
    return crowded


def _spread_evenly(into_second_s: Floats) -> Flags:
    """The first return of each equal part of the second: what is chosen stays chosen as the second fills."""
    if len(into_second_s) <= POINTS_PER_KIND:
        return np.ones(len(into_second_s), bool)
    chosen = np.zeros(len(into_second_s), bool)
    chosen[np.unique((into_second_s * POINTS_PER_KIND).astype(np.int64), return_index=True)[1]] = True
    return chosen
