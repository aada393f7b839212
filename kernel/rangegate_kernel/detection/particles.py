"""A Bayesian search (Koopman's) on particles: the probability of where the target is, and of how bright.

Particle i lies at a place on the sky and in range, and has a weight wᵢⱼ for each class j of brightness. In the beam's
centre, class j is found at the rate fⱼ. A look of length Δt gives particle i the gain
    gᵢ = exp(−2 dᵢ²) · exp(−λ (rᵢ − opening))        if it lies in the gate, and else 0,
where d is its distance from the beam's axis, and the second factor is the chance that no noise photon came first.
If the look finds nothing, wᵢⱼ ← wᵢⱼ · miss(fⱼ gᵢ Δt). The next look goes where the sum of what it would remove is
largest.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.detection.looks import Look, beam_gain

_TRIED = 16
"""How many particles are tried as the beam's place. The best is then refined, so more gain little."""
_WIDTHS, _WIDER = 24, 1.4
"""The half-widths that are tried for the gate, each so much wider than the last."""


class Brightness(NamedTuple):
    find_rates_hz: Floats
    weights: Floats
    """The classes' prior, to which each particle's own returns as clouds come and go."""
    mixing_s: float


class Limits(NamedTuple):
    least_half_m: float
    widest_half_m: float
    noise_per_m: float
    """λ: the noise counts that one shot's gate expects in a metre of range."""
    moving_share: float
    """How much of a dwell is left once the mount has settled from a step."""


class Candidate(NamedTuple):
    """A track that the detector suspects, as one more particle."""

    along: float
    across: float
    residual_m: float
    probability: float
    find_rate_hz: float


@inner_kernel
def _miss(expected: float) -> float:
    """The chance of no find: exp(−x) at first, but with a longer tail, since real signals fade."""
    return 1.0 / (1.0 + expected * (1.0 + 0.5 * expected))


@kernel
def expose(
    places: Floats, weights: Floats, look: Look, span_s: float, noise_per_m: float, classes: Brightness
) -> float:
    """Bayes's rule for a look that found nothing, in place. Returns the chance that it had. `places` is 3×n."""
    removed, mixed = 0.0, -math.expm1(-span_s / classes.mixing_s)
    totals = np.zeros(weights.shape[1])
    exposures_s = np.zeros(weights.shape[1])
    for i in range(len(totals)):
        gain = beam_gain((places[0, i] - look.along) ** 2 + (places[1, i] - look.across) ** 2)
        if gain > 1e-4 and look.opens_m < places[2, i] < look.closes_m:
            exposures_s[i] = span_s * look.share * gain * _miss(noise_per_m * (places[2, i] - look.opens_m))
    for j in range(len(weights)):
        for i in range(len(totals)):
            weights[j, i] *= _miss(classes.find_rates_hz[j] * exposures_s[i])
            totals[i] += weights[j, i]
    for i in range(len(totals)):
        removed += totals[i]
    removed = max(1.0 - removed, 0.0)
    scale = 1.0 / max(1.0 - removed, 1e-300)
    for j in range(len(weights)):
        for i in range(len(totals)):
            weights[j, i] = scale * ((1.0 - mixed) * weights[j, i] + mixed * classes.weights[j] * totals[i])
    return removed


@inner_kernel
def _worth(rows: Floats, i: int, along: float, across: float, range_m: float, half_m: float) -> float:
    """The chance that a dwell finds the target at one particle: g L / (1 + g s), exact at g = 0 and at g = 1."""
    gain = beam_gain((rows[0, i] - along) ** 2 + (rows[1, i] - across) ** 2) * (abs(rows[2, i] - range_m) < half_m)
    return float(gain * rows[3, i] / (1.0 + gain * rows[4, i]))


@inner_kernel
def _score(rows: Floats, along: float, across: float, range_m: float, half_m: float, worths: Floats) -> float:
    for i in range(len(worths)):
        worths[i] = _worth(rows, i, along, across, range_m, half_m)
    total = 0.0
    for i in range(len(worths)):
        total += worths[i]
    return total


