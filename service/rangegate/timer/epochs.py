"""The latest readings of one of a timer's channels, each counted once."""

import numpy as np

from rangegate_kernel.arrays import Ints

KEPT = 2**19
"""At least this many readings are remembered: 5 s at 100 kHz, which is longer than any flight."""


class Epochs:
    def __init__(self) -> None:
        self._ps, self._length = np.empty(0, np.int64), 0
        self._forgotten_ps = -(2**62)
        """A reading up to this cannot be told from a repeat."""
        self.count = self.repeats = self.too_late = 0

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_ps": self.ps}

    @property
    def ps(self) -> Ints:
        """Ascending."""
        return self._ps[: self._length]

    def admit(self, offered_ps: Ints) -> Ints:
        """Files readings, and gives the new ones in order."""
        new_ps = offered_ps if (offered_ps[1:] > offered_ps[:-1]).all() else np.unique(offered_ps)
        self.repeats += len(offered_ps) - len(new_ps)
        if len(new_ps) and new_ps[0] <= (self.ps[-1] if self._length else self._forgotten_ps):
            new_ps = self._unseen(new_ps)
        if len(new_ps):
            self._make_space(len(new_ps))
            first = int(self.ps.searchsorted(new_ps[0]))
            self._ps[self._length : self._length + len(new_ps)] = new_ps
            self._length += len(new_ps)
            self._ps[first : self._length].sort(kind="stable")
            self.count += len(new_ps)
        return new_ps

    def move_origin(self, by_ps: int, oldest_ps: int) -> None:
        """Counts from a later origin, and forgets what lies up to `oldest_ps` from that."""
        kept_ps = self.ps[self.ps.searchsorted(by_ps + oldest_ps, "right") :] - by_ps
        self._ps, self._length, self._forgotten_ps = kept_ps, len(kept_ps), max(self._forgotten_ps - by_ps, oldest_ps)

    def _unseen(self, offered_ps: Ints) -> Ints:
        recent_ps = offered_ps[offered_ps > self._forgotten_ps]
        unseen_ps: Ints = recent_ps[self.ps.searchsorted(recent_ps) == self.ps.searchsorted(recent_ps, "right")]
        self.too_late += len(offered_ps) - len(recent_ps)
        self.repeats += len(recent_ps) - len(unseen_ps)
        return unseen_ps

    def _make_space(self, more: int) -> None:
        if self._length + more <= len(self._ps):
            return
        if self._length > KEPT:
            self._forgotten_ps = max(self._forgotten_ps, int(self.ps[-KEPT - 1]))
        kept_ps = self.ps[-KEPT:]
        size = len(kept_ps) + more
        self._ps, self._length = np.empty(size + min(size, KEPT // 4), np.int64), len(kept_ps)
        self._ps[: self._length] = kept_ps
