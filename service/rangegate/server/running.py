"""The service as a process: its socket, its start and its clean stop."""

import asyncio
import logging
import os
import signal
import socket
import sys

import uvicorn

from rangegate.errors import InputError
from rangegate.server import heap, limits
from rangegate.server.app import make_app
from rangegate.server.housekeeping import Housekeeper
from rangegate.server.launch import Launched
from rangegate.server.logs import start_logging
from rangegate.server.service import Service
from rangegate.server.settings import Settings

_UNSENT_BYTES = 16_384
_PING_S = 20.0
_SWITCH_INTERVAL_S = 50e-6

log = logging.getLogger(__name__)


def serve(settings: Settings, worker: Launched) -> int:
    """Runs until SIGTERM or SIGINT, and returns the exit status."""
    start_logging(settings.log_format)
    service = Service(settings, worker)
    service.plan.check()
    listener = _listen(settings.host, settings.port)
    config = uvicorn.Config(
        make_app(service),
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws_max_size=4 * limits.MESSAGE_BYTES,  # room to answer a message that is too long, rather than hang up
        ws_per_message_deflate=False,
        ws_ping_interval=_PING_S,
        ws_ping_timeout=_PING_S,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
    )
    server = uvicorn.Server(config)
    for stop in (signal.SIGTERM, signal.SIGINT):  # uvicorn raises the signal again once it has stopped
        signal.signal(stop, server.handle_exit)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)  # by default a busy thread keeps ingest waiting for 5 ms at a time
    heap.settle()
    with asyncio.Runner(loop_factory=config.get_loop_factory()) as runner:
        return runner.run(_run(service, server, listener))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(f"cannot listen on {host} port {port}: {cause}") from None
    if hasattr(socket, "TCP_NOTSENT_LOWAT"):  # else the system would queue megabytes of old pointing for a slow reader
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
    return listener


async def _run(service: Service, server: uvicorn.Server, listener: socket.socket) -> int:
    host, port = listener.getsockname()[:2]

    async def work() -> None:
        try:
            await service.start()
            url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
            log.info("ready", extra={"url": url, "data_dir": str(service.settings.data_dir)})
            await Housekeeper(service).run()
        except Exception as error:
            known = isinstance(error, InputError | OSError)
            log.error("the service cannot start", extra={"cause": str(error)}, exc_info=not known)
            server.should_exit = True

    working = asyncio.create_task(work())
    await server.serve([listener])
    failed = working.done()
    working.cancel()
    await service.stop()
    log.info("stopped")
    return int(failed)
