"""The turn of the cable wrap, for a mount that reports its azimuth only from 0° to 360°.

The turns are counted from reading to reading, and kept in a file from one command to the next.
"""

import math
import os
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from rangegate.mounts.driver import MountError

_NOTE_EVERY_DEG = 5.0
_UNMOVED_DEG = 30.0
"""A mount this near to its note was not moved since. It covers the note's step, and braking from full speed."""
_BEYOND_LIMIT_DEG = 5.0
"""A mount is often parked just beyond the limits for tracking."""
_ASK = "look at the cables, and give the axis's angle with --azimuth"


class CableWrap:
    def __init__(
        self, mount_name: str, limits_deg: tuple[float, float], say: Callable[[str], object], told_deg: float | None
    ) -> None:
        self._limits_deg, self._say, self._told_deg = limits_deg, say, told_deg
        folder = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
        state = Path(folder or os.path.expanduser("~/.local/state"))  # noqa: PTH111, since Path's raises with no home
        self._file = state / "rangegate" / "cable-wrap" / quote(mount_name, safe="")
        self._azimuth_deg: float | None = None
        self._noted_deg = math.inf
        self._warned = False

    def unwrapped_deg(self, reading_deg: float) -> float:
        before_deg = self._first_deg(reading_deg) if self._azimuth_deg is None else self._azimuth_deg
        self._azimuth_deg = _nearest_turn_deg(reading_deg, before_deg)
        if abs(self._azimuth_deg - self._noted_deg) >= _NOTE_EVERY_DEG:
            self._note(self._azimuth_deg)
        return self._azimuth_deg

    def _first_deg(self, reading_deg: float) -> float:
        if self._told_deg is not None:
            if abs(math.remainder(reading_deg - self._told_deg, 360.0)) > 90.0:
                raise MountError(f"--azimuth is {self._told_deg:g}°, but the mount reads {reading_deg:.1f}°")
            return self._told_deg
        low_deg, high_deg = self._limits_deg
        middle_deg = _nearest_turn_deg(reading_deg, 0.5 * (low_deg + high_deg))
        turns_deg = [middle_deg + 360.0 * turn for turn in (-1, 0, 1)]
        possible_deg = [
            turn for turn in turns_deg if low_deg - _BEYOND_LIMIT_DEG <= turn <= high_deg + _BEYOND_LIMIT_DEG
        ]
        choice = f"the azimuth axis may stand at {' or '.join(f'{turn:.0f}°' for turn in possible_deg)}"
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            if not os.access(self._file.parent, os.W_OK):
                raise PermissionError
            noted_deg = float(self._file.read_text("ascii")) if self._file.exists() else None
            left_deg = None if noted_deg is None else _nearest_turn_deg(reading_deg, noted_deg)
        except (OSError, ValueError):
            if len(possible_deg) > 1:
                raise MountError(f"{choice}, and {self._file} cannot tell which: {_ASK}") from None
            return middle_deg
        if noted_deg is None or left_deg is None:
            if len(possible_deg) > 1:
                self._say(f"{choice}: taking {middle_deg:.0f}°. If that is wrong, interrupt, {_ASK}")
        elif abs(left_deg - noted_deg) <= _UNMOVED_DEG:
            return left_deg
        elif len(possible_deg) > 1:
            raise MountError(f"{choice}, since it was left at {noted_deg:.0f}° and has been moved: {_ASK}")
        return middle_deg

    def _note(self, azimuth_deg: float) -> None:
        self._noted_deg = azimuth_deg
        draft = self._file.with_name(f"{self._file.name}.new")
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(f"{azimuth_deg:.1f}\n", "ascii")
            draft.replace(self._file)
        except OSError as fault:
            if not self._warned:
                self._say(f"warning: the turn of the cable wrap cannot be kept, so give --azimuth next time: {fault}")
            self._warned = True


def _nearest_turn_deg(reading_deg: float, near_deg: float) -> float:
    return reading_deg + 360.0 * round((near_deg - reading_deg) / 360.0)
