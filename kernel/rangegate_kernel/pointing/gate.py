"""The gate's edges, and the shots whose backscatter would fall between them."""

import numpy as np

from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.compiling import kernel


@kernel
def gate_edges_s(
    middle_s: Floats, half_width_s: Floats, delay_s: float, arming_s: float, tick_s: float
) -> tuple[Floats, Floats]:
    """middle + delay − half-width − arming time, and middle + delay + half-width, rounded outwards to any tick."""
    open_s, close_s = np.empty(len(middle_s)), np.empty(len(middle_s))
    for k in range(len(middle_s)):
        open_s[k] = middle_s[k] + delay_s - half_width_s[k] - arming_s
        close_s[k] = middle_s[k] + delay_s + half_width_s[k]
        if tick_s:
            open_s[k], close_s[k] = tick_s * np.floor(open_s[k] / tick_s), tick_s * np.ceil(close_s[k] / tick_s)
    return open_s, close_s


@kernel
def backscatter_in_gate(t_s: Floats, open_s: Floats, close_s: Floats, period_s: float, blind_s: float) -> Flags:
    """Whether the blind time after each shot meets the gate of an earlier one.

    For a laser of even period P, that is whether open − blind ≤ n P ≤ close for some n ≥ 1. Ascending times about P
    apart are taken as the firing times themselves, however uneven, wherever they reach back a whole time of flight.
    """
    count = len(t_s)
    listed = count > 1 and 0.0 < t_s[-1] - t_s[0] < 1.5 * period_s * (count - 1)
    for k in range(1, count):
        listed = listed and t_s[k] >= t_s[k - 1]
    overlaps, earlier = np.empty(count, np.bool_), 0
    for k in range(count):
        if listed and t_s[k] - close_s[k] >= t_s[0]:
            while earlier < k and t_s[earlier] + close_s[earlier] < t_s[k]:
                earlier += 1
            overlaps[k] = earlier < k and t_s[earlier] + open_s[earlier] <= t_s[k] + blind_s
        else:
            overlaps[k] = max(np.ceil((open_s[k] - blind_s) / period_s), 1.0) * period_s <= close_s[k]
    return overlaps
