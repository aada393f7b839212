"""The Bayesian search: a probability map over the target's place and brightness, and the dwells that follow from it.

The mathematics is in the kernel's `detection/particles.py`.
"""

import bisect
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rangegate.acquisition.error_mixture import ErrorMixture
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.detection.looks import Look
from rangegate_kernel.detection.particles import Brightness, Candidate, Limits, choose, expose
from rangegate_stations.schema import Station

TICK_S = 0.2
"""Dwells begin at multiples of this, and a search weighs its detections as often."""
NO_CANDIDATE = Candidate(0.0, 0.0, 0.0, 0.0, 0.0)

_FAINTEST_HZ, _BRIGHTEST_HZ = 0.6, 100.0
"""The span of echo rates that a search allows for. The brightest is for a 1 kHz laser, and grows as the root of its
rate."""
_CLASS_WEIGHTS = np.array([0.05, 0.15, 0.2, 0.2, 0.2, 0.2])
"""Dark, and then from the faintest to the brightest in equal ratios. More on the faint ones makes the beam stare for
longer before it scans. A judgement, checked on the rough stations of docs/tracking.md."""
_NEAR_M, _TILT = 2.5e6, 0.25
"""Echoes fade with range: beyond this R₀, a class of the rate b has its weight times b^(−tilt · ln(R / R₀))."""
_SEEN_CLASS_WEIGHTS = np.array([0.5, 0.05, 0.1, 0.1, 0.15, 0.1])
"""After a lock: dark, and then from a tenth to twice its echo rate."""
_CLOUD_S, _SEEN_CLOUD_S = 45.0, 10.0
"""A target's brightness is forgotten in about this time, so that a place once ruled out is tried again. After
a lock it is shorter, since the fade that ended it may be brief."""
_STANDING_OUT = 10.0
"""The evidence, in nats, with which a track stands out from the noise enough to hold the beam."""
_STAYING = 0.6
"""The beam stays while its place is worth this share of the best. So a dwell lasts as long as the targets need that are
not yet ruled out, and their echoes come close enough together to make a curve."""
_SLOWING_S, _SLOWEST = 120.0, 10
"""Dwells grow by their first length in each such time, up to so many times. That bounds the cost of a long search."""


def on_tick_s(t_s: float) -> float:
    """The first multiple of the tick at or after a time."""
    return round(TICK_S * math.ceil(t_s / TICK_S - 1e-6), 6)


def beam_rad(station: Station) -> float:
    """The beam's half-angle. One that the profile does not give is too wide to miss."""
    return ARCSEC_RAD * (station.laser.beam_half_angle_arcsec or math.inf)


def dwell_s(station: Station) -> float:
    """The shortest dwell: five shots, and twice the mount's settling."""
    return TICK_S * math.ceil((5.0 / station.laser.rate_hz + 2.0 * station.mount.settle_time_s) / TICK_S - 1e-9)


def find_rates_hz(echo_rates_hz: Floats, noise_in_track_hz: float) -> Floats:
    """How often tracks of these brightnesses stand out. Each echo brings ln(1 + signal / noise) of the evidence."""
    return echo_rates_hz / (1.5 + _STANDING_OUT / np.log1p(echo_rates_hz / (noise_in_track_hz + 1e-6)))