@inner_kernel
def _centroid(rows: Floats, worths: Floats) -> tuple[float, float, float]:
    """A step of mean shift, which climbs to the nearest peak of the score."""
    total, along, across, range_m = 1e-300, 0.0, 0.0, 0.0
    for i in range(len(worths)):
        total, along = total + worths[i], along + worths[i] * rows[0, i]
        across, range_m = across + worths[i] * rows[1, i], range_m + worths[i] * rows[2, i]
    return along / total, across / total, range_m / total


@kernel
def _half_width_m(rows: Floats, worths: Floats, middle_m: float, limits: Limits) -> float:
    """A wider gate holds more particles, and loses more echoes to noise. The narrowest within 1% of the best wins."""
    held, per_width = np.zeros(_WIDTHS), 1.0 / math.log(_WIDER)
    for i in range(len(worths)):
        if worths[i] > 1e-12:
            ratio = abs(rows[2, i] - middle_m) / limits.least_half_m
            held[min(int(math.log(ratio) * per_width) + 1, _WIDTHS - 1) if ratio > 1.0 else 0] += worths[i]
    total, best, best_m = 0.0, 0.0, limits.least_half_m
    for width in range(_WIDTHS):
        half_m = min(limits.least_half_m * _WIDER**width, limits.widest_half_m)
        total += held[width]
        if total * math.exp(-limits.noise_per_m * half_m) > 1.01 * best:
            best, best_m = total * math.exp(-limits.noise_per_m * half_m), half_m
    return best_m


@kernel
def choose(
    places: Floats, weights: Floats, span_s: float, classes: Brightness, limits: Limits, last: Look, suspect: Candidate
) -> Look:
    """The dwell after `last` that is likeliest to find the target. It is not stepped for less than that costs."""
    count = weights.shape[1]
    rows, worths = np.zeros((5, count + 1)), np.empty(count + 1)
    for j in range(len(weights)):
        expected = classes.find_rates_hz[j] * span_s
        found = 1.0 - _miss(expected)
        for i in range(count):
            rows[3, i] += weights[j, i] * expected
            rows[4, i] += weights[j, i] * found
    odds, expected = suspect.probability / (1.0 - suspect.probability), suspect.find_rate_hz * span_s
    rows[0, count], rows[1, count], rows[2, count] = suspect.along, suspect.across, suspect.residual_m
    rows[3, count], rows[4, count] = odds * expected, odds * (1.0 - _miss(expected))
    stride = 0.0
    for i in range(count + 1):
        for axis in range(3 if i < count else 0):
            rows[axis, i] = places[axis, i]
        stride += rows[4, i] / _TRIED
        rows[4, i] = max(rows[3, i] / max(rows[4, i], 1e-300) - 1.0, 0.0)

    half_m, best, chosen = limits.widest_half_m, -1.0, (0.0, 0.0, 0.0)
    due = stride * (last.last_s / span_s * 0.6180339887498949 % 1.0)  # systematic resampling, from a shifting start
    for i in range(count + 1):
        due -= rows[3, i] / (1.0 + rows[4, i]) if rows[3, i] > 0.0 else 0.0
        if due < 0.0:
            due %= stride
            score = _score(rows, rows[0, i], rows[1, i], rows[2, i], half_m, worths)
            if score > best:
                best, chosen = score, _centroid(rows, worths)
    for _ in range(2):
        best = _score(rows, chosen[0], chosen[1], chosen[2], half_m, worths)
        chosen = _centroid(rows, worths)
    if _score(rows, last.along, last.across, chosen[2], half_m, worths) >= limits.moving_share * best:
        chosen = (last.along, last.across, _centroid(rows, worths)[2])
    _score(rows, chosen[0], chosen[1], chosen[2], half_m, worths)
    half_m = _half_width_m(rows, worths, chosen[2], limits)
    return Look(last.last_s + span_s, chosen[0], chosen[1], chosen[2] - half_m, chosen[2] + half_m, 1.0, 0.0)
