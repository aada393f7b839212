"""What every mount driver does, and what drivers have in common."""

import math
from typing import Any, NamedTuple, Protocol

import httpx

from rangegate.errors import InputError

TIMEOUT_S = 2.0
_CATCH_UP_HZ = 2.0
"""The gain from position error to rate. More would settle sooner, and ring behind a slow link. A judgement."""


class MountError(InputError):
    """The mount refused, or did not answer."""


class Axes(NamedTuple):
    """A value for each axis. The azimuth is continuous, and counts the turns of the cable wrap."""

    azimuth: float
    elevation: float


class Setpoint(NamedTuple):
    angles_deg: Axes
    rates_deg_s: Axes


class Course(Protocol):
    """Where the mount should be, from now to a few seconds ahead."""

    def now(self) -> float: ...

    def at(self, t_s: float) -> Setpoint: ...


class Driver(Protocol):
    period_s: float
    """How often `steer` is to be called."""

    def connect(self) -> None: ...

    def position_deg(self) -> Axes: ...

    def steer(self, course: Course) -> None: ...

    def stop(self) -> None: ...

    def close(self) -> None: ...


def servo_rate_deg_s(rate_deg_s: float, error_deg: float, acceleration_deg_s2: float) -> float:
    """The course's rate, and a catch-up that is never more than the axis can shed before it arrives."""
    catch_up_deg_s = min(_CATCH_UP_HZ * abs(error_deg), math.sqrt(acceleration_deg_s2 * abs(error_deg)))
    return rate_deg_s + math.copysign(catch_up_deg_s, error_deg)


def parse_address(address: str, port: int, path: str = "") -> httpx.URL:
    """HOST or HOST:PORT, or a whole URL, completed with the protocol's usual port and path."""
    try:
        url = httpx.URL(address if "://" in address else f"http://{address}")
        if url.scheme == "http" and url.host and (url.port or 0) in range(65_536):
            # httpx drops a port that is the scheme's default.
            port = url.port or (80 if ":80/" in f"{address}/" else port)
            return url.copy_with(port=port, path=url.path.rstrip("/") or path)
    except httpx.InvalidURL:
        pass
    raise InputError(f"{address[:80]!r} is not an address such as 127.0.0.1:{port}")


class HttpLink:
    def __init__(self, name: str, url: httpx.URL) -> None:
        self._name = f"{name} at {url.netloc.decode()}"
        self._http = httpx.Client(base_url=url, timeout=TIMEOUT_S, trust_env=False, verify=False)  # plain HTTP only

    def request(self, method: str, path: str, **parts: Any) -> httpx.Response:
        try:
            response = self._http.request(method, path, **parts)
        except httpx.RequestError as fault:
            raise self.error(f"does not answer: {str(fault) or type(fault).__name__}") from None
        if response.status_code != 200:
            raise self.error(f"refused {path} with HTTP status {response.status_code}: {response.text[:200]!r}")
        return response

    def error(self, cause: str) -> MountError:
        return MountError(f"{self._name} {cause}")

    def close(self) -> None:
        self._http.close()