@dataclass(eq=False)
class ProbabilityMap:
    errors: ErrorMixture
    station: Station
    began_s: float
    end_s: float
    echo_rates_hz: Floats
    weights: Floats
    """By class of brightness, and by particle."""
    limits: Limits
    classes: Brightness
    reach_rad: float = math.inf
    """The beam goes no further from the estimate. A particle beyond is looked for at that rim."""

    @classmethod
    def new(cls, errors: ErrorMixture, station: Station, span_s: tuple[float, float], seen_hz: float | None) -> Self:
        """`seen_hz` is the echo rate of a lock that was lost. The target is then likely dark, or as bright again."""
        laser_hz = station.laser.rate_hz
        rates_hz = np.geomspace(
            min(_FAINTEST_HZ, laser_hz / 20.0),
            min(_BRIGHTEST_HZ * math.sqrt(laser_hz / 1000.0), 0.7 * laser_hz, 3.0 * _BRIGHTEST_HZ),
            5,
        )
        range_m = -errors.estimate.residuals_m(np.array(span_s[:1]), np.zeros(1), errors.observer)[0]
        lit = _CLASS_WEIGHTS[1:] * rates_hz ** (-_TILT * math.log(max(range_m / _NEAR_M, 1.0)))
        shares, cloud_s = np.append(_CLASS_WEIGHTS[0], (1.0 - _CLASS_WEIGHTS[0]) * lit / lit.sum()), _CLOUD_S
        if seen_hz is not None:
            rates_hz, shares, cloud_s = seen_hz * np.geomspace(0.1, 2.0, 5), _SEEN_CLASS_WEIGHTS, _SEEN_CLOUD_S
        unset = Limits(1.0, 1.0, 0.0, 1.0), Brightness(np.zeros(len(shares)), shares, cloud_s)
        return cls(errors, station, *span_s, rates_hz, np.outer(shares, errors.weights()), *unset)

    def copy(self) -> Self:
        return replace(self, weights=self.weights.copy())

    def set_gate(self, least_half_m: float, widest_half_m: float, noise_per_m: float, sigma_m: float) -> None:
        moving_share = _STAYING * (1.0 - self.station.mount.settle_time_s / 3.0 / dwell_s(self.station))
        self.limits = Limits(min(least_half_m, widest_half_m), widest_half_m, noise_per_m, moving_share)
        noise_in_track_hz = 4.0 * sigma_m * noise_per_m * self.station.laser.rate_hz
        rates_hz = np.append(0.0, find_rates_hz(self.echo_rates_hz, noise_in_track_hz))
        self.classes = self.classes._replace(find_rates_hz=rates_hz)

    def slowing(self, t_s: float) -> int:
        return min(1 + int(max(t_s - self.began_s, 0.0) / _SLOWING_S), _SLOWEST)

    def expose(self, look: Look, span_s: float, places: Floats | None = None) -> float:
        """Takes a look that found nothing, and returns the chance that it had."""
        places = self.places(look.last_s - 0.5 * span_s) if places is None else places
        return expose(places, self.weights, look, span_s, self.limits.noise_per_m, self.classes)

    def places(self, t_s: float) -> Floats:
        places = self.errors.places(min(t_s, self.end_s))
        if self.reach_rad < math.inf:
            places[:2] /= np.maximum(np.hypot(places[0], places[1]) / self.reach_rad, 1.0)
        places[:2] /= beam_rad(self.station)
        return places


class Search:
    """The dwells from a time on, were nothing to be found: each is the best after those before it.

    They are worked out as they are asked for, but follow from the map alone, so reading changes nothing.
    """

    def __init__(self, ahead: ProbabilityMap, last: Look, candidate: Candidate) -> None:
        """`ahead` is the map as it will be after the look `last`, and is used up."""
        self.estimate, self.first_s, self.dwell_s = ahead.errors.estimate, last.last_s, dwell_s(ahead.station)
        self._beam_rad = ARCSEC_RAD * (ahead.station.laser.beam_half_angle_arcsec or 0.0)
        self._ahead: ProbabilityMap | None = ahead
        self._last, self._candidate = last, candidate
        self._ends_s: list[float] = []
        self._dwells: list[tuple[float, float, float, float]] = []

    def dwells(self, t_s: Floats) -> tuple[Floats, Floats, Floats]:
        """At ascending times, the beam's and gate's offsets from the estimate (rad, m), and the gate's half-width."""
        self._extend(t_s.item(-1))
        first = min(bisect.bisect_right(self._ends_s, t_s.item(0) + 1e-6), len(self._ends_s) - 1)
        last = bisect.bisect_right(self._ends_s, t_s.item(-1) + 1e-6) + 1
        ends_s, table = np.array(self._ends_s[first:last]), np.array(self._dwells[first:last])
        rows = table[ends_s[:-1].searchsorted(t_s + 1e-6, "right")]
        return rows[:, :2].copy(), rows[:, 2], rows[:, 3]

    def finish(self, t_s: float) -> None:
        """Another plan takes over. This one keeps its dwells up to then, and lets go of its map."""
        self._extend(t_s - 1e-3)
        self._ahead = None

    def _extend(self, t_s: float) -> None:
        ahead = self._ahead
        while ahead and (not self._ends_s or self._ends_s[-1] <= t_s + 1e-6):
            span_s = self.dwell_s * ahead.slowing(self._last.last_s)
            places, suspect = ahead.places(self._last.last_s + 0.5 * span_s), self._candidate
            look = self._last = choose(places, ahead.weights, span_s, ahead.classes, ahead.limits, self._last, suspect)
            ahead.expose(look, span_s, places)
            self._candidate = after_look(suspect, look, span_s)
            sky_rad = self._beam_rad * look.along, self._beam_rad * look.across
            self._ends_s.append(look.last_s)
            self._dwells.append((*sky_rad, 0.5 * (look.closes_m + look.opens_m), 0.5 * (look.closes_m - look.opens_m)))


def after_look(candidate: Candidate, look: Look, span_s: float) -> Candidate:
    """Bayes's rule for a candidate that a look does not confirm."""
    if not (candidate.probability and look.opens_m < candidate.residual_m < look.closes_m):
        return candidate
    gain = math.exp(-2.0 * ((look.along - candidate.along) ** 2 + (look.across - candidate.across) ** 2))
    kept = candidate.probability * math.exp(-candidate.find_rate_hz * gain * look.share * span_s)
    return candidate._replace(probability=kept / (kept + 1.0 - candidate.probability))
