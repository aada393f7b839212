"""Mount angles for an observer that moves. Its path is not known ahead, so no wrap or detour is planned for it."""

import math

import numpy as np

from rangegate.astro.bodies import sun_itrf_m
from rangegate.pointing.horizon import horizon_deg
from rangegate.pointing.mount import MountCommand
from rangegate.track.setup import TrackSetup
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats
from rangegate_kernel.measurements.sky import azimuths_elevations_deg


def platform_command(
    setup: TrackSetup, observer: int, site: Site, t_s: Floats, aim_enu: Floats, turn_enu_s: Floats
) -> MountCommand:
    """The aim in the platform's own axes, given its direction and that direction's rate."""
    station, step_s = setup.observers[observer].station, 0.01
    azimuth_deg, elevation_deg = azimuths_elevations_deg(site.to_platform(aim_enu, t_s))
    next_azimuth_deg, next_elevation_deg = azimuths_elevations_deg(
        site.to_platform(aim_enu + step_s * turn_enu_s, t_s + step_s)
    )
    azimuth_rate_deg_s = ((next_azimuth_deg - azimuth_deg + 180.0) % 360.0 - 180.0) / step_s
    elevation_rate_deg_s = (next_elevation_deg - elevation_deg) / step_s

    where = site.at(t_s)
    sun_enu = np.matvec(where.horizon_axes, sun_itrf_m(setup.start, t_s) - where.position_itrf_m)
    cos_to_sun = np.vecdot(aim_enu, sun_enu) / np.linalg.norm(sun_enu, axis=1)
    lowest_deg, highest_deg = station.mount.elevation_limits_deg
    too_fast = np.maximum(np.abs(azimuth_rate_deg_s), np.abs(elevation_rate_deg_s)) > station.mount.max_rate_deg_s
    unrestricted = azimuths_elevations_deg(aim_enu)[1] <= setup.target.max_elevation_deg
    refusals, allowed = np.empty(len(t_s), object), np.ones(len(t_s), bool)
    for cause, passes in (
        ("mount", (lowest_deg <= elevation_deg) & (elevation_deg <= highest_deg) & ~too_fast),
        ("sun", cos_to_sun <= math.cos(math.radians(station.mount.sun_avoidance_deg))),
        ("horizon", elevation_deg >= horizon_deg(station, azimuth_deg)),
        ("restricted", unrestricted & (not setup.target.no_go)),
    ):
        refusals[~passes] = cause
        allowed &= passes
    elevation_deg = elevation_deg.clip(lowest_deg, highest_deg)
    return MountCommand(azimuth_deg, elevation_deg, azimuth_rate_deg_s, elevation_rate_deg_s, allowed, refusals)
