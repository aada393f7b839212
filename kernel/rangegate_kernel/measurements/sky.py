"""Directions on the sky."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import kernel
from rangegate_kernel.measurements.line_of_sight import azimuth_elevation
from rangegate_kernel.vectors import cross, dot, plus, unit, vector


@kernel
def turned(direction_enu: Floats, along_enu: Floats, offsets_rad: Floats) -> Floats:
    """Each direction u moved along and across: the unit vector of u + a·along + c·(u × along)."""
    moved = np.empty((len(direction_enu), 3))
    for k in range(len(moved)):
        direction, along = vector(direction_enu[k]), vector(along_enu[k])
        new = unit(plus(plus(direction, along, offsets_rad[k, 0]), cross(direction, along), offsets_rad[k, 1]))
        for axis in range(3):
            moved[k, axis] = new[axis]
    return moved


@kernel
def sky_offsets_rad(moved_enu: Floats, direction_enu: Floats, along_enu: Floats) -> Floats:
    """The inverse of `turned`: how far along and across each direction was moved."""
    offsets_rad = np.empty((len(moved_enu), 2))
    for k in range(len(moved_enu)):
        moved, along = vector(moved_enu[k]), vector(along_enu[k])
        offsets_rad[k, 0], offsets_rad[k, 1] = dot(moved, along), dot(moved, cross(vector(direction_enu[k]), along))
    return offsets_rad


@kernel
def azimuths_elevations_deg(direction_enu: Floats) -> tuple[Floats, Floats]:
    """The azimuth and the elevation of each direction."""
    azimuth_deg, elevation_deg = np.empty(len(direction_enu)), np.empty(len(direction_enu))
    for k in range(len(direction_enu)):
        azimuth_rad, elevation_rad = azimuth_elevation(vector(direction_enu[k]))
        azimuth_deg[k], elevation_deg[k] = math.degrees(azimuth_rad), math.degrees(elevation_rad)
    return azimuth_deg, elevation_deg


@kernel
def circle_rad(t_s: Floats, radius_rad: float, period_s: float) -> Floats:
    """The offsets of a conical scan, along and across."""
    offsets_rad = np.empty((len(t_s), 2))
    for k in range(len(t_s)):
        phase_rad = 2.0 * math.pi * t_s[k] / period_s
        offsets_rad[k, 0], offsets_rad[k, 1] = radius_rad * math.cos(phase_rad), radius_rad * math.sin(phase_rad)
    return offsets_rad
