"""The delay of light in the air: Mendes and Pavlis's model, as in chapter 9 of the IERS Conventions (2010)."""

import math
from typing import NamedTuple

from rangegate_kernel.compiling import inner_kernel, kernel

LOWEST_SINE = 0.02
"""The mapping is fitted down to 3°. Below 1° or so it is held, so that predictions stay finite under the horizon."""


class Air(NamedTuple):
    """The zenith delay, and the three coefficients that map it to an elevation. A zero delay is a vacuum."""

    zenith_m: float
    a1: float
    a2: float
    a3: float


@kernel
def air_over(
    latitude_rad: float, height_m: float, pressure_hpa: float, temperature_k: float, humidity_pct: float, wave_nm: float
) -> Air:
    """The Mendes–Pavlis zenith delay over a site for one wavelength, and the coefficients of its mapping function.

    With the pressure P and the water vapour's pressure e in hPa, the hydrostatic and wet dispersion factors f_h and
    f_w, and f_s for gravity's change with latitude and height:
        delay = (0.002416579 f_h P + 10⁻⁴ (5.316 f_w − 3.759 f_h) e) / f_s
    Each coefficient is linear in the temperature, the latitude's cosine and the height.
    """
    k2 = (1000.0 / wave_nm) ** 2
    carbon_dioxide = 1.0 + 0.534e-6 * (375.0 - 450.0)
    dry = 0.01 * carbon_dioxide
    dry *= 19990.975 * (238.0185 + k2) / (238.0185 - k2) ** 2 + 579.55174 * (57.362 + k2) / (57.362 - k2) ** 2
    wet = 0.003101 * (295.235 + 3.0 * 2.6422 * k2 - 5.0 * 0.032380 * k2**2 + 7.0 * 0.004028 * k2**3)
    gravity = 1.0 - 0.00266 * math.cos(2.0 * latitude_rad) - 0.00000028 * height_m

    celsius = temperature_k - 273.15
    saturation_hpa = 0.01 * math.exp(
        1.2378847e-5 * temperature_k**2 - 1.9121316e-2 * temperature_k + 33.93711047 - 6.3431645e3 / temperature_k
    )
    vapour_hpa = 0.01 * humidity_pct * saturation_hpa * (1.00062 + 3.14e-6 * pressure_hpa + 5.6e-7 * celsius**2)

    cos = math.cos(latitude_rad)
    return Air(
        (0.002416579 * dry * pressure_hpa + 1e-4 * (5.316 * wet - 3.759 * dry) * vapour_hpa) / gravity,
        12100.8e-7 + 1729.5e-9 * celsius + 319.1e-7 * cos - 1847.8e-11 * height_m,
        30496.5e-7 + 234.6e-8 * celsius - 103.5e-6 * cos - 185.6e-10 * height_m,
        6877.7e-5 + 197.2e-7 * celsius - 345.8e-5 * cos + 106.0e-9 * height_m,
    )


@inner_kernel
def mapping(air: Air, sin_elevation: float) -> float:
    """The mapping function: how many zenith delays lie along a line of sight at elevation E.

    m = f(1) / f(sin E),   f(s) = s + a₁ / (s + a₂ / (s + a₃))
    """
    sin = max(sin_elevation, LOWEST_SINE)
    return (1.0 + air.a1 / (1.0 + air.a2 / (1.0 + air.a3))) / (sin + air.a1 / (sin + air.a2 / (sin + air.a3)))
