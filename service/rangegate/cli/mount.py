"""`rangegate mount`: drives a mount along a track of a running service."""

import queue
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from rangegate.cli.options import TokenOption, UrlOption, number_in
from rangegate.cli.terminal import plain
from rangegate.errors import InputError
from rangegate_stations.schema import Station

if TYPE_CHECKING:
    from rangegate.client import Client, Track
    from rangegate.mounts.driver import Driver

# Ctrl-Z is among them: a suspended command would leave the axes turning.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


class MountProtocol(StrEnum):
    SIMULATED = "simulated"
    PWI4 = "pwi4"
    ALPACA = "alpaca"
    ROTCTLD = "rotctld"


def run(
    track: Annotated[str | None, typer.Argument(help="The track's id. Without it, the one that is open.")] = None,
    driver: Annotated[MountProtocol, typer.Option(help="The mount's protocol.")] = MountProtocol.SIMULATED,
    address: Annotated[str, typer.Option(metavar="HOST[:PORT]", help="The mount's controller.")] = "127.0.0.1",
    url: UrlOption = None,
    token: TokenOption = None,
    observer: Annotated[int, typer.Option(min=0, help="Which of the track's stations this is.")] = 0,
    max_age: Annotated[float, typer.Option(help="Stop when the newest prediction is so many seconds old.")] = 2.0,
    patience: Annotated[float, typer.Option(help="Seconds to wait, stopped, for predictions to come back.")] = 30.0,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Let a real mount follow a recorded pass. Today's Sun is NOT avoided.")
    ] = False,
) -> None:
    """Drive a mount along a track. It stops when predictions go stale, the track closes or this is interrupted."""
    from rangegate.client import Client, Stale
    from rangegate.mounts.controller import Controller

    max_age, patience = number_in("--max-age", max_age, 0.3, 10.0), number_in("--patience", patience, 0.0, 86_400.0)
    with Client(url, token, timeout_s=5.0, retry_s=0.0) as client:
        chosen = client.track(track or _only_open_track(client), observer)
        state = chosen.state()
        if state.state == "closed":
            raise InputError(f"track {state.id} is closed")
        if state.clock != "wall" and driver != MountProtocol.SIMULATED and not rehearse:
            raise InputError(f"track {state.id} runs on its data's clock, so its Sun is not today's; see --rehearse")
        profile = client.request("GET", f"/v1/tracks/{state.id}/station", query={"observer": observer})
        station = Station.model_validate(profile)
        with closing(_driver(driver, address, station, chosen)) as mount, _printer() as say:
            say(f"track {state.id}: {state.target} over {station.name}, with the {driver} driver")
            try:
                Controller(chosen, station, mount, say, _interrupt_event(), max_age, patience).run()
            except Stale as fault:
                raise InputError(str(fault)) from None


def _only_open_track(client: "Client") -> str:
    tracks = client.tracks(open=True)
    if len(tracks) != 1:
        choices = ", ".join(f"{track.id} ({plain(track.target)})" for track in tracks)
        raise InputError(f"several tracks are open; name one of {choices}" if tracks else "no track is open")
    return tracks[0].id


def _driver(kind: MountProtocol, address: str, station: Station, track: "Track") -> "Driver":
    from rangegate.mounts import alpaca, driver, pwi4, rotctld, simulated

    match kind:
        case MountProtocol.PWI4:
            return pwi4.Pwi4(address)
        case MountProtocol.ALPACA:
            return alpaca.Alpaca(address, station.mount)
        case MountProtocol.ROTCTLD:
            return rotctld.Rotctld(address)
        case MountProtocol.SIMULATED:
            now = track.pointing()
            start_deg = driver.Axes(now.mount_azimuth_deg[0], now.mount_elevation_deg[0])
            return simulated.SimulatedMount(station.mount, start_deg)


def _interrupt_event() -> threading.Event:
    """Set by any signal that would otherwise end the command before it had stopped the mount."""
    interrupted = threading.Event()
    for name in _STOP_SIGNALS:
        if hasattr(signal, name):
            # On a thread, since the handler may have cut into a wait that holds the event's lock.
            signal.signal(getattr(signal, name), lambda *_: threading.Thread(target=interrupted.set).start())
    return interrupted


@contextmanager
def _printer() -> Iterator[Callable[[str], None]]:
    """Prints from a thread, so that a paused terminal or a full pipe cannot hold up the mount."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def drain() -> None:
        for line in iter(lines.get, None):
            print(plain(line or ""), flush=True)

    thread = threading.Thread(target=drain, daemon=True)
    thread.start()
    try:
        yield lines.put
    finally:
        lines.put(None)
        thread.join(2.0)
