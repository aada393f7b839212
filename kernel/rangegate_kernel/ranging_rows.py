"""Two-way ranges for a batch fit."""

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import kernel
from rangegate_kernel.light_time import flight
from rangegate_kernel.troposphere import Air, mapping
from rangegate_kernel.vectors import dot, vector


@kernel
def ranges_and_lines(satellite: Floats, site: Floats, zenith: Floats, air: Air) -> tuple[Floats, Floats]:
    """Half of each pulse's path through the air, and the direction in which it leaves.

    The arguments have a row for each firing, in a frame that does not rotate: two states, and a unit vector.
    """
    range_m, lines = np.empty(len(satellite)), np.empty((len(satellite), 3))
    for k in range(len(satellite)):
        path = flight(vector(satellite[k]), vector(satellite[k, 3:]), vector(site[k]), vector(site[k, 3:]))
        range_m[k] = path.range_m + air.zenith_m * mapping(air, dot(path.transmit, vector(zenith[k])))
        lines[k, 0], lines[k, 1], lines[k, 2] = path.transmit
    return range_m, lines
