"""The system delay, from ranges to a ground target in noise."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.astro.geodesy import geodetic
from rangegate.astro.weather import Weather, group_refractivity, standard_weather
from rangegate.errors import InputError
from rangegate.priors.normal_points import REJECTION_RMS
from rangegate.timescales import Instant
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import PS
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.pairing import Windows
from rangegate_stations.schema import Station

_LONGEST_DELAY_NS = 1e5
_WIDEST_JITTERS = 32.0
"""A wider heap of detections is the gate itself, full of noise."""
_LEAST_LOG_RATIO = 35.0
"""Noise alone reaches about the logarithm of the number of bands tried, and more since λ is itself a count. With no
noise, this takes 20 echoes."""
_SIDES = (-5, -2), (-2, -1), (1, 2), (2, 5)
"""The bands beside one, in its widths."""
_MOST_ROUNDS = 50


class GroundRange(NamedTuple):
    """A station's path to a ground target."""

    station: Station
    distance_m: float
    weather: Weather | None = None
    """Without it, the standard atmosphere at the site's height."""

    @property
    def tof_ps(self) -> float:
        """2 d (1 + N) / c, for the air's group refractivity N."""
        air = self.weather or standard_weather(geodetic(np.array(self.station.site.position_itrf_m))[2])
        return (
            2.0 * PS * self.distance_m * (1.0 + group_refractivity(air, self.station.laser.wavelength_nm)) / LIGHT_M_S
        )

    def windows(self, shots: int, system_delay_ns: float, half_width_ns: float) -> Windows:
        """For pairing, about the delay in use."""
        reach_ns = max(half_width_ns, self.station.gate.max_half_width_ns)
        values_ps = self.tof_ps + 1e3 * system_delay_ns, 1e3 * half_width_ns, 1e3 * reach_ns
        return Windows(*(np.full(shots, value_ps) for value_ps in values_ps))


def calibrate(path: GroundRange, start: Instant, t_s: Floats, raw_tof_ps: Floats) -> Calibration:
    """The mean delay of the echoes, after iterated rejection at the level that normal points use.

    The same level matters: a detector's response is skewed, so its mean depends on where its tail is cut.
    """
    delays_ps = np.sort(raw_tof_ps - path.tof_ps)
    mean_ps, half_ps = _echoes(delays_ps, path.station.detector.jitter_ps)
    noise_per_ps = _noise_per_ps(delays_ps, mean_ps, half_ps)
    for _ in range(_MOST_ROUNDS):
        used_ps = _between(delays_ps, mean_ps - half_ps, mean_ps + half_ps)
        shift_ps, rms_ps, skew, kurtosis = _moments(used_ps - mean_ps, half_ps, noise_per_ps)
        before_ps, mean_ps, half_ps = half_ps, mean_ps + shift_ps, max(REJECTION_RMS * rms_ps, 1.0)
        if abs(shift_ps) + abs(half_ps - before_ps) < 0.01:
            break
    if 2.0 * rms_ps > _WIDEST_JITTERS * path.station.detector.jitter_ps:
        raise InputError(f"the detections spread by {rms_ps:.0f} ps, far more than the profile's jitter_ps")
    if abs(mean_ps) > 1e3 * _LONGEST_DELAY_NS:
        raise InputError(f"the echoes give a system delay of {1e-3 * mean_ps:.0f} ns: check the target's distance")
    return Calibration(
        epoch=start.plus(0.5 * float(t_s.min() + t_s.max())),
        system_delay_ns=round(1e-3 * mean_ps, 4),
        rms_ps=rms_ps,
        recorded=len(delays_ps),
        used=len(used_ps),
        skew=skew,
        kurtosis=kurtosis,
        peak_minus_mean_ps=_mode(used_ps - mean_ps, 0.5 * rms_ps),
        target_distance_m=path.distance_m,
    )


def _between(sorted_ps: Floats, low_ps: float, high_ps: float) -> Floats:
    return sorted_ps[sorted_ps.searchsorted(low_ps) : sorted_ps.searchsorted(high_ps, "right")]


def _echoes(sorted_ps: Floats, jitter_ps: float) -> tuple[float, float]:
    """The middle and the half-width of the band that stands out most: a scan statistic over widths that double.

    For n detections where the busiest side leads one to expect λ, the log-likelihood ratio is n ln(n/λ) − n + λ.
    """
    best, width_ps = (0.0, 0.0, 0.0), _WIDEST_JITTERS * jitter_ps
    while len(sorted_ps) and width_ps >= 4.0:
        counts = sorted_ps.searchsorted(sorted_ps + width_ps, "right") - np.arange(len(sorted_ps))
        first = int(counts.argmax())
        count = int(counts[first])
        middle_ps = float(sorted_ps[first + count // 2])
        expected = max(
            (len(_between(sorted_ps, middle_ps + low * width_ps, middle_ps + high * width_ps)) + 1) / (high - low)
            for low, high in _SIDES
        )
        if count > expected:
            best = max(best, (count * math.log(count / expected) - count + expected, middle_ps, 0.5 * width_ps))
        width_ps /= 2.0
    if best[0] < _LEAST_LOG_RATIO:
        raise InputError(f"no echo of the ground target stands out among {len(sorted_ps):,} detections")
    return best[1:]


def _noise_per_ps(sorted_ps: Floats, middle_ps: float, half_ps: float) -> float:
    """From before the echoes, since a detector's tail and its dead time both lie after them."""
    last_ps = middle_ps - 4.0 * half_ps
    first_ps = max(last_ps - 100.0 * half_ps, min(float(sorted_ps[0]), last_ps - 4.0 * half_ps))
    return len(_between(sorted_ps, first_ps, last_ps)) / (last_ps - first_ps)


def _moments(off_ps: Floats, half_ps: float, noise_per_ps: float) -> tuple[float, float, float, float]:
    """Mean, rms, skew and excess kurtosis of the echoes within ±h, with even noise of density ρ taken out.

    About any centre c, the echoes' sum of k-th powers is Σ (x − c)ᵏ − ρ ((h − c)ᵏ⁺¹ − (−h − c)ᵏ⁺¹) / (k + 1).
    """

    def total(k: int, centre_ps: float = 0.0) -> float:
        noise = noise_per_ps * ((half_ps - centre_ps) ** (k + 1) - (-half_ps - centre_ps) ** (k + 1)) / (k + 1)
        return float(np.prod([off_ps - centre_ps] * k, axis=0).sum() if k else len(off_ps)) - noise

    if (echoes := total(0)) < 1.0:
        raise InputError("the ground target's echoes are too few to measure in this noise")
    mean_ps = total(1) / echoes
    second, third, fourth = (total(k, mean_ps) / echoes for k in (2, 3, 4))
    second = max(second, 1.0 / 12.0)  # the timer's own step
    return mean_ps, math.sqrt(second), third / second**1.5, fourth / second**2 - 3.0


def _mode(off_ps: Floats, bandwidth_ps: float) -> float:
    """The peak of the distribution under a Gaussian kernel, by mean shift from the median."""
    peak_ps = float(np.median(off_ps))
    for _ in range(_MOST_ROUNDS):
        weights = np.exp(-0.5 * ((off_ps - peak_ps) / bandwidth_ps) ** 2) + 1e-300
        before_ps, peak_ps = peak_ps, float(weights @ off_ps / weights.sum())
        if abs(peak_ps - before_ps) < 0.002 * bandwidth_ps:
            break
    return peak_ps
