"""Checks on profiles that come as JSON. They have passed no file's reader, and their schemas allow absurd values."""

import math
import re

from rangegate.server.refusals import Refusal
from rangegate.track.setup import Biases
from rangegate_stations.mask import mask_fault
from rangegate_stations.schema import Section, Station, Target

_SMALLEST = 1e-6
"""In any of the profiles' units. Less is no real setting, and its square or its inverse breaks the filter."""


def _check_sizes(section: Section, path: str = "", skipped: str = "") -> None:
    for name, value in section:
        if name == skipped:
            continue
        if isinstance(value, Section):
            _check_sizes(value, f"{path}{name}.")
        elif isinstance(value, float) and 0 < value < _SMALLEST:
            raise Refusal(f"is too small to be real: below {_SMALLEST:g}", path + name)


def _check_label(label: str, field: str) -> None:
    if not (0 < len(label) <= 100 and label.isprintable()):
        raise Refusal("should be 1 to 100 printable characters", field)


def real_station(station: Station) -> Station:
    site = station.site
    _check_label(station.name, "name")
    if not re.fullmatch("[!-~]{1,10}", station.code):
        raise Refusal("should be one word of up to 10 ASCII characters, as CRD files have it", "code")
    if not 6.35e6 < math.hypot(*site.position_itrf_m) < 6.39e6:
        raise Refusal("is not on the ground: it takes x, y and z in metres", "site.position_itrf_m")
    if math.hypot(*site.velocity_itrf_m_per_year) > 10:
        raise Refusal("is more than any ground moves: it takes metres a year", "site.velocity_itrf_m_per_year")
    if not 36_000 <= site.epoch_mjd <= 100_000:
        raise Refusal("should be from 36000 to 100000", "site.epoch_mjd")
    if fault := mask_fault(station.horizon.mask_deg):
        raise Refusal(fault, "horizon.mask_deg")
    _check_sizes(station, skipped="site")
    return station


def real_target(target: Target) -> Target:
    _check_label(target.name, "name")
    if target.cospar is not None and not re.fullmatch(r"[0-9]{4}-[0-9]{3}[A-Z]{1,3}", target.cospar):
        raise Refusal("should be as in 1975-010A", "cospar")
    if target.norad is not None and not 0 <= target.norad < 10**9:
        raise Refusal("should have at most nine digits", "norad")
    _check_sizes(target, skipped="centre_of_mass_m")
    return target


def real_biases(biases: Biases) -> Biases:
    _check_sizes(biases)
    return biases
