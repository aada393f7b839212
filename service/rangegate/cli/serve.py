"""`rangegate serve`."""

import gc
import os
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli import options
from rangegate.cli.data_dir import DataDirOption
from rangegate.server.launch import launch
from rangegate.server.logs import LogFormat


def run(
    port: Annotated[int, typer.Option(min=0, max=65535, envvar="RANGEGATE_PORT", help="0 takes a free one.")] = 8000,
    host: Annotated[
        str, typer.Option(envvar="RANGEGATE_HOST", help="The address to listen on. Off loopback it needs a token.")
    ] = "127.0.0.1",
    data_dir: DataDirOption = None,
    station: options.ProfilesOption = None,
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", envvar="RANGEGATE_PLAN", help="Range its targets unattended, from its folder of priors."
        ),
    ] = None,
    stations: options.StationsOption = None,
    eccentricities: options.EccentricitiesOption = None,
    post_seismic: options.PostSeismicOption = None,
    targets: options.TargetsOption = None,
    eop: options.EopOption = None,
    leap_seconds: options.LeapSecondsOption = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", envvar="RANGEGATE_ALLOW_HOST", help="A proxy's name, for Host and Origin."),
    ] = None,
    keep_days: Annotated[
        float | None, typer.Option(envvar="RANGEGATE_KEEP_DAYS", help="Delete tracks this long after they close.")
    ] = None,
    keep_gb: Annotated[
        float | None, typer.Option(envvar="RANGEGATE_KEEP_GB", help="Delete the oldest closed tracks beyond this size.")
    ] = None,
    log_format: Annotated[
        LogFormat | None, typer.Option(envvar="RANGEGATE_LOG_FORMAT", help="Else text on a terminal, JSON elsewhere.")
    ] = None,
) -> None:
    """Run the tracking service and its console.

    Tokens come from RANGEGATE_TOKEN, RANGEGATE_READ_TOKEN and RANGEGATE_PERMIT_TOKEN, since a command line is visible
    to every user.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and spinning threads delay ingest
    from rangegate.replay.stations import StationDirectory
    from rangegate.server.settings import Settings
    from rangegate.storage.directory import default_data_dir

    options.use_earth_tables(eop, leap_seconds)
    settings = Settings(
        data_dir=(data_dir or default_data_dir()).absolute(),
        stations=StationDirectory.load(station, stations, eccentricities, post_seismic),
        targets=options.own_targets(targets),
        host=host,
        port=port,
        token=os.environ.get("RANGEGATE_TOKEN"),
        read_token=os.environ.get("RANGEGATE_READ_TOKEN"),
        permit_token=os.environ.get("RANGEGATE_PERMIT_TOKEN"),
        allowed_hosts=tuple(allow_host or ()),
        keep_days=keep_days,
        keep_gb=keep_gb,
        plan=plan.absolute() if plan else None,
        log_format=log_format or (LogFormat.TEXT if sys.stderr.isatty() else LogFormat.JSON),
    )
    with closing(launch()) as worker:  # it loads on another core, while this process imports the rest
        gc.disable()  # until the imports are done: they make no garbage, and looking for it slows them
        from rangegate.server.running import serve

        raise typer.Exit(serve(settings, worker))
