"""Judges whether a lock still holds, and whether it holds the strongest track in its gate.

A narrow gate confirms itself, since all the noise inside it looks like signal. So the accepted returns are weighed
against the density of the refused ones just outside, where the hardware gate is kept open for that purpose.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from rangegate_kernel.arrays import Floats, Ints

_CHANCE = 1e-3
"""Accepted returns confirm a lock once noise would bring as many less often than this."""
_LEAST_PATIENCE_S = 3.0
_PATIENCE_RETURNS = 12.0
"""A lock waits for so many returns more than twice those that confirm it. Longer rides out deeper fades, and lets more
noise into the estimate when the target has really gone. Tuned on the rough station `far` of docs/tracking.md."""
_NOISE_MEMORY_S = 20.0
_SURE_RETURNS = 30
CORE_SIGMAS = 3.5
"""About how far from the prediction a return is accepted in noise."""


@dataclass
class Rival:
    """A track beside the lock's, as of a pre-pulse or a second reflector, and the counts of both since it showed."""

    offset_m: float = 0.0
    count: int = 0
    own_count: int = 0
    ticks: int = 0
    members: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def stronger(self) -> bool:
        """By three standard deviations, and for longer than a jump in the ranges would show beside the old track."""
        return self.ticks >= 2 and self.count - self.own_count > 3.0 * math.sqrt(self.count + self.own_count)

    def after(self, numbers: Ints, off_m: Floats, accepted: int, band_m: float) -> "Rival":
        """Takes a tick's refused returns. The fullest band of them replaces this rival if it leads by more."""
        near = np.abs(off_m - self.offset_m) < band_m
        members = np.append(self.members, numbers[near])[-200:]
        best = Rival(self.offset_m, self.count + int(near.sum()), self.own_count + accepted, self.ticks + 1, members)
        if len(off_m) > accepted:
            ordered_m = np.sort(off_m)
            counts = ordered_m.searchsorted(ordered_m + 2.0 * band_m) - np.arange(len(off_m))
            first, count = int(counts.argmax()), int(counts.max())
            offset_m = float(ordered_m[first + count // 2])
            if abs(offset_m - self.offset_m) > band_m and count - accepted > best.count - best.own_count:
                best = Rival(offset_m, count, accepted, 1, numbers[np.abs(off_m - offset_m) < band_m])
        return best if best.count > best.own_count else Rival()


@dataclass
class Lock:
    since_s: float
    good_s: float
    """Up to when the returns are confirmed."""
    rate_hz: float
    """Of true returns."""
    confirmed_returns: int
    noise_count: float = 0.0
    noise_exposure_m_s: float = 1.0
    rival: Rival = field(default_factory=Rival)
    _accepted: int = 0
    _expected: float = 0.0
    _core_noise_hz: float = 0.0
    _longest_gap_s: float = 0.0

    @property
    def noise_per_m_s(self) -> float:
        return self.noise_count / self.noise_exposure_m_s

    @property
    def deadline_s(self) -> float:
        """When the lock is lost, unless it is confirmed again. Dark spells that it has come through buy patience."""
        confirming = -math.log(_CHANCE) / math.log1p(self.rate_hz / self._core_noise_hz) if self._core_noise_hz else 1.0
        usual_s = (_PATIENCE_RETURNS + 2.0 * confirming) / self.rate_hz
        return self.good_s + max(_LEAST_PATIENCE_S, usual_s, 1.5 * self._longest_gap_s)

    @property
    def doubtful(self) -> bool:
        """Whether noise may be among the returns accepted since the last confirmation."""
        return self._accepted > 0

    @property
    def unproven(self) -> bool:
        """Whether it rests on a few returns in noise, which then stopped."""
        return self.confirmed_returns < _SURE_RETURNS and self.noise_count > 0.0 and self.good_s == self.since_s

    def count_noise(self, refused: int, width_m: float, span_s: float) -> None:
        kept = math.exp(-span_s / _NOISE_MEMORY_S)
        self.noise_count = kept * self.noise_count + refused
        self.noise_exposure_m_s = kept * self.noise_exposure_m_s + width_m * span_s

    def count_accepted(self, accepted: int, sigma_m: float, span_s: float, now_s: float, vouched: bool) -> None:
        self._core_noise_hz = self.noise_per_m_s * 2.0 * CORE_SIGMAS * sigma_m
        self._accepted += accepted
        self._expected += self._core_noise_hz * span_s
        if self._accepted and (vouched or _log_poisson_tail(self._accepted, self._expected) < math.log(_CHANCE)):
            elapsed_s = max(now_s - self.good_s, 1e-3)
            true_returns = max(self._accepted - self._expected, 0.5)
            # The interval between returns is averaged, and not the rate, so that one long gap buys patience.
            self.rate_hz = 1.0 / (0.5 / self.rate_hz + 0.5 * elapsed_s / true_returns)
            self._longest_gap_s = max(0.95 * self._longest_gap_s, elapsed_s)
            self.confirmed_returns += self._accepted
            self.good_s, self._accepted, self._expected = now_s, 0, 0.0


def _log_poisson_tail(count: int, mean: float) -> float:
    """A bound on ln P(N ≥ count): the first term, times the geometric series that bounds the rest."""
    if mean <= 0.0:
        return -math.inf
    if count <= mean:
        return 0.0
    return count * math.log(mean) - mean - math.lgamma(count + 1) - math.log(1.0 - mean / (count + 1))
