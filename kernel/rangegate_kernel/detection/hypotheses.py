"""Track-before-detect by multiple-hypothesis tracking (MHT): curves in range residual, with their odds against noise.

Every detection starts a hypothesis: a Kalman filter for the residual, its rate and its acceleration. Echoes and noise
are Poisson processes. With the echo rate b in the beam's centre, the beam's gain g and the noise density ρ, the odds
gain
    exp(−b g Δt)                over any stretch, and
    1 + b g N(ν; α) / ρ         at each detection, whose innovation ν has the variance α.
So evidence adds up over dwells and visits. The rate is unknown, and has the scale-free prior 1/b: after n echoes in the
exposure E = ∫ g dt, it is b = n / E, and the first factor becomes (E / E′)ⁿ.

Under noise alone the sum of all odds is a martingale but for the births, which are given the odds 1 in each second.
By Ville's inequality, noise then brings a hypothesis to the odds Λ less often than once in Λ seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Codes, Flags, Floats, Ints, Record, Records, record_type
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.detection.looks import Look, beam_gain

MEMBERS = 16
"""How many of its latest detections a hypothesis can name."""

HYPOTHESIS = record_type(
    [
        ("t_s", "f8"),  # of the state, and of the latest detection that it took
        ("residual_m", "f8"),
        ("rate_m_s", "f8"),
        ("acceleration_m_s2", "f8"),
        *[(name, "f8") for name in ("p00", "p01", "p02", "p11", "p12", "p22")],
        ("jerk_m2_s5", "f8"),  # the density of a white jerk, for what a parabola leaves out
        ("log_odds", "f8"),
        ("log_doubt", "f8"),  # what a closer look at the noise beside it took off the odds
        ("log_chance", "f8"),  # the search's chance a second of a find, at the place where it was born
        ("log_densities", "f8"),  # Σ β ln ρ, for the noise that its echoes after the first were weighed against
        ("echoes", "f8"),
        ("exposure_s", "f8"),
        ("exposed_s", "f8"),  # up to when
        ("along", "f8"),  # the mean place of the beam at its echoes, in half-angles
        ("across", "f8"),
        ("taken", "i8"),
        ("members", "i8", MEMBERS),  # a ring of the numbers of the detections taken
    ]
)

_SLICE = 256
"""Detections are sorted into buckets, and the pool is pruned, this many at a time."""
_MOST_SORTED = 20
"""More detections than this are quicker to pick from the whole slice, which is in time order already."""
_GATE_SIGMAS = 3.5
_LOOSE = 3.0
"""A prediction with over this many times an echo's variance branches at a detection; a tighter one weighs it (PDA)."""
_LEAST_GAIN = 0.05
"""The station may not have done as it was told, so no hypothesis is taken to be wholly out of the beam or the gate."""
_BLUR = 0.6
"""A hypothesis's place is known only to a part of the beam, so the beam's gain falls off more slowly than it would."""
_JERK_S = 5.0
"""An orbit's jerk is steady. White jerk stands in for it, and matches it over this long, or three detections."""
_STALE_S = 2.0
"""In a full pool, a hypothesis loses one unit of rank for each such time without a detection."""
_CLAIMING_LOG_ODDS = 6.0
"""A detection that so strong a hypothesis has taken starts no other, which bounds the work on a bright target."""
CONTRAST = 0.5
"""The least evidence for each echo, in nats. Noise that is up to twice as dense as assumed also piles up odds, but more
slowly. It costs the tracks that have under 1.4 echoes for each noise detection among them."""
_MOST_UPDATES_HZ, _LEAST_KEPT = 2e5, 32
"""A pool keeps no more hypotheses than meet so many noise detections a second. Only wide tracks in dense noise reach
that, and more of them would lie on one another."""
_OVERWHELMING_LOG_ODDS = 80.0
_GOLDEN = 0.6180339887498949


class Pool(NamedTuple):
    """The hypotheses for one width of track. The array has room for twice as many as are kept."""

    hypotheses: Records
    sigma_m: float


