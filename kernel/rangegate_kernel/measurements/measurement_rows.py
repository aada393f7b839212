"""The measurement model h(x) and its Jacobian H, for recorded measurements of any kind from any observer.

There is one to a row, in a frame that does not rotate. Fits of files and of remembered passes both use it.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Codes, Floats, Vector
from rangegate_kernel.compiling import kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, LIGHT_M_S
from rangegate_kernel.dynamics.earth_frame import onto, out_of
from rangegate_kernel.measurements.light_time import flight
from rangegate_kernel.measurements.line_of_sight import azimuth_elevation, azimuth_elevation_gradients, range_rate
from rangegate_kernel.measurements.troposphere import Air, mapping
from rangegate_kernel.vectors import dot, norm, plus, scaled, unit, vector

_HALF_COUNT_S = 0.01
"""Half the interval of a range rate's central difference. A judgement: rounding against truncation."""


class Observable(IntEnum):
    RANGE = 0
    """Half the two-way path of a pulse fired at the row's time, in metres."""
    RANGE_RATE = 1
    """The rate of that, in m/s."""
    AZIMUTH = 2
    """This and the elevation are of the light that arrives at the row's time, in radians."""
    ELEVATION = 3


class Viewpoints(NamedTuple):
    """What is measured in each row, and from where."""

    kind: Codes
    motion: Floats
    """(n, 3, 3): the observer's position, velocity and acceleration."""
    axes: Floats
    """(n, 3, 3): east, north and up, or a platform's right, forward and up."""
    zenith: Floats
    air: Floats
    """(n, 4): the fields of `Air`."""


@kernel
def _sighting(state: Floats, motion: Floats, zenith: Vector, air: Air, later_s: float) -> tuple[float, Vector, Vector]:
    """The range through the air, and the transmit and receive directions, a moment after the row's time.

    The range is that of `flight`, plus the zenith delay times `mapping` at the transmit direction's elevation.
    """
    position, velocity = vector(state), (state[3], state[4], state[5])
    site, site_velocity, site_acceleration = vector(motion[0]), vector(motion[1]), vector(motion[2])
    gravity_m_s2 = scaled(position, -EARTH_GM_M3_S2 / norm(position) ** 3)
    position = plus(plus(position, velocity, later_s), gravity_m_s2, 0.5 * later_s**2)
    site = plus(plus(site, site_velocity, later_s), site_acceleration, 0.5 * later_s**2)
    # An observer in orbit curves away during the flight: its mean velocity puts it right for the echo.
    midway_s = later_s + norm(plus(position, site, -1.0)) / LIGHT_M_S
    path = flight(
        position, plus(velocity, gravity_m_s2, later_s), site, plus(site_velocity, site_acceleration, midway_s)
    )
    # The zenith tilts as the observer goes round the Earth, which is worth millimetres a second low in the sky.
    zenith = unit(plus(zenith, plus(site_velocity, zenith, -dot(site_velocity, zenith)), later_s / norm(site)))
    return path.range_m + air.zenith_m * mapping(air, dot(path.transmit, zenith)), path.transmit, path.receive


@kernel
def predict(views: Viewpoints, states: Floats) -> tuple[Floats, Floats]:
    """Each row's h(x), for the target's state x at its time, and its row of H = ∂h/∂x.

    The light meets the target τ = range / c after the row's time, or for angles as long before it, so
        H = [∂h/∂r,  ∂h/∂v ± τ ∂h/∂r]
    For a range ∂h/∂r is the transmit direction. `line_of_sight` has the other gradients.
    """
    values, gradients = np.empty(len(states)), np.empty((len(states), 6))
    for k in range(len(states)):
        state, motion, zenith = states[k], views.motion[k], vector(views.zenith[k])
        air = Air(views.air[k, 0], views.air[k, 1], views.air[k, 2], views.air[k, 3])
        range_m, transmit, receive = _sighting(state, motion, zenith, air, 0.0)
        bounce_s, by_velocity = range_m / LIGHT_M_S, (0.0, 0.0, 0.0)
        if views.kind[k] == Observable.RANGE:
            values[k], by_position = range_m, transmit
        elif views.kind[k] == Observable.RANGE_RATE:
            # A difference of ranges holds the light-time terms, which reach 0.1 m/s.
            after_m = _sighting(state, motion, zenith, air, _HALF_COUNT_S)[0]
            values[k] = (after_m - _sighting(state, motion, zenith, air, -_HALF_COUNT_S)[0]) / (2.0 * _HALF_COUNT_S)
            relative_m_s = plus((state[3], state[4], state[5]), vector(motion[1]), -1.0)
            _, by_position, by_velocity = range_rate(scaled(transmit, range_m), relative_m_s)
        else:
            axes = (vector(views.axes[k, 0]), vector(views.axes[k, 1]), vector(views.axes[k, 2]))
            line_m, which = onto(axes, scaled(receive, range_m)), int(views.kind[k] == Observable.ELEVATION)
            values[k], bounce_s = azimuth_elevation(line_m)[which], -bounce_s
            by_position = out_of(axes, azimuth_elevation_gradients(line_m)[which])
        for axis in range(3):
            gradients[k, axis] = by_position[axis]
            gradients[k, 3 + axis] = by_velocity[axis] + bounce_s * by_position[axis]
    return values, gradients
