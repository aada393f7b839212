"""The slew from wherever the mount stands onto the service's path. The service never sees the mount."""

import numpy as np

from rangegate.client import Pointing
from rangegate.mounts.driver import Axes, MountError, Travel
from rangegate.pointing.motion import Knot, Motion, joined
from rangegate.pointing.slews import Slews
from rangegate.pointing.sun import SunZone
from rangegate.timescales import Instant
from rangegate_stations.schema import Station

_OVERSHOOT_DEG = 0.01
_LONGEST_S = 3600.0
_ESCAPE_S = 300.0
"""The place that a mount backs out to is clear of the Sun for so long, which outlasts the move."""
_NEARER_DEG = 0.1
"""How much nearer the Sun a way out may come: the Sun itself moves as much in 24 s."""


class Approaches:
    """Plans in seconds since `origin_s`, so that the Sun's table stays short in a run of months."""

    def __init__(self, station: Station, travel: Travel, start: Instant, origin_s: float) -> None:
        self._mount, self._travel, self._origin_s = station.mount, travel, origin_s
        self._sun = SunZone(station, start.plus(origin_s), _LONGEST_S)

    def plan(self, now_s: float, position_deg: Axes, future: Pointing, *, resuming: bool = False) -> Motion:
        """The earliest way to join `future`, within the limits and round the Sun.

        Where `future` ends too soon for that, the slew ends later, at rest at its last place. A mount that is
        `resuming` was clear of the Sun when it stopped, and backs out of a zone that has since come over it.
        """
        slews = self._slews(position_deg)
        here = Knot(now_s - self._origin_s, np.array(position_deg), np.zeros(2))
        first: list[Motion] = []
        if self._sun.clearance_deg(np.array([here.t_s]), here.axes_deg[None])[0] < 0.0:
            if not (resuming and (way_out := self._way_out(slews, here))):
                raise MountError(
                    f"the mount points within {self._mount.sun_avoidance_deg:g}° of the Sun: move it away by hand"
                )
            first, here = [way_out], way_out.knot(-1)
        span_s = 0.5
        while span_s < 0.5 * _LONGEST_S:
            join_s = self._origin_s + here.t_s + span_s
            aim = future.at(min(join_s, future.t[-1]))
            angles_deg = Axes(aim.mount_azimuth_deg, aim.mount_elevation_deg)
            self._travel.require(angles_deg)
            rates_deg_s = np.array([aim.mount_azimuth_rate_deg_s, aim.mount_elevation_rate_deg_s]) * (aim.t == join_s)
            if slew := slews.between(here, Knot(here.t_s + span_s, np.array(angles_deg), rates_deg_s)):
                whole = joined([*first, slew])
                return whole._replace(t_s=whole.t_s + self._origin_s)
            span_s = 1.1 * span_s + 0.25
        raise MountError("no path within the mount's limits leads round the Sun to the track")

    def _slews(self, position_deg: Axes) -> Slews:
        limits = {}
        for name, angle_deg, travel_deg in zip(Travel._fields, position_deg, self._travel.widened(), strict=True):
            low_deg, high_deg = np.clip(getattr(self._mount, name), *travel_deg)
            # A mount is often parked just beyond the limits for tracking.
            limits[name] = min(low_deg, angle_deg) - _OVERSHOOT_DEG, max(high_deg, angle_deg) + _OVERSHOOT_DEG
        return Slews(self._mount.model_copy(update=limits), self._sun)

    def _way_out(self, slews: Slews, here: Knot) -> Motion | None:
        way = slews.escape(here, here.t_s + _ESCAPE_S)
        if len(way.t_s) < 2:
            return None
        t_s = np.linspace(way.t_s[0], way.t_s[-1], 500)
        clearance_deg = self._sun.clearance_deg(t_s, way.at(t_s)[0])
        return way if clearance_deg.min() >= clearance_deg[0] - _NEARER_DEG else None
