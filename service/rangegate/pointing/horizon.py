"""A station's horizon mask."""

import numpy as np
from numpy.typing import ArrayLike

from rangegate_kernel.arrays import Floats
from rangegate_stations.mask import clockwise
from rangegate_stations.schema import Station


def mask_table_deg(station: Station) -> Floats:
    """Two rows, of azimuths and elevations, between which the mask is linear. It closes on itself through north."""
    listed = station.horizon.mask_deg or [(0.0, station.horizon.min_elevation_deg)]
    # A stored track may hold a mask that no profile may have now. Its walls count as high on both sides.
    points = clockwise(listed) or list(dict(sorted(listed)).items())
    closed = [(points[-1][0] - 360.0, points[-1][1]), *points, (points[0][0] + 360.0, points[0][1])]
    return np.array(closed, float).T.copy()


def horizon_deg(station: Station, azimuth_deg: ArrayLike) -> Floats:
    """The lowest elevation at which the station may fire."""
    if not station.horizon.mask_deg:
        return np.full(np.shape(azimuth_deg), station.horizon.min_elevation_deg)
    azimuths_deg, elevations_deg = mask_table_deg(station)
    mask_deg = np.interp(np.asarray(azimuth_deg, float) % 360.0, azimuths_deg, elevations_deg)
    return np.asarray(np.maximum(mask_deg, station.horizon.min_elevation_deg))
