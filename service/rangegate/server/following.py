"""Whether a station really put its beam where a track said. Only then do its returns say anything about its mount."""

import math

_FRESH_S = 10.0
"""A beam set from older pointing has missed the scan's latest circles."""
_LEAST_SHARE = 0.8


class Following:
    """Counts one observer's accepted returns that came soon after its pointing was read, or its beam reported.

    It is not stored: after a restart, the rest of the pass speaks for the whole.
    """

    def __init__(self, accepted: int) -> None:
        self._before = self._accepted = accepted
        self._followed, self._seen_s = 0, -math.inf
        self.last_s = 0.0
        """The present, when a return was last accepted."""

    def saw_beam(self, present_s: float) -> None:
        self._seen_s = present_s

    def count(self, accepted: int, present_s: float) -> None:
        if accepted > self._accepted:
            self.last_s = present_s
        if present_s <= self._seen_s + _FRESH_S:
            self._followed += accepted - self._accepted
        self._accepted = accepted

    @property
    def steered(self) -> bool:
        return self._followed > _LEAST_SHARE * max(self._accepted - self._before, 0)
