"""A look: a short stretch with the beam and the gate in one place."""

from typing import NamedTuple

from rangegate_kernel.compiling import inner_kernel


class Look(NamedTuple):
    """Places are from the search's estimate: on the sky in beam half-angles, and in range in metres."""

    last_s: float
    along: float
    across: float
    opens_m: float
    closes_m: float
    share: float
    """Of the laser's usual shots, how many were fired."""
    log_chance: float = 0.0
    """The logarithm of the search's chance, a second, of finding the target with it."""


@inner_kernel
def beam_gain(square: float) -> float:
    """A Gaussian beam's intensity exp(−2 d²) at d half-angles from its axis, as (1 − d²/8)¹⁶, which is far quicker."""
    gain = max(1.0 - 0.125 * square, 0.0)
    gain *= gain
    gain *= gain
    gain *= gain
    return gain * gain
