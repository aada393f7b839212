"""Directions on the sky, and where in the beam the returns come from."""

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
def locate_in_beam(offsets: Floats, shots: Floats, returns: Floats) -> Floats:
    """Where the target is, from how the returns of several looks divide among them. Lengths are beam half-angles.

    A look offset by o brings returns in proportion to exp(−2|o − e|²), for a target at e. The target's brightness drops
    out of the shares, and one Newton step from e = 0 gives e. Each row of the result is an independent measurement:
    an axis (along, across), the target's place on it, and the information (1/σ²), which may be nought.
    """
    total = weight_sum = 0.0
    mean_x = mean_y = xx = xy = yy = seen_x = seen_y = 0.0
    for k in range(len(shots)):
        x, y = offsets[k, 0], offsets[k, 1]
        weight = shots[k] * math.exp(-2.0 * min(x * x + y * y, 50.0))
        weight_sum, total = weight_sum + weight, total + returns[k]
        mean_x, mean_y = mean_x + weight * x, mean_y + weight * y
        xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
        seen_x, seen_y = seen_x + returns[k] * x, seen_y + returns[k] * y
    found = np.zeros((2, 4))
    if total == 0.0 or weight_sum == 0.0:
        return found
    mean_x, mean_y = mean_x / weight_sum, mean_y / weight_sum
    xx, xy, yy = xx / weight_sum - mean_x**2, xy / weight_sum - mean_x * mean_y, yy / weight_sum - mean_y**2
    for axis in range(2):
        angle_rad = 0.5 * math.atan2(2.0 * xy, xx - yy) + 0.5 * math.pi * axis
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        variance = cos * cos * xx + 2.0 * cos * sin * xy + sin * sin * yy
        found[axis, 0], found[axis, 1] = cos, sin
        if variance > 1e-4:
            shift = cos * (seen_x / total - mean_x) + sin * (seen_y / total - mean_y)
            found[axis, 2], found[axis, 3] = shift / (4.0 * variance), 16.0 * variance * total
    return found
