"""Station profiles: reading, finding and writing them."""

import difflib
import json
import math
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import erfa
from pydantic import Field

from rangegate_stations.document import Document, read
from rangegate_stations.errors import InputError
from rangegate_stations.mask import mask_fault
from rangegate_stations.schema import Section, Site, Station

_BUILT_IN = Path(__file__).parent / "stations"
_GRS80 = 2
_GEODETIC = {"latitude_deg", "longitude_deg", "height_m"}
_LOWEST_M, _HIGHEST_M = -500.0, 9000.0


class _WrittenSite(Site):
    """A site as a profile gives it: by either kind of coordinates."""

    position_itrf_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    latitude_deg: float = Field(default=0.0, ge=-90, le=90)
    longitude_deg: float = Field(default=0.0, ge=-180, le=360)
    height_m: float = Field(default=0.0, ge=_LOWEST_M, le=_HIGHEST_M)
    epoch_mjd: float = Field(default=51544.0, ge=36_000, le=100_000)


class _WrittenStation(Station):
    name: str = Field(min_length=1, max_length=80)
    code: str = Field(default="na", min_length=1, max_length=10)
    site: _WrittenSite


def load_profile(path: Path | str) -> Station:
    return _station(read(Path(path)))


def parse_profile(text: str, name: str = "profile") -> Station:
    return _station(Document(text, name))


@cache
def builtin_profiles() -> tuple[Station, ...]:
    return tuple(load_profile(path) for path in sorted(_BUILT_IN.glob("*.toml")))


def find_profile(key: str | int, own: Iterable[Station] = ()) -> Station | None:
    """The profile with this name, code or pad: one of `own`, or else a built-in one. It never reads `key` as a path."""
    wanted = str(key).strip().casefold()
    for station in (*own, *builtin_profiles()):
        if wanted in {station.name.casefold(), station.code.casefold(), str(station.pad)} - {"na", "0"}:
            return station
    return None


def resolve_profile(key: str | Path) -> Station:
    """What a command line's PROFILE names: a file, or a built-in profile."""
    path = Path(key)
    if not path.is_file() and (station := find_profile(str(key))):
        return station
    if path.suffix or path.parent != Path() or path.exists():
        return load_profile(path)
    names = [station.name.lower() for station in builtin_profiles()]
    close = difflib.get_close_matches(str(key).lower(), names, 1)
    hint = f"did you mean {close[0]}?" if close else f"the built-in ones are {', '.join(names)}"
    raise InputError(f"{str(key)!r} is neither a file nor a built-in profile; {hint}")


def profile_toml(station: Station) -> str:
    """The profile with every setting written out, ready to edit."""
    return "\n".join(_toml_lines(station, "")) + "\n"


def _station(document: Document) -> Station:
    written = document.validated(_WrittenStation, document.tables)
    if not written.name.isprintable():
        raise document.refusal(("name",), "has control characters")
    if not re.fullmatch("[!-~]+", written.code):
        raise document.refusal(("code",), "should be one word in ASCII, as CRD files have it")
    if fault := mask_fault(written.horizon.mask_deg):
        raise document.refusal(("horizon", "mask_deg"), fault)
    site = Site(
        position_itrf_m=_position_itrf_m(document, written.site),
        velocity_itrf_m_per_year=written.site.velocity_itrf_m_per_year,
        epoch_mjd=written.site.epoch_mjd,
    )
    return Station(**{**dict(written), "site": site})


def _position_itrf_m(document: Document, site: _WrittenSite) -> tuple[float, float, float]:
    given = site.model_fields_set & {"position_itrf_m", *_GEODETIC}
    if given == _GEODETIC:
        x, y, z = erfa.gd2gc(_GRS80, math.radians(site.longitude_deg), math.radians(site.latitude_deg), site.height_m)
        return float(x), float(y), float(z)
    if given != {"position_itrf_m"}:
        raise document.refusal(("site",), "give either position_itrf_m, or latitude_deg, longitude_deg and height_m")
    far = math.hypot(*site.position_itrf_m) > 1e7
    if far or not _LOWEST_M <= erfa.gc2gd(_GRS80, site.position_itrf_m)[2] <= _HIGHEST_M:
        raise document.refusal(("site", "position_itrf_m"), "is not on the ground: it takes x, y and z in metres")
    return site.position_itrf_m


def _toml_lines(table: Section | dict[str, Any], heading: str) -> list[str]:
    lines = ["", f"[{heading}]"] if heading else []
    inner = []
    for key, value in dict(table).items():
        if isinstance(value, Section | dict):
            inner += _toml_lines(value, f"{heading}.{key}".lstrip("."))
        else:
            # JSON writes strings, numbers, booleans and lists as TOML does.
            lines.append(f"# {key} =" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}")
    return lines + inner
