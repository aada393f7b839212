"""From a direction in a vacuum to the encoders' readings: refraction, and then the mount model."""

import math

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.pointing.interpolation import clipped, linear, locate

TERMS = ("IA", "IE", "CA", "NPAE", "AN", "AW", "TF", "TX", "ACEC", "ACES", "ECES")
"""The order of a mount model's coefficients."""
TOP_OF_AIR_M = 80_000.0
LOWEST_COT_RAD = math.radians(5.0)
"""Below this elevation TX keeps its value, since cot E has a pole at the horizon."""
_HIGHEST_RAD = math.radians(89.9)
"""Likewise above this one for all terms, since sec E and tan E have a pole at the zenith."""


@inner_kernel
def refraction_deg(rays: Floats, vacuum_elevation_deg: float, range_m: float) -> float:
    """R − d/ρ: a star's refraction R, less the parallax at range ρ of a ray that passes d above the station.

    The rows of `rays` are vacuum elevations, R and d.
    """
    k, part = locate(rays[0], vacuum_elevation_deg)
    return linear(rays[1], k, part) - math.degrees(linear(rays[2], k, part) / clipped(range_m, TOP_OF_AIR_M, math.inf))


@inner_kernel
def model_offset_deg(terms_arcsec: Floats, azimuth_deg: float, elevation_deg: float) -> tuple[float, float]:
    """The alt-azimuth mount model: the encoders' readings less the refracted azimuth A and elevation E.

    ΔA = IA + CA sec E + (NPAE + AN sin A + AW cos A) tan E + ACEC cos A + ACES sin A
    ΔE = IE + AN cos A − AW sin A + TF cos E + TX cot E + ECES sin E
    """
    ia, ie, ca, npae = terms_arcsec[0], terms_arcsec[1], terms_arcsec[2], terms_arcsec[3]
    an, aw, tf, tx = terms_arcsec[4], terms_arcsec[5], terms_arcsec[6], terms_arcsec[7]
    acec, aces, eces = terms_arcsec[8], terms_arcsec[9], terms_arcsec[10]
    a, e = math.radians(azimuth_deg), clipped(math.radians(elevation_deg), -_HIGHEST_RAD, _HIGHEST_RAD)
    sin_a, cos_a, sin_e, cos_e = math.sin(a), math.cos(a), math.sin(e), math.cos(e)
    cot_e = cos_e / sin_e if e > LOWEST_COT_RAD else 1.0 / math.tan(LOWEST_COT_RAD)
    azimuth_arcsec = ia + (ca + (npae + an * sin_a + aw * cos_a) * sin_e) / cos_e + acec * cos_a + aces * sin_a
    elevation_arcsec = ie + an * cos_a - aw * sin_a + tf * cos_e + tx * cot_e + eces * sin_e
    return azimuth_arcsec / 3600.0, elevation_arcsec / 3600.0


@kernel
def axis_angles_deg(
    rays: Floats, terms_arcsec: Floats, azimuth_deg: Floats, elevation_deg: Floats, range_m: Floats
) -> Floats:
    """A row of azimuth and elevation readings for each direction, with no regard to limits or the cable wrap."""
    axes_deg = np.empty((len(azimuth_deg), 2))
    for row in range(len(axes_deg)):
        refracted_deg = elevation_deg[row] + refraction_deg(rays, elevation_deg[row], range_m[row])
        on_azimuth_deg, on_elevation_deg = model_offset_deg(terms_arcsec, azimuth_deg[row], refracted_deg)
        axes_deg[row, 0], axes_deg[row, 1] = azimuth_deg[row] + on_azimuth_deg, refracted_deg + on_elevation_deg
    return axes_deg
