"""The 1980 paper's integrator: RK4, the classical fourth-order Runge–Kutta method, in the pass frame."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import kernel
from rangegate_kernel.sorka.gravity import ZonalField, zonal_acceleration
from rangegate_kernel.vectors import plus

LONGEST_STEP_S = 40.0
"""The published limit (section 3)."""


@kernel
def propagate(
    field: ZonalField, position_m: Vector, velocity_m_s: Vector, from_s: float, to_s: float
) -> tuple[Vector, Vector]:
    """The state at another time, earlier or later, in the fewest equal steps.

    For dX/dt = F(X, t) (equation 1) and a step h:
        k₁ = F(X, t), k₂ = F(X + h k₁/2, t + h/2), k₃ = F(X + h k₂/2, t + h/2), k₄ = F(X + h k₃, t + h)
        X ← X + h (k₁ + 2 k₂ + 2 k₃ + k₄) / 6
    """
    steps = math.ceil(abs(to_s - from_s) / LONGEST_STEP_S)
    step_s = (to_s - from_s) / max(steps, 1)
    half_s = 0.5 * step_s
    for k in range(steps):
        t_s = from_s + k * step_s
        a1 = zonal_acceleration(field, position_m, t_s)
        v2 = plus(velocity_m_s, a1, half_s)
        a2 = zonal_acceleration(field, plus(position_m, velocity_m_s, half_s), t_s + half_s)
        v3 = plus(velocity_m_s, a2, half_s)
        a3 = zonal_acceleration(field, plus(position_m, v2, half_s), t_s + half_s)
        v4 = plus(velocity_m_s, a3, step_s)
        a4 = zonal_acceleration(field, plus(position_m, v3, step_s), t_s + step_s)
        position_m = plus(position_m, plus(plus(velocity_m_s, v4, 1.0), plus(v2, v3, 1.0), 2.0), step_s / 6.0)
        velocity_m_s = plus(velocity_m_s, plus(plus(a1, a4, 1.0), plus(a2, a3, 1.0), 2.0), step_s / 6.0)
    return position_m, velocity_m_s


@kernel
def trajectory(field: ZonalField, state: Floats, from_s: float, t_s: Floats) -> Floats:
    """A row of position and velocity for each time. Each is integrated from the one before."""
    states = np.empty((len(t_s), 6))
    position_m, velocity_m_s = (state[0], state[1], state[2]), (state[3], state[4], state[5])
    for k in range(len(t_s)):
        position_m, velocity_m_s = propagate(field, position_m, velocity_m_s, from_s, t_s[k])
        from_s = t_s[k]
        for axis in range(3):
            states[k, axis], states[k, 3 + axis] = position_m[axis], velocity_m_s[axis]
    return states
