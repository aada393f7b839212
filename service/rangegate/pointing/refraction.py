"""The bending of a beam in the air, by tracing rays through a standard profile that starts from the station's weather.

The usual A tan z + B tan³ z fails below 10° or so, and holds only for stars. A trace has neither fault.
"""

import erfa
import numpy as np

from rangegate.astro.weather import Weather
from rangegate_kernel.arrays import Floats

_EARTH_RADIUS_M = 6_371_000.0
_LAPSE_K_M = 0.0065
_TROPOSPHERE_M = 11_000.0
_GRAVITY_OVER_GAS_K_M = 0.034163
# Both grids are finest where the bending changes fastest: near the ground, and near the horizon.
_HEIGHTS_M = 80_000.0 * np.linspace(0.0, 1.0, 121) ** 2
_APPARENT_DEG = 90.0 * np.linspace(0.0, 1.0, 401) ** 2


class Refraction:
    def __init__(self, weather: Weather, wavelength_nm: float) -> None:
        celsius = weather.temperature_k - 273.15
        a, b = erfa.refco(weather.pressure_hpa, celsius, weather.humidity_pct / 100.0, wavelength_nm / 1000.0)
        refractivity = (a - b) * (1.0 + 0.5 * (a - b))  # since A − B = γ − γ²/2
        index = 1.0 + refractivity * _relative_density(_HEIGHTS_M, weather.temperature_k)
        middle_m = (0.5 * (np.sqrt(_HEIGHTS_M[1:]) + np.sqrt(_HEIGHTS_M[:-1]))) ** 2
        middle_index = 1.0 + refractivity * _relative_density(middle_m, weather.temperature_k)

        # Snell's law in spherical shells: n r sin z is the same all along a ray.
        invariant_m = index[0] * _EARTH_RADIUS_M * np.cos(np.radians(_APPARENT_DEG))
        sin_z = invariant_m[:, None] / (middle_index * (_EARTH_RADIUS_M + middle_m))
        tan_z = sin_z / np.sqrt(np.maximum(1.0 - sin_z**2, 1e-12))
        self._bend_deg = np.degrees(tan_z @ -np.diff(np.log(index)))
        self._vacuum_deg = np.maximum.accumulate(_APPARENT_DEG - self._bend_deg)
        self._rise_m = invariant_m - _EARTH_RADIUS_M * np.cos(np.radians(self._vacuum_deg))

    def lift_deg(self, vacuum_elevation_deg: Floats, range_m: Floats | None = None) -> Floats:
        """How much higher the telescope must point. Below the horizon it keeps the horizon's value.

        A ray leaves the air along a line that passes above the station, so a near target needs less than a star.
        """
        lift_deg = np.interp(vacuum_elevation_deg, self._vacuum_deg, self._bend_deg)
        if range_m is not None:
            rise_m = np.interp(vacuum_elevation_deg, self._vacuum_deg, self._rise_m)
            lift_deg = lift_deg - np.degrees(rise_m / np.maximum(range_m, _HEIGHTS_M[-1]))
        return np.asarray(lift_deg)


def _relative_density(height_m: Floats, ground_k: float) -> Floats:
    """Air in hydrostatic balance that cools steadily up to the tropopause, and not above it."""
    temperature_k = ground_k - _LAPSE_K_M * np.minimum(height_m, _TROPOSPHERE_M)
    above = np.exp(-_GRAVITY_OVER_GAS_K_M * np.maximum(height_m - _TROPOSPHERE_M, 0.0) / temperature_k)
    return np.asarray((temperature_k / ground_k) ** (_GRAVITY_OVER_GAS_K_M / _LAPSE_K_M - 1.0) * above)
