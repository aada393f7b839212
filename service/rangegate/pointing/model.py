"""The mount model: what must be added to a refracted direction to get the encoders' readings."""

from collections.abc import Mapping

import numpy as np

from rangegate.pointing.axes import NO_REFRACTION, axis_angles_deg
from rangegate_kernel.arrays import Floats
from rangegate_kernel.pointing.axes import LOWEST_COT_RAD, TERMS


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
