"""How a service is set up."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path

from rangegate.errors import InputError
from rangegate.replay.stations import StationDirectory
from rangegate.server.logs import LogFormat
from rangegate_stations.schema import Target

_TOKEN = re.compile(r"[A-Za-z0-9._~+-]+")  # what a header, a query and a websocket's subprotocol all can carry


@dataclass(frozen=True)
class Settings:
    data_dir: Path
    stations: StationDirectory
    targets: tuple[Target, ...] = ()
    host: str = "127.0.0.1"
    port: int = 8000
    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    permit_token: str | None = field(default=None, repr=False)
    allowed_hosts: tuple[str, ...] = ()
    """Further names by which browsers reach the service, as through a proxy."""
    keep_days: float | None = None
    keep_gb: float | None = None
    plan: Path | None = None
    """The file of a run on the wall clock."""
    log_format: LogFormat = LogFormat.JSON

    def __post_init__(self) -> None:
        if not self.token and not is_loopback(self.host):
            raise InputError(f"listening on {self.host!r} needs a token: set RANGEGATE_TOKEN")
        if self.read_token and self.token in (None, "", self.read_token):
            raise InputError("RANGEGATE_READ_TOKEN needs a different RANGEGATE_TOKEN beside it")
        if self.permit_token and (not self.token or self.permit_token in (self.token, self.read_token)):
            raise InputError(
                "RANGEGATE_PERMIT_TOKEN needs a RANGEGATE_TOKEN beside it, and must differ from the others"
            )
        if any(token and not _TOKEN.fullmatch(token) for token in (self.token, self.read_token, self.permit_token)):
            raise InputError("a token may hold letters, digits and ._~+- only; `openssl rand -hex 24` makes one")
        if any(limit is not None and not limit >= 0 for limit in (self.keep_days, self.keep_gb)):
            raise InputError("--keep-days and --keep-gb cannot be negative")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
