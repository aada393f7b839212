"""How far the mount points from the Sun's avoidance zone."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import kernel
from rangegate_kernel.pointing.interpolation import clipped, linear, locate
from rangegate_kernel.vectors import dot, unit


@kernel
def sun_clearance_deg(table: Floats, t_s: Floats, axes_deg: Floats) -> Floats:
    """arccos(u · s) − r, for the mount's direction u, the Sun's s and the zone's radius r: negative inside the zone.

    The rows of `table` are times, the east, north and up of s, and r.
    """
    clearance_deg = np.empty(len(t_s))
    for row in range(len(t_s)):
        k, part = locate(table[0], t_s[row])
        sun = unit((linear(table[1], k, part), linear(table[2], k, part), linear(table[3], k, part)))
        a, e = math.radians(axes_deg[row, 0]), math.radians(axes_deg[row, 1])
        cos = dot(sun, (math.cos(e) * math.sin(a), math.cos(e) * math.cos(a), math.sin(e)))
        clearance_deg[row] = math.degrees(math.acos(clipped(cos, -1.0, 1.0))) - linear(table[4], k, part)
    return clearance_deg
