"""A replayed pass in a few figures."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rangegate.replay.replayer import PassRecords
from rangegate.replay.rows import STATUS
from rangegate_kernel.arrays import Floats
from rangegate_kernel.filtering.verdicts import Mark, Verdict


@dataclass(frozen=True)
class PassSummary:
    """Gate figures are over the accepted returns or, with none, those marked as data; None where there are neither."""

    records: int
    accepted: int
    refused: Counter[str]
    first_error_ns: float | None
    first_half_width_ns: float | None
    error_ns: float | None
    """The median, as is the half-width."""
    half_width_ns: float | None
    in_gate_pct: float | None


def summarise(outcome: PassRecords) -> PassSummary:
    accepted = outcome.verdicts == Verdict.ACCEPTED
    error_ns = 1e9 * np.abs(outcome.recording.tof_s - outcome.predicted.tof_s)
    scored = accepted if accepted.any() else (outcome.recording.marks == Mark.DATA) & np.isfinite(error_ns)
    error_ns, half_width_ns = error_ns[scored], outcome.predicted.half_width_ns[scored]
    counts = np.bincount(outcome.verdicts[~accepted])
    return PassSummary(
        records=len(accepted),
        accepted=int(accepted.sum()),
        refused=Counter({STATUS[int(code)]: int(counts[code]) for code in np.flatnonzero(counts)}),
        first_error_ns=_median(error_ns[:1]),
        first_half_width_ns=_median(half_width_ns[:1]),
        error_ns=_median(error_ns),
        half_width_ns=_median(half_width_ns),
        in_gate_pct=100 * float(np.mean(error_ns <= half_width_ns)) if len(error_ns) else None,
    )


def _median(values: Floats) -> float | None:
    return float(np.median(values)) if len(values) else None