class Detections(NamedTuple):
    """In time order."""

    t_s: Floats
    residual_m: Floats
    numbers: Ints

    def part(self, chosen: Flags | slice) -> "Detections":
        return Detections(self.t_s[chosen], self.residual_m[chosen], self.numbers[chosen])


class Noise(NamedTuple):
    density_per_m_s: float
    rate_hz: float


class Births(NamedTuple):
    """What the orbit's errors allow: a mixture of Gaussians with zero mean."""

    weights: Floats
    covariances: Floats
    """For each, 4×4: the residual and its first three derivatives."""
    share: float
    """This pool's part of the odds that are given out."""


class _Slice(NamedTuple):
    """Detections by bucket of residual, and in each bucket by time. The rest is room to work in."""

    lowest_m: float
    per_m: float
    starts: Ints
    order: Ints
    near: Ints
    claimed: Codes


@inner_kernel
def residual_at(one: Record, t_s: float) -> float:
    dt = t_s - one.t_s
    return float(one.residual_m + dt * (one.rate_m_s + 0.5 * dt * one.acceleration_m_s2))


@inner_kernel
def _variance_at(one: Record, t_s: float) -> float:
    """H P Hᵀ + q |Δt|⁵ / 20, with H = [1, Δt, Δt²/2]."""
    dt = t_s - one.t_s
    h2 = 0.5 * dt * dt
    held = one.p00 + dt * (2.0 * one.p01 + dt * one.p11) + h2 * (2.0 * (one.p02 + dt * one.p12) + h2 * one.p22)
    return float(max(held, 0.0) + one.jerk_m2_s5 * 0.2 * h2 * h2 * abs(dt))


@inner_kernel
def _propagate(one: Record, t_s: float) -> None:
    """x ← Φ x and P ← Φ P Φᵀ + Q, for constant acceleration under white jerk."""
    dt = t_s - one.t_s
    h2, q = 0.5 * dt * dt, one.jerk_m2_s5 * abs(dt)
    p00, p12 = _variance_at(one, t_s), one.p12 + dt * one.p22
    p02, first_row = one.p02 + dt * one.p12 + h2 * one.p22, one.p01 + dt * one.p11 + h2 * one.p12
    one.p01 = first_row + dt * p02 + q * dt * h2 / 4.0
    one.p11 += dt * (one.p12 + p12) + q * dt * dt / 3.0
    one.p00, one.p02, one.p12, one.p22 = p00, p02 + q * h2 / 3.0, p12 + 0.5 * q * dt, one.p22 + q
    one.residual_m = residual_at(one, t_s)
    one.rate_m_s += dt * one.acceleration_m_s2
    one.t_s = t_s


@inner_kernel
def _update(one: Record, residual_m: float, sigma_m: float, probability: float) -> None:
    """The PDA update by a detection that is an echo with the probability β. At β = 1 it is Kalman's.

    x ← x + β K ν        P ← P − β K (α − (1 − β) ν²) Kᵀ
    """
    innovation_m, variance_m2 = residual_m - one.residual_m, one.p00 + sigma_m**2
    k0, k1, k2 = one.p00 / variance_m2, one.p01 / variance_m2, one.p02 / variance_m2
    step_m, shrink_m2 = probability * innovation_m, probability * (variance_m2 - (1.0 - probability) * innovation_m**2)
    one.residual_m += k0 * step_m
    one.rate_m_s += k1 * step_m
    one.acceleration_m_s2 += k2 * step_m
    one.p00, one.p01 = one.p00 - shrink_m2 * k0 * k0, one.p01 - shrink_m2 * k0 * k1
    one.p02, one.p11 = one.p02 - shrink_m2 * k0 * k2, one.p11 - shrink_m2 * k1 * k1
    one.p12, one.p22 = one.p12 - shrink_m2 * k1 * k2, one.p22 - shrink_m2 * k2 * k2


