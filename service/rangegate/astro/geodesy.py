"""Places on the Earth, and the axes of a horizon and of an orbit."""

from collections.abc import Sequence

import erfa
import numpy as np

from rangegate_kernel.arrays import Floats

Position = Floats | Sequence[float]

_GRS80 = 2


def geodetic(position_itrf_m: Position) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and height in metres."""
    longitude_rad, latitude_rad, height_m = erfa.gc2gd(_GRS80, np.asarray(position_itrf_m, float))
    return float(latitude_rad), float(longitude_rad), float(height_m)


def position_itrf_m(latitude_rad: float, longitude_rad: float, height_m: float) -> Floats:
    return np.asarray(erfa.gd2gc(_GRS80, longitude_rad, latitude_rad, height_m))


def horizon_axes(position_itrf_m: Position) -> Floats:
    """Rows of east, north and up; a stack of them for a stack of positions."""
    longitude_rad, latitude_rad, _ = erfa.gc2gd(_GRS80, np.asarray(position_itrf_m, float))
    cos = np.cos(latitude_rad)
    east = np.stack([-np.sin(longitude_rad), np.cos(longitude_rad), np.zeros_like(cos)], axis=-1)
    up = np.stack([cos * np.cos(longitude_rad), cos * np.sin(longitude_rad), np.sin(latitude_rad)], axis=-1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def rac_axes(position_m: Floats, inertial_velocity_m_s: Floats) -> Floats:
    """Rows of the radial, along-track and across-track directions (RAC, or RTN); a stack of them for stacked states.

    radial = r / |r|,   across = r × v / |r × v|,   along = across × radial
    """
    radial = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
    across = np.cross(position_m, inertial_velocity_m_s)
    across /= np.linalg.norm(across, axis=-1, keepdims=True)
    return np.stack([radial, np.cross(across, radial), across], axis=-2)
