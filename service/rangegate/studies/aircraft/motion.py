"""The equations of the satellite and of the line of sight. They take stacks of states, real or complex."""

from collections.abc import Callable

import numpy as np

from rangegate.studies.aircraft.profile import FlightProfile, onto
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M

Rates = Callable[[Floats, FlightProfile], Floats]


def gravity_m_s2(position_m: Floats, j2: float) -> Floats:
    """g = −GM r / r³ · (1 + 1.5 J2 (Rₑ / r)² ([1, 1, 3] − 5 z² / r²)), by component."""
    squared_m2 = np.sum(position_m**2, axis=-1, keepdims=True)
    j2_term = (
        1.5 * j2 * EARTH_RADIUS_M**2 / squared_m2 * ([1.0, 1.0, 3.0] - 5.0 * position_m[..., 2:] ** 2 / squared_m2)
    )
    return np.asarray(-EARTH_GM_M3_S2 * position_m / squared_m2**1.5 * (1.0 + j2_term))


def sight_rates(sight: Floats, acceleration_m_s2: Floats, now: FlightProfile, *, misaligned: bool = False) -> Floats:
    """The line of sight's state equations (Mann 5-15 to 5-19 and 5-21):

        dω_y/dt = (−a_z − 2 V ω_y) / R + Ω_x ω_z      dδη/dt = ω_z − Ω_z − δε Ω_x      dR/dt = V
        dω_z/dt = (a_y − 2 V ω_z) / R − Ω_x ω_y       dδε/dt = ω_y − Ω_y + δη Ω_x      dV/dt = a_x + R (ω_y² + ω_z²)

    ω is the line of sight's angular velocity and Ω the tracker's, δη and δε the angles off the boresight, R the range,
    and a the satellite's acceleration less the aircraft's, on the tracker's axes. `misaligned` gives the truth model
    (5-13, 5-14, 5-20), in which δη and δε also turn a and Ω_x onto the line of sight.
    """
    rate_y, rate_z, eta, epsilon, range_m, range_rate_m_s = np.moveaxis(sight, -1, 0)
    x, y, z = np.moveaxis(onto(now.axes, acceleration_m_s2 - now.site_acceleration_m_s2), -1, 0)
    turn_x, turn_y, turn_z = np.moveaxis(now.turn_rad_s, -1, 0)
    roll = turn_x
    if misaligned:
        x, y, z = x + eta * y - epsilon * z, y - eta * x, z + epsilon * x
        roll = turn_x + eta * turn_y - epsilon * turn_z
    rates = (
        (-z - 2.0 * range_rate_m_s * rate_y) / range_m + roll * rate_z,
        (y - 2.0 * range_rate_m_s * rate_z) / range_m - roll * rate_y,
        rate_z - turn_z - epsilon * turn_x,
        rate_y - turn_y + eta * turn_x,
        range_rate_m_s,
        x + range_m * (rate_y**2 + rate_z**2),
    )
    return np.stack(rates, axis=-1)


def jacobian(rates: Rates, states: Floats, now: FlightProfile) -> Floats:
    """F = ∂f/∂x (Mann 3-17) by the complex step, which loses no digits: column j is Im f(x + i h eⱼ) / h."""
    step = 1e-30
    nudges = np.eye(states.shape[-1]).reshape(states.shape[-1], *[1] * (states.ndim - 1), -1)
    return np.moveaxis(rates(states + 1j * step * nudges, now).imag / step, 0, -1)
