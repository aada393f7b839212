"""One observer's returns, each counted once, with what became of them."""

import numpy as np

from rangegate.track.outputs import Receipt, Returns
from rangegate_kernel.arrays import Codes, Flags, Floats, Ints
from rangegate_kernel.detection.intake import Columns, append, filed_in_order
from rangegate_kernel.filtering.forecast import Batch
from rangegate_kernel.filtering.verdicts import Verdict

REACH = 2**19
"""How many returns back a repeat is known, a late one is used, and a verdict can change."""

_MOST_LATE = 2**16
_NO_MARKS = np.empty(0, np.uint8)


def _columns(size: int) -> Columns:
    return Columns(np.empty(size), np.empty(size), np.empty(size), np.empty(size, np.uint8), np.empty(size, np.uint8))


class ReturnBuffer:
    """Returns are numbered from 0 as they arrive. Unless it is told to keep all, it forgets those out of reach."""

    def __init__(self, keep_all: bool) -> None:
        self._keep_all = keep_all
        self._columns, self._forgotten = _columns(1024), 0
        self._late_seen: dict[tuple[float, float], None] = {}
        self._late_floor_s = self.newest_s = -np.inf
        self.received = self.accepted = self._repeats = self._late = self._too_late = 0

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_columns": self.between(self._forgotten, self.received)}

    @property
    def counts(self) -> Receipt:
        return Receipt(self.received, self.accepted, self._repeats, self._late, self._too_late)

    def admit(self, t_s: Floats, tof_s: Floats, marks: Codes | None) -> None:
        """Files returns whose times ascend."""
        offered, marks = len(t_s), _NO_MARKS if marks is None else marks
        if offered == 0:
            return
        if t_s.item(0) < self.newest_s:
            new = self._sift(t_s, tof_s)
            t_s, tof_s, marks = t_s[new], tof_s[new], marks[new] if len(marks) else marks
        if self.received - self._forgotten + len(t_s) > len(self._columns.t_s):
            self._make_space(len(t_s))
        before = self.received - self._forgotten
        filed = append(tuple(self._columns), before, t_s, tof_s, marks)
        self._repeats += len(t_s) - (filed - before)
        self.received, self.newest_s = self._forgotten + filed, self._columns.clock_s.item(filed - 1)

    def between(self, first: int, last: int) -> Columns:
        part, columns = slice(first - self._forgotten, last - self._forgotten), self._columns
        return Columns(
            columns.t_s[part], columns.tof_s[part], columns.clock_s[part], columns.marks[part], columns.verdicts[part]
        )

    def batch(self, first: int, last: int) -> Batch:
        part, columns = slice(first - self._forgotten, last - self._forgotten), self._columns
        return Batch(columns.t_s[part], columns.tof_s[part], columns.marks[part], columns.verdicts[part])

    def clock_s(self, number: int) -> float:
        """The latest firing time when this return came."""
        return self._columns.clock_s.item(number - self._forgotten)

    def first_from(self, t_s: float, last: int) -> int:
        """The first return that came once the clock read `t_s`, among those in reach of the one before `last`."""
        first = max(last - REACH, self._forgotten)
        return first + int(self._columns.clock_s[first - self._forgotten : last - self._forgotten].searchsorted(t_s))

    def first_after(self, t_s: float, first: int) -> int:
        """The first return, from `first` on, that came once the clock read `t_s`."""
        if self.newest_s < t_s:
            return self.received
        part = slice(first - self._forgotten, self.received - self._forgotten)
        return first + int(self._columns.clock_s[part].searchsorted(t_s))

    def accepted_between(self, first_s: float, last_s: float) -> int:
        first, last = self.first_from(first_s, self.received), self.first_from(last_s, self.received)
        return count_accepted(self.batch(first, last).verdicts)

    def chosen(self, numbers: Ints) -> Batch:
        """A copy of these returns. Their verdicts go back by `judge`."""
        at, columns = numbers - self._forgotten, self._columns
        return Batch(columns.t_s[at], columns.tof_s[at], columns.marks[at], columns.verdicts[at])

    def judge(self, numbers: Ints, verdicts: Codes | Verdict) -> None:
        at, column = numbers - self._forgotten, self._columns.verdicts
        self.accepted -= count_accepted(column[at])
        column[at] = verdicts
        self.accepted += count_accepted(column[at])

    def returns(self, first: int) -> Returns:
        first = min(max(first, self._forgotten), self.received)
        batch = self.batch(first, self.received)
        return Returns(first, batch.t_s.copy(), batch.tof_s.copy(), batch.verdicts.copy())

    def _sift(self, t_s: Floats, tof_s: Floats) -> Flags:
        """Which of these are new, where some are older than the newest so far."""
        old = int(t_s.searchsorted(self.newest_s))
        found = np.empty(old, np.uint8)
        filed_in_order(self._columns, self.received - self._forgotten, t_s[:old], tof_s[:old], found)
        floor_s = self.clock_s(self.received - REACH) if self.received >= REACH else -np.inf
        in_reach = t_s[:old] > floor_s
        self._too_late += old - int(in_reach.sum())
        self._repeats += int((in_reach & (found == 1)).sum())
        new = np.arange(len(t_s)) >= old
        for k in np.flatnonzero(in_reach & (found == 0)).tolist():
            key = float(t_s[k]), float(tof_s[k])
            if key in self._late_seen:
                self._repeats += 1
            elif key[0] <= self._late_floor_s:
                self._too_late += 1
            else:
                self._note_late(key)
                new[k] = True
        return new

    def _note_late(self, key: tuple[float, float]) -> None:
        self._late += 1
        self._late_seen[key] = None
        if len(self._late_seen) > _MOST_LATE:
            keys = sorted(self._late_seen)
            self._late_floor_s = keys[len(keys) // 2 - 1][0]
            self._late_seen = dict.fromkeys(keys[len(keys) // 2 :])

    def _make_space(self, more: int) -> None:
        first = self._forgotten if self._keep_all else max(self.received - REACH, self._forgotten)
        kept = self.between(first, self.received)
        size = len(kept.t_s) + more
        size += size if self._keep_all else min(size, REACH // 4)
        if not size <= len(self._columns.t_s) <= 2 * size:
            self._columns = _columns(size)
        self._forgotten = first
        for name in Columns._fields:
            getattr(self._columns, name)[: len(kept.t_s)] = getattr(kept, name)


def count_accepted(verdicts: Codes) -> int:
    return verdicts.tobytes().count(Verdict.ACCEPTED)
