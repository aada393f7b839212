"""`rangegate demo`."""

import os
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
from rangegate.cli.simulate import play, stop_on_sigterm
from rangegate.cli.terminal import console, plain
from rangegate.errors import InputError
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.service_link import ServiceLink
from rangegate.simulation.sky import make_sky

_SECONDS, _CLOUD_S = 45.0, (24.0, 32.0)
_PATIENCE_S, _LONGEST_START_S, _LONGEST_STOP_S = 6.0, 900.0, 15.0
_BROWSER_START_S, _LAST_LOOK_S = 3.0, 5.0
_EARTH_TABLES = ("RANGEGATE_EOP_FILE", "RANGEGATE_LEAP_SECONDS_FILE")


def run(
    seed: options.SeedOption = 4,
    speed: Annotated[float, typer.Option(help="1 is real time; 0 is as fast as possible.")] = 1.0,
    browser: Annotated[bool, typer.Option(help="Open the console, where there is a browser.")] = True,
    stay: Annotated[bool, typer.Option("--stay", help="Keep the service up after the pass, until Ctrl-C.")] = False,
) -> None:
    """Start a service, and watch it find a simulated satellite by day, lose it in a cloud, and find it again."""
    options.number_in("--speed", speed, 0, 1e6)
    stop_on_sigterm()
    out = console()
    out.print("Starting a service on a temporary data directory.")
    with tempfile.TemporaryDirectory(prefix="rangegate-demo-") as folder, _service(Path(folder)) as url:
        sky = make_sky(Scenario(seed=seed, seconds=_SECONDS, clouds=(_CLOUD_S,)))
        out.print(f"The operator's console is at {url}/\n")
        watched = browser and _open_browser(f"{url}/")
        time.sleep(_BROWSER_START_S if watched else 0.0)
        play(sky, ServiceLink(sky, url), speed)
        if stay:
            out.print("The console stays up. Ctrl-C ends the demo.")
            with suppress(KeyboardInterrupt):
                threading.Event().wait()
        time.sleep(_LAST_LOOK_S if watched and not stay else 0.0)
    out.print("The service has stopped, and its data are deleted. `rangegate simulate --help` has more to try.")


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
    began_s, explained = time.monotonic(), False
    with httpx.Client(trust_env=False) as http:
        while process.poll() is None and (waited_s := time.monotonic() - began_s) < _LONGEST_START_S:
            with suppress(httpx.TransportError):
                if http.get(f"{url}/health").is_success:
                    return
            if waited_s > _PATIENCE_S and not explained:
                explained = True
                console().print("It is compiling its kernels. That happens once, and may take a minute or two.")
            time.sleep(0.2)
    last_words = log.read_text(errors="replace").strip().splitlines()[-1:]
    raise InputError(plain(": ".join(["the demo's service did not start", *last_words])))


def _open_browser(url: str) -> bool:
    """With no screen, Python would start a text browser over the demo's own output."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        return False
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()  # some block until they are closed
    return True
