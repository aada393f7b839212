"""The mount model: what must be added to a refracted direction to get the encoders' readings."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rangegate.pointing.axes import NO_REFRACTION, axis_angles_deg
from rangegate.track.setup import LearntMount, Observer
from rangegate_kernel.arrays import Floats
from rangegate_kernel.pointing.axes import LOWEST_COT_RAD, TERMS
from rangegate_stations.schema import Station

RANGED_SKY_DEG = np.reshape(np.meshgrid(np.arange(0.0, 360.0, 30.0), [25.0, 40.0, 60.0]), (2, -1))
"""Azimuths and elevations that stand for where a station ranges."""


def coefficients_arcsec(model_arcsec: Mapping[str, float]) -> Floats:
    """The model as the kernel's `model_offset_deg` takes it, where its equations are."""
    return np.array([model_arcsec.get(term, 0.0) for term in TERMS], float)


def model_offsets_deg(model_arcsec: Mapping[str, float], azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """Two rows: the offsets of the azimuth axis and of the elevation axis."""
    axes_deg = axis_angles_deg(NO_REFRACTION, coefficients_arcsec(model_arcsec), azimuth_deg, elevation_deg)
    return np.asarray(axes_deg.T - [azimuth_deg, elevation_deg])


def largest_offset_deg(model_arcsec: Mapping[str, float]) -> float:
    """A bound on how far the model moves any direction on the sky."""
    gains = {"TX": 1.0 / float(np.tan(LOWEST_COT_RAD))}
    return sum(abs(size_arcsec) * gains.get(term, 1.0) for term, size_arcsec in model_arcsec.items()) / 3600.0


def term_partials(terms: Sequence[str], azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """What a unit of each term does on the sky: by direction, axis (towards rising azimuth, and up) and term."""
    columns = np.array([model_offsets_deg({term: 3600.0}, azimuth_deg, elevation_deg) for term in terms])
    columns[:, 0] *= np.cos(np.radians(elevation_deg))
    return np.asarray(columns.T)


def on_sky_arcsec(model_arcsec: Mapping[str, float], azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """A row for each direction: the model's offset on the sky, towards rising azimuth and up."""
    return np.asarray(term_partials(TERMS, azimuth_deg, elevation_deg) @ coefficients_arcsec(model_arcsec))


def with_model_in_use(observer: Observer) -> Station:
    """The station's profile, with the learnt model in the place of its own where there is one."""
    station, learnt = observer.station, observer.learnt_mount
    if learnt is None:
        return station
    return station.model_copy(update={"mount": station.mount.model_copy(update={"model_arcsec": learnt.terms_arcsec})})


class LearntCorrection:
    """The learnt model less the profile's, for a station that takes the beam's direction and adds the latter."""

    def __init__(self, observer: Observer) -> None:
        self._terms_arcsec = None
        if observer.learnt_mount:
            learnt, stated = observer.learnt_mount.terms_arcsec, observer.station.mount.model_arcsec
            self._terms_arcsec = coefficients_arcsec(learnt) - coefficients_arcsec(stated)

    def applied(self, azimuth_deg: Floats, elevation_deg: Floats, sign: float = 1.0) -> tuple[Floats, Floats]:
        """With a sign of −1 it is taken off again."""
        if self._terms_arcsec is None:
            return azimuth_deg, elevation_deg
        moved_deg = axis_angles_deg(NO_REFRACTION, sign * self._terms_arcsec, azimuth_deg, elevation_deg)
        return moved_deg[:, 0] % 360.0, moved_deg[:, 1].copy()


def pointing_sigma_arcsec(observer: Observer, azimuth_deg: Floats, elevation_deg: Floats) -> float:
    """What the model in use leaves on each axis, over these directions."""
    if (learnt := observer.learnt_mount) is None:
        return observer.station.mount.pointing_error_arcsec
    return learnt_sigma_arcsec(learnt, azimuth_deg, elevation_deg)


def learnt_sigma_arcsec(learnt: LearntMount, azimuth_deg: Floats, elevation_deg: Floats) -> float:
    partials = term_partials(list(learnt.terms_arcsec), azimuth_deg, elevation_deg)
    return math.sqrt(np.mean(np.vecdot(partials @ learnt.covariance_arcsec2, partials)) + learnt.residual_arcsec**2)
