"""The gate as the station's hardware needs it."""

import math
from dataclasses import dataclass

from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.pointing.gate import backscatter_in_gate, gate_edges_s
from rangegate_stations.schema import Station

METRES_PER_NS = 0.5e-9 * LIGHT_M_S
"""Of range, for a nanosecond of flight."""
MARGIN = 3.0
"""In lock the hardware gate is this many statistical ones, so that the noise beside the track can be counted. A wider
one counts it better, and loses more echoes to noise that fires the detector first. A judgement."""

_NOISE_BEFORE_ECHO = 0.6
"""The mean count of noise allowed between the gate's opening and its middle. The detector then sees exp(−0.6), or 55%,
of echoes. More would search more range at once, and see fewer."""
_NOISE_MEMORY_S = 10.0
"""A longer memory gives a steadier noise rate, which follows the sky more slowly. A judgement."""
_SURGE = 20
"""Detections beyond twice those expected clear the memory, and in a blinded gate so do empty shots short of half. With
a smaller margin, chance alone would clear it. A judgement."""


def widest_half_m(station: Station, noise_rate_hz: float) -> float:
    """The widest gate that the generator gives and the noise does not blind."""
    blinding_ns = 1e9 * _NOISE_BEFORE_ECHO / noise_rate_hz if noise_rate_hz else math.inf
    return METRES_PER_NS * max(min(station.gate.max_half_width_ns, blinding_ns), station.gate.min_half_width_ns)


def hardware_gate_s(
    station: Station, middle_s: Floats, half_width_s: Floats, system_delay_ns: float
) -> tuple[Floats, Floats]:
    """When to open and close after firing, for a stretch of calibrated time of flight."""
    delay_s, arming_s = 1e-9 * system_delay_ns, 1e-9 * station.detector.arming_time_ns
    return gate_edges_s(middle_s, half_width_s, delay_s, arming_s, 1e-9 * station.gate.resolution_ns)


def echo_overlaps(station: Station, t_s: Floats, open_s: Floats, close_s: Floats) -> Flags:
    """Whether each shot's backscatter would fall in the gate of an earlier one."""
    period_s, blind_s = 1.0 / station.laser.rate_hz, 1e-6 * station.detector.backscatter_us
    return backscatter_in_gate(t_s, open_s, close_s, period_s, blind_s)


@dataclass
class NoiseMeter:
    """The noise rate λ of a detector that stops at its first photon, corrected for that dead time.

    Poisson noise fires it in a gate of width w with probability 1 − exp(−λ w). So from D detections in N shots:
        λ = −ln(1 − D/(N + 1)) / w̄
    for the mean width w̄. The sums fade exponentially, and the 1 keeps λ finite when every gate fires.
    """

    _detections: float = 0.0
    _shots: float = 0.0
    _open_s: float = 0.0

    def count(self, detections: int, shots: float, gate_width_s: float, span_s: float) -> None:
        expected = -shots * math.expm1(-self.rate_hz * gate_width_s)
        # A laser that starts to fire, or a sunlit cloud, must narrow the gate at once.
        surge = detections > 2.0 * expected + _SURGE or shots - expected > 2.0 * (shots - detections) + _SURGE
        kept = 0.0 if surge else math.exp(-span_s / _NOISE_MEMORY_S)
        self._detections = kept * self._detections + detections
        self._shots = kept * self._shots + shots
        self._open_s = kept * self._open_s + shots * gate_width_s

    def discount(self, echoes: int) -> None:
        """Takes out detections that have proved to be the target's."""
        self._detections = max(self._detections - echoes, 0.0)

    @property
    def rate_hz(self) -> float:
        if self._open_s == 0.0:
            return 0.0
        return -math.log(1.0 - min(self._detections / (self._shots + 1.0), 0.99)) * self._shots / self._open_s
