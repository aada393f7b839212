"""Where a target stands in a site's sky, and its passes."""

import numpy as np

from rangegate.astro.directions import angles_deg
from rangegate.astro.geodesy import horizon_axes
from rangegate_kernel.arrays import Flags, Floats, Ints


def look_angles_deg(site_itrf_m: Floats, target_itrf_m: Floats) -> Floats:
    """A row of geometric azimuth and elevation, with no light time or refraction, for each of a target's positions."""
    return angles_deg((target_itrf_m - site_itrf_m) @ horizon_axes(site_itrf_m).T)


def find_passes(in_view: Flags) -> list[Ints]:
    """The indices of each unbroken run of samples in which the target is in view."""
    edges = np.flatnonzero(np.diff(in_view, prepend=False, append=False))
    return [np.arange(first, end) for first, end in edges.reshape(-1, 2)]
