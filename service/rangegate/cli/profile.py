"""`rangegate profile`: makes a station's profile from a SINEX file, or checks one and writes it out in full."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli.options import EccentricitiesOption, PostSeismicOption, StationsOption
from rangegate.cli.terminal import plain
from rangegate.errors import InputError
from rangegate.replay.stations import StationDirectory
from rangegate.timescales import Instant
from rangegate_stations.profiles import builtin_profiles, profile_toml


def run(
    station: Annotated[
        str | None,
        typer.Argument(help="A pad number, or a profile's name or file. Without it, list the built-in ones."),
    ] = None,
    stations: StationsOption = None,
    eccentricities: EccentricitiesOption = None,
    post_seismic: PostSeismicOption = None,
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="Use the solution and eccentricity of this day, not today's."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="TOML", help="Write a new file instead of printing.")] = None,
) -> None:
    """Make a station's profile from a SINEX file, or check a profile and write out all of its settings."""
    if station is None:
        if out:
            raise InputError("name the station to write: its pad number, or a profile")
        for profile in builtin_profiles():
            print(f"{profile.pad}  {profile.code:4}  {profile.name}")
        return
    when = _day(date) if date else Instant.from_unix(time.time())
    is_pad = station.isascii() and station.isdigit() and not Path(station).is_file()
    directory = StationDirectory.load(None if is_pad else station, stations, eccentricities, post_seismic)
    found = directory.find(station if is_pad else None, when.mjd)
    for warning in found.warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    text = profile_toml(found.station)
    if out is None:
        print(text, end="")
        return
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{out} exists already, and may hold a station's own settings") from None


def _day(text: str) -> Instant:
    try:
        return Instant.from_iso(f"{text}T12:00Z")
    except InputError:
        raise InputError(f"--date takes a day such as 2026-04-21, not {text[:40]!r}") from None
