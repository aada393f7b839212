"""`rangegate feed`: sends a recorded pass to a running service."""

import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli.options import (
    EccentricitiesOption,
    PostSeismicOption,
    PriorOption,
    StationOption,
    StationsOption,
    TokenOption,
    UrlOption,
    number_in,
)
from rangegate.cli.terminal import plain
from rangegate.client import Client, Track
from rangegate.errors import InputError
from rangegate.formats.crd import read_crd
from rangegate.formats.crd_pass import CrdPass
from rangegate.formats.fields import counted
from rangegate.formats.text import read_text
from rangegate.replay.feeding import opening_fields, shot_messages
from rangegate.replay.stations import StationDirectory
from rangegate.storage.records import Memory

_MESSAGE_EVERY_S = 0.1
_UNPACED_STEP_S = 10.0


def run(
    passes: Annotated[Path, typer.Argument(help="A CRD file.")],
    prior: PriorOption,
    number: Annotated[int, typer.Option("--pass", min=1, help="Which of the file's passes, in time order.")] = 1,
    speed: Annotated[float, typer.Option(help="1 is real time, and 0 as fast as the service answers.")] = 1.0,
    url: UrlOption = None,
    token: TokenOption = None,
    station: StationOption = None,
    stations: StationsOption = None,
    eccentricities: EccentricitiesOption = None,
    post_seismic: PostSeismicOption = None,
    memory: Annotated[Memory, typer.Option(help="Whose earlier passes may help.")] = Memory.NONE,
    ignore_marks: Annotated[
        bool, typer.Option("--ignore-marks", help="Send every return unmarked, as if live.")
    ] = False,
) -> None:
    """Send a recorded pass to a running service, in real time or faster."""
    speed = speed and number_in("--speed", speed, 0.1, 1e6)
    crd = _chosen(passes, number)
    known = StationDirectory.load(station, stations, eccentricities, post_seismic)
    found = known.find(crd.pad, crd.start.mjd) if station or stations else None
    with Client(url, token, timeout_s=60.0) as client:
        if client.request("GET", "/health")["status"] == "degraded":
            print("warning: the service is storing nothing", file=sys.stderr)
        track = client.open_track(
            read_text(prior), memory=memory, **opening_fields(crd, found.station if found else None)
        )
        try:
            state = track.state()
            for warning in (*crd.notes, *(found.warnings if found else ()), *state.notes):
                print(plain(f"warning: {warning}"), file=sys.stderr)
            size = f"{counted(len(crd.t_s), 'return')} in {crd.t_s[-1]:.0f} s"
            print(
                plain(f"track {track.id}: {state.target} over {state.stations[0]}, {state.start}, {size}"), flush=True
            )
            colours = [client.track(track.id, colour) for colour in range(len(crd.wavelengths_nm))]
            _send(crd, colours, speed, not ignore_marks)
        finally:
            track.close()
        for colour, wavelength_nm in zip(colours, crd.wavelengths_nm, strict=True):
            state = colour.state()
            spread = "" if state.rms_ps is None else f", rms {state.rms_ps:.0f} ps"
            print(f"closed: {state.received} received at {wavelength_nm:g} nm, {state.accepted} accepted{spread}")


def _chosen(path: Path, number: int) -> CrdPass:
    file = read_crd(read_text(path), str(path))
    for failure in file.failures:
        print(plain(f"warning: {failure.message}"), file=sys.stderr)
    if number > len(file.passes):
        raise InputError(
            f"{path} has {counted(len(file.passes), 'readable pass', 'readable passes')}, so no pass {number}"
        )
    return file.passes[number - 1]


def _send(crd: CrdPass, colours: list[Track], speed: float, marked: bool) -> None:
    with ExitStack() as stack:
        streams = [stack.enter_context(colour.shot_stream()) for colour in colours]
        began_s = time.monotonic()
        for colour, message in shot_messages(crd, _MESSAGE_EVERY_S * speed or _UNPACED_STEP_S, marked):
            if speed:
                time.sleep(max(began_s + message["until"] / speed - time.monotonic(), 0.0))
            streams[colour].send(**message)
