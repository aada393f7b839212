"""The weather at a site, and the air that it puts over it."""

import math

from pydantic import Field

from rangegate.astro.geodesy import Position, geodetic
from rangegate_kernel.measurements.troposphere import Air, air_over
from rangegate_stations.schema import Section

_TOP_OF_AIR_M = 40_000.0
VACUUM = Air(0.0, 0.0, 0.0, 0.0)


class Weather(Section):
    pressure_hpa: float = Field(ge=100, le=1150)
    temperature_k: float = Field(ge=180, le=340)
    humidity_pct: float = Field(ge=0, le=110)


def standard_weather(height_m: float) -> Weather:
    """The standard atmosphere, half saturated. It stands in where a station reports nothing.

    T = 288.15 K − 0.0065 K/m · height, and P = 1013.25 hPa · (T / 288.15 K)^5.25588.
    """
    cooled_k = 288.15 - 0.0065 * min(max(height_m, -500.0), 15_000.0)
    return Weather(pressure_hpa=1013.25 * (cooled_k / 288.15) ** 5.25588, temperature_k=cooled_k, humidity_pct=50.0)


def group_refractivity(weather: Weather, wavelength_nm: float) -> float:
    """The group index of the air less 1, by the IAG's closed formula of 1999, with λ in µm and P and e in hPa:

        10⁶ N = (287.6155 + 4.8866/λ² + 0.068/λ⁴) (273.15 / 1013.25) P/T − 11.27 e/T

    The water vapour's pressure e is by Magnus's formula.
    """
    per_um2, celsius = (1000.0 / wavelength_nm) ** 2, weather.temperature_k - 273.15
    vapour_hpa = 0.01 * weather.humidity_pct * 6.112 * math.exp(17.62 * celsius / (243.12 + celsius))
    dry = (287.6155 + 4.8866 * per_um2 + 0.068 * per_um2**2) * 273.15 / 1013.25 * weather.pressure_hpa
    return 1e-6 * (dry - 11.27 * vapour_hpa) / weather.temperature_k


def air_at(position_itrf_m: Position, weather: Weather | None, wavelength_nm: float) -> Air:
    latitude_rad, _, height_m = geodetic(position_itrf_m)
    if not math.isfinite(height_m) or height_m > _TOP_OF_AIR_M:
        return VACUUM
    air = weather or standard_weather(height_m)
    return air_over(latitude_rad, height_m, air.pressure_hpa, air.temperature_k, air.humidity_pct, float(wavelength_nm))
