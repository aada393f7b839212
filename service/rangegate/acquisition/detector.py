"""Finds the target among the returns that no lock has claimed, with regard to what the operator has said.

It feeds the kernel's multiple-hypothesis tracker (`detection/hypotheses.py`), and checks what that finds against the
noise just beside it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rangegate.acquisition.error_mixture import ErrorMixture
from rangegate.acquisition.noise_density import RECENT, density_beside, noise_of
from rangegate.acquisition.return_buffer import REACH, ReturnBuffer
from rangegate.acquisition.search import NO_CANDIDATE, beam_rad, find_rates_hz
from rangegate.acquisition.steering import offsets_rad
from rangegate.filters.estimator import Estimate
from rangegate_kernel.arrays import Floats, Ints, Record
from rangegate_kernel.detection.hypotheses import (
    CONTRAST,
    HYPOTHESIS,
    MEMBERS,
    Births,
    Detections,
    Noise,
    Pool,
    extend,
    strongest,
)
from rangegate_kernel.detection.looks import Look
from rangegate_kernel.detection.particles import Candidate
from rangegate_kernel.filtering.verdicts import Verdict
from rangegate_stations.schema import Station

LOCK_LOG_ODDS = math.log(1e8)
"""Noise reaches these odds less often than once in 10⁸ s. Ten times as high costs a faint target one more echo."""
CHECKED_SIGMAS = 3.0
"""In noise, a detection from before a track is used only if the track predicts it within so many σ of a return. A
judgement: higher lets noise set the range's rate, and lower leaves out more echoes."""

_WIDTHS = ((1, 0.55, 2048, 4), (4, 0.2, 512, 5), (16, 0.1, 256, 7), (56, 0.15, 384, 8))
"""From a cube's track to that of debris: its σ against the narrowest, its share of the prior, how many hypotheses are
kept, and the fewest detections for a lock, which must show the filter how widely they scatter."""
_NARROWEST_M, _WIDEST_M = 0.02, 3.0
_FARTHEST_M = 1e6
_BIRTHS_S = 1.0
"""The orbit's errors change slowly, so what they allow a new hypothesis is worked out this often."""
_BAN_S, _BAN_M = 30.0, 3.0
_HINT_S, _HINT_LOG_ODDS = 10.0, math.log(1e5)
_MOST_RECALLED = 4000
_SPARSE_HZ = 0.5
"""Rarer detections span more of the pass than a parabola follows, so a track's odds are also taken on the orbit."""


class Sighting(NamedTuple):
    members: Ints
    """The target's detections, by their numbers in the buffer."""
    noise_per_m_s: float
    text: str


