"""The scatter of a few seconds of returns, before any filter has followed them."""

import numpy as np

from rangegate_kernel.arrays import Flags, Floats

_LEAST_SIGMA_M = 0.005


def scatter_about_parabola(t_s: Floats, residual_m: Floats) -> tuple[float, Flags]:
    """A robust σ, 1.48 times the median deviation, and which residuals lie within three of it. It needs six."""
    powers, within = np.vander((t_s - t_s.mean()) / max(np.ptp(t_s), 1e-9), 3), np.ones(len(t_s), bool)
    for _ in range(2):
        off_m = np.abs(residual_m - powers @ np.linalg.lstsq(powers[within], residual_m[within])[0])
        sigma_m = max(1.48 * float(np.median(off_m)) * len(t_s) / (len(t_s) - 3), _LEAST_SIGMA_M)
        within = off_m <= 3.0 * sigma_m
    return sigma_m, within
