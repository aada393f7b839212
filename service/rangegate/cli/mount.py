"""`rangegate mount`: drives a mount along a track or a run of a running service."""

import math
import signal
import threading
import time
from collections.abc import Callable
from contextlib import closing
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from rangegate.cli.options import TokenOption, UrlOption, number_in
from rangegate.cli.status_lines import status_lines
from rangegate.cli.terminal import plain
from rangegate.errors import InputError
from rangegate_stations.schema import Station

if TYPE_CHECKING:
    from rangegate.client import Client, Run, Track
    from rangegate.mounts.driver import Driver

# Ctrl-Z is among them: a suspended command would leave the axes turning.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


class MountProtocol(StrEnum):
    SIMULATED = "simulated"
    PWI4 = "pwi4"
    ALPACA = "alpaca"
    ROTCTLD = "rotctld"


def run(
    track: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="A run or a track; else the one that is open."),
    ] = None,
    driver: Annotated[MountProtocol, typer.Option(help="The mount's protocol.")] = MountProtocol.SIMULATED,
    address: Annotated[str, typer.Option(metavar="HOST[:PORT]", help="The mount's controller.")] = "127.0.0.1",
    url: UrlOption = None,
    token: TokenOption = None,
    observer: Annotated[int, typer.Option(min=0, help="Which of the track's stations this is.")] = 0,
    max_age: Annotated[float, typer.Option(help="Stop when the newest prediction is so many seconds old.")] = 2.0,
    patience: Annotated[
        float | None,
        typer.Option(
            help="Seconds to wait, stopped, for predictions: 30 on a track, and for ever on a run. "
            "Where it is given, it holds at the start too; inf is for ever."
        ),
    ] = None,
    azimuth: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="For alpaca: roughly where the azimuth axis stands in its cable wrap."),
    ] = None,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Let a real mount follow a recorded pass. Today's Sun is NOT avoided.")
    ] = False,
) -> None:
    """Drive a mount along a run or a track. It stops when predictions go stale, that closes or this is interrupted."""
    from rangegate.client import Client, Run, Stale
    from rangegate.mounts.controller import Controller

    max_age = number_in("--max-age", max_age, 0.3, 10.0)
    if patience is not None and patience != math.inf:
        number_in("--patience", patience, 0.0, math.inf)
    azimuth = None if azimuth is None else number_in("--azimuth", azimuth, -720.0, 720.0)
    with Client(url, token, timeout_s=5.0, retry_s=0.0) as client, status_lines() as say:
        source = _awaited(lambda: _source(client, track, observer), patience or 0.0, say)
        state, is_run = source.state(), isinstance(source, Run)
        name = f"{'run' if is_run else 'track'} {state.id}"
        if state.state == "closed":
            raise InputError(f"{name} is closed")
        if state.clock != "wall" and driver != MountProtocol.SIMULATED and not rehearse:
            raise InputError(f"{name} runs on its data's clock, so its Sun is not today's; see --rehearse")
        if patience is None:
            patience = math.inf if is_run else 30.0
        station = Station.model_validate(source.profile())
        with closing(_driver(driver, address, station, source, say, azimuth)) as mount:
            say(f"{name}: {'' if is_run else f'{state.target} over '}{station.name}, with the {driver} driver")
            try:
                Controller(source, station, mount, say, _interrupt_event(), max_age, patience).run()
            except Stale as fault:
                raise InputError(str(fault)) from None


class _NothingOpen(InputError):
    pass


def _awaited(find: Callable[[], "Track | Run"], patience_s: float, say: Callable[[str], None]) -> "Track | Run":
    """At boot this command may start before the service."""
    from rangegate.client import Unreachable

    until_s, said = time.monotonic() + patience_s, False
    while True:
        try:
            return find()
        except (Unreachable, _NothingOpen) as fault:
            if time.monotonic() >= until_s:
                raise
            if not said:
                say(f"waiting: {fault}")
            said = True
            time.sleep(0.5)


def _source(client: "Client", id: str | None, observer: int) -> "Track | Run":
    from rangegate.client import Refused

    try:
        runs = client.runs(open=None if id else True)
    except Refused as refusal:
        if refusal.status != 404:
            raise
        runs = []  # a service of an earlier release
    if id:
        return client.run(id) if any(run.id == id for run in runs) else client.track(id, observer)
    if len(runs) > 1:
        choices = ", ".join(f"{run.id} ({plain(' '.join(run.stations))})" for run in runs)
        raise InputError(f"several runs are open; name one of {choices}")
    if runs:
        return client.run(runs[0].id)
    tracks = client.tracks(open=True)
    if len(tracks) > 1:
        choices = ", ".join(f"{track.id} ({plain(track.target)})" for track in tracks)
        raise InputError(f"several tracks are open; name one of {choices}")
    if not tracks:
        raise _NothingOpen("no run and no track is open")
    return client.track(tracks[0].id, observer)


def _driver(
    kind: MountProtocol,
    address: str,
    station: Station,
    source: "Track | Run",
    say: Callable[[str], None],
    azimuth_deg: float | None,
) -> "Driver":
    from rangegate.mounts import alpaca, driver, pwi4, rotctld, simulated

    match kind:
        case MountProtocol.PWI4:
            return pwi4.Pwi4(address)
        case MountProtocol.ALPACA:
            return alpaca.Alpaca(address, station.mount, say, azimuth_deg)
        case MountProtocol.ROTCTLD:
            return rotctld.Rotctld(address)
        case MountProtocol.SIMULATED:
            now = source.pointing()
            start_deg = driver.Axes(now.mount_azimuth_deg[0], now.mount_elevation_deg[0])
            return simulated.SimulatedMount(station.mount, start_deg)


def _interrupt_event() -> threading.Event:
    """Set by any signal that would otherwise end the command before it had stopped the mount."""
    interrupted = threading.Event()
    for name in _STOP_SIGNALS:
        number = getattr(signal, name, None)  # Windows has few of them
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # as under nohup
            # On a thread, since the handler may have cut into a wait that holds the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=interrupted.set).start())
    if hasattr(signal, "SIGTTOU"):  # or printing from the background could suspend the command
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    return interrupted
