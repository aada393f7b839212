"""Where in the beam the returns come from. Lengths are beam half-angles."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats, Records, record_type
from rangegate_kernel.compiling import kernel
from rangegate_kernel.detection.looks import beam_gain
from rangegate_kernel.vectors import cross, dot, plus, vector

RIVAL_AIM = record_type([(name, "f8") for name in ("probability", "along", "across", "p00", "p01", "p11")])
"""The hypothesis that the mount is worse than the filter assumes: a Gaussian for the target's place from the
estimate."""


_GRID, _GRID_STEP = 21, 0.2
_NEAR_SIGMA = 0.7
"""Before the counts are weighed, a target that answers is taken to be this near the beam's axis."""
_MOST_ROUGH_RETURNS = 6.0
"""A search's counts are worth no more returns than this, since a cloud may have come or gone between its dwells."""


@kernel
def _counts(returns: Floats, looks: int) -> Floats:
    counts = np.zeros(looks)
    for look in returns:
        if 0.0 <= look <= looks:
            counts[min(int(look), looks - 1)] += 1.0
    return counts


@kernel
def _principal_axes(x: float, y: float, xx: float, xy: float, yy: float) -> Floats:
    """For each principal axis of a covariance: its direction, the place (x, y) on it, and its variance."""
    rows = np.empty((2, 4))
    for axis in range(2):
        angle_rad = 0.5 * math.atan2(2.0 * xy, xx - yy) + 0.5 * math.pi * axis
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        rows[axis, 0], rows[axis, 1], rows[axis, 2] = cos, sin, cos * x + sin * y
        rows[axis, 3] = cos * cos * xx + 2.0 * cos * sin * xy + sin * sin * yy
    return rows


