"""Places on the Earth, the air over them, and the axes of a horizon and of an orbit."""

import math
from collections.abc import Sequence

import erfa
import numpy as np

from rangegate.tracking.setup import Weather
from rangegate_kernel.arrays import Floats
from rangegate_kernel.troposphere import Air, air_over

Position = Floats | Sequence[float]

_GRS80 = 2
_TOP_OF_AIR_M = 40_000.0
VACUUM = Air(0.0, 0.0, 0.0, 0.0)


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
    """Rows of the radial, along-track and across-track directions."""
    radial = position_m / np.linalg.norm(position_m)
    across = np.cross(position_m, inertial_velocity_m_s)
    across /= np.linalg.norm(across)
    return np.array([radial, np.cross(across, radial), across])


def standard_weather(height_m: float) -> Weather:
    """The standard atmosphere, half saturated. It stands in where a station reports nothing."""
    cooled_k = 288.15 - 0.0065 * min(max(height_m, -500.0), 15_000.0)
    return Weather(pressure_hpa=1013.25 * (cooled_k / 288.15) ** 5.25588, temperature_k=cooled_k, humidity_pct=50.0)


def air_at(position_itrf_m: Position, weather: Weather | None, wavelength_nm: float) -> Air:
    latitude_rad, _, height_m = geodetic(position_itrf_m)
    if not math.isfinite(height_m) or height_m > _TOP_OF_AIR_M:
        return VACUUM
    air = weather or standard_weather(height_m)
    return air_over(latitude_rad, height_m, air.pressure_hpa, air.temperature_k, air.humidity_pct, float(wavelength_nm))