class Detector:
    def __init__(self, buffer: ReturnBuffer, station: Station, observer: int) -> None:
        self._buffer, self._station, self._observer = buffer, station, observer
        self._banned: Estimate | None = None
        self._banned_until_s = self._hinted_until_s = -math.inf
        self.candidate = NO_CANDIDATE
        """The likeliest track so far, for the search to go back to."""

    def begin(self, errors: ErrorMixture, sigma_m: float, done: int) -> None:
        """Starts afresh, with the returns from number `done` on. `sigma_m` is the scatter expected of echoes."""
        self._errors, self._sigma_m, self._first, self._seen = errors, max(sigma_m, _NARROWEST_M), done, done
        self._noise, self._births_s = Noise(1e-3, 1.0), -math.inf
        self.end()

    def end(self) -> None:
        self._pools: list[Pool] = []
        self._counts, self.candidate = [0] * len(_WIDTHS), NO_CANDIDATE

    def recentre(self, errors: ErrorMixture, now_s: float) -> None:
        """Carries the hypotheses over to a newer estimate."""
        t_s, zeros = now_s + np.array([-1.0, 0.0, 1.0]), np.zeros(3)
        new_m, old_m = (each.estimate.residuals_m(t_s, zeros, self._observer) for each in (errors, self._errors))
        before_m, now_m, after_m = new_m - old_m
        new, old = (each.estimate.view(t_s, self._observer) for each in (errors, self._errors))
        shift = offsets_rad(new.transmit, old)[1] / beam_rad(self._station)
        rate_m_s, acceleration_m_s2 = 0.5 * (after_m - before_m), after_m - 2.0 * now_m + before_m
        for pool, count in zip(self._pools, self._counts, strict=False):
            held = pool.hypotheses[:count]
            age_s = held["t_s"] - now_s
            held["residual_m"] += now_m + age_s * (rate_m_s + 0.5 * age_s * acceleration_m_s2)
            held["rate_m_s"] += rate_m_s + age_s * acceleration_m_s2
            held["acceleration_m_s2"] += acceleration_m_s2
            held["along"] -= shift[0]
            held["across"] -= shift[1]
        self._errors, self._births_s = errors, -math.inf

    def ban(self, track: Estimate, now_s: float) -> None:
        """For a while, ignores what lies on a track."""
        self._banned, self._banned_until_s = track, now_s + _BAN_S

    def hint(self, t_s: Floats, tof_s: Floats, tolerance_m: float, now_s: float) -> None:
        """Looks at the last seconds again, and for a while asks less of a track. It lifts a ban on that track."""
        self._hinted_until_s, self._hint_m = now_s + _HINT_S, tolerance_m
        self._first = self._seen = max(
            self._buffer.first_from(now_s - _HINT_S, self._seen), self._seen - _MOST_RECALLED
        )
        if self._banned is not None and abs(self._banned.residuals_m(t_s, tof_s, self._observer)[0]) <= tolerance_m:
            self._banned = None

    def look(self, looks: Sequence[Look], gate_m: float | None, done: int) -> Sighting | None:
        """Weighs the returns before number `done`, from these looks. `gate_m` is the gate's width, if known."""
        now_s, seen, self._seen = looks[-1].last_s, self._seen, done
        found = self._recent(seen - RECENT, now_s)
        new = found.numbers >= seen
        if not (new.any() or any(self._counts)):
            return None
        if new.any():
            self._noise = noise_of(*found[:2], int(new.sum()), gate_m, self._station)
        parts = self._prepare(found.part(new), looks)
        self.candidate, likeliest, sparse = NO_CANDIDATE, -math.inf, bool(self._noise.rate_hz < _SPARSE_HZ)
        for k, (pool, (_, share, _, fewest)) in enumerate(zip(self._pools, _WIDTHS, strict=True)):
            for look, part in zip(looks, parts, strict=True):
                self._counts[k] = extend(pool, self._counts[k], part, look, self._noise, self._births[k])
            surest, evidence, likely, log_odds = strongest(pool.hypotheses[: self._counts[k]], fewest, sparse)
            if surest >= 0 and sparse:
                evidence = max(evidence, self._odds_on_orbit(pool.hypotheses[surest], pool.sigma_m, share, now_s))
            if surest >= 0 and evidence > self._threshold(pool.hypotheses[surest], now_s):
                if sighting := self._check(pool.hypotheses[surest], evidence, pool.sigma_m, now_s):
                    return sighting
            elif log_odds > likeliest:
                self.candidate, likeliest = self._candidate_of(pool.hypotheses[likely], pool.sigma_m, now_s), log_odds
        return None

    def unmatched(self, estimate: Estimate, first: int, last: int, now_s: float) -> Detections:
        """Of the returns between two numbers, those that no lock has claimed."""
        batch = self._buffer.batch(first, last)
        free = np.flatnonzero((batch.verdicts == Verdict.UNMATCHED) | (batch.verdicts == Verdict.OUTLIER))
        t_s, tof_s = batch.t_s[free], batch.tof_s[free]
        if self._banned is not None and now_s < self._banned_until_s:
            allowed = np.abs(self._banned.residuals_m(t_s, tof_s, self._observer)) > _BAN_M
            free, t_s, tof_s = free[allowed], t_s[allowed], tof_s[allowed]
        if (t_s[1:] < t_s[:-1]).any():
            order = np.argsort(t_s, kind="stable")
            free, t_s, tof_s = free[order], t_s[order], tof_s[order]
        residual_m = estimate.residuals_m(t_s, tof_s, self._observer)
        return Detections(t_s, residual_m.clip(-_FARTHEST_M, _FARTHEST_M), first + free)

    def _recent(self, first: int, now_s: float) -> Detections:
        return self.unmatched(self._errors.estimate, max(first, self._first, self._seen - REACH), self._seen, now_s)

    def _prepare(self, found: Detections, looks: Sequence[Look]) -> list[Detections]:
        """Readies the pools and their births, and gives each look's detections."""
        if not self._pools:
            self._pools = [
                Pool(np.zeros(2 * size, HYPOTHESIS), min(times * self._sigma_m, max(_WIDEST_M, self._sigma_m)))
                for times, _, size, _ in _WIDTHS
            ]
        if len(found.t_s) and abs(found.t_s[-1] - self._births_s) > _BIRTHS_S:
            self._births_s = float(found.t_s[-1])
            weights = np.array([one.weight for one in self._errors.tails])
            covariances = self._errors.range_covariances(self._births_s)
            self._births = [Births(weights, covariances, share) for _, share, *_ in _WIDTHS]
        edges = [0, *found.t_s.searchsorted([look.last_s for look in looks[:-1]]).tolist(), len(found.t_s)]
        return [found.part(slice(first, last)) for first, last in pairwise(edges)]

    def _threshold(self, one: Record, now_s: float) -> float:
        hinted = now_s < self._hinted_until_s and abs(one.residual_m) < 3.0 * self._hint_m
        return LOCK_LOG_ODDS - hinted * _HINT_LOG_ODDS

    def _members(self, one: Record) -> Ints:
        members: Ints = np.sort(one.members[: min(one.taken, MEMBERS)])
        return members[members >= self._seen - REACH]

    def _odds_on_orbit(self, one: Record, sigma_m: float, share: float, now_s: float) -> float:
        """The kernel's log odds for n detections over a time T, with the orbit's own density p for its parabola's:

        share · (n − 1)! E² / (E + T)ⁿ · p(r₁ … rₙ) / (p(r₁) ρⁿ⁻¹), where E is the first echo's exposure.
        """
        t_s, tof_s, *_ = self._buffer.chosen(self._members(one))
        residual_m, first_s = self._errors.estimate.residuals_m(t_s, tof_s, self._observer), 1.0 / self._noise.rate_hz
        whole, first = (self._errors.log_density(t_s[:n], residual_m[:n], sigma_m) for n in (len(t_s), 1))
        rate = math.lgamma(len(t_s)) + math.log(share * first_s**2) - len(t_s) * math.log(first_s + now_s - t_s.min())
        return float(rate + whole - first - (len(t_s) - 1) * math.log(self._noise.density_per_m_s) - one.log_doubt)

    def _check(self, one: Record, evidence: float, sigma_m: float, now_s: float) -> Sighting | None:
        """Counts the noise beside a track. If it is k times the geometric mean assumed, each echo is worth 1/k."""
        members, log_odds = self._members(one), evidence + one.log_doubt
        if len(members) < 3:
            return None
        found = self._recent(min(int(members[0]), self._seen - 2 * RECENT), now_s)
        age_s = found.t_s - one.t_s
        off_m = found.residual_m - one.residual_m - age_s * (one.rate_m_s + 0.5 * age_s * one.acceleration_m_s2)
        off_m[np.isin(found.numbers, members)] = 0.0  # the last parabola does not reach a sparse track's first ones
        densest_per_m, beside_per_m = density_beside(off_m, 3.0 * sigma_m)
        assumed_per_m_s = min(math.exp(one.log_densities / (one.echoes - 1.0)), self._noise.density_per_m_s)
        assumed_per_m = len(off_m) * assumed_per_m_s / self._noise.rate_hz
        one.log_doubt = one.echoes * math.log(max(densest_per_m / assumed_per_m, 1.0))
        if log_odds - one.log_doubt <= max(self._threshold(one, now_s), CONTRAST * one.echoes):
            return None
        digits = (log_odds - one.log_doubt) / math.log(10.0)
        text = f"{one.taken} returns on one curve, at odds of 10^{digits:.0f} against noise"
        members = members[_unchecked(self._buffer.chosen(members).t_s) :]
        return Sighting(members, beside_per_m / max(float(np.ptp(found.t_s)), 1e-3), text)

    def _candidate_of(self, one: Record, sigma_m: float, now_s: float) -> Candidate:
        log_odds = min(one.log_odds - one.log_doubt + one.log_chance, 5.0)
        rate_hz = find_rates_hz(one.echoes / one.exposure_s, 4.0 * sigma_m * self._noise.density_per_m_s)
        residual_m = one.residual_m + (now_s - one.t_s) * one.rate_m_s
        return Candidate(one.along, one.across, residual_m, 1.0 / (1.0 + math.exp(-log_odds)), float(rate_hz))


def _unchecked(t_s: Floats) -> int:
    """1 if the first detection comes so long before the rest that they cannot check it, and otherwise 0.

    Some noise photon always lies in line with a short burst, and would alone fix its rate. A line through the n others,
    with the mean time t̄, predicts it within σ √(1/n + (t₀ − t̄)² / Σ(t − t̄)²).
    """
    ages_s = t_s - t_s[1:].mean()
    others = ages_s[1:]
    return int(len(others) >= 3 and ages_s[0] ** 2 > (CHECKED_SIGMAS**2 - 1.0 / len(others)) * (others @ others))
