"""`rangegate remember`."""

from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli import options
from rangegate.cli.data_dir import DataDirOption
from rangegate.cli.terminal import announce_compiling, plain
from rangegate.errors import InputError


def run(
    files: Annotated[list[Path], typer.Argument(metavar="CRD...", help="Normal points or full rate, of any stations.")],
    data_dir: DataDirOption = None,
    prior: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CPF or element sets; needed for full-rate passes.")
    ] = None,
    station: options.ProfilesOption = None,
    stations: options.StationsOption = None,
    eccentricities: options.EccentricitiesOption = None,
    post_seismic: options.PostSeismicOption = None,
    targets: options.TargetsOption = None,
    eop: options.EopOption = None,
    leap_seconds: options.LeapSecondsOption = None,
) -> None:
    """Add recorded passes to those that the service's next tracks start from. The service may be running."""
    from rangegate.formats.text import read_text
    from rangegate.replay.remembering import remembered_from_crd
    from rangegate.replay.stations import StationDirectory
    from rangegate.storage.catalogue import Catalogue
    from rangegate.storage.directory import default_data_dir

    options.use_earth_tables(eop, leap_seconds)
    directory, own = (
        StationDirectory.load(station, stations, eccentricities, post_seismic),
        options.own_targets(targets),
    )
    source = options.load_prior(prior) if prior else None
    catalogue, total = Catalogue(data_dir or default_data_dir()), 0
    for path in files:
        try:
            with announce_compiling():
                passes, left_out = remembered_from_crd(read_text(path), str(path), directory, own, source)
        except InputError as error:
            passes, left_out = [], [str(error)]
        added, outdated = catalogue.add_passes(passes) if passes else ([], [])
        for line in left_out + outdated:
            typer.echo(plain(f"left out: {line}"), err=True)
        if added:
            typer.echo(plain(f"{path}: remembered {len(added)} pass{'es' * (len(added) != 1)}"))
        total += len(added)
    if not total:
        raise InputError("no pass was remembered")