@inner_kernel
def _take(one: Record, found: Detections, k: int, look: Look, sigma_m: float, probability: float) -> None:
    _propagate(one, found.t_s[k])
    _update(one, found.residual_m[k], sigma_m, probability)
    one.echoes += probability
    one.along += probability * (look.along - one.along) / one.echoes
    one.across += probability * (look.across - one.across) / one.echoes
    if probability > 0.25:
        one.members[one.taken % MEMBERS] = found.numbers[k]
        one.taken += 1


@inner_kernel
def _expose(one: Record, t_s: float, gain: float, fading_s: float) -> None:
    """What a stretch without an echo takes from the odds. They also fade, since a target can go behind a cloud."""
    span_s = t_s - one.exposed_s
    if span_s > 0.0:
        x = gain * span_s / one.exposure_s
        growth = math.log1p(x) if x > 0.3 else x * (6.0 + x) / (6.0 + 4.0 * x)  # Padé's, which is never less
        one.log_odds -= one.echoes * growth + span_s / fading_s
        one.exposure_s, one.exposed_s = one.exposure_s + gain * span_s, t_s


@inner_kernel
def _bucket(part: _Slice, residual_m: float) -> int:
    return int(min(max((residual_m - part.lowest_m) * part.per_m, 0.0), _SLICE - 1.0))


@inner_kernel
def _gather(one: Record, part: _Slice, found: Detections, after: int, last_s: float, sigma_m: float) -> int:
    """Lists in time order the detections after a given one that a hypothesis might take, and counts them."""
    from_m, to_m = residual_at(one, max(one.t_s, found.t_s[0])), residual_at(one, last_s)
    reach_m, count = _GATE_SIGMAS * math.sqrt(_variance_at(one, last_s) + sigma_m**2), 0
    low_m, high_m = min(from_m, to_m) - reach_m, max(from_m, to_m) + reach_m
    first, last = part.starts[_bucket(part, low_m)], part.starts[_bucket(part, high_m) + 1]
    if last - first > _MOST_SORTED:
        for k in range(after + 1, len(found.t_s)):
            part.near[count] = k
            count += (low_m <= found.residual_m[k]) & (found.residual_m[k] <= high_m) & (found.t_s[k] != one.t_s)
        return count
    for place in range(first, last):
        k = part.order[place]
        if k > after and low_m <= found.residual_m[k] <= high_m and found.t_s[k] != one.t_s:
            at = count
            while at > 0 and part.near[at - 1] > k:
                part.near[at], at = part.near[at - 1], at - 1
            part.near[at], count = k, count + 1
    return count


@inner_kernel
def _offer(
    pool: Pool, count: int, which: int, part: _Slice, found: Detections, look: Look, noise: Noise, afters: Ints
) -> int:
    """Takes one hypothesis through a slice. Its branches join the pool, whose new count is returned."""
    one, sigma_m, fading_s = pool.hypotheses[which], pool.sigma_m, max(30.0, 10.0 / noise.rate_hz)
    gain = beam_gain(_BLUR * ((look.along - one.along) ** 2 + (look.across - one.across) ** 2)) * look.share
    gain = max(gain * (look.opens_m < residual_at(one, look.last_s) < look.closes_m), _LEAST_GAIN)
    for place in range(_gather(one, part, found, afters[which], look.last_s, sigma_m) if len(found.t_s) else 0):
        k = part.near[place]
        t_s = found.t_s[k]
        predicted_m2 = _variance_at(one, t_s)
        variance_m2 = predicted_m2 + sigma_m**2
        square = (found.residual_m[k] - residual_at(one, t_s)) ** 2 / variance_m2
        if square > _GATE_SIGMAS**2 or part.claimed[k]:
            continue
        _expose(one, t_s, gain, fading_s)
        likelihood = math.exp(-0.5 * square) / math.sqrt(2.0 * math.pi * variance_m2)
        log_density = math.log(noise.density_per_m_s)
        ratio = gain * one.echoes / one.exposure_s * likelihood / noise.density_per_m_s
        if predicted_m2 < _LOOSE * sigma_m**2:
            one.log_odds += math.log1p(ratio)
            one.log_densities += log_density * ratio / (1.0 + ratio)
            _take(one, found, k, look, sigma_m, ratio / (1.0 + ratio))
            part.claimed[k] = one.log_odds > _CLAIMING_LOG_ODDS and ratio > 3.0
        elif count < len(pool.hypotheses) and ratio > 0.05:
            pool.hypotheses[count] = one
            pool.hypotheses[count].log_odds += math.log(ratio)
            pool.hypotheses[count].log_densities += log_density
            _take(pool.hypotheses[count], found, k, look, sigma_m, 1.0)
            afters[count], count = k, count + 1
    _expose(one, look.last_s, gain, fading_s)
    return count


