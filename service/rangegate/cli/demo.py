"""`rangegate demo`."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import httpx
import typer

from rangegate.cli import options
from rangegate.cli.simulate import play_day, stop_on_sigterm
from rangegate.cli.simulate_display import DayDisplay
from rangegate.cli.terminal import console, plain
from rangegate.errors import InputError
from rangegate.simulation.day import make_day
from rangegate.simulation.scenario import DayScenario
from rangegate.simulation.service_link import ServiceLink

# A narrow beam and a bright sky, so that there is a search to watch.
_RUN = DayScenario(
    seed=8,
    seconds=70,
    step_s=0.2,
    targets=3,
    heights_km=(1450, 1200, 950),
    returns_per_point=200,
    rate_hz=2000,
    beam_half_angle_arcsec=10,
    return_share=0.03,
    noise_hz=4e5,
    clouds=((48, 56),),
)
_LONGEST_START_S, _LONGEST_STOP_S = 900.0, 15.0
_BROWSER_START_S, _LAST_LOOK_S = 3.0, 5.0
_EARTH_TABLES = ("RANGEGATE_EOP_FILE", "RANGEGATE_LEAP_SECONDS_FILE")


def run(
    seed: options.SeedOption = _RUN.seed,
    speed: Annotated[float, typer.Option(help="1 is real time; 0 is as fast as possible.")] = 1.0,
    browser: Annotated[bool, typer.Option(help="Open the console, where there is a browser.")] = True,
    stay: Annotated[bool, typer.Option("--stay", help="Keep the service up after the run, until Ctrl-C.")] = False,
) -> None:
    """Start a service, and watch it find simulated satellites by day and share its time among them."""
    options.number_in("--speed", speed, 0, 1e6)
    stop_on_sigterm()
    out = console()
    out.print("Starting a service on a temporary data directory.")
    with (
        _ending_on_ctrl_c(),
        tempfile.TemporaryDirectory(prefix="rangegate-demo-") as folder,
        _service(Path(folder)) as url,
    ):
        day = make_day(_RUN.model_copy(update={"seed": seed}))
        out.print(f"The operator's console is at {url}/\n")
        watched = browser and _open_browser(f"{url}/")
        time.sleep(_BROWSER_START_S if watched else 0.0)
        play_day(day, ServiceLink(day, url), speed, DayDisplay(day))
        if stay:
            out.print("The console stays up. Ctrl-C ends the demo.")
            threading.Event().wait()
        time.sleep(_LAST_LOOK_S if watched else 0.0)
    out.print("The service has stopped, and its data are deleted. `rangegate simulate --help` has more to try.")


@contextmanager
def _ending_on_ctrl_c() -> Iterator[None]:
    """The service gets the signal too, so after it a refusal or a lost connection is no fault."""
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        pass
    except (InputError, OSError):
        if not pressed:
            raise


@contextmanager
def _service(folder: Path) -> Iterator[str]:
    """A healthy service on loopback, which takes none of its settings from the user's own service."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "rangegate", "serve", "--port", str(port), "--data-dir", str(folder / "data")]
    settings = {k: v for k, v in os.environ.items() if not k.startswith("RANGEGATE_") or k in _EARTH_TABLES}
    url, log = f"http://127.0.0.1:{port}", folder / "service.log"
    with log.open("wb") as file:
        process = subprocess.Popen([*command, "--log-format", "text"], env=settings, stdout=file, stderr=file)
    try:
        _wait_until_healthy(url, process, log)
        yield url
    finally:
        process.terminate()
        try:
            process.wait(_LONGEST_STOP_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _wait_until_healthy(url: str, process: subprocess.Popen[bytes], log: Path) -> None:
    began_s, told = time.monotonic(), False
    with httpx.Client(trust_env=False) as http:
        while process.poll() is None and time.monotonic() - began_s < _LONGEST_START_S:
            with suppress(httpx.TransportError):
                health = http.get(f"{url}/health")
                if health.is_success:
                    return
                if not told and (activity := health.json()["detail"]).startswith("compiling"):
                    told = True
                    console().print(f"It is {activity}.")
            time.sleep(0.2)
    last_words = log.read_text(errors="replace").strip().splitlines()[-1:]
    raise InputError(plain(": ".join(["the demo's service did not start", *last_words])))


def _open_browser(url: str) -> bool:
    """With no screen, Python would start a text browser over the demo's own output."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        return False
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()  # some block until they are closed
    return True
