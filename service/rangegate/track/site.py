"""Where an observer is during a track."""

from functools import cached_property

import numpy as np

from rangegate.astro.bodies import tide_displacement_itrf_m
from rangegate.astro.geodesy import horizon_axes
from rangegate.astro.weather import VACUUM, Weather, air_at
from rangegate.errors import InputError
from rangegate.timescales import Instant
from rangegate.track.setup import Observer, ObserverPath
from rangegate_kernel.arrays import Floats
from rangegate_kernel.measurements.sightlines import Sites
from rangegate_kernel.measurements.troposphere import Air
from rangegate_stations.schema import Target

_TIDE_STEP_S = 3600.0


def offset_m(observer: Observer, target: Target, of_reflector: bool = False) -> float:
    """What to add to the range of the centre of mass (or reflector), to get the one that the observer reports."""
    return (of_reflector - (not observer.centre_of_mass_applied)) * target.centre_of_mass_m


class Site:
    """A station that rides the solid tide, or a platform on its path."""

    def __init__(self, observer: Observer, start: Instant) -> None:
        self._observer, self._start, self._tides_m = observer, start, np.empty((0, 3))
        self.path = path = observer.path
        if path is not None and (len(path.t_s) < 2 or np.any(np.diff(path.t_s) <= 0)):
            raise InputError("an observer's path needs at least two points, at times that ascend")
        self.position_itrf_m = (
            np.array(observer.station.site.position_on(start.mjd)) if path is None else path.position_itrf_m[-1]
        )
        self.air = self.air_in(observer.weather)

    def air_in(self, weather: Weather | None) -> Air:
        if self._observer.troposphere_removed:
            return VACUUM
        return air_at(self.position_itrf_m, weather, self._observer.station.laser.wavelength_nm)

    def at(self, t_s: Floats) -> Sites:
        if self.path is None:
            position_m, velocity_m_s = self.position_itrf_m + self._tide_m(t_s), np.zeros((len(t_s), 3))
            return Sites(position_m, velocity_m_s, np.repeat(self._axes[None], len(t_s), axis=0))
        position_m, velocity_m_s = _along(self.path, t_s)
        return Sites(position_m, velocity_m_s, horizon_axes(position_m))

    def to_platform(self, direction_enu: Floats, t_s: Floats) -> Floats:
        """Directions as right, forward and up of a platform that gives its attitude; for others, as they are."""
        axes = self._platform_axes(t_s)
        return direction_enu if axes is None else np.matvec(axes, direction_enu)

    def from_platform(self, direction: Floats, t_s: Floats) -> Floats:
        axes = self._platform_axes(t_s)
        return direction if axes is None else np.matvec(axes.mT, direction)

    def _platform_axes(self, t_s: Floats) -> Floats | None:
        if self.path is None or self.path.attitude_deg is None:
            return None
        from scipy.spatial.transform import Rotation

        unwrapped_deg = np.unwrap(self.path.attitude_deg, period=360.0, axis=0)
        heading, pitch, roll = (np.interp(t_s, self.path.t_s, angle_deg) for angle_deg in unwrapped_deg.T)
        turned = Rotation.from_euler("ZXY", np.stack([-heading, pitch, roll], axis=1), degrees=True)
        return np.asarray(turned.inv().as_matrix())

    @cached_property
    def _axes(self) -> Floats:
        return horizon_axes(self.position_itrf_m)

    def _tide_m(self, t_s: Floats) -> Floats:
        """A parabola through the hours about each time: a millimetre is left, and it is smooth."""
        at = t_s / _TIDE_STEP_S
        hour = np.maximum(at, 0.0).astype(int)
        while len(self._tides_m) < hour.max() + 3:
            when = self._start.plus(_TIDE_STEP_S * len(self._tides_m))
            self._tides_m = np.vstack([self._tides_m, tide_displacement_itrf_m(self.position_itrf_m, when)])
        first, second, third = (self._tides_m[hour + k] for k in range(3))
        part = (at - hour)[:, None]
        return np.asarray(first + part * (second - first + 0.5 * (part - 1.0) * (third - 2.0 * second + first)))


def _along(path: ObserverPath, t_s: Floats) -> tuple[Floats, Floats]:
    """Position and velocity on a spline through the path. Past its ends the platform is taken to go straight on."""
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(path.t_s, path.position_itrf_m, k=min(5, len(path.t_s) - 1))
    within_s = np.clip(t_s, path.t_s[0], path.t_s[-1])
    velocity_m_s = np.ascontiguousarray(spline(within_s, 1))
    return np.ascontiguousarray(spline(within_s) + velocity_m_s * (t_s - within_s)[:, None]), velocity_m_s


def extended(path: ObserverPath, more: ObserverPath) -> ObserverPath:
    """The path with those points of another that come after its end."""
    if (path.attitude_deg is None) != (more.attitude_deg is None):
        raise InputError("a path gives its attitude at every point or at none")
    new = more.t_s > path.t_s[-1]
    attitude_deg = None
    if path.attitude_deg is not None and more.attitude_deg is not None:
        attitude_deg = np.concatenate([path.attitude_deg, more.attitude_deg[new]])
    return ObserverPath(
        np.concatenate([path.t_s, more.t_s[new]]),
        np.concatenate([path.position_itrf_m, more.position_itrf_m[new]]),
        attitude_deg,
    )