@inner_kernel
def _density(births: Births, component: int, residual_m: float) -> float:
    variance_m2 = births.covariances[component, 0, 0]
    return float(births.weights[component] * math.exp(-0.5 * residual_m**2 / variance_m2) / math.sqrt(variance_m2))


@inner_kernel
def _start(one: Record, births: Births, found: Detections, k: int, look: Look, sigma_m: float, density: float) -> None:
    """A hypothesis from one detection, under a component that is drawn by its share of the density there.

    The draw is by the detection's number, so it repeats. One in ten takes the last component, which is the widest.
    """
    left, component = found.numbers[k] * _GOLDEN % 1.0 / 0.9 * density, 0
    while component < len(births.weights) - 1:
        left -= _density(births, component, found.residual_m[k])
        if left < 0.0:
            break
        component += 1
    c = births.covariances[component]
    one.p00, one.p01, one.p02, one.p11, one.p12, one.p22 = c[0, 0], c[0, 1], c[0, 2], c[1, 1], c[1, 2], c[2, 2]
    one.jerk_m2_s5 = c[3, 3]
    one.t_s = one.exposed_s = found.t_s[k]
    one.residual_m = one.rate_m_s = one.acceleration_m_s2 = one.echoes = one.along = one.across = one.log_doubt = 0.0
    one.taken, one.log_chance, one.log_densities = 0, look.log_chance, 0.0
    _take(one, found, k, look, sigma_m, 1.0)


@inner_kernel
def _rank(one: Record, now_s: float) -> float:
    return float(one.log_odds - one.log_doubt - (now_s - one.t_s) / _STALE_S)


