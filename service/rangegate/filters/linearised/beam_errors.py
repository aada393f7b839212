"""The beam's pointing error over a pass, from the peaking's angles and the orbit that the other measurements give."""

import numpy as np

from rangegate.astro.directions import angles_deg, sky_axes
from rangegate.filters.linearised.linearisation import LinearisedEstimate
from rangegate.filters.linearised.points import equations_of
from rangegate.track.outputs import MountErrors
from rangegate_kernel.arrays import Records
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.linearised.kalman import NO_RECORD, PointKind, sweep

_MOST_PLACES = 6
_APART_RAD = np.radians(6.0)
"""Over so little of the sky a mount's error is taken to be constant."""
_VAGUE_ARCSEC = 1000.0
_USELESS_ARCSEC = 100.0


def beam_errors(estimate: LinearisedEstimate, points: Records, observer: int) -> MountErrors | None:
    """From the points in time order, and an estimate that holds the prior. That is used up.

    Without the angles, the filter gives the orbit x with the covariance S Sᵀ. An angle on the axis a then leaves the
    residual y − H x = a·b, where b is the pointing error. Least squares gives b at each place, with the gain G, and
    the covariance G R Gᵀ + (G H S)(G H S)ᵀ.
    """
    is_beam = points["kind"] == PointKind.BEAM
    angles = points[is_beam & (points["observer"] == observer)]
    if len(angles) < 4:
        return None
    equations, until_s = equations_of(points[~is_beam], estimate)
    sweep(estimate.filter_state, estimate.reference.transitions(until_s), equations, NO_RECORD)
    seen = equations_of(angles, estimate)[0]
    h, state = seen.rows[:, :6] / ARCSEC_RAD, estimate.filter_state
    residuals_arcsec, weights = seen.residuals / ARCSEC_RAD - h @ state.state[:6], ARCSEC_RAD**2 / angles["variance"]

    towards = estimate.view(np.ascontiguousarray(angles["t_s"]), observer).transmit
    path_rad = np.append(0.0, np.linalg.norm(np.diff(towards, axis=0), axis=1).cumsum())
    place = np.unique(path_rad // max(_APART_RAD, path_rad[-1] / (_MOST_PLACES - 1e-6)), return_inverse=True)[1]
    on_axes = np.matvec(sky_axes(towards), angles["axis_enu"])
    gains, directions = [], []
    for number in range(place.max() + 1):
        weighted = on_axes.T * (weights * (place == number))
        covariance = np.linalg.inv(weighted @ on_axes + np.eye(2) / _VAGUE_ARCSEC**2)
        if np.trace(covariance) < _USELESS_ARCSEC**2:
            gains.append(covariance @ weighted)
            directions.append((weights * (place == number)) @ towards)
    if not gains:
        return None
    gain = np.concatenate(gains)
    orbit_root = gain @ h @ state.covariance_root[:6]
    azimuth_deg, elevation_deg = angles_deg(np.array(directions)).T.copy()
    covariance = (gain / weights) @ gain.T + orbit_root @ orbit_root.T
    if np.trace(covariance) > len(gains) * _USELESS_ARCSEC**2:  # so loose an orbit is no standard for a mount
        return None
    return MountErrors(azimuth_deg, elevation_deg, (gain @ residuals_arcsec).reshape(-1, 2), covariance)
