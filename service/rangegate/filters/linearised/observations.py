"""Angles and range rates, as points for the default filter."""

import numpy as np

from rangegate.astro.directions import direction_enu
from rangegate.errors import InputError
from rangegate.filters.linearised.estimator import LinearisedEstimator
from rangegate.filters.linearised.points import new_points
from rangegate.track.inputs import Angles, RangeRates
from rangegate_kernel.arrays import Records
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.linearised.kalman import PointKind


def points_of(item: Angles | RangeRates, estimator: LinearisedEstimator) -> Records:
    """In time order."""
    values = (item.azimuth_deg, item.elevation_deg) if isinstance(item, Angles) else (item.range_rate_m_s,)
    sigma = item.sigma_arcsec if isinstance(item, Angles) else item.sigma_m_s
    if any(len(column) != len(item.t_s) or not np.isfinite(column).all() for column in values):
        raise InputError("each observation needs a time and finite values")
    if not 0.0 < sigma < np.inf:
        raise InputError(f"an observation's sigma must be positive, not {sigma}")
    points = _angles(item, estimator) if isinstance(item, Angles) else _range_rates(item, estimator)
    return points[np.argsort(points["t_s"], kind="stable")]


def _angles(angles: Angles, estimator: LinearisedEstimator) -> Records:
    """Each direction as two points: on the axis of rising azimuth, and on that of rising elevation."""
    t_s, site = np.tile(angles.t_s, 2), estimator.sites[angles.observer]
    sideways = direction_enu(angles.azimuth_deg + 90.0, np.zeros(len(angles.t_s)))
    upwards = direction_enu(angles.azimuth_deg, angles.elevation_deg + 90.0)
    return new_points(
        PointKind.CAMERA,
        angles.observer,
        t_s,
        variance=(ARCSEC_RAD * angles.sigma_arcsec) ** 2,
        axis_enu=site.from_platform(np.concatenate([sideways, upwards]), t_s),
        bias=estimator.layout.angle[angles.observer],
        bias_partials=np.repeat(np.eye(2), len(angles.t_s), axis=0),
    )


def _range_rates(rates: RangeRates, estimator: LinearisedEstimator) -> Records:
    return new_points(
        PointKind.RANGE_RATE,
        rates.observer,
        rates.t_s,
        value=rates.range_rate_m_s,
        variance=rates.sigma_m_s**2,
        zenith_m=estimator.estimate.sensors["zenith_m"][rates.observer],
        bias=estimator.layout.range_rate[rates.observer],
    )
