"""CRD's records 40 and 41: which of a station's calibrations serve a pass, and what they come to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rangegate.formats.crd_rules import CALIBRATION_REACH_S
from rangegate.formats.crd_writer import Record, statistics
from rangegate.timescales import Instant
from rangegate.track.calibration import Calibration
from rangegate_kernel.constants import DAY_S

LARGEST_SHIFT_PS = 200.0
"""A judgement: two calibrations further apart than this show a jump, and their mean is right on neither side of it."""

_NOMINAL, _EXTERNAL = 1, 2
_PRE_TO_POST = 2
_BEFORE, _AFTER, _COMBINED = 1, 2, 3


class Calibrated(NamedTuple):
    records: list[Record]
    delay_ns: float | None
    """Record 40's, if it was measured."""
    warnings: list[str]


def calibration_records(
    calibrations: Sequence[Calibration], nominal_ns: float, system: str, start: Instant, first_s: float, last_s: float
) -> Calibrated:
    """The mean of the calibrations before and after the pass, at its middle; or the one that there is."""
    middle_s = (first_s + last_s) / 2

    def t_s(one: Calibration) -> float:
        return one.epoch.seconds_since(start)

    def away_s(one: Calibration) -> float:
        return max(first_s - t_s(one), t_s(one) - last_s, 0.0)

    nearest = sorted((one for one in calibrations if abs(t_s(one) - middle_s) < DAY_S / 2), key=away_s)
    if not nearest:
        return _nominal(nominal_ns, system, middle_s)
    sides = {_BEFORE if t_s(one) <= middle_s else _AFTER: one for one in reversed(nearest)}
    used = {side: sides[side] for side in sorted(sides) if away_s(sides[side]) <= CALIBRATION_REACH_S}
    warnings = [] if used else [f"the nearest calibration is {away_s(nearest[0]) / 3600:.1f} hours from the pass"]
    shift_ps = 1e3 * (used[_AFTER].system_delay_ns - used[_BEFORE].system_delay_ns) if len(used) == 2 else None
    if shift_ps is not None and abs(shift_ps) > LARGEST_SHIFT_PS:
        warnings.append(f"the system delay moved by {shift_ps:.0f} ps across the pass: the nearer calibration is taken")
    if warnings:
        used, shift_ps = {side: one for side, one in sides.items() if one is nearest[0]}, None
    span = next(iter(used)) if len(used) == 1 else _COMBINED
    records = [Record("40", middle_s, _fields([*used.values()], system, shift_ps, span))]
    records += [Record("41", t_s(one), _fields([one], system, None, side)) for side, one in used.items()]
    return Calibrated(records, float(np.mean([one.system_delay_ns for one in used.values()])), warnings)


def _nominal(delay_ns: float, system: str, middle_s: float) -> Calibrated:
    if delay_ns:
        delay, kind, warning = f"{1e3 * delay_ns:.1f}", _NOMINAL, f"record 40 has {delay_ns:.3f} ns as a nominal delay"
    else:
        delay, kind, warning = "na", 0, "the profile lacks detector.system_delay_ns, so record 40 has no delay"
    record = Record("40", middle_s, f"0 {system} na na na {delay} na na na na na {kind} 0 0 0 na")
    return Calibrated([record], None, [f"no calibration is from within 12 hours, and {warning}"])


def _fields(used: Sequence[Calibration], system: str, shift_ps: float | None, span: int) -> str:
    """Counts add up, and all else is averaged."""
    table = [(c.target_distance_m, c.system_delay_ns, c.rms_ps, c.skew, c.kurtosis, c.peak_minus_mean_ps) for c in used]
    distance_m, delay_ns, *shape = np.mean(table, axis=0).tolist()
    counts = f"{sum(one.recorded for one in used)} {sum(one.used for one in used)}"
    shift, shift_type = ("na", 0) if shift_ps is None else (f"{shift_ps:.1f}", _PRE_TO_POST)
    delay = f"{distance_m:.3f} {1e3 * delay_ns:.1f} {shift} {statistics(*shape)}"
    return f"0 {system} {counts} {delay} {_EXTERNAL} {shift_type} 0 {span} na"
