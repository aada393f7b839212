"""What an observer measures of a line of sight, with the gradients that estimators need.

`line_m` runs from the observer to the target, and `relative_m_s` is its rate, in any one set of axes. Light time
changes the values (see `light_time`) but the gradients by only v/c, which these leave out.
"""

import math

from rangegate_kernel.arrays import Vector
from rangegate_kernel.compiling import inner_kernel
from rangegate_kernel.vectors import dot, norm, plus, scaled, unit


@inner_kernel
def range_rate(line_m: Vector, relative_m_s: Vector) -> tuple[float, Vector, Vector]:
    """The range rate (m/s), and its gradients by the target's position and by its velocity.

    The second is also the range's gradient by position.

    With the line ρ, its direction û and its rate w:
        rate = û·w,   ∂/∂r = (w − rate û) / |ρ|,   ∂/∂v = û
    """
    sight = unit(line_m)
    rate_m_s = dot(sight, relative_m_s)
    return rate_m_s, scaled(plus(relative_m_s, sight, -rate_m_s), 1.0 / norm(line_m)), sight


@inner_kernel
def azimuth_elevation(line_enu: Vector) -> tuple[float, float]:
    """In radians, of a line given as east, north and up. The azimuth runs from north through east, from 0 to 2π."""
    east, north, up = line_enu
    azimuth_rad = math.atan2(east, north)
    return azimuth_rad + 2.0 * math.pi * (azimuth_rad < 0.0), math.atan2(up, math.sqrt(east * east + north * north))


@inner_kernel
def azimuth_elevation_gradients(line_enu_m: Vector) -> tuple[Vector, Vector]:
    """The gradients of both angles by the target's position, in radians a metre along east, north and up.

    For the line (e, n, u), with l² = e² + n²:
        ∇azimuth = (n, −e, 0) / l²,   ∇elevation = (−e u, −n u, l²) / (l (l² + u²))
    """
    east, north, up = line_enu_m
    level2 = east * east + north * north
    tilt = 1.0 / (math.sqrt(level2) * (level2 + up * up))
    return (north / level2, -east / level2, 0.0), (-east * up * tilt, -north * up * tilt, level2 * tilt)
