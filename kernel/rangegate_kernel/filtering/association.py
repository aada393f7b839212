"""Whether a return is an echo, and how widely echoes scatter. A sensor is any record with the fields of `SCATTER`."""

import math

from rangegate_kernel.arrays import Record
from rangegate_kernel.compiling import inner_kernel
from rangegate_kernel.filtering.verdicts import Mark

SCATTER = [
    ("variance_m2", "f8"),  # R, of one return, as measured so far
    ("samples", "f8"),  # how many returns that measure is worth
    ("noise_per_m", "f8"),  # false returns in a metre of range, for each echo
]

REFUSE_SIGMAS = 5.0
"""The innovation test. It is wide because real returns have long tails; noise inside it is weighted down instead."""
LEAST_PROBABILITY = 0.1
"""An unmarked return is used if it is at least this likely to be an echo. Lower keeps more echoes, and more noise."""

_LEAST_VARIANCE_M2 = 0.008**2
_VARIANCE_MEMORY = 300.0
"""How many returns the measured variance averages: it is then good to 8%, and still follows the signal's strength."""
_TAIL_M2 = 0.012**2
_UNKNOWN_VARIANCE_M2, _FEW = 0.05**2, 20.0
"""These trade the stated gate's width against the 99% that it must hold of the ILRS passes in docs/tracking.md."""


@inner_kernel
def echo_probability(sensor: Record, mark: int, square: float, variance_m2: float) -> float:
    """The probability that a return is an echo, as in probabilistic data association.

    With the innovation ν, its variance α, `square` = ν²/α, and λ false returns in a metre for each echo:
        β = N(ν; α) / (N(ν; α) + λ)
    """
    if not square < REFUSE_SIGMAS**2:
        return 0.0
    if mark == Mark.DATA or sensor.noise_per_m == 0.0:
        return 1.0
    return float(1.0 / (1.0 + sensor.noise_per_m * math.sqrt(2.0 * math.pi * variance_m2) * math.exp(0.5 * square)))


@inner_kernel
def learn_variance(sensor: Record, weight: float, square: float, variance_m2: float) -> None:
    """One step of recursive maximum likelihood for R, the variance of a return.

    With the weight β, and s = R / α the share of the innovation's variance that is the return's own:
        n ← n + β s²
        R ← R (1 + β s (ν²/α − 1) / n)
    """
    share = sensor.variance_m2 / variance_m2
    sensor.samples = min(sensor.samples + weight * share * share, _VARIANCE_MEMORY)
    change = weight * share * (min(square, REFUSE_SIGMAS**2) - 1.0) / sensor.samples
    sensor.variance_m2 = max(sensor.variance_m2 * (1.0 + change), _LEAST_VARIANCE_M2)


@inner_kernel
def gate_margin_m2(sensor: Record) -> float:
    """What a stated gate adds to R: for real returns' long tails, and for an R that few returns have measured."""
    return float(_TAIL_M2 + _UNKNOWN_VARIANCE_M2 * (_FEW / (_FEW + sensor.samples)) ** 2)
