"""The slew from wherever the mount stands onto the track. The service cannot plan it, since it never sees the mount."""

import numpy as np

from rangegate.client import Pointing
from rangegate.mounts.driver import Axes, MountError
from rangegate.pointing.motion import Knot, Motion
from rangegate.pointing.slews import Slews
from rangegate.pointing.sun import SunZone
from rangegate_stations.schema import Mount

_OVERSHOOT_DEG = 0.01


def plan_approach(mount: Mount, sun: SunZone, now_s: float, position_deg: Axes, future: Pointing) -> Motion:
    """The earliest way to join `future`, within the mount's limits and round the Sun."""
    here = Knot(now_s, np.array(position_deg), np.zeros(2))
    if sun.clearance_deg(np.array([now_s]), here.axes_deg[None])[0] < 0.0:
        raise MountError(f"the mount points within {mount.sun_avoidance_deg:g}° of the Sun: move it away by hand")
    # A mount is often parked just beyond the limits for tracking.
    limits = {
        name: (
            min(getattr(mount, name)[0], angle_deg - _OVERSHOOT_DEG),
            max(getattr(mount, name)[1], angle_deg + _OVERSHOOT_DEG),
        )
        for name, angle_deg in zip(("azimuth_limits_deg", "elevation_limits_deg"), position_deg, strict=True)
    }
    slews = Slews(mount.model_copy(update=limits), sun)
    span_s = 0.5
    while now_s + span_s <= future.t[-1]:
        aim = future.at(now_s + span_s)
        angles_deg = np.array([aim.mount_azimuth_deg, aim.mount_elevation_deg])
        rates_deg_s = np.array([aim.mount_azimuth_rate_deg_s, aim.mount_elevation_rate_deg_s])
        if slew := slews.between(here, Knot(aim.t, angles_deg, rates_deg_s)):
            return slew
        span_s = 1.1 * span_s + 0.25
    raise MountError("no path within the mount's limits leads round the Sun to the track")
