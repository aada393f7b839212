"""An orbit as a table of Earth-fixed positions, and the pass frame that the tracker works in.

The pass frame is the ITRF as it stood at the track's second 0, held still while the Earth turns about its z axis.
Polar motion, UT1 and nutation are already in the table, so within a pass they need no further thought.
"""

from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_SPIN_RAD_S
from rangegate_kernel.vectors import plus, spun

POINTS = 10


class Arc(NamedTuple):
    """Positions at `first_s + k * step_s`, in seconds since the track's start. It has at least ten rows."""

    first_s: float
    step_s: float
    position_itrf_m: Floats


@inner_kernel
def state_itrf(arc: Arc, t_s: float) -> tuple[Vector, Vector]:
    """Earth-fixed position (m) and velocity (m/s), by ten-point Lagrange interpolation.

    With x the time in steps since the first of the ten nearest rows, and h the step:
        r = Σᵢ Lᵢ(x) rᵢ,   v = Σᵢ Lᵢ′(x) rᵢ / h,   Lᵢ(x) = Π (x − j) / (i − j) over j ≠ i
    """
    at = (t_s - arc.first_s) / arc.step_s
    first = min(max(int(at) - POINTS // 2 + 1, 0), len(arc.position_itrf_m) - POINTS)
    at -= first
    position = velocity = (0.0, 0.0, 0.0)
    for i in range(POINTS):
        weight, derivative, divisor = 1.0, 0.0, 1.0
        for j in range(POINTS):
            if j != i:
                derivative = derivative * (at - j) + weight
                weight *= at - j
                divisor *= i - j
        node = (arc.position_itrf_m[first + i, 0], arc.position_itrf_m[first + i, 1], arc.position_itrf_m[first + i, 2])
        position = plus(position, node, weight / divisor)
        velocity = plus(velocity, node, derivative / (divisor * arc.step_s))
    return position, velocity


@inner_kernel
def into_pass_frame(position_itrf_m: Vector, velocity_itrf_m_s: Vector, t_s: float) -> tuple[Vector, Vector]:
    """An Earth-fixed position and velocity, as they are in the pass frame at `t_s`.

    With ω the Earth's spin, and Z the rotation by ω t about z:
        r ← Z r,   v ← Z (v + ω × r)
    """
    carried = plus(velocity_itrf_m_s, (-position_itrf_m[1], position_itrf_m[0], 0.0), EARTH_SPIN_RAD_S)
    return spun(position_itrf_m, EARTH_SPIN_RAD_S * t_s), spun(carried, EARTH_SPIN_RAD_S * t_s)


@kernel
def states_itrf(arc: Arc, t_s: Floats) -> Floats:
    """A row of Earth-fixed position and velocity for each time."""
    states = np.empty((len(t_s), 6))
    for k in range(len(t_s)):
        position, velocity = state_itrf(arc, t_s[k])
        for axis in range(3):
            states[k, axis], states[k, 3 + axis] = position[axis], velocity[axis]
    return states


@kernel
def states_in_pass_frame(arc: Arc, t_s: Floats) -> Floats:
    """A row of position and velocity in the pass frame for each time."""
    states = np.empty((len(t_s), 6))
    for k in range(len(t_s)):
        position, velocity = state_itrf(arc, t_s[k])
        position, velocity = into_pass_frame(position, velocity, t_s[k])
        for axis in range(3):
            states[k, axis], states[k, 3 + axis] = position[axis], velocity[axis]
    return states
