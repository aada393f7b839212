"""The mount model: what must be added to a refracted direction to get the encoders' readings."""

from collections.abc import Callable, Mapping

import numpy as np

from rangegate_kernel.arrays import Floats

_NEAR_ZENITH_RAD = np.radians(89.9)
_LOW_RAD = np.radians(5.0)

# What one unit of each term adds to the azimuth and to the elevation axis, at azimuth a and elevation e.
TERMS: dict[str, Callable[[Floats, Floats], tuple[Floats | float, Floats | float]]] = {
    "IA": lambda a, e: (1.0, 0.0),
    "IE": lambda a, e: (0.0, 1.0),
    "CA": lambda a, e: (1.0 / np.cos(e), 0.0),
    "NPAE": lambda a, e: (np.tan(e), 0.0),
    "AN": lambda a, e: (np.sin(a) * np.tan(e), np.cos(a)),
    "AW": lambda a, e: (np.cos(a) * np.tan(e), -np.sin(a)),
    "TF": lambda a, e: (0.0, np.cos(e)),
    "TX": lambda a, e: (0.0, 1.0 / np.tan(np.maximum(e, _LOW_RAD))),
    "ACEC": lambda a, e: (np.cos(a), 0.0),
    "ACES": lambda a, e: (np.sin(a), 0.0),
    "ECES": lambda a, e: (0.0, np.sin(e)),
}


def model_offsets_deg(model_arcsec: Mapping[str, float], azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """Two rows: the offsets of the azimuth axis and of the elevation axis."""
    azimuth_rad = np.radians(azimuth_deg)
    elevation_rad = np.clip(np.radians(elevation_deg), -_NEAR_ZENITH_RAD, _NEAR_ZENITH_RAD)
    offsets_arcsec = np.zeros((2, len(azimuth_deg)))
    for term, size_arcsec in model_arcsec.items():
        on_azimuth, on_elevation = TERMS[term](azimuth_rad, elevation_rad)
        offsets_arcsec[0] += size_arcsec * on_azimuth
        offsets_arcsec[1] += size_arcsec * on_elevation
    return offsets_arcsec / 3600.0


def largest_offset_deg(model_arcsec: Mapping[str, float]) -> float:
    """A bound on how far the model moves any direction on the sky."""
    gains = {"TX": 1.0 / float(np.tan(_LOW_RAD))}
    return sum(abs(size_arcsec) * gains.get(term, 1.0) for term, size_arcsec in model_arcsec.items()) / 3600.0
