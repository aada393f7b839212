"""The errors of gate and aim over all the passes of a replay, with every pass weighing the same."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rangegate.astro.directions import direction_enu
from rangegate.errors import InputError
from rangegate.replay.replayer import PassRecords, ReplayOptions
from rangegate.replay.truth import Truth
from rangegate.track.setup import Preset
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.filtering.verdicts import Mark, Verdict

SETTLING_POINTS, SETTLING_RETURNS = 3, 20
"""A prediction counts as tracking once it rests on so many normal points, or single returns."""
_MOST_SAMPLES = 5000
"""A longer pass is sampled evenly for the percentiles, so that a night at kHz rates is scored in little memory."""


class Errors(NamedTuple):
    """At some of one pass's true returns."""

    gate_ns: Floats
    half_width_ns: Floats
    aim_arcsec: Floats
    """Empty without a precise orbit."""
    in_gate_pct: float


class PassErrors(NamedTuple):
    first: Errors | None = None
    tracking: Errors | None = None
    unaimed: str | None = None
    """Why the aim is not scored, where that was asked for."""


@dataclass
class Accuracy:
    settings: ReplayOptions
    truth: Truth | None = None
    first: list[Errors] = field(default_factory=list)
    """Leaves out a station's first pass of each target, which no memory of its own could have helped."""
    tracking: list[Errors] = field(default_factory=list)
    _seen: set[tuple[int | str, str]] = field(default_factory=set)

    def add(self, outcome: PassRecords) -> PassErrors:
        """Give the passes in time order."""
        recording, errors = outcome.recording, self._errors(outcome)
        if errors.first:
            pair = (recording.station.pad or recording.station.name, recording.target.name)
            if pair in self._seen:
                self.first.append(errors.first)
            self._seen.add(pair)
        if errors.tracking:
            self.tracking.append(errors.tracking)
        return errors

    def _errors(self, outcome: PassRecords) -> PassErrors:
        recording, predicted, rows = outcome.recording, outcome.predicted, self._true_returns(outcome)
        if not len(rows):
            return PassErrors()
        t_s = recording.t_s[rows]
        settling = SETTLING_POINTS if recording.crd and recording.crd.normal_points else SETTLING_RETURNS
        later = rows[np.searchsorted(t_s, t_s - self.settings.lead_s) >= settling]
        sampled = np.append(rows[0], later[:: 1 + len(later) // _MOST_SAMPLES])
        aim_arcsec, unaimed = np.empty(0), None
        if self.truth:
            try:
                true = self.truth.aim_enu(recording, sampled)
                aimed = direction_enu(predicted.azimuth_deg[sampled], predicted.elevation_deg[sampled])
                aim_arcsec = np.linalg.norm(aimed - true, axis=1) / ARCSEC_RAD
            except InputError as error:
                unaimed = str(error)
        gate_ns = 1e9 * np.abs(recording.tof_s - predicted.tof_s)

        def at(every: Ints, samples: slice) -> Errors:
            in_gate_pct = 100 * float(np.mean(gate_ns[every] <= predicted.half_width_ns[every]))
            some = sampled[samples]
            return Errors(gate_ns[some], predicted.half_width_ns[some], aim_arcsec[samples], in_gate_pct)

        return PassErrors(at(rows[:1], slice(1)), at(later, slice(1, None)) if len(later) else None, unaimed)

    def _true_returns(self, outcome: PassRecords) -> Ints:
        """Those that the file marks as data, whatever the tracker made of them, and the unmarked that it accepted."""
        marks = outcome.recording.marks
        believed = (outcome.verdicts == Verdict.ACCEPTED) | (self.settings.preset is Preset.PRIOR)
        true = (marks == Mark.DATA) | ((marks == Mark.NONE) & believed)
        return np.flatnonzero(true & np.isfinite(outcome.recording.tof_s))


def percentile(passes: Sequence[Floats], percent: float) -> float | None:
    """Each of a pass's n values weighs 1/n, so that one pass at kHz rates cannot outvote the others."""
    passes = [values for values in passes if len(values)]
    if not passes:
        return None
    weights = np.concatenate([np.full(len(values), 1 / len(values)) for values in passes])
    return float(np.percentile(np.concatenate(passes), percent, weights=weights, method="inverted_cdf"))
