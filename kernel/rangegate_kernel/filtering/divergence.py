"""SORKA's two divergence detectors (Wakker et al., 1980, section 7), fed with each innovation over its predicted σ.

For that normalised innovation z and a gain g, the chi-square monitor is the fading mean m ← m + g (z² − m). The other
detector is a low-pass filter: of z² in the paper, and of z itself in the filters that a station uses.
"""

from rangegate_kernel.arrays import Record, record_type
from rangegate_kernel.compiling import inner_kernel

MONITOR = record_type([("chi_square", "f8"), ("low_pass", "f8"), ("last_s", "f8")])

CHI_SQUARE_LIMIT = 5.0
LOW_PASS_LIMIT = 1.5
"""With the shortest memory, ten returns, Gaussian innovations pass either limit less than once in 10⁹.

Lower limits see a divergence sooner, and throw away more sound estimates.
"""

_MEMORY_S = 10.0
"""A judgement: a longer memory is steadier, and slower."""
_CLIP = 5.6
"""One wild return alone cannot trip a detector; among sparse returns, two in a row do."""
_SQUARES_MEMORIES, _SQUARES_LIMIT = 2.5, 3.0
"""The paper gives no constants for its low-pass filter. These are judgements: slower than the chi-square monitor, it
can have a lower limit, and so sees a smaller lasting excess."""


@inner_kernel
def _fade_chi_square(monitor: Record, t_s: float, normalised: float) -> tuple[float, float]:
    """Gives g, for a memory of ten seconds but between ten and a hundred returns, and the clipped z."""
    gain = min(max(abs(t_s - monitor.last_s) / _MEMORY_S, 0.01), 0.1)
    clipped = min(max(normalised, -_CLIP), _CLIP)
    monitor.last_s = t_s
    monitor.chi_square += gain * (clipped * clipped - monitor.chi_square)
    return gain, clipped


@inner_kernel
def _is_over_limit(monitor: Record) -> bool:
    return bool(monitor.chi_square > CHI_SQUARE_LIMIT or abs(monitor.low_pass) > LOW_PASS_LIMIT)


@inner_kernel
def diverges(monitor: Record, t_s: float, normalised: float) -> bool:
    """Takes one innovation, and low-passes it with its sign: l ← l + g (z − l).

    A filter that measures R takes a slow drift for wider scatter, which keeps z² near 1. The sign still shows it.
    """
    gain, clipped = _fade_chi_square(monitor, t_s, normalised)
    monitor.low_pass += gain * (clipped - monitor.low_pass)
    return _is_over_limit(monitor)


@inner_kernel
def diverges_as_published(monitor: Record, t_s: float, normalised: float) -> bool:
    """Takes one innovation, and low-passes its square, scaled so that `LOW_PASS_LIMIT` is the limit of either kind."""
    gain, clipped = _fade_chi_square(monitor, t_s, normalised)
    square = clipped * clipped * LOW_PASS_LIMIT / _SQUARES_LIMIT
    monitor.low_pass += gain / _SQUARES_MEMORIES * (square - monitor.low_pass)
    return _is_over_limit(monitor)
