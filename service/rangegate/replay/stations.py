"""Finds a station by its pad number or name: in a SINEX file, among the user's profiles, or among the built-in ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rangegate.errors import InputError
from rangegate.formats.post_seismic import PostSeismic, read_post_seismic
from rangegate.formats.sinex import Sinex, read_sinex
from rangegate.formats.text import read_text
from rangegate_stations.profiles import builtin_profiles, find_profile, resolve_profile
from rangegate_stations.schema import Station


@dataclass(frozen=True)
class Found:
    station: Station
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class StationDirectory:
    """Its files are read once, by `load`. `find` reads no path, so it is safe for a client's text."""

    profiles: tuple[Station, ...] = ()
    """The user's own."""
    sinex: Sinex | None = None
    eccentricities: Sinex | None = None
    post_seismic: PostSeismic | None = None

    @classmethod
    def load(
        cls,
        profile: str | Sequence[str] | None = None,
        sinex: Path | None = None,
        eccentricities: Path | None = None,
        post_seismic: Path | None = None,
    ) -> Self:
        """From a command's --station (one or several), --stations, --eccentricities and --post-seismic."""
        for flag, path in (("--eccentricities", eccentricities), ("--post-seismic", post_seismic)):
            if path and not sinex:
                raise InputError(f"{flag} needs --stations, the SINEX file with the positions to correct")
        keys = [profile] if isinstance(profile, str) else profile or []
        positions, offsets = (
            read_sinex(read_text(path), str(path)) if path else None for path in (sinex, eccentricities)
        )
        motion = read_post_seismic(read_text(post_seismic), str(post_seismic)) if post_seismic else None
        return cls(tuple(map(resolve_profile, keys)), positions, offsets, motion)

    @property
    def own(self) -> Station | None:
        """The station meant where none is named: the user's profile, if there is just one."""
        return self.profiles[0] if len(self.profiles) == 1 else None

    def find(self, key: int | str | None, mjd: float) -> Found:
        """The station with that pad number, name or code, as it stood on that day."""
        text = "" if key is None else str(key).strip()
        if not text:
            if self.own is None:
                raise InputError("no station is named: name one, or give a single profile with --station")
            return self._surveyed(self.own.pad, mjd) or Found(self.own)
        if text.isascii() and text.isdigit() and len(text) <= 4:
            return self._surveyed(int(text), mjd) or Found(self._profile_of_pad(int(text)))
        profile = find_profile(text, self.profiles)
        if profile is None:
            names = ", ".join(station.name for station in (*self.profiles, *builtin_profiles()))
            raise InputError(f"no station is called {text[:40]!r}: give a pad number, or one of {names}")
        return self._surveyed(profile.pad, mjd, profile) or Found(profile)

    def _surveyed(self, pad: int, mjd: float, profile: Station | None = None) -> Found | None:
        """The SINEX file's position. A built-in profile's hardware is a guess, so it is kept only if asked for."""
        if self.sinex is None or pad not in self.sinex:
            return None
        generic, warnings = self.sinex.station(pad, mjd, self.eccentricities, self.post_seismic)
        profile = profile or next((station for station in self.profiles if station.pad == pad), None)
        return Found(profile.model_copy(update={"site": generic.site}) if profile else generic, tuple(warnings))

    def _profile_of_pad(self, pad: int) -> Station:
        own = next((station for station in self.profiles if station.pad == pad), None)
        if own is None and self.own is not None and self.own.pad == 0:
            own = self.own.model_copy(update={"pad": pad})
        profile = own or find_profile(pad)
        if profile is None:
            where = "is not in the SINEX file, and has no profile" if self.sinex else "has no profile"
            raise InputError(f"station {pad} {where}: give its position with --stations or --station")
        return profile
