"""Hamlib's rotctld, in its extended response protocol. It takes positions and no rates, so it suits coarse mounts."""

import contextlib
import math
import socket
from io import BufferedRWPair

from rangegate.mounts.driver import TIMEOUT_S, Axes, Course, MountError, parse_address

_LONGEST_LINE, _MOST_LINES = 1024, 100
_INVALID_PARAMETER = "-1"


class Rotctld:
    period_s = 0.2

    def __init__(self, address: str) -> None:
        url = parse_address(address, 4533)
        self._address = url.host, url.port or 80
        self._stream: BufferedRWPair | None = None

    def connect(self) -> None:
        self.position_deg()

    def position_deg(self) -> Axes:
        reply = self._ask("get_pos")
        try:
            position = Axes(float(reply["Azimuth"]), float(reply["Elevation"]))
            if all(map(math.isfinite, position)):
                return position
        except (KeyError, ValueError):
            pass
        raise self._error("gave no position")

    def steer(self, course: Course) -> None:
        # A rotator runs to its goal and halts, so the goal is where it should be at the next command.
        azimuth_deg, elevation_deg = course.at(course.now() + self.period_s).angles_deg
        self._ask(f"set_pos {azimuth_deg:.4f} {elevation_deg:.4f}")

    def stop(self) -> None:
        self._ask("stop")

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            with contextlib.suppress(OSError):
                stream.close()

    def _ask(self, command: str) -> dict[str, str]:
        """The reply's `Key: value` records. Its last line is RPRT and Hamlib's error code."""
        try:
            records, code = self._exchange(command)
        except OSError as fault:
            self.close()  # a late reply would be taken for the next command's
            raise self._error(f"does not answer: {fault}") from None
        if code != "0":
            hint = "; are the profile's limits the rotator's?" if code == _INVALID_PARAMETER else ""
            raise self._error(f"refused {command} with Hamlib's error {code[:10]!r}{hint}")
        return records

    def _exchange(self, command: str) -> tuple[dict[str, str], str]:
        if self._stream is None:
            with socket.create_connection(self._address, TIMEOUT_S) as connection:
                self._stream = connection.makefile("rwb")  # it keeps the socket open until it is closed itself
        self._stream.write(f"+\\{command}\n".encode())
        self._stream.flush()
        records: dict[str, str] = {}
        for _ in range(_MOST_LINES):
            line = self._stream.readline(_LONGEST_LINE).decode("latin-1")
            if line.startswith("RPRT "):
                return records, line.removeprefix("RPRT ").strip()
            key, value = line.partition(":")[::2]
            records[key] = value.strip()
        raise ConnectionError("the reply broke off")

    def _error(self, cause: str) -> MountError:
        return MountError(f"rotctld at {self._address[0]}:{self._address[1]} {cause}")
