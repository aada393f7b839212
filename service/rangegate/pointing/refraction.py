"""The bending of a beam in the air, by tracing rays through a standard profile that starts from the station's weather.

The usual A tan z + B tan³ z fails below 10° or so, and holds only for stars. A trace has neither fault.
"""

import erfa
import numpy as np

from rangegate.astro.weather import Weather
from rangegate.pointing.axes import NO_MODEL, axis_angles_deg
from rangegate_kernel.arrays import Floats
from rangegate_kernel.pointing.axes import TOP_OF_AIR_M

_EARTH_RADIUS_M = 6_371_000.0
_LAPSE_K_M = 0.0065
_TROPOSPHERE_M = 11_000.0
_GRAVITY_OVER_GAS_K_M = 0.034163
# Both grids are finest where the bending changes fastest: near the ground, and near the horizon.
_HEIGHTS_M = TOP_OF_AIR_M * np.linspace(0.0, 1.0, 121) ** 2
_APPARENT_DEG = 90.0 * np.linspace(0.0, 1.0, 401) ** 2


class Refraction:
    """Ray tracing through spherical shells, for one weather and wavelength.

    By Snell's law a ray keeps K = n r sin z, for the refractive index n, the radius r and the local zenith angle z.
    One that leaves the ground (n₀, r₀) at the apparent elevation E′ has:
        K = n₀ r₀ cos E′
        R = −∫ tan z d(ln n), its bending, summed by the midpoint rule
        E = E′ − R, its elevation in the vacuum
        d = K − r₀ cos E, how far above the station its straight part passes
    So a target at range ρ needs R − d/ρ, which is less than a star does. n − 1 is proportional to the air's density.
    """

    def __init__(self, weather: Weather, wavelength_nm: float) -> None:
        celsius = weather.temperature_k - 273.15
        a, b = erfa.refco(weather.pressure_hpa, celsius, weather.humidity_pct / 100.0, wavelength_nm / 1000.0)
        refractivity = (a - b) * (1.0 + 0.5 * (a - b))  # since A − B = γ − γ²/2
        index = 1.0 + refractivity * _relative_density(_HEIGHTS_M, weather.temperature_k)
        middle_m = (0.5 * (np.sqrt(_HEIGHTS_M[1:]) + np.sqrt(_HEIGHTS_M[:-1]))) ** 2
        middle_index = 1.0 + refractivity * _relative_density(middle_m, weather.temperature_k)

        invariant_m = index[0] * _EARTH_RADIUS_M * np.cos(np.radians(_APPARENT_DEG))
        sin_z = invariant_m[:, None] / (middle_index * (_EARTH_RADIUS_M + middle_m))
        tan_z = sin_z / np.sqrt(np.maximum(1.0 - sin_z**2, 1e-12))
        star_deg = np.degrees(tan_z @ -np.diff(np.log(index)))
        vacuum_deg = np.maximum.accumulate(_APPARENT_DEG - star_deg)
        self.rays = np.array([vacuum_deg, star_deg, invariant_m - _EARTH_RADIUS_M * np.cos(np.radians(vacuum_deg))])
        """Three rows: E, R and d."""

    def bending_deg(self, vacuum_elevation_deg: Floats, range_m: Floats | None = None) -> Floats:
        """How much higher the telescope must point. Below the horizon it keeps the horizon's value."""
        azimuth_deg = np.zeros(len(vacuum_elevation_deg))
        axes_deg = axis_angles_deg(self.rays, NO_MODEL, azimuth_deg, vacuum_elevation_deg, range_m)
        return np.asarray(axes_deg[:, 1] - vacuum_elevation_deg)


def _relative_density(height_m: Floats, ground_k: float) -> Floats:
    """Air in hydrostatic balance that cools steadily up to the tropopause, and not above it.

    Below it, ρ/ρ₀ = (T/T₀)^(g/(R L) − 1) with T = T₀ − L h. Above it, ρ falls with a scale height of R T/g.
    Here R is the gas constant of air, and L the lapse rate.
    """
    temperature_k = ground_k - _LAPSE_K_M * np.minimum(height_m, _TROPOSPHERE_M)
    above = np.exp(-_GRAVITY_OVER_GAS_K_M * np.maximum(height_m - _TROPOSPHERE_M, 0.0) / temperature_k)
    return np.asarray((temperature_k / ground_k) ** (_GRAVITY_OVER_GAS_K_M / _LAPSE_K_M - 1.0) * above)
