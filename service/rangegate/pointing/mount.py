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
from rangegate.pointing.horizon import horizon_deg, mask_table_deg
from rangegate.pointing.model import coefficients_arcsec
from rangegate.pointing.motion import Motion
from rangegate.pointing.path import ACCELERATION_SHARE, RATE_SHARE, Path, followable, plan_path, sampled, unbroken
from rangegate.pointing.refraction import Refraction
from rangegate.pointing.slews import Slews
from rangegate.pointing.sun import SunZone
from rangegate.timescales import Instant
from rangegate.track.clearance import Refusals
from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.pointing.command import CommandLimits, corrected_path, forbid_outside
from rangegate_stations.schema import Mount, Station, Target

_FADE_SHARE = 0.5
"""How much of the rate and acceleration that the path leaves spare a fade may use. More would lose less time beside a
slew, and leave less for the correction's own motion. A judgement."""
_SUN_TOLERANCE_DEG = 0.06
"""How far the path may cut into the zone's spare width between the points at which it was checked."""
_BY_THE_SUN_DEG = 1.0
"""The mount breaks off this near the Sun's zone, at the most."""
_MOST_MASK_SAMPLES = 2000


class MountCommand(NamedTuple):
    azimuth_deg: Floats
    elevation_deg: Floats
    azimuth_rate_deg_s: Floats
    elevation_rate_deg_s: Floats
    fire_allowed: Flags
    fire_refusal: Refusals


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
        self,
        t_s: Floats,
        azimuth_deg: Floats,
        elevation_deg: Floats,
        range_m: Floats | None = None,
        path: Path | None = None,
    ) -> MountCommand:
        """Without `range_m`, the refraction is a star's. A run gives its own `path`, in place of the track's."""
        t_s, azimuth_deg, elevation_deg = np.array([t_s, azimuth_deg, elevation_deg], float)
        path = path or self.path
        planned_deg, planned_deg_s = path.motion.at(t_s)
        clearance_deg = self._slews.sun.clearance_deg(t_s, planned_deg)
        if len(t_s) and clearance_deg[nearest := clearance_deg.argmin()] < -_SUN_TOLERANCE_DEG:
            raise InputError(
                f"at t = {t_s[nearest]:.0f} s no path within the mount's limits keeps "
                f"{self._station.mount.sun_avoidance_deg:g}° from the Sun"
            )
        wanted_deg = axis_angles_deg(self._rays, self._terms_arcsec, azimuth_deg, elevation_deg, range_m)
        rows, allowed = corrected_path(
            self._limits, path.stretches_s, t_s, planned_deg, planned_deg_s, clearance_deg, wanted_deg
        )
        self._forbid(azimuth_deg, elevation_deg, allowed)
        refusals = np.empty(len(t_s), object)
        if np.count_nonzero(allowed) < len(allowed):
            refusals[~allowed] = "mount"
            refusals[~allowed & (self._slews.sun.clearance_deg(t_s, wanted_deg) < _BY_THE_SUN_DEG)] = "sun"
            refusals[~allowed & (elevation_deg < horizon_deg(self._station, azimuth_deg))] = "horizon"
            refusals[(elevation_deg > self._target.max_elevation_deg) | self._target.no_go] = "restricted"
        return MountCommand(rows[0], rows[1], rows[2], rows[3], allowed, refusals)

    @cached_property
    def path(self) -> Path:
        return plan_path(self._station, self._slews, self._prior)

    @cached_property
    def reach(self) -> list[Motion]:
        """The parts of the prior at which the laser may fire, on whatever turn of the cable wrap holds them."""
        parts = []
        for rows in unbroken(followable(self._prior, self._station.mount, self._slews)):
            first_s, last_s = self._prior.t_s[rows][[0, -1]]
            t_s = np.linspace(first_s, last_s, min(math.ceil(last_s - first_s), _MOST_MASK_SAMPLES) + 1)
            self._forbid(*self._nominal(t_s), allowed := np.ones(len(t_s), bool))
            parts += [self._prior.between(*t_s[up][[0, -1]]) for up in unbroken(allowed) if len(t_s[up]) > 1]
        return parts

    def _forbid(self, azimuth_deg: Floats, elevation_deg: Floats, allowed: Flags) -> None:
        lowest_deg = float(self._station.horizon.min_elevation_deg)
        highest_deg = -math.inf if self._target.no_go else float(self._target.max_elevation_deg)
        forbid_outside(self._mask_deg, lowest_deg, highest_deg, azimuth_deg, elevation_deg, allowed)

    @cached_property
    def _slews(self) -> Slews:
        return Slews(self._station.mount, SunZone(self._station, self._start, self._end_s))

    @cached_property
    def _rays(self) -> Floats:
        return rays_at(self._station, self._weather)

    @cached_property
    def _prior(self) -> Motion:
        standard = rays_at(self._station, None)

        def axes_deg_at(t_s: Floats) -> Floats:
            return axis_angles_deg(standard, self._terms_arcsec, *self._nominal(t_s))

        return sampled(axes_deg_at, self._end_s, self._slews.lowest_deg[1])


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


def fade_s(mount: Mount, size_deg: float) -> float:
    """How long a correction of this size takes to fade, as in the kernel's `command.py`."""
    *_, rate_deg_s, acceleration_deg_s2 = command_limits(mount)
    return max(1.5 * size_deg / rate_deg_s, math.sqrt(6.0 * size_deg / acceleration_deg_s2))
