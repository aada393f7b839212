"""What ranging to a ground target found."""

from dataclasses import dataclass

from rangegate.timescales import Instant


@dataclass(frozen=True)
class Calibration:
    """A station's system delay, with the statistics of the ranges that were used: what CRD records 40 and 41 hold."""

    epoch: Instant
    """The middle of the ranging."""
    system_delay_ns: float
    """Two-way: a raw time of flight less this is a calibrated one."""
    rms_ps: float
    recorded: int
    """Detections in the gate, noise included."""
    used: int
    skew: float
    kurtosis: float
    """The excess, which is 0 for a Gaussian."""
    peak_minus_mean_ps: float
    target_distance_m: float
    """One-way, as surveyed."""
