"""Angles and range rates, as points for the default filter."""

import numpy as np

from rangegate.astro.directions import direction_enu
from rangegate.filters.linearised.points import new_points
from rangegate.track.inputs import Angles, RangeRates
from rangegate.track.site import Site
from rangegate_kernel.arrays import Records
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.linearised.kalman import PointKind


def angle_points(angles: Angles, site: Site, bias: int) -> Records:
    """Each direction as two points: on the axis of rising azimuth, and on that of rising elevation."""
    t_s = np.tile(angles.t_s, 2)
    sideways = direction_enu(angles.azimuth_deg + 90.0, np.zeros(len(angles.t_s)))
    upwards = direction_enu(angles.azimuth_deg, angles.elevation_deg + 90.0)
    return new_points(
        PointKind.CAMERA,
        angles.observer,
        t_s,
        variance=(ARCSEC_RAD * angles.sigma_arcsec) ** 2,
        axis_enu=site.from_platform(np.concatenate([sideways, upwards]), t_s),
        bias=bias,
        bias_partials=np.repeat(np.eye(2), len(angles.t_s), axis=0),
    )


def range_rate_points(rates: RangeRates, zenith_m: float, bias: int) -> Records:
    return new_points(
        PointKind.RANGE_RATE,
        rates.observer,
        rates.t_s,
        value=rates.range_rate_m_s,
        variance=rates.sigma_m_s**2,
        zenith_m=zenith_m,
        bias=bias,
    )
