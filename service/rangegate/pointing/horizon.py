"""A station's horizon mask."""

import numpy as np
from numpy.typing import ArrayLike

from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Station


def horizon_deg(station: Station, azimuth_deg: ArrayLike) -> Floats:
    """The lowest elevation at which the station may fire. The mask closes on itself through north."""
    horizon = station.horizon
    if not horizon.mask_deg:
        return np.full(np.shape(azimuth_deg), horizon.min_elevation_deg)
    # A stable sort keeps the order of two points at one azimuth, which draw the edge of a wall.
    points = sorted(horizon.mask_deg, key=lambda point: point[0])
    closed = [(points[-1][0] - 360.0, points[-1][1]), *points, (points[0][0] + 360.0, points[0][1])]
    azimuths_deg, elevations_deg = zip(*closed, strict=True)
    mask_deg = np.interp(np.asarray(azimuth_deg, float) % 360.0, azimuths_deg, elevations_deg)
    return np.asarray(np.maximum(mask_deg, horizon.min_elevation_deg))
