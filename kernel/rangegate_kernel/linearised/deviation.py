"""How an orbit that starts beside an arc moves away from it (Encke's method), and its state-transition matrix (STM).

With the arc r(t), gravity g and its gradient G:
    δr″ = g(r + δr) − g(r)        and for each column of the STM,        δr″ = G(r + δr) δr

The arc carries every force. Only their difference between the two orbits is needed here, and for that the central
term and J2 are enough: the rest of the field adds about 10⁻⁸ m/s² for each kilometre between them.
"""

import math

import numpy as np

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from rangegate_kernel.dynamics.arc import Arc, into_pass_frame, state_itrf
from rangegate_kernel.vectors import dot, plus, scaled

_OBLATE = 1.5 * EARTH_J2 * EARTH_RADIUS_M**2
_LONGEST_STEP_S = 20.0


@inner_kernel
def _gravity(r: Vector) -> Vector:
    """g = −μ/r³ [(1 + k (1 − 5 z²/r²)) r + 2 k z ẑ], with k = 3/2 J2 (R/r)²."""
    inverse2 = 1.0 / dot(r, r)
    central, oblate = -EARTH_GM_M3_S2 * inverse2 * math.sqrt(inverse2), _OBLATE * inverse2
    level = central * (1.0 + oblate * (1.0 - 5.0 * r[2] * r[2] * inverse2))
    return level * r[0], level * r[1], (level + 2.0 * central * oblate) * r[2]


@inner_kernel
def _gradient(r: Vector) -> tuple[float, float, float, float]:
    """The gravity gradient as a·I + b·r rᵀ + c·(r zᵀ + z rᵀ) + d·z zᵀ."""
    inverse2 = 1.0 / dot(r, r)
    central, oblate = -EARTH_GM_M3_S2 * inverse2 * math.sqrt(inverse2), _OBLATE * inverse2
    sin2 = r[2] * r[2] * inverse2
    return (
        central * (1.0 + oblate * (1.0 - 5.0 * sin2)),
        central * inverse2 * (-3.0 + oblate * (35.0 * sin2 - 5.0)),
        -10.0 * central * oblate * r[2] * inverse2,
        2.0 * central * oblate,
    )


@inner_kernel
def _gradient_times(gradient: tuple[float, float, float, float], r: Vector, offset: Vector) -> Vector:
    a, b, c, d = gradient
    radial = dot(r, offset)
    x, y, z = plus(scaled(offset, a), r, b * radial + c * offset[2])
    return x, y, z + c * radial + d * offset[2]


@inner_kernel
def _on_arc(arc: Arc, t_s: float) -> Vector:
    position, velocity = state_itrf(arc, t_s)
    return into_pass_frame(position, velocity, t_s)[0]


@inner_kernel
def _halfway(r: Vector, v: Vector, first: Vector, h: float) -> Vector:
    return plus(plus(r, v, 0.5 * h), first, 0.125 * h * h)


@inner_kernel
def _at_end(r: Vector, v: Vector, middle: Vector, h: float) -> Vector:
    return plus(plus(r, v, h), middle, 0.5 * h * h)


@inner_kernel
def _advance(column: Floats, first: Vector, middle: Vector, last: Vector, h: float) -> None:
    for k in range(3):
        column[k] += h * (column[3 + k] + h * (first[k] + 2.0 * middle[k]) / 6.0)
        column[3 + k] += h * (first[k] + 4.0 * middle[k] + last[k]) / 6.0


@kernel
def _step(bases: tuple[Vector, Vector, Vector], h: float, stm: Floats) -> None:
    """One fourth-order Runge–Kutta–Nyström step, given the arc's positions at its start, middle and end."""
    own = stm[6]
    r, v = (own[0], own[1], own[2]), (own[3], own[4], own[5])
    at_first = plus(bases[0], r, 1.0)
    first = plus(_gravity(at_first), _gravity(bases[0]), -1.0)
    at_middle = plus(bases[1], _halfway(r, v, first, h), 1.0)
    middle = plus(_gravity(at_middle), _gravity(bases[1]), -1.0)
    at_last = plus(bases[2], _at_end(r, v, middle, h), 1.0)
    _advance(own, first, middle, plus(_gravity(at_last), _gravity(bases[2]), -1.0), h)

    gradients = _gradient(at_first), _gradient(at_middle), _gradient(at_last)
    for j in range(6):
        column = stm[j]
        r, v = (column[0], column[1], column[2]), (column[3], column[4], column[5])
        first = _gradient_times(gradients[0], at_first, r)
        middle = _gradient_times(gradients[1], at_middle, _halfway(r, v, first, h))
        _advance(column, first, middle, _gradient_times(gradients[2], at_last, _at_end(r, v, middle, h)), h)


@kernel
def follow(arc: Arc, from_s: float, stm: Floats, t_s: Floats) -> Floats:
    """Carries the deviation and its STM to each time in turn, and returns them all.

    Each is 7×6, in the pass frame. The first six rows are Φᵀ: row j is the deviation's derivative by the j-th element
    of the deviation at the epoch. The last row is the deviation itself, in position and velocity.
    """
    stms = np.empty((len(t_s), 7, 6))
    here = _on_arc(arc, from_s)
    for k in range(len(t_s)):
        for i in range(7):
            for j in range(6):
                stms[k, i, j] = stms[k - 1, i, j] if k else stm[i, j]
        steps = math.ceil(abs(t_s[k] - from_s) / _LONGEST_STEP_S)
        for step in range(steps):
            h = (t_s[k] - from_s) / steps
            there = _on_arc(arc, from_s + (step + 1) * h)
            _step((here, _on_arc(arc, from_s + (step + 0.5) * h), there), h, stms[k])
            here = there
        from_s = t_s[k]
    return stms
