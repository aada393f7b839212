"""What every mount driver does, and what drivers have in common."""

import math
from typing import Any, NamedTuple, Protocol

import httpx

from rangegate.errors import InputError

TIMEOUT_S = 2.0
_CATCH_UP_HZ = 2.0
"""The gain from position error to rate. More would settle sooner, and ring behind a slow link. A judgement."""
_TRAVEL_SPARE_DEG = 0.5
"""A course may pass the end of the travel by this much, as a limit of 90° does one of 89.9°."""


class MountError(InputError):
    """The mount refused, or did not answer."""


class TakenOver(MountError):
    """Something else has stopped or moved the mount. The driver has let go, and must send nothing more: even a stop
    would cut short a weather system's slew to the park."""


class Axes(NamedTuple):
    """A value for each axis. The azimuth is continuous, and counts the turns of the cable wrap."""

    azimuth: float
    elevation: float


class Setpoint(NamedTuple):
    angles_deg: Axes
    rates_deg_s: Axes


class Travel(NamedTuple):
    """How far the controller says that its axes turn."""

    azimuth_limits_deg: tuple[float, float] = (-math.inf, math.inf)
    elevation_limits_deg: tuple[float, float] = (-math.inf, math.inf)

    def clamp(self, angles_deg: Axes) -> Axes:
        return Axes(*(min(max(angle, low), high) for angle, (low, high) in zip(angles_deg, self, strict=True)))

    def widened(self) -> "Travel":
        return Travel(*((low - _TRAVEL_SPARE_DEG, high + _TRAVEL_SPARE_DEG) for low, high in self))

    def holds(self, angles_deg: Axes) -> bool:
        return self.widened().clamp(angles_deg) == angles_deg

    def require(self, angles_deg: Axes) -> None:
        if not self.holds(angles_deg):
            place = f"azimuth {angles_deg.azimuth:.1f}°, elevation {angles_deg.elevation:.1f}°"
            raise MountError(f"the path leaves the mount's travel at {place}: {self.advice()}")

    def advice(self) -> str:
        lines = (f"{name} = [{low:g}, {high:g}]" for name, (low, high) in self._asdict().items())
        return f"keep the profile's [mount] within the mount's own {' and '.join(lines)}"


class Course(Protocol):
    """Where the mount should be, from now to a few seconds ahead."""

    def now(self) -> float: ...

    def at(self, t_s: float) -> Setpoint: ...


class Driver(Protocol):
    period_s: float
    """How often `steer` is to be called."""

    def connect(self) -> Travel:
        """Checks that the mount can be driven. It neither powers nor moves it."""

    def engage(self) -> None:
        """Makes it ready to be steered. It may move a little, so its place has been checked against the Sun."""

    def position_deg(self) -> Axes:
        """Where it is as this returns. Like `steer`, it raises `TakenOver` where the protocol shows that."""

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

    def error(self, cause: str, kind: type[MountError] = MountError) -> MountError:
        return kind(f"{self._name} {cause}")

    def close(self) -> None:
        self._http.close()
