"""From a direction in a vacuum to the angles that the mount is to take, and whether the laser may fire.

The mount's path is planned once, along the prior. A command is that path plus the present direction's departure from
the prior, which fades out before each slew and in after it. So a command depends on its own time and direction alone.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rangegate.astro.geodesy import geodetic
from rangegate.astro.weather import Weather, standard_weather
from rangegate.errors import InputError
from rangegate.pointing.horizon import horizon_deg
from rangegate.pointing.model import model_offsets_deg
from rangegate.pointing.path import ACCELERATION_SHARE, RATE_SHARE, Path, plan_path, wrapped_deg
from rangegate.pointing.refraction import Refraction
from rangegate.pointing.sun import SunZone
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Flags, Floats
from rangegate_stations.schema import Station, Target

__all__ = ["MountCommand", "MountPlan", "horizon_deg"]

_FADE_SHARE = 0.5
"""How much of the spare rate and acceleration a fade may use."""
_ZENITH_FADE = (0.2, 0.5)
"""A departure is followed up to the first of these shares of the zenith distance, and not at all beyond the second."""
_ON_TARGET_DEG = 0.1 / 3600.0
_SUN_TOLERANCE_DEG = 0.06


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

    def with_weather(self, weather: Weather | None) -> "MountPlan":
        """The same plan in other air. The path was laid in standard air, so the cable wrap cannot change."""
        plan = copy.copy(self)
        plan._weather = weather
        vars(plan).pop("_refraction", None)
        return plan

    def command(
        self, t_s: Floats, azimuth_deg: Floats, elevation_deg: Floats, range_m: Floats | None = None
    ) -> MountCommand:
        """Without `range_m`, the refraction is a star's."""
        planned_deg, rates_deg_s = self._path.motion.at(t_s)
        room_deg = self._sun.room_deg(t_s, planned_deg)
        if (room_deg < -_SUN_TOLERANCE_DEG).any():
            raise InputError(
                f"at t = {t_s[room_deg.argmin()]:.0f} s no path within the mount's limits keeps "
                f"{self._station.mount.sun_avoidance_deg:g}° from the Sun"
            )
        departure_deg = wrapped_deg(self._axes_deg(azimuth_deg, elevation_deg, self._refraction, range_m) - planned_deg)
        fade, fade_rate_hz = self._fade(t_s, departure_deg)
        share = _safe_share(planned_deg, departure_deg, room_deg)
        wanted_deg = planned_deg + departure_deg
        mount = self._station.mount
        lowest_deg, highest_deg = zip(mount.azimuth_limits_deg, mount.elevation_limits_deg, strict=True)
        axes_deg = np.clip(planned_deg + (fade * share)[:, None] * departure_deg, lowest_deg, highest_deg)
        rates_deg_s = rates_deg_s + (fade_rate_hz * share)[:, None] * departure_deg

        allowed = (fade > 0.0) & (np.abs(axes_deg - wanted_deg).max(axis=1) <= _ON_TARGET_DEG)
        allowed &= elevation_deg >= horizon_deg(self._station, azimuth_deg)
        allowed &= (elevation_deg <= self._target.max_elevation_deg) & (not self._target.no_go)
        return MountCommand(*axes_deg.T.copy(), *rates_deg_s.T.copy(), allowed)  # type: ignore[call-arg]

    @cached_property
    def _sun(self) -> SunZone:
        return SunZone(self._station, self._start, self._end_s)

    @cached_property
    def _refraction(self) -> Refraction | None:
        return self._refraction_in(self._weather)

    @cached_property
    def _path(self) -> Path:
        standard = self._refraction_in(None)
        return plan_path(
            self._station, self._sun, self._end_s, lambda t_s: self._axes_deg(*self._nominal(t_s), standard)
        )

    def _refraction_in(self, weather: Weather | None) -> Refraction | None:
        if not self._station.mount.refraction:
            return None
        weather = weather or standard_weather(geodetic(self._station.site.position_itrf_m)[2])
        return Refraction(weather, self._station.laser.wavelength_nm)

    def _axes_deg(
        self, azimuth_deg: Floats, elevation_deg: Floats, refraction: Refraction | None, range_m: Floats | None = None
    ) -> Floats:
        if refraction:
            elevation_deg = elevation_deg + refraction.lift_deg(elevation_deg, range_m)
        axes_deg = np.column_stack([azimuth_deg, elevation_deg])
        if model_arcsec := self._station.mount.model_arcsec:
            axes_deg += model_offsets_deg(model_arcsec, azimuth_deg, elevation_deg).T
        return axes_deg

    def _fade(self, t_s: Floats, departure_deg: Floats) -> tuple[Floats, Floats]:
        """The share of the departure that applies so near a slew, and its rate. A larger one fades more slowly."""
        stretches_s = self._path.stretches_s
        if not len(stretches_s):
            return np.zeros(len(t_s)), np.zeros(len(t_s))
        first_s, last_s = stretches_s[np.searchsorted(stretches_s[:-1, 1], t_s)].T
        mount, size_deg = self._station.mount, np.abs(departure_deg).max(axis=1) + 1e-9
        # A smooth step over time T peaks at 1.5/T in rate and at 6/T² in acceleration.
        fade_s = np.maximum(
            1.5 * size_deg / (_FADE_SHARE * (1.0 - RATE_SHARE) * mount.max_rate_deg_s),
            np.sqrt(6.0 * size_deg / (_FADE_SHARE * (1.0 - ACCELERATION_SHARE) * mount.max_acceleration_deg_s2)),
        )
        (rising, falling), slopes = _smooth_step(np.array([t_s - first_s, last_s - t_s]) / fade_s)
        return rising * falling, (slopes[0] * falling - rising * slopes[1]) / fade_s


def _smooth_step(x: Floats) -> tuple[Floats, Floats]:
    x = np.clip(x, 0.0, 1.0)
    return x * x * (3.0 - 2.0 * x), 6.0 * x * (1.0 - x)


def _safe_share(planned_deg: Floats, departure_deg: Floats, sun_room_deg: Floats) -> Floats:
    """The share of the departure that neither reaches the Sun's zone nor whips the azimuth round the zenith."""
    zenith_deg = 90.0 - planned_deg[:, 1]
    sideways_deg, upward_deg = np.abs(departure_deg).T
    level = np.sin(np.radians(np.minimum(zenith_deg + upward_deg, 90.0)))
    size_deg = np.hypot(level * sideways_deg, upward_deg) + 1e-12
    whole, none = _ZENITH_FADE
    by_zenith, _ = _smooth_step((none - size_deg / np.maximum(zenith_deg, 1e-9)) / (none - whole))
    return np.asarray(np.clip(sun_room_deg / size_deg, 0.0, by_zenith))
