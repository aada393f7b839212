"""Looks for the target among returns that nothing vouches for."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rangegate.filters.estimator import Estimate
from rangegate.filters.scatter import scatter_about_parabola
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.detection.lines import Hunt, find_line, follow_chain

FALSE_LINES_PER_S = 1e-8
"""An upper bound on how often pure noise gives a line."""
FALSE_CHAINS = 1e-6
"""An upper bound on the chance that sparse noise gives a chain, in a whole search."""
_FALSE_GLIMPSES_PER_S = 0.3
LONGEST_WINDOW_S = 12.0
CHAIN_LENGTH = 16

_NEIGHBOURS = 100.0
"""A window is as long as gives each detection this many to vote on its slope. That bounds the work for each."""
_MOST_ENDS = 2000
"""Of the new detections, how many are tried as a line's end. A track that shows in denser noise has ends to spare."""
_NARROWEST_BAND_M = 0.08
_WIDEST_SIDE_M = 60.0
_NEAR_SIGMAS = 5.0
_SATURATED = 0.9
_STEEPEST_THINNING_M = 1.5
"""That of 100 MHz of noise."""
_FARTHEST_M = 1e6
_DENSEST_CHAIN_HZ = 20.0


class Sighting(NamedTuple):
    members: Ints
    """Which of the detections are the target's."""
    noise_per_m_s: float
    text: str


class Glimpse(NamedTuple):
    """Too little for a lock, but worth a second look at where the beam and the gate were then."""

    t_s: float


class Detections(NamedTuple):
    """Those not yet matched, in time order."""

    t_s: Floats
    residual_m: Floats
    first_new: int


class Odds(NamedTuple):
    """What a sighting is weighed against."""

    spread_m: float
    """The standard deviation of one return."""
    least_gate_m: float
    gate_m: float | None
    """Half-widths: the narrowest gate that the station has, and the one in use if that is known."""
    dwell_s: float
    """How long the beam stays in one place."""
    shots_hz: float
    leniency: float = 1.0
    """By how much the operator's word raises the false-alarm probability near the prediction."""


