"""What a finished pass comes to: its time bias, and its returns as normal points."""

import numpy as np

from rangegate.tracking.linearisation import LinearEstimate
from rangegate_kernel.arc import Arc, states_in_pass_frame
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.constants import LIGHT_M_S


def time_bias_ms(prior: Arc, improved: Arc, t_s: float) -> float:
    """How late the improved orbit passes the place that the prior gives for a time."""
    expected, found = (states_in_pass_frame(arc, np.array([t_s]))[0] for arc in (prior, improved))
    return float(1e3 * (expected[:3] - found[:3]) @ expected[3:] / (expected[3:] @ expected[3:]))


def normal_points(
    ranges: Records, estimate: LinearEstimate, window_s: float
) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """Each observer's firing times and times of flight: the mean residual of each window, put back on the estimate."""
    times, flights = [], []
    for observer in range(len(estimate.sensors)):
        points = ranges[ranges["observer"] == observer]
        t_s, weights = points["t_s"].copy(), 1.0 / points["variance"]
        residuals_m = estimate.residuals_m(t_s, 2.0 * points["value"] / LIGHT_M_S, observer)
        window = np.unique(t_s // window_s, return_inverse=True)[1]
        mean_s, mean_m = (np.bincount(window, weights * x) / np.bincount(window, weights) for x in (t_s, residuals_m))
        times.append(mean_s)
        flights.append(2.0 * (mean_m - estimate.residuals_m(mean_s, np.zeros(len(mean_s)), observer)) / LIGHT_M_S)
    return tuple(times), tuple(flights)
