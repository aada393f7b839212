"""Judges whether a lock still holds.

A narrow gate confirms itself, since all the noise inside it looks like signal. So the accepted returns are weighed
against the density of the refused ones just outside, where the hardware gate is kept open for that purpose.
"""

import math
from dataclasses import dataclass

_CHANCE = 1e-3
"""Accepted returns confirm a lock once noise would bring as many less often than this."""
_LEAST_PATIENCE_S = 3.0
_PATIENCE_RETURNS = 8.0
_NOISE_MEMORY_S = 20.0
_SURE_RETURNS = 30
CORE_SIGMAS = 3.5
"""About how far from the prediction a return is accepted in noise."""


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
    _accepted: int = 0
    _expected: float = 0.0

    @property
    def noise_per_m_s(self) -> float:
        return self.noise_count / self.noise_exposure_m_s

    @property
    def deadline_s(self) -> float:
        """When the lock is lost, unless it is confirmed again."""
        return self.good_s + max(_LEAST_PATIENCE_S, _PATIENCE_RETURNS / self.rate_hz)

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

    def count_accepted(self, accepted: int, spread_m: float, span_s: float, now_s: float, vouched: bool) -> None:
        self._accepted += accepted
        self._expected += self.noise_per_m_s * 2.0 * CORE_SIGMAS * spread_m * span_s
        if self._accepted and (vouched or _log_poisson_tail(self._accepted, self._expected) < math.log(_CHANCE)):
            elapsed_s = max(now_s - self.good_s, 1e-3)
            true_returns = max(self._accepted - self._expected, 0.5)
            # The interval between returns is averaged, and not the rate, so that one long gap buys patience.
            self.rate_hz = 1.0 / (0.5 / self.rate_hz + 0.5 * elapsed_s / true_returns)
            self.confirmed_returns += self._accepted
            self.good_s, self._accepted, self._expected = now_s, 0, 0.0


def _log_poisson_tail(count: int, mean: float) -> float:
    """An upper bound, tight where the count is well over the mean."""
    if mean <= 0.0:
        return -math.inf
    if count <= mean:
        return 0.0
    return count * math.log(mean) - mean - math.lgamma(count + 1) - math.log(1.0 - mean / (count + 1))