class LineFinder:
    """Plans windows from the estimate's uncertainty and the density of the noise, and looks for a line in them."""

    def __init__(self, estimate: Estimate, observer: int, now_s: float, odds: Odds) -> None:
        before, now, after = estimate.view(np.array([now_s - 1.0, now_s, now_s + 1.0]), observer).covariance_root[:, 2]
        self._sigma_m, slope_m_s, curve_m_s2 = (
            math.sqrt(x @ x) for x in (now, (after - before) / 2, after - 2 * now + before)
        )
        self._odds, self._band_m = odds, max(3.0 * odds.spread_m, _NARROWEST_BAND_M)
        self._near_slope_m_s = _NEAR_SIGMAS * slope_m_s + 0.1
        self._straight_s = min(2.0 * math.sqrt(self._band_m / max(curve_m_s2, 1e-9)), LONGEST_WINDOW_S)

    def look_back_s(self, rate_hz: float) -> float:
        """A bound on any window's length, for a gate of up to 10 km."""
        return min(self._window_s(rate_hz, 1e4, self._near_slope_m_s), self._straight_s)

    def find(self, found: Detections) -> Sighting | Glimpse | None:
        t_s, residual_m, first_new = found
        if len(t_s) < 5 or t_s[-1] == t_s[0]:
            return None
        rate_hz, glimpse = max(len(t_s) / (t_s[-1] - t_s[0]), 1.0), None
        clipped_m, stride = residual_m.clip(-_FARTHEST_M, _FARTHEST_M), (len(t_s) - first_new) // _MOST_ENDS + 1
        for hunt in self._hunts(rate_hz, residual_m):
            first = int(t_s.searchsorted(t_s[first_new] - hunt.window_s))
            line = find_line(t_s[first:], clipped_m[first:], first_new - first, stride, hunt)
            end = first + line.end
            if line.log_chance < math.log(_FALSE_GLIMPSES_PER_S / rate_hz):
                age_s = t_s[end] - t_s[: end + 1]
                off_m = residual_m[end] - residual_m[: end + 1] - line.slope_m_s * age_s
                members = np.flatnonzero((np.abs(off_m) <= line.band_m) & (age_s <= hunt.window_s))
                if line.log_chance >= hunt.log_chance:
                    glimpse = glimpse or Glimpse(float(t_s[members[len(members) * 2 // 3]]))
                    continue
                expected = 2.0 * line.band_m * hunt.window_s * line.noise_per_m_s
                text = f"{len(members)} returns in a line where noise would put {expected:.1f}"
                kept = members[scatter_about_parabola(t_s[members], residual_m[members])[1]]
                return Sighting(kept, line.noise_per_m_s, text)
        return glimpse

    def _hunts(self, rate_hz: float, residual_m: Floats) -> Iterator[Hunt]:
        odds, sample_m = self._odds, np.sort(residual_m[:: len(residual_m) // 200 + 1])
        width_m = max(1.25 * float(sample_m[-1 - len(sample_m) // 10] - sample_m[len(sample_m) // 10]), 1.0)
        side_m = min(odds.gate_m or max(0.5 * width_m, odds.least_gate_m), _WIDEST_SIDE_M)
        thinning_m = min(width_m, 2.0 * (odds.gate_m or math.inf)) / 2.75  # as if the gate never closed
        near_m, log_chance = _NEAR_SIGMAS * self._sigma_m + 2.0, math.log(FALSE_LINES_PER_S / (3.0 * rate_hz))
        window_s = min(self._window_s(rate_hz, width_m, self._near_slope_m_s), self._straight_s)
        lenient, saturated = log_chance + math.log(odds.leniency), bool(rate_hz > _SATURATED * odds.shots_hz)
        if saturated:  # the width also holds the residuals' drift, and would hide how steep the pile is
            thinning_m = min(thinning_m, _STEEPEST_THINNING_M)
        near = Hunt(window_s, self._near_slope_m_s, self._band_m, side_m, thinning_m, 0.0, near_m, lenient, saturated)
        if window_s > 3.0 * odds.dwell_s:
            yield near._replace(window_s=1.5 * odds.dwell_s)  # for a beam that only passes by
        yield near
        # A track far from the prediction shows that the covariance is wrong, and may be as wrong about the slope.
        slope_m_s = max(5.0 * self._near_slope_m_s, 10.0)
        window_s = min(self._window_s(rate_hz, width_m, slope_m_s), 0.5 * self._straight_s)
        yield Hunt(window_s, slope_m_s, self._band_m, side_m, thinning_m, near_m, _FARTHEST_M, log_chance, saturated)

    @staticmethod
    def _window_s(rate_hz: float, width_m: float, slope_m_s: float) -> float:
        return max(math.sqrt(_NEIGHBOURS * width_m / (rate_hz * slope_m_s)), _NEIGHBOURS / rate_hz)


def find_chain(found: Detections, estimate: Estimate, observer: int, odds: Odds, tried: int) -> Sighting | None:
    """Follows sparse returns with a trial filter. The search's `tried` detections share its false alarms."""
    t_s, residual_m, _ = found
    if len(t_s) < 3 or len(t_s) > _DENSEST_CHAIN_HZ * (t_s[-1] - t_s[0]):
        return None
    # Among frequent detections a line will do soon, so the gate's real width need not be taken on trust.
    sparse = t_s[-1] - t_s[0] > 2.0 * len(t_s)
    gate_m = 2.0 * (odds.gate_m if odds.gate_m and sparse else odds.least_gate_m)
    rows = estimate.view(t_s, observer).covariance_root[:, 2]
    loose = np.column_stack([5.0 * rows, np.full(len(t_s), 30.0), 0.3 * (t_s - t_s[-1])])
    members = np.empty(len(t_s), np.int64)
    for trial_rows, sigma_m in ((rows.copy(), max(odds.spread_m, 0.05)), (loose, max(odds.spread_m, 0.3))):
        for first in range(len(t_s) - 2):
            number = max(tried - len(t_s) + first, 0) + 1
            log_ratio = follow_chain(trial_rows[first:], residual_m[first:], sigma_m, gate_m, members[first:])
            if log_ratio > math.log(2.0 * number * (number + 1) / FALSE_CHAINS) and members[-1]:
                chain = first + np.flatnonzero(members[first:])
                noise_per_m_s = (len(t_s) - first - len(chain)) / (gate_m * (t_s[-1] - t_s[0]))
                return Sighting(chain, noise_per_m_s, f"{len(chain)} returns on one orbit")
    return None
