"""Returns going into a filter, and predictions coming out from between them."""

import math
from typing import NamedTuple

from rangegate_kernel.arrays import Codes, Floats, Ints, Vector
from rangegate_kernel.compiling import inner_kernel
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.measurements.line_of_sight import azimuth_elevation

GATE_SIGMAS = 3.3
"""The statistical gate's half-width. It holds 99.9% of Gaussian returns, which leaves room for real tails."""


class Batch(NamedTuple):
    """One observer's returns. The filter reads each one's `Mark`, and writes its `Verdict`."""

    t_s: Floats
    tof_s: Floats
    marks: Codes
    verdicts: Codes

    def after(self, count: int) -> "Batch":
        return Batch(self.t_s[count:], self.tof_s[count:], self.marks[count:], self.verdicts[count:])


class Forecast(NamedTuple):
    """Predictions for the ascending times `t_s`, each to be made before any return within `lead_s` of it is used."""

    t_s: Floats
    lead_s: float
    made: Ints
    """One number: how many rows are filled."""
    tof_s: Floats
    half_width_ns: Floats
    azimuth_deg: Floats
    elevation_deg: Floats


@inner_kernel
def is_due(forecast: Forecast, t_s: float) -> bool:
    """Whether the next row must be made before a return fired at `t_s` is used."""
    row = forecast.made[0]
    return bool(row < len(forecast.t_s) and forecast.t_s[row] - forecast.lead_s <= t_s + 1e-9)


@inner_kernel
def write_row(forecast: Forecast, range_m: float, variance_m2: float, transmit_enu: Vector) -> None:
    """Fills the next row, from the range as the station measures it and the variance of a return about it."""
    row = forecast.made[0]
    azimuth_rad, elevation_rad = azimuth_elevation(transmit_enu)
    forecast.tof_s[row] = 2.0 * range_m / LIGHT_M_S
    forecast.half_width_ns[row] = GATE_SIGMAS * math.sqrt(variance_m2) * 2e9 / LIGHT_M_S
    forecast.azimuth_deg[row] = math.degrees(azimuth_rad)
    forecast.elevation_deg[row] = math.degrees(elevation_rad)
    forecast.made[0] = row + 1
