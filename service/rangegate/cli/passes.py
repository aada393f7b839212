"""`rangegate passes`."""

import json
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from rangegate.cli import options
from rangegate.cli.data_dir import DataDirOption
from rangegate.cli.terminal import announce_compiling, plain
from rangegate.errors import reporting_warnings
from rangegate.storage.records import Memory
from rangegate.timescales import Instant

if TYPE_CHECKING:
    from rangegate.scheduling.passes import ComingPass

_HEADING = "Rise (UTC)           Top       Set        Azimuth   Highest  Gate ± ns      Aim ″  Sky    Target"


def run(
    prior: options.PriorOption,
    station: Annotated[
        str,
        typer.Option(
            "--station",
            metavar="PROFILE",
            envvar="RANGEGATE_STATION",
            help="A profile's file or name, or a pad number of --stations.",
        ),
    ],
    target: options.TargetOption = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="ISO 8601; now unless given.")] = None,
    hours: Annotated[float, typer.Option(help="How far ahead to look.")] = 24.0,
    memory: Annotated[Memory, typer.Option(help="Which of the stored passes may help.")] = Memory.STATION,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    data_dir: DataDirOption = None,
    stations: options.StationsOption = None,
    eccentricities: options.EccentricitiesOption = None,
    post_seismic: options.PostSeismicOption = None,
    targets: options.TargetsOption = None,
    eop: options.EopOption = None,
    leap_seconds: options.LeapSecondsOption = None,
) -> None:
    """List a target's coming passes, with the gate and the aim uncertainty to expect at the first shot."""
    from rangegate.formats.prior_file import choose_target
    from rangegate.replay.stations import StationDirectory
    from rangegate.scheduling.passes import LONGEST_SPAN_S, coming_passes, list_notes
    from rangegate.storage.catalogue import Catalogue
    from rangegate.storage.directory import default_data_dir
    from rangegate_stations.targets import restriction_notes

    options.use_earth_tables(eop, leap_seconds)
    span_s = 3600 * options.number_in("--hours", hours, 0.01, LONGEST_SPAN_S / 3600)
    when = Instant.from_iso(start) if start else Instant.from_unix(time.time())
    notes: list[str] = []
    with reporting_warnings(notes.append):
        source, own_targets = options.load_prior(prior), options.own_targets(targets)
        pad = station if station.isdecimal() else None
        directory = StationDirectory.load(None if pad else station, stations, eccentricities, post_seismic)
        found = directory.find(pad, when.mjd)
    try:
        chosen = choose_target(source, target, own_targets)
        remembered = []
        if memory is not Memory.NONE:
            own = found.station if memory is Memory.STATION else None
            remembered = Catalogue(data_dir or default_data_dir()).remembered(chosen, when, own)
        with announce_compiling():
            passes = coming_passes(source, chosen, found.station, when, span_s, remembered=remembered)
            notes += [*found.warnings, *restriction_notes(chosen, own_targets)]
            notes = list(dict.fromkeys([*notes, *list_notes(source, chosen, when, span_s, passes)]))
    finally:  # a garbled name may be why no target was found
        for note in notes:
            typer.echo(plain(f"note: {note}"), err=True)
    if as_json:
        listed = [one._asdict() for one in passes]
        reply = {"target": chosen.name, "station": found.station.name, "passes": listed, "notes": notes}
        typer.echo(json.dumps(reply, default=_iso))
    else:
        _print_table(f"{chosen.name} over {found.station.name}, {hours:g} h from {when.iso(0)}", passes)


def _iso(when: Instant) -> str:
    return when.iso(0)


def _print_table(title: str, passes: Sequence["ComingPass"]) -> None:
    typer.echo(plain(f"{title}: {passes[0].prior if passes else 'no pass'}"))
    if passes:
        typer.echo(_HEADING)
    for one in passes:
        rise = f"up at {_iso(one.rise)[5:16]}" if "rise" in one.cut else _iso(one.rise)[:19]
        top, end = ("cut" if name in one.cut else _iso(getattr(one, name))[11:19] for name in ("culmination", "set"))
        highest = f"{'>' * ('culmination' in one.cut)}{one.max_elevation_deg:.1f}"
        typer.echo(
            f"{rise.replace('T', ' '):19}  {top:8}  {end:8}  "
            f"{one.rise_azimuth_deg:3.0f}°→{one.set_azimuth_deg:3.0f}°  {highest:>6}°  "
            f"{one.gate_half_width_ns:9,.1f}  {one.aim_sigma_arcsec:9,.2f}  "
            f"{'day' if one.daylight else 'night':5}  {'sunlit' if one.sunlit else 'in shadow'}"
        )
