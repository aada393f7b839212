"""Files returns as they arrive, and knows those that it has seen before."""

from typing import NamedTuple

from rangegate_kernel.arrays import Codes, Floats, Packed
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.filtering.verdicts import Mark, Verdict

LONGEST_TOF_S = 3.0
_MOST_STOPS = 4096
"""How many detections of one shot are compared for repeats."""


class Columns(NamedTuple):
    t_s: Floats
    tof_s: Floats
    clock_s: Floats
    """The latest firing time so far. Unlike `t_s`, it always ascends."""
    marks: Codes
    verdicts: Codes


@inner_kernel
def survey(t_s: Floats, tof_s: Floats, earliest_s: float, latest_s: float) -> tuple[int, bool]:
    """The first return that is out of bounds or not a number, or -1; and whether the times ascend."""
    ascending = True
    for k in range(len(t_s)):
        if not (earliest_s <= t_s[k] <= latest_s and 0.0 < tof_s[k] <= LONGEST_TOF_S):
            return k, ascending
        ascending &= k == 0 or t_s[k] >= t_s[k - 1]
    return -1, ascending


@inner_kernel
def _among(columns: Columns, last: int, t_s: float, tof_s: float) -> bool:
    """Whether a return is among those that were filed up to `last` while the clock read its time."""
    for k in range(last, max(last - _MOST_STOPS, -1), -1):
        if columns.clock_s[k] != t_s:
            break
        if columns.t_s[k] == t_s and columns.tof_s[k] == tof_s:
            return True
    return False


@kernel
def filed_in_order(columns: Columns, count: int, t_s: Floats, tof_s: Floats, found: Codes) -> None:
    """Sets `found` for each return that is among the first `count`, and was not late when it came."""
    for k in range(len(t_s)):
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if columns.clock_s[middle] < t_s[k] else (low, middle)
        while high < min(count, low + _MOST_STOPS) and columns.clock_s[high] == t_s[k]:
            high += 1
        found[k] = _among(columns, high - 1, t_s[k], tof_s[k])


@inner_kernel
def append(packed: Packed, count: int, t_s: Floats, tof_s: Floats, marks: Codes) -> int:
    """Files returns after the first `count`, but for repeats of the latest shot's. Returns the new count.

    With no `marks`, the returns are unmarked.
    """
    columns = Columns(*packed)
    for k in range(len(t_s)):
        if _among(columns, count - 1, t_s[k], tof_s[k]):
            continue
        mark = marks[k] if len(marks) else Mark.NONE.value
        columns.t_s[count], columns.tof_s[count], columns.marks[count] = t_s[k], tof_s[k], mark
        columns.clock_s[count] = max(t_s[k], columns.clock_s[count - 1]) if count else t_s[k]
        columns.verdicts[count] = Verdict.NOISE.value if mark == Mark.NOISE else Verdict.UNMATCHED.value
        count += 1
    return count
