"""Recognises a number that was probably written in the wrong unit. A key's name ends in its unit."""

import math
from typing import Any

# The values that real stations and targets have, apart from zero. Narrower than the schema, which says what can work.
_USUAL = {
    "wavelength_nm": (300.0, 2200.0),
    "beam_half_angle_arcsec": (0.2, 3600.0),
    "jitter_ps": (1.0, 1e5),
    "system_delay_ns": (1e-3, 1e5),
    "arming_time_ns": (0.5, 1e5),
    "backscatter_us": (0.1, 1000.0),
    "min_half_width_ns": (0.2, 1e6),
    "max_half_width_ns": (0.2, 1e6),
    "resolution_ns": (1e-4, 1e4),
    "commit_ahead_s": (1e-4, 10.0),
    "settle_time_s": (1e-4, 10.0),
    "max_rate_deg_s": (0.4, 90.0),
    "pointing_error_arcsec": (0.02, 600.0),
    "sun_avoidance_deg": (1.6, 90.0),
    "max_elevation_deg": (1.6, 90.0),
    "centre_of_mass_m": (1e-4, 20.0),
    "azimuth_limits_deg": (13.0, 720.0),
    "elevation_limits_deg": (3.2, 90.0),
    "position_itrf_m": (6.35e6, 6.39e6),
    "velocity_itrf_m_per_year": (1e-5, 0.5),
}
_RADIANS = ("radians", math.degrees(1.0))
_MISTAKES = {
    "_nm": (("micrometres", 1e3), ("metres", 1e9), ("ångströms", 0.1)),
    "_arcsec": (("degrees", 3600.0), ("radians", math.degrees(3600.0))),
    "_ps": (("nanoseconds", 1e3), ("seconds", 1e12)),
    "_ns": (("microseconds", 1e3), ("seconds", 1e9), ("picoseconds", 1e-3)),
    "_us": (("seconds", 1e6), ("nanoseconds", 1e-3)),
    "_deg_s": (("radians a second", _RADIANS[1]), ("arcseconds a second", 1 / 3600)),
    "_s": (("milliseconds", 1e-3),),
    "_deg": (_RADIANS,),
    "_m": (("kilometres", 1e3), ("millimetres", 1e-3)),
    "_m_per_year": (("millimetres a year", 1e-3),),
}


def _size(value: object) -> float:
    """The length of a vector, the larger of two limits, or a number's own size; 0 for anything else."""
    parts: list[Any] = value if isinstance(value, list) else [value]
    if not parts or not all(type(part) in (int, float) and abs(part) < 1e300 for part in parts):
        return 0.0
    return math.hypot(*parts) if len(parts) == 3 else float(max(map(abs, parts)))


def wrong_unit(key: str, value: object) -> str | None:
    """The unit that `value` seems to be in, if that is not the one in its key's name."""
    size = _size(value)
    if key not in _USUAL or size == 0.0:
        return None
    low, high = _USUAL[key]
    if low <= size <= high:
        return None
    mistakes = next(mistakes for suffix, mistakes in _MISTAKES.items() if key.endswith(suffix))
    return next((unit for unit, factor in mistakes if low <= size * factor <= high), None)
