"""The density of false detections that a track is weighed against. Where it is in doubt, it is taken to be high."""

import math

import numpy as np

from rangegate.pointing.gate import METRES_PER_NS
from rangegate_kernel.arrays import Floats
from rangegate_kernel.detection.hypotheses import Noise
from rangegate_stations.schema import Station

RECENT = 32
"""How many detections before the new ones are needed."""
_WIDTH_S, _DRIFT_M_S = 2.0, 10.0
"""The gate's width is judged from so recent detections, less what it can have drifted against the estimate."""
_FILLED = 0.7
"""Noise spans at least this share of its gate: sixteen detections fall short of that once in 40 times."""
_SATURATED = 0.8
"""When this share of the shots bring a detection, the gate's width no longer says how widely they spread."""
_STEEPEST_PILE = 10.0
"""A saturated detector's counts pile up where the gate opens: so much at 100 MHz of noise, in a gate of ±50 ns."""


def noise_of(t_s: Floats, residual_m: Floats, new: int, gate_m: float | None, station: Station) -> Noise:
    """From the latest detections in time order, of which so many are new, and the gate's width if that is known.

    A detector that stops at its first photon, and fires in the share p of its gates, has −ln(1 − p) / p times the mean
    density where the gate opens. That peak is taken for the whole gate. The detections themselves may show the gate to
    be wider: if the densest half of them span x, the peak is that of an even spread over x p / −ln(1 − p/2). Or they
    may show it to be narrower, as when a station keeps a gate of its own: they span less than it, and yet some gate.
    """
    shots_hz, least_m = station.laser.rate_hz, 2.0 * METRES_PER_NS * station.gate.min_half_width_ns
    rate_hz, sudden_hz = (_rate_hz(t_s[-count:]) or shots_hz for count in (max(new, RECENT), 6))
    rate_hz = max(rate_hz, sudden_hz / 3.0)  # as when the laser starts to fire
    share = min(rate_hz / shots_hz, 1.0 - 1e-9)
    width_m = gate_m if gate_m and share < _SATURATED else least_m
    pile = min(-math.log1p(-share) / share, _STEEPEST_PILE)
    first = max(int(t_s.searchsorted(t_s[-1] - _WIDTH_S)), len(t_s) - 400)
    if (half := (len(t_s) - first) // 2) >= 8:
        ordered_m = np.sort(residual_m[first:])
        densest_half_m = float((ordered_m[half:] - ordered_m[:-half]).min())
        seen_m = densest_half_m * share / -math.log1p(-0.5 * share)
        if _FILLED * least_m < (all_m := float(ordered_m[-1] - ordered_m[0])) < _FILLED * width_m:
            width_m = all_m
        width_m = max(width_m, pile * (seen_m - _DRIFT_M_S * float(t_s[-1] - t_s[first])))
    return Noise(pile * rate_hz / width_m, rate_hz)


def _rate_hz(t_s: Floats) -> float:
    return (len(t_s) - 1) / max(float(t_s[-1] - t_s[0]), 1e-6)


def density_beside(off_m: Floats, band_m: float) -> tuple[float, float]:
    """Detections in a metre beside a track, from their distances from it: a low bound on the densest strip, and a mean.

    Strips of several widths on either side are tried, since the gate may have been narrower than was thought. A strip
    may be empty by chance, so where most detections are off the track the mean is never less than theirs.
    """
    widths_m = band_m * 3.0 ** np.arange(5)
    counts = np.array([np.searchsorted(np.sort(side[side > band_m]), band_m + widths_m) for side in (off_m, -off_m)])
    fuller = counts.max(axis=0)
    strays = np.count_nonzero(np.abs(off_m) > band_m)
    overall_per_m = strays / max(np.ptp(off_m), band_m) if 2 * strays > len(off_m) else 0.0
    return float(((fuller - np.sqrt(fuller)) / widths_m).max()), float(max(fuller[3] / widths_m[3], overall_per_m))
