"""Chooses which of an observer's returns to search for a track, and how, with regard to what the operator has said."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.acquisition.return_buffer import ReturnBuffer
from rangegate.acquisition.search import dwell_s
from rangegate.acquisition.sightings import CHAIN_LENGTH, Detections, Glimpse, LineFinder, Odds, Sighting, find_chain
from rangegate.filters.estimator import Estimate, Estimator
from rangegate.pointing.gate import METRES_PER_NS
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.filtering.verdicts import Verdict
from rangegate_stations.schema import Station

_BAN_S, _BAN_M = 30.0, 3.0
_HINT_S, _HINT_LENIENCY = 10.0, 1e5


class Progress(NamedTuple):
    """How far a search has come. Returns go by their numbers in the buffer."""

    now_s: float
    first: int
    first_new: int
    done: int


class Detector:
    def __init__(self, buffer: ReturnBuffer, station: Station, observer: int) -> None:
        self._buffer, self._station, self._observer = buffer, station, observer
        self._banned: Estimate | None = None
        self._banned_until_s = self._hinted_until_s = -math.inf

    def ban(self, track: Estimate, now_s: float) -> None:
        """For a while, ignores what lies on a track."""
        self._banned, self._banned_until_s = track, now_s + _BAN_S

    def hint(self, t_s: Floats, tof_s: Floats, tolerance_m: float, now_s: float) -> None:
        """For a while, asks less of a line near the prediction. A hint on a banned track lifts the ban."""
        self._hinted_until_s = now_s + _HINT_S
        if self._banned is not None and abs(self._banned.residuals_m(t_s, tof_s, self._observer)[0]) <= tolerance_m:
            self._banned = None

    def look(self, estimator: Estimator, gate_m: float | None, progress: Progress) -> Sighting | Glimpse | None:
        """A sighting's members are numbers in the buffer."""
        buffer, estimate, (now_s, began, first_new, done) = self._buffer, estimator.estimate, progress
        odds = Odds(
            estimator.return_sigma_m(self._observer),
            METRES_PER_NS * self._station.gate.min_half_width_ns,
            gate_m,
            dwell_s(self._station),
            self._station.laser.rate_hz,
            _HINT_LENIENCY if now_s < self._hinted_until_s else 1.0,
        )
        finder = LineFinder(estimate, self._observer, now_s, odds)
        rate_hz = max(done - buffer.first_from(now_s - 1.0, done), 1)
        first = buffer.first_from(buffer.clock_s(first_new) - finder.look_back_s(rate_hz), done)
        numbers, found = self.unmatched(estimate, progress._replace(first=first))
        if found.first_new == len(numbers):
            return None
        seen = finder.find(found)
        if not isinstance(seen, Sighting) and rate_hz < 2 * CHAIN_LENGTH:
            numbers, found = self.unmatched(estimate, progress._replace(first=max(done - CHAIN_LENGTH, 0)))
            seen = find_chain(found, estimate, self._observer, odds, done - began) or seen
        return seen._replace(members=numbers[seen.members]) if isinstance(seen, Sighting) else seen

    def unmatched(self, estimate: Estimate, progress: Progress) -> tuple[Ints, Detections]:
        """The returns that no lock has claimed, in time order, with their numbers."""
        batch = self._buffer.batch(progress.first, progress.done)
        free = np.flatnonzero((batch.verdicts == Verdict.UNMATCHED) | (batch.verdicts == Verdict.OUTLIER))
        t_s, tof_s = batch.t_s[free], batch.tof_s[free]
        if self._banned is not None and progress.now_s < self._banned_until_s:
            allowed = np.abs(self._banned.residuals_m(t_s, tof_s, self._observer)) > _BAN_M
            free, t_s, tof_s = free[allowed], t_s[allowed], tof_s[allowed]
        if (t_s[1:] < t_s[:-1]).any():
            order = np.argsort(t_s, kind="stable")
            free, t_s, tof_s = free[order], t_s[order], tof_s[order]
        new = free >= progress.first_new - progress.first
        residual_m = estimate.residuals_m(t_s, tof_s, self._observer)
        return progress.first + free, Detections(t_s, residual_m, int(new.argmax()) if new.any() else len(free))
