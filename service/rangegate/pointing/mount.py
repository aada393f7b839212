"""From a direction in a vacuum to the angles that the mount is to take, and whether the laser may fire.

The mount's path is planned once, along the prior. A command is that path plus a correction: the present direction less
the prior's, which fades out before each slew and in after it. So a command depends on its own time and direction alone.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rangegate.astro.geodesy import geodetic
from rangegate.astro.weather import Weather, standard_weather
from rangegate.errors import InputError
from rangegate.pointing.axes import NO_REFRACTION, axis_angles_deg
from rangegate.pointing.horizon import mask_table_deg
from rangegate.pointing.model import coefficients_arcsec
from rangegate.pointing.path import ACCELERATION_SHARE, RATE_SHARE, Path, plan_path
from rangegate.pointing.refraction import Refraction
from rangegate.pointing.sun import SunZone
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.pointing.command import CommandLimits, corrected_path, forbid_outside
from rangegate_stations.schema import Mount, Station, Target

_FADE_SHARE = 0.5
"""How much of the rate and acceleration that the path leaves spare a fade may use. More would lose less time beside a
slew, and leave less for the correction's own motion. A judgement."""
_SUN_TOLERANCE_DEG = 0.06
"""How far the path may cut into the zone's spare width between the points at which it was checked."""


class MountCommand(NamedTuple):
    azimuth_deg: Floats
    elevation_deg: Floats
    azimuth_rate_deg_s: Floats
    elevation_rate_deg_s: Floats
    fire_allowed: Flags


class MountPlan:
    def __init__(
        self,
        station: Station,
        target: Target,
        start: Instant,
        weather: Weather | None,
        end_s: float,
        nominal: Callable[[Floats], tuple[Floats, Floats]],
    ) -> None:
        """`nominal` gives the prior's azimuth and elevation from 0 to `end_s`. Its answers must never change."""
        self._station, self._target, self._start = station, target, start
        self._weather, self._end_s, self._nominal = weather, max(float(end_s), 1e-3), nominal
        self._terms_arcsec, self._limits = (
            coefficients_arcsec(station.mount.model_arcsec),
            command_limits(station.mount),
        )
        self._mask_deg = mask_table_deg(station)

    def with_weather(self, weather: Weather | None) -> "MountPlan":
        """The same plan in other air. The path was laid in standard air, so the cable wrap cannot change."""
        plan = copy.copy(self)
        plan._weather = weather
        vars(plan).pop("_rays", None)
        return plan

    def command(
        self, t_s: Floats, azimuth_deg: Floats, elevation_deg: Floats, range_m: Floats | None = None
    ) -> MountCommand:
        """Without `range_m`, the refraction is a star's."""
        t_s, azimuth_deg, elevation_deg = np.array([t_s, azimuth_deg, elevation_deg], float)
        planned_deg, planned_deg_s = self._path.motion.at(t_s)
        clearance_deg = self._sun.clearance_deg(t_s, planned_deg)
        if len(t_s) and clearance_deg[nearest := clearance_deg.argmin()] < -_SUN_TOLERANCE_DEG:
            raise InputError(
                f"at t = {t_s[nearest]:.0f} s no path within the mount's limits keeps "
                f"{self._station.mount.sun_avoidance_deg:g}° from the Sun"
            )
        wanted_deg = axis_angles_deg(self._rays, self._terms_arcsec, azimuth_deg, elevation_deg, range_m)
        rows, allowed = corrected_path(
            self._limits, self._path.stretches_s, t_s, planned_deg, planned_deg_s, clearance_deg, wanted_deg
        )
        lowest_deg = float(self._station.horizon.min_elevation_deg)
        highest_deg = -math.inf if self._target.no_go else float(self._target.max_elevation_deg)
        forbid_outside(self._mask_deg, lowest_deg, highest_deg, azimuth_deg, elevation_deg, allowed)
        return MountCommand(rows[0], rows[1], rows[2], rows[3], allowed)

    @cached_property
    def _sun(self) -> SunZone:
        return SunZone(self._station, self._start, self._end_s)

    @cached_property
    def _rays(self) -> Floats:
        return rays_at(self._station, self._weather)

    @cached_property
    def _path(self) -> Path:
        standard = rays_at(self._station, None)

        def axes_deg_at(t_s: Floats) -> Floats:
            return axis_angles_deg(standard, self._terms_arcsec, *self._nominal(t_s))

        return plan_path(self._station, self._sun, self._end_s, axes_deg_at)


def rays_at(station: Station, weather: Weather | None) -> Floats:
    """The refraction that this station's mount is to apply; with no weather, in the standard atmosphere."""
    if not station.mount.refraction:
        return NO_REFRACTION
    weather = weather or standard_weather(geodetic(station.site.position_itrf_m)[2])
    return Refraction(weather, station.laser.wavelength_nm).rays


def command_limits(mount: Mount) -> CommandLimits:
    return CommandLimits(
        float(mount.azimuth_limits_deg[0]),
        float(mount.azimuth_limits_deg[1]),
        float(mount.elevation_limits_deg[0]),
        float(mount.elevation_limits_deg[1]),
        _FADE_SHARE * (1.0 - RATE_SHARE) * mount.max_rate_deg_s,
        _FADE_SHARE * (1.0 - ACCELERATION_SHARE) * mount.max_acceleration_deg_s2,
    )