@kernel
def locate_roughly(offsets: Floats, shots: Floats, returns: Floats) -> Floats:
    """As `locate_in_beam`, for the scattered dwells of a search, where one Newton step would not do.

    The likelihood Π (wₖ / Σw)^nₖ is taken on a grid about the dwells that had returns, and its mean and covariance
    given.
    """
    counts, total, middle_x, middle_y = _counts(returns, len(shots)), 0.0, 0.0, 0.0
    for k in range(len(shots)):
        total += counts[k]
        middle_x, middle_y = middle_x + counts[k] * offsets[k, 0], middle_y + counts[k] * offsets[k, 1]
    if total == 0.0:
        return np.zeros((0, 4))
    middle_x, middle_y, worth = middle_x / total, middle_y / total, min(0.6 * total, _MOST_ROUGH_RETURNS)
    mass = mean_x = mean_y = xx = xy = yy = 0.0
    for node in range(_GRID * _GRID):
        x, y = _GRID_STEP * (node // _GRID - _GRID // 2), _GRID_STEP * (node % _GRID - _GRID // 2)
        exposure = log_gain = 0.0
        for k in range(len(shots)):
            gain = beam_gain((middle_x + x - offsets[k, 0]) ** 2 + (middle_y + y - offsets[k, 1]) ** 2) + 1e-4
            exposure += gain * max(shots[k], 1.0 * (counts[k] > 0.0))
            log_gain += counts[k] * math.log(gain) if counts[k] else 0.0
        weight = math.exp(worth * (log_gain / total - math.log(exposure)) - 0.5 * (x * x + y * y) / _NEAR_SIGMA**2)
        mass, mean_x, mean_y = mass + weight, mean_x + weight * x, mean_y + weight * y
        xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
    mean_x, mean_y = mean_x / mass, mean_y / mass
    xx, xy, yy = xx / mass - mean_x**2, xy / mass - mean_x * mean_y, yy / mass - mean_y**2
    found = _principal_axes(middle_x + mean_x, middle_y + mean_y, xx, xy, yy)
    for axis in range(2):
        found[axis, 3] = 1.0 / (found[axis, 3] + _GRID_STEP**2)
    return found


@kernel
def locate_in_beam(offsets: Floats, shots: Floats, returns: Floats, per_circle: int) -> tuple[Floats, float, float]:
    """Where the target is, from how the returns divide among looks. `returns` holds the number of each one's look.

    A look offset by o brings returns in proportion to w = shots · exp(−2|o − e|²), for a target at e. Its brightness
    drops out of the shares. With the mean ō and the covariance C of the offsets under w at e = 0, N returns give one
    Newton step e = C⁻¹ (their mean offset − ō) / 4, with the information 16 N C.

    Each row of the result is an independent measurement: an axis (along, across), the target's place on it, and the
    information. With it come a sum of squares and its degrees of freedom, from how the circles differ among themselves.
    Their ratio is 1 for Poisson counts.
    """
    counts, weights = _counts(returns, len(shots)), np.empty(len(shots))
    total = weight_sum = mean_x = mean_y = xx = xy = yy = seen_x = seen_y = 0.0
    for k in range(len(shots)):
        x, y = offsets[k, 0], offsets[k, 1]
        weights[k] = weight = shots[k] * math.exp(-2.0 * min(x * x + y * y, 50.0))
        if weight > 0.0:
            weight_sum, total = weight_sum + weight, total + counts[k]
            mean_x, mean_y = mean_x + weight * x, mean_y + weight * y
            xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
            seen_x, seen_y = seen_x + counts[k] * x, seen_y + counts[k] * y
    if total == 0.0:
        return np.zeros((0, 4)), 0.0, 0.0
    mean_x, mean_y = mean_x / weight_sum, mean_y / weight_sum
    xx, xy, yy = xx / weight_sum - mean_x**2, xy / weight_sum - mean_x * mean_y, yy / weight_sum - mean_y**2
    shift_x, shift_y = seen_x / total - mean_x, seen_y / total - mean_y
    found, rows = _principal_axes(shift_x, shift_y, xx, xy, yy), 0
    for axis in range(2):
        variance = found[axis, 3]
        if variance > 1e-4:
            found[axis, 2], found[axis, 3], rows = found[axis, 2] / (4.0 * variance), 16.0 * variance * total, axis + 1

    squares, circles = 0.0, len(shots) // per_circle
    for circle in range(circles if rows else 0):
        x = y = 0.0
        for k in range(circle * per_circle, (circle + 1) * per_circle):
            surplus = counts[k] - total * weights[k] / weight_sum if weights[k] > 0.0 else 0.0
            x, y = x + surplus * (offsets[k, 0] - mean_x), y + surplus * (offsets[k, 1] - mean_y)
        x, y = x - total * shift_x / circles, y - total * shift_y / circles
        squares += (x * x + y * y) / (0.5 * (xx + yy) * total / circles)
    return found[:rows], squares, 2.0 * (circles - 1) if rows else 0.0


@kernel
def weigh_rival_aim(rivals: Records, root: Floats, found: Floats, variance: float, hazard: float, wide: float) -> float:
    """One step of an interacting multiple model (IMM) filter with two modes. Returns the rival's probability.

    The first mode is the orbit filter, whose aim has the covariance root `root`. With the probability `hazard` it has
    just turned into the rival, with the variance `wide`. Each row of `found` then multiplies the rival's odds by
    N(ν_rival; α_rival) / N(ν_filter; α_filter), and updates the rival by Kalman's equations.
    """
    rival = rivals[0]
    born = hazard * (1.0 - rival.probability)
    kept = rival.probability / (rival.probability + born)
    apart = kept * (1.0 - kept)
    rival.p00 = kept * rival.p00 + (1.0 - kept) * wide + apart * rival.along**2
    rival.p11 = kept * rival.p11 + (1.0 - kept) * wide + apart * rival.across**2
    rival.p01 = kept * rival.p01 + apart * rival.along * rival.across
    rival.along, rival.across = kept * rival.along, kept * rival.across
    log_odds = math.log((rival.probability + born) / max(1.0 - rival.probability - born, 1e-6))
    for k in range(len(found)):
        x, y, measured, noise = found[k, 0], found[k, 1], found[k, 2], variance / found[k, 3]
        held = noise
        for j in range(root.shape[1]):
            held += (x * root[0, j] + y * root[1, j]) ** 2
        pht_x, pht_y = rival.p00 * x + rival.p01 * y, rival.p01 * x + rival.p11 * y
        alpha, innovation = x * pht_x + y * pht_y + noise, measured - x * rival.along - y * rival.across
        log_odds += 0.5 * (measured**2 / held - innovation**2 / alpha + math.log(held / alpha))
        rival.along, rival.across = rival.along + pht_x * innovation / alpha, rival.across + pht_y * innovation / alpha
        rival.p00, rival.p11 = rival.p00 - pht_x * pht_x / alpha, rival.p11 - pht_y * pht_y / alpha
        rival.p01 -= pht_x * pht_y / alpha
    rival.probability = 1.0 / (1.0 + math.exp(min(max(-log_odds, -10.0), 30.0)))
    return float(rival.probability)


@kernel
def measured_axes(found: Floats, transmit_enu: Floats, along_enu: Floats, beam_rad: float) -> Floats:
    """For each row of `locate_in_beam`, the sky axis that is at right angles to the target's direction."""
    transmit, along, axes = vector(transmit_enu), vector(along_enu), np.empty((len(found), 3))
    for k in range(len(found)):
        axis = plus(plus((0.0, 0.0, 0.0), along, found[k, 0]), cross(transmit, along), found[k, 1])
        axes[k, 0], axes[k, 1], axes[k, 2] = plus(axis, transmit, -beam_rad * found[k, 2])
    return axes


@kernel
def recentre_rival_aim(rivals: Records, transmit_enu: Floats, along_enu: Floats, moved: Floats) -> None:
    """The estimate has moved from one direction to another, `moved`, whose length is 1 over the half-angle."""
    rivals[0].along -= dot(vector(moved), vector(along_enu))
    rivals[0].across -= dot(vector(moved), cross(vector(transmit_enu), vector(along_enu)))
