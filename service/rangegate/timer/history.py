"""What a station's calibrations say together."""

import math
from collections.abc import Sequence

from rangegate.timescales import Instant
from rangegate.track.calibration import Calibration

DUE_S = 7200.0
"""The ILRS asks for a calibration at least this often."""
_JUMP_PS, _JUMP_SIGMAS = 100.0, 5.0
"""A jump is 15 mm of range or more, and beyond the two means' errors. Less would warn of the night's cooling."""


def jump_ps(before: Calibration, after: Calibration) -> float | None:
    """The change of the system delay, if it is a jump."""
    change_ps = 1e3 * (after.system_delay_ns - before.system_delay_ns)
    sigma_ps = math.sqrt(sum(each.rms_ps**2 / max(each.used, 1) for each in (before, after)))
    return change_ps if abs(change_ps) > max(_JUMP_PS, _JUMP_SIGMAS * sigma_ps) else None


def jump_warning(history: Sequence[Calibration]) -> str | None:
    """Of the last of these, which are oldest first."""
    if len(history) < 2 or (change_ps := jump_ps(*history[-2:])) is None:
        return None
    return f"the system delay jumped by {change_ps:+,.0f} ps at {history[-1].epoch.iso(0)}"


def age_warning(history: Sequence[Calibration], now: Instant) -> str | None:
    if not history:
        return "the station has never been calibrated"
    return overdue_warning(now.seconds_since(history[-1].epoch))


def overdue_warning(age_s: float) -> str | None:
    return f"there has been no calibration for {age_s / 3600:,.1f} hours" if age_s > DUE_S else None
