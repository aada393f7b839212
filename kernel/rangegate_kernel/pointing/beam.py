"""The columns of pointing that come straight from the estimate and the aim."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import kernel
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.measurements.line_of_sight import azimuth_elevation
from rangegate_kernel.vectors import plus, vector

RATE_STEP_S = 0.01
"""Rates are central differences over this to either side: a shorter step has more rounding, a longer one more bias."""


@kernel
def either_side_s(t_s: Floats) -> Floats:
    """All the times a step earlier, and then all a step later."""
    around_s = np.empty(2 * len(t_s))
    for k in range(len(t_s)):
        around_s[k], around_s[len(t_s) + k] = t_s[k] - RATE_STEP_S, t_s[k] + RATE_STEP_S
    return around_s


@kernel
def beam_columns(
    aim_enu: Floats, transmit_enu: Floats, receive_enu: Floats, tof_s: Floats, minus_range_m: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """The aim's azimuth and elevation; the echo's; the range; and the rate of the time of flight.

    The echo comes from aim + (receive − transmit), since an offset moves both alike. `minus_range_m` is the residual of
    a time of flight of 0 at `either_side_s`.
    """
    count = len(tof_s)
    columns = np.empty((6, count))
    for k in range(count):
        aim = vector(aim_enu[k])
        echo = plus(plus(aim, vector(receive_enu[k]), 1.0), vector(transmit_enu[k]), -1.0)
        (azimuth_rad, elevation_rad), (echo_azimuth_rad, echo_elevation_rad) = (
            azimuth_elevation(aim),
            azimuth_elevation(echo),
        )
        columns[0, k], columns[1, k] = math.degrees(azimuth_rad), math.degrees(elevation_rad)
        columns[2, k], columns[3, k] = math.degrees(echo_azimuth_rad), math.degrees(echo_elevation_rad)
        columns[4, k] = 0.5 * LIGHT_M_S * tof_s[k]
        columns[5, k] = (minus_range_m[k] - minus_range_m[count + k]) / (LIGHT_M_S * RATE_STEP_S)
    return columns[0], columns[1], columns[2], columns[3], columns[4], columns[5]
