"""From a direction in a vacuum to the encoders' readings."""

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.pointing import axes

NO_REFRACTION = np.array([[0.0, 90.0], [0.0, 0.0], [0.0, 0.0]])
NO_MODEL = np.zeros(len(axes.TERMS))


def axis_angles_deg(
    rays: Floats, terms_arcsec: Floats, azimuth_deg: Floats, elevation_deg: Floats, range_m: Floats | None = None
) -> Floats:
    """A row for each direction, after a `Refraction`'s rays and a mount model. With no range the target is a star."""
    range_m = np.full(len(azimuth_deg), np.inf) if range_m is None else np.ascontiguousarray(range_m, float)
    azimuth_deg, elevation_deg = np.ascontiguousarray(azimuth_deg, float), np.ascontiguousarray(elevation_deg, float)
    if not len(azimuth_deg) == len(elevation_deg) == len(range_m):
        raise ValueError("each azimuth needs one elevation and one range")
    return axes.axis_angles_deg(rays, terms_arcsec, azimuth_deg, elevation_deg, range_m)
