"""Where the Sun stands over a station, and the zone around it that the mount keeps out of."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rangegate.astro.bodies import sun_itrf_m
from rangegate.astro.directions import angles_deg, unit_vectors
from rangegate.astro.geodesy import horizon_axes
from rangegate.pointing.model import largest_offset_deg
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.pointing.sun import sun_clearance_deg
from rangegate_stations.schema import Station

SUN_RATE_DEG_S = 360.0 / 86_400.0
_TABLE_STEP_S = 300.0
"""The Sun moves 1.25° in this time, and the chord between two rows is within 0.002° of its path."""
_TABLE_SPARE_S = 3600.0
_SPARE_DEG = 0.1
"""For the error of the table, and for what a path may cut off between the points at which it is checked."""
# More than the refraction at these elevations, in any weather short of a mirage.
_REFRACTION_SINES = np.sin(np.radians([0.0, 5.0, 10.0, 30.0, 90.0]))
_REFRACTION_DEG = np.array([0.8, 0.25, 0.13, 0.04, 0.0])


def sun_direction_deg(station: Station, start: Instant, t_s: ArrayLike) -> tuple[Floats, Floats]:
    """The Sun's azimuth and elevation, without refraction."""
    site_m = station.site.position_itrf_m
    azimuth_deg, elevation_deg = angles_deg((sun_itrf_m(start, t_s) - site_m) @ horizon_axes(site_m).T).T
    return azimuth_deg, elevation_deg


class SunZone:
    """The Sun's avoidance zone in axis angles: a cone about its direction in a vacuum.

    So that it holds for the optics too, its radius r is the profile's, plus a spare width, the mount model's largest
    offset and a bound on refraction at the Sun's elevation.
    """

    def __init__(self, station: Station, start: Instant, end_s: float, first_s: float = 0.0) -> None:
        t_s = np.arange(first_s - _TABLE_SPARE_S, end_s + _TABLE_SPARE_S, _TABLE_STEP_S)
        towards = unit_vectors(np.column_stack(sun_direction_deg(station, start, t_s))).T
        mount = station.mount
        radius_deg = mount.sun_avoidance_deg + _SPARE_DEG + largest_offset_deg(mount.model_arcsec)
        radii_deg = radius_deg + np.interp(towards[2], _REFRACTION_SINES, _REFRACTION_DEG)
        if mount.sun_avoidance_deg == 0.0:
            radii_deg[:] = -360.0
        self._table = np.array([t_s, *towards, radii_deg])
        self.check_step_deg = min(max(math.sqrt(0.2 * radius_deg), 0.2), 2.0)
        """A chord of length c dips c²/8r into the zone: at this length, a quarter of its spare width."""

    def towards(self, t_s: Floats) -> Floats:
        chord = np.stack([np.interp(t_s, self._table[0], part) for part in self._table[1:4]], axis=-1)
        return np.asarray(chord / np.sqrt((chord * chord).sum(axis=-1, keepdims=True)))

    def radius_deg(self, t_s: Floats) -> Floats:
        return np.asarray(np.interp(t_s, self._table[0], self._table[4]))

    def clearance_deg(self, t_s: Floats, axes_deg: Floats) -> Floats:
        """How far outside the zone the mount points; negative inside it."""
        rows_deg = np.ascontiguousarray(axes_deg, float).reshape(-1, 2)
        if t_s.size != len(rows_deg):
            raise ValueError("each direction needs its own time")
        return sun_clearance_deg(self._table, np.ascontiguousarray(t_s, float).ravel(), rows_deg).reshape(t_s.shape)

    def ring_deg(self, t_s: float, beyond_deg: float, corners: int = 12) -> Floats:
        """The corners of a polygon whose sides clear the zone by `beyond_deg`: n lie at (r + beyond)/cos(π/n)."""
        when = np.array([t_s])
        azimuth_deg, elevation_deg = angles_deg(self.towards(when))[0]
        centre, above, beside = unit_vectors(
            np.array([[azimuth_deg, elevation_deg], [azimuth_deg, elevation_deg + 90.0], [azimuth_deg + 90.0, 0.0]])
        )
        radius_rad = math.radians(self.radius_deg(when)[0] + beyond_deg) / math.cos(math.pi / corners)
        around_rad = (np.arange(corners)[:, None] + 0.5) * math.tau / corners
        outward = np.cos(around_rad) * above + np.sin(around_rad) * beside
        return angles_deg(math.cos(radius_rad) * centre + math.sin(radius_rad) * outward)
