"""SORKA's two divergence detectors, both fed with innovations in units of their predicted spread."""

from rangegate_kernel.arrays import Record, record_type
from rangegate_kernel.compiling import inner_kernel

MONITOR = record_type([("chi_square", "f8"), ("low_pass", "f8"), ("last_s", "f8")])
"""The fading mean of the squares, which sees too wide a scatter, and of the values, which sees a drift to one side."""

CHI_SQUARE_LIMIT = 5.0
LOW_PASS_LIMIT = 1.5
"""With the shortest memory, ten returns, Gaussian innovations pass either limit less than once in 10⁹."""

_MEMORY_S = 10.0
_CLIP = 5.6
"""One wild return alone cannot trip a detector; among sparse returns, two in a row do."""


@inner_kernel
def diverges(monitor: Record, t_s: float, normalised: float) -> bool:
    """Takes one innovation. The memory is ten seconds, but between ten and a hundred returns."""
    gain = min(max(abs(t_s - monitor.last_s) / _MEMORY_S, 0.01), 0.1)
    clipped = min(max(normalised, -_CLIP), _CLIP)
    monitor.last_s = t_s
    monitor.chi_square += gain * (clipped * clipped - monitor.chi_square)
    monitor.low_pass += gain * (clipped - monitor.low_pass)
    return bool(monitor.chi_square > CHI_SQUARE_LIMIT or abs(monitor.low_pass) > LOW_PASS_LIMIT)
