"""A run's calibrations: when one is due, where the mount goes for it, and its gate."""

import math

import numpy as np

from rangegate.pointing.gate import hardware_gate_s
from rangegate.pointing.motion import Motion
from rangegate.pointing.sun import SunZone
from rangegate.scheduling.target_pass import Stretch
from rangegate.timer.calibration import GroundRange
from rangegate.track.inputs import PS
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import GroundTarget, Station

GROUND = -1
"""In place of a pass's number."""

_EARLY_SHARE = 0.15
"""In so much of the interval before it is due, a calibration takes whatever time is free. After that it comes first."""
_RETRY_S = 300.0
_LONGEST_WAIT_S = 400.0


class GroundPass:
    def __init__(self, station: Station, target: GroundTarget) -> None:
        self._station, self.target = station, target
        self.path = GroundRange(station, target.distance_m)
        self.system_delay_ns = station.detector.system_delay_ns
        self.calibrated_s = self.tried_s = -math.inf

    def stretch(self, now_s: float, interval_s: float, sun: SunZone) -> Stretch | None:
        """The coming minutes, if a calibration is wanted and the Sun allows it."""
        due_s = max(
            self.calibrated_s + (1.0 - _EARLY_SHARE) * interval_s, self.tried_s + min(_RETRY_S, 0.25 * interval_s)
        )
        if now_s < due_s:
            return None
        t_s = np.linspace(now_s, now_s + _LONGEST_WAIT_S + self.target.duration_s, 9)
        axes_deg = np.tile([self.target.azimuth_deg, self.target.elevation_deg], (len(t_s), 1))
        lowest_deg, highest_deg = self._station.mount.elevation_limits_deg
        if sun.clearance_deg(t_s, axes_deg).min() < 0.5 or not lowest_deg <= self.target.elevation_deg <= highest_deg:
            return None
        return Stretch.of(Motion(t_s, axes_deg, np.zeros_like(axes_deg)))

    def overdue(self, now_s: float, interval_s: float) -> bool:
        return now_s >= self.calibrated_s + interval_s

    def task(self, stretch: Stretch, weight: float) -> tuple[float, ...]:
        """A row of the kernel's `TASK`, with one window."""
        first_s, last_s, need_s = stretch.first_s, stretch.last_s, min(self.target.duration_s, 120.0)
        return first_s, last_s, last_s - first_s, first_s, need_s, need_s, 0.0, weight

    @property
    def tof_s(self) -> float:
        return self.path.tof_ps / PS

    def gate_s(self, rows: int) -> tuple[Floats, Floats]:
        middle_s, half_width_s = np.full(rows, self.tof_s), np.full(rows, 1e-9 * self.target.gate_half_width_ns)
        opens_s, closes_s = hardware_gate_s(self._station, middle_s, half_width_s, self.system_delay_ns)
        return np.maximum(opens_s, 0.0), closes_s
