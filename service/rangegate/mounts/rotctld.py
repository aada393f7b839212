"""Hamlib's rotctld, in its extended response protocol. It takes positions and no rates, so it suits coarse mounts.

The protocol does not show a stop from outside: the next goal undoes it.
"""

import contextlib
import math
import socket
from io import BufferedRWPair

from rangegate.mounts.driver import TIMEOUT_S, Axes, Course, MountError, Travel, parse_address

_LONGEST_LINE, _MOST_LINES = 1024, 100
_BEYOND_LIMIT = ("-1", "-21")
"""Hamlib's "invalid parameter" and, from version 4.6, "limit exceeded"."""
_FOLDING_FAMILIES = (6, 8)
"""The hundreds of the GS-232 and Heathkit models. They claim to reach −180°, but add 360° to a negative azimuth."""


class Rotctld:
    period_s = 0.2

    def __init__(self, address: str) -> None:
        url = parse_address(address, 4533)
        self._address = url.host, url.port or 80
        self._stream: BufferedRWPair | None = None
        self._travel = Travel()
        self._south_zero = False
        self._goal = ""

    def connect(self) -> Travel:
        state = self._ask("dump_state")
        low_deg, high_deg, *elevations_deg = self._numbers(
            state, "Minimum Azimuth", "Maximum Azimuth", "Minimum Elevation", "Maximum Elevation"
        )
        if self._numbers(state, "Rotor Model")[0] // 100 in _FOLDING_FAMILIES:
            low_deg = max(low_deg, 0.0)
        self._south_zero = state.get("South Zero") == "1"
        if self._south_zero:  # Hamlib adds half a turn below 180°, and takes one off from there on
            low_deg, high_deg = max(low_deg, 0.0) - 180.0, min(high_deg, 359.0) - 180.0
        self._travel = Travel((low_deg, high_deg), (elevations_deg[0], elevations_deg[1]))
        return self._travel

    def engage(self) -> None:
        pass

    def position_deg(self) -> Axes:
        azimuth_deg, elevation_deg = self._numbers(self._ask("get_pos"), "Azimuth", "Elevation")
        return Axes(azimuth_deg - (360.0 if self._south_zero and azimuth_deg >= 180.0 else 0.0), elevation_deg)

    def steer(self, course: Course) -> None:
        # A rotator runs to its goal and halts, so the goal is where it should be at the next command.
        azimuth_deg, elevation_deg = self._travel.clamp(course.at(course.now() + self.period_s).angles_deg)
        if (goal := f"{azimuth_deg:.4f} {elevation_deg:.4f}") != self._goal:  # to repeat one would fight another's
            self._ask(f"set_pos {goal}")
            self._goal = goal

    def stop(self) -> None:
        self._goal = ""
        self._ask("stop")

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            with contextlib.suppress(OSError):
                stream.close()

    def _numbers(self, records: dict[str, str], *keys: str) -> list[float]:
        with contextlib.suppress(KeyError, ValueError):
            if all(map(math.isfinite, numbers := [float(records[key]) for key in keys])):
                return numbers
        raise self._error(f"did not give its {', '.join(keys).lower()}")

    def _ask(self, command: str) -> dict[str, str]:
        """The reply's `Key: value` records. Its last line is RPRT and Hamlib's error code."""
        try:
            records, code = self._exchange(command)
        except OSError as fault:
            self.close()  # a late reply would be taken for the next command's
            raise self._error(f"does not answer: {fault}") from None
        if code != "0":
            hint = "; are the profile's limits the rotator's?" if code in _BEYOND_LIMIT else ""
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
