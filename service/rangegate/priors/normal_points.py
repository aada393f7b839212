"""The ILRS's normal-point algorithm (the Herstmonceux recommendation)."""

import numpy as np
from numpy.polynomial import Chebyshev

from rangegate.errors import InputError
from rangegate.formats.crd_pass import NormalPoints
from rangegate.timescales import Instant, day_length_s
from rangegate_kernel.arrays import Flags, Floats, Ints

REJECTION_RMS = 2.5
"""The ILRS's level for single-photon detectors."""

_HIGHEST_DEGREE = 8
"""With `_RETURNS_A_TERM`, a judgement: a trend must follow the orbit's error, and not the noise."""
_RETURNS_A_TERM = 5
_MOST_FITTED = 20_000
"""The trend is fitted to a sample of about this many returns at most, to bound its time."""
_MOST_ROUNDS = 20
_RESOLUTION_PS = 1.0
_FEWEST_FOR_A_PEAK = 10


def form_normal_points(
    start: Instant, t_s: Floats, tof_s: Floats, predicted_tof_s: Floats, window_s: float
) -> NormalPoints:
    """Compresses returns, given an orbit's time of flight at each.

    A trend is fitted to their residuals, and outliers from it are rejected until none is left. In each window, counted
    from 0h UTC, the return nearest the mean epoch then has its own residual replaced by the window's mean.
    """
    if not len(t_s):
        raise InputError("the pass has no accepted returns to form normal points from")
    order = np.argsort(t_s, kind="stable")
    t_s, tof_s = t_s[order], tof_s[order]
    residual_ps, kept = _screened(t_s, 1e12 * (tof_s - predicted_tof_s[order]))
    t_s, tof_s, residual_ps = t_s[kept], tof_s[kept], residual_ps[kept]

    day, first_s = start.plus(t_s[0]).utc()
    second_of_day = (first_s + t_s - t_s[0]) % day_length_s(day)
    firsts = np.flatnonzero(np.diff(second_of_day // window_s, prepend=-1))
    returns = np.diff(firsts, append=len(t_s))
    mean_ps, rms_ps, skew, excess_kurtosis = _moments(residual_ps, firsts, returns)
    _, pass_rms_ps, pass_skew, pass_kurtosis = _moments(residual_ps, firsts[:1], returns.sum(keepdims=True))
    chosen = np.array(
        [first + np.argmin(np.abs(t - t.mean())) for first, t in zip(firsts, np.split(t_s, firsts[1:]), strict=True)]
    )
    return NormalPoints(
        t_s=t_s[chosen],
        tof_s=tof_s[chosen] + 1e-12 * (mean_ps - residual_ps[chosen]),
        returns=returns,
        rms_ps=np.where(returns > 1, rms_ps, pass_rms_ps),
        skew=skew,
        excess_kurtosis=excess_kurtosis,
        peak_minus_mean_ps=np.array([_peak_minus_mean(run) for run in np.split(residual_ps, firsts[1:])]),
        window_s=window_s,
        pass_statistics=(
            float(pass_rms_ps[0]),
            float(pass_skew[0]),
            float(pass_kurtosis[0]),
            _peak_minus_mean(residual_ps),
        ),
    )


def _screened(t_s: Floats, residual_ps: Floats) -> tuple[Floats, Flags]:
    """Residuals from the trend, and which of them survive rejection."""
    kept = np.ones(len(t_s), bool)
    for _ in range(_MOST_ROUNDS):
        sample = np.flatnonzero(kept)[:: 1 + len(t_s) // _MOST_FITTED]
        left_ps = residual_ps - _trend(t_s[sample], residual_ps[sample])(t_s)
        limit_ps = max(REJECTION_RMS * float(np.sqrt(np.mean(left_ps[kept] ** 2))), _RESOLUTION_PS)
        before, kept = kept, np.abs(left_ps) <= limit_ps
        if (kept == before).all():
            break
    return left_ps, kept


def _trend(t_s: Floats, residual_ps: Floats) -> Chebyshev:
    """The polynomial that the Bayesian information criterion prefers, so that it follows the orbit and not noise.

    For N returns whose residuals have the variance s², it minimises N ln s² + degree · ln N.
    """
    count = len(t_s)
    highest = min(_HIGHEST_DEGREE, count // _RETURNS_A_TERM, len(np.unique(t_s)) - 1)
    domain = (t_s[0] - 1.0, t_s[-1] + 1.0)
    trends = [Chebyshev.fit(t_s, residual_ps, degree, domain, full=True)[0] for degree in range(highest + 1)]

    def criterion(trend: Chebyshev) -> float:
        variance_ps2 = np.mean((residual_ps - trend(t_s)) ** 2) + _RESOLUTION_PS**2 / 12
        return float(count * np.log(variance_ps2) + trend.degree() * np.log(count))

    return min(trends, key=criterion)


def _peak_minus_mean(values: Floats) -> float:
    """Sinclair's peak: the mean of the values within one rms of it, found by iteration."""
    if len(values) < _FEWEST_FOR_A_PEAK:
        return np.nan
    peak, reach = values.mean(), max(values.std(), _RESOLUTION_PS)
    for _ in range(_MOST_ROUNDS):
        near = values[np.abs(values - peak) <= reach]
        peak = near.mean() if len(near) else peak
    return float(peak - values.mean())


def _moments(values: Floats, firsts: Ints, counts: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Each run's mean, rms about it, skew and excess kurtosis; NaN for the last two where they mean nothing.

    From the central moments mₖ: rms = √m₂, skew = m₃ / m₂^1.5, and excess kurtosis = m₄ / m₂² − 3.
    """
    mean = np.add.reduceat(values, firsts) / counts
    centred = values - np.repeat(mean, counts)
    second, third, fourth = (np.add.reduceat(centred**power, firsts) / counts for power in (2, 3, 4))
    variance = np.where((counts > 2) & (second > 0), second, np.nan)
    return mean, np.sqrt(second), third / variance**1.5, fourth / variance**2 - 3
