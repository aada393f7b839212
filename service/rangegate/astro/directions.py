"""Between azimuth and elevation, and unit vectors in east, north and up."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats


def direction_enu(azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """(east, north, up) = (cos E sin A, cos E cos A, sin E), for the azimuth A and the elevation E."""
    azimuth_rad, elevation_rad = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation_rad)
    return np.stack([level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)], axis=-1)


def unit_vectors(angles_deg: Floats) -> Floats:
    """From azimuth and elevation along the last axis."""
    return direction_enu(angles_deg[..., 0], angles_deg[..., 1])


def angles_deg(vectors: Floats) -> Floats:
    """The inverse of `unit_vectors`, for any length: A = atan2(east, north) in 0 to 360°, E = atan2(up, level part)."""
    east, north, up = np.moveaxis(vectors, -1, 0)
    azimuth_rad, elevation_rad = np.arctan2(east, north) % math.tau, np.arctan2(up, np.hypot(east, north))
    return np.stack([np.degrees(azimuth_rad), np.degrees(elevation_rad)], axis=-1)


def sky_axes(towards: Floats) -> Floats:
    """For each direction, two at right angles to it: to the right, and up."""
    right = np.cross(towards, [0.0, 0.0, 1.0])
    right /= np.linalg.norm(right, axis=1, keepdims=True)
    return np.stack([right, np.cross(right, towards)], axis=1)