@inner_kernel
def _prune(pool: Pool, count: int, now_s: float, noise: Noise, bins: Ints) -> int:
    """Drops the hypotheses that are too faint ever to show in this noise, and then the lowest of a full pool."""
    affordable = _MOST_UPDATES_HZ / (2.0 * _GATE_SIGMAS * pool.sigma_m * noise.density_per_m_s)
    size, least_rank = int(min(len(pool.hypotheses) // 2, max(affordable, _LEAST_KEPT))), -math.inf
    if count > size:
        per_unit, above = len(bins) / 40.0, 0
        for place in range(len(bins)):
            bins[place] = 0
        for which in range(count):
            bins[int(min(max((10.0 - _rank(pool.hypotheses[which], now_s)) * per_unit, 0.0), len(bins) - 1.0))] += 1
        for place in range(len(bins)):
            above += bins[place]
            if above > size:
                least_rank = 10.0 - max(place, 1) / per_unit
                break
    kept, faintest_hz = 0, noise.density_per_m_s * pool.sigma_m
    for which in range(count):
        one = pool.hypotheses[which]
        shows = one.echoes > faintest_hz * one.exposure_s and one.log_odds > CONTRAST * one.echoes - 25.0
        if shows and kept < size and _rank(one, now_s) >= least_rank:
            if kept < which:
                pool.hypotheses[kept] = one
            kept += 1
    return kept


@kernel
def _sort(found: Detections, starts: Ints, order: Ints, near: Ints, claimed: Codes) -> _Slice:
    lowest_m, highest_m = math.inf, -math.inf
    for k in range(len(found.t_s)):
        lowest_m, highest_m, claimed[k] = min(lowest_m, found.residual_m[k]), max(highest_m, found.residual_m[k]), 0
    part = _Slice(lowest_m, _SLICE / max(highest_m - lowest_m, 1e-3), starts, order, near, claimed)
    for bucket in range(_SLICE + 1):
        starts[bucket] = 0
    for k in range(len(found.t_s)):
        starts[_bucket(part, found.residual_m[k])] += 1
    for bucket in range(_SLICE):
        starts[bucket + 1] += starts[bucket]
    for k in range(len(found.t_s) - 1, -1, -1):
        starts[_bucket(part, found.residual_m[k])] -= 1
        order[starts[_bucket(part, found.residual_m[k])]] = k
    return part


@kernel
def extend(pool: Pool, count: int, detections: Detections, look: Look, noise: Noise, births: Births) -> int:
    """Takes a pool's first `count` hypotheses through one look and its detections. Returns their new count."""
    starts, order, near = np.empty(_SLICE + 1, np.int64), np.empty(_SLICE, np.int64), np.empty(_SLICE, np.int64)
    claimed, densities, bins = np.empty(_SLICE, np.uint8), np.empty(_SLICE), np.empty(400, np.int64)
    afters = np.empty(len(pool.hypotheses), np.int64)
    # A first echo is worth this much exposure: short enough for a target that can show in this noise, but no target
    # is brighter than all the detections together.
    first_exposure_s = max(min(0.15, 0.04 / (noise.density_per_m_s * pool.sigma_m)), 1.0 / noise.rate_hz)
    for first in range(0, max(len(detections.t_s), 1), _SLICE):
        last = min(first + _SLICE, len(detections.t_s))
        found = Detections(
            detections.t_s[first:last], detections.residual_m[first:last], detections.numbers[first:last]
        )
        last_s = detections.t_s[last - 1] if last < len(detections.t_s) else look.last_s
        during = Look(last_s, look.along, look.across, look.opens_m, look.closes_m, look.share, look.log_chance)
        part, total, offered, best = _sort(found, starts, order, near, claimed), 0.0, 0, -math.inf
        for k in range(last - first):
            densities[k] = 0.0
            for component in range(len(births.weights)):
                densities[k] += _density(births, component, found.residual_m[k])
            total += densities[k]
        for which in range(count):
            afters[which] = -1
        for k in range(-1, last - first):
            if k >= 0 and not claimed[k] and count < len(pool.hypotheses):
                one, share = pool.hypotheses[count], 0.2 + 0.8 * (last - first) * densities[k] / (total + 1e-300)
                _start(one, births, found, k, during, pool.sigma_m, densities[k])
                one.log_odds, one.exposure_s = math.log(births.share * share / noise.rate_hz), first_exposure_s
                one.jerk_m2_s5 *= max(_JERK_S, 3.0 / noise.rate_hz)
                afters[count], count = k, count + 1
            while offered < count:
                count = _offer(pool, count, offered, part, found, during, noise, afters)
                best = max(best, pool.hypotheses[offered].log_odds - pool.hypotheses[offered].log_doubt)
                offered += 1
        count = _prune(pool, count, last_s, noise, bins)
        if best > _OVERWHELMING_LOG_ODDS:
            break
    return count


@kernel
def strongest(hypotheses: Records, least_taken: int, sparse: bool) -> tuple[int, float, int, float]:
    """The one with the most evidence among those of enough detections, and the likeliest; each with its log odds.

    The likeliest also counts the search's chance of a find where it was born, which makes its odds a posterior's.
    `sparse` detections need no contrast, since their odds will be taken again on the orbit.
    """
    surest, likeliest, most_evidence, most_likely = -1, -1, -math.inf, -math.inf
    for which in range(len(hypotheses)):
        one = hypotheses[which]
        evidence = one.log_odds - one.log_doubt
        if one.taken >= least_taken and evidence > most_evidence and (sparse or evidence > CONTRAST * one.echoes):
            surest, most_evidence = which, evidence
        if one.taken > 1 and evidence + one.log_chance > most_likely:
            likeliest, most_likely = which, evidence + one.log_chance
    return surest, most_evidence, likeliest, most_likely
