"""A track's returns as the plot needs them: thinned, second by second, against the prior.

Each second is a function of its own returns and their verdicts. So it does not matter when a console joins, and one
that falls behind needs no queue: it asks which seconds have changed since it last looked.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from rangegate.server.console.pacing import then_rest
from rangegate.server.console.thinning import thin
from rangegate.server.encoding import encode
from rangegate.server.live import LiveTrack
from rangegate.track.outputs import Event, Returns
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Floats
from rangegate_kernel.residual_plot import residuals_from_cubic_ns, runs_by_second

KEPT_S = 3600
_RECENT_S = 2
_ROWS_AT_ONCE = 16_384
"""Returns counted in one step. More would catch up sooner, and keep the station waiting longer."""
_GATE_SAMPLES_S = np.arange(0.05, 1.0, 0.1)
_NODES = np.linspace(0.0, 1.0, 4)
_NODES_TO_CUBIC = np.linalg.inv(np.vander(_NODES))


class Tally(NamedTuple):
    """The numbers of a second's first and last returns, and its counts. If these stand, so does its picture."""

    first: int
    last: int
    received: int
    accepted: int
    retracted: int

    def joined(self, later: "Tally") -> "Tally":
        return Tally(self.first, later.last, *(a + b for a, b in zip(self[2:], later[2:], strict=True)))


@dataclass
class Second:
    t: int
    prior_tof_s: Floats
    """At four even times, ends included. Read once, so that later weather moves no point that is already drawn."""
    tally: Tally | None = None
    gate: list[list[float]] = field(default_factory=list)
    """Rows of time, and the residuals at which it opened and closed."""
    gate_samples: int = 0
    points: str = '"noise":[],"clustered":[],"retracted":[],"accepted":[]'
    """Members of a JSON object: encoded once for all consoles, and compact to keep."""
    revision: int = 0

    def residuals_ns(self, t_s: Floats, tof_s: Floats) -> Floats:
        return residuals_from_cubic_ns(t_s, tof_s, float(self.t), _NODES_TO_CUBIC @ self.prior_tof_s)

    def encoded(self) -> str:
        head = {
            "t": self.t,
            "prior_tof_s": self.prior_tof_s,
            "received_count": self.tally.received if self.tally else 0,
            "accepted_count": self.tally.accepted if self.tally else 0,
            "gate": self.gate,
        }
        return "{" + _members(head) + "," + self.points + "}"


class PlotHistory:
    def __init__(self, observer: int) -> None:
        self.observer = observer
        self.oldest_s = 0
        self._seconds: dict[int, Second] = {}  # in order of revision
        self._revision = 0
        self._recent_first = 0
        self._gated_s = 0
        self._totals = Counter[str]()
        self._reviewed: tuple[Event | None, int, int] | None = None

    def changed_since(self, revision: int, most: int) -> list[Second]:
        """The earliest changes after that revision."""
        changed = []
        for second in reversed(self._seconds.values()):
            if second.revision <= revision:
                break
            changed.append(second)
        return changed[::-1][:most]

    async def update(self, track: LiveTrack) -> None:
        """Reads the newest returns, and all of them again when the tracker has changed its mind about older ones."""
        if self._reviewed is None or await self._take(track, self._recent_first) != self._reviewed:
            self._reviewed = await self._take(track, 0)
        newest = math.floor(await track.read(lambda tracker: tracker.present_s))
        for t in range(newest, max(self._gated_s, newest - KEPT_S) - 1, -1):
            if second := await self._second(track, t):
                await self._trace_gate(track, second)
        self._gated_s = newest

    async def _take(self, track: LiveTrack, first: int) -> tuple[Event | None, int, int]:
        """Thins what has changed from that return on. Gives the last turn of events, and what the seconds lack."""
        async with then_rest():
            returns, counts, turn = await track.read(
                lambda tracker: (tracker.returns(self.observer, first), tracker.counts(self.observer), _turn(tracker))
            )
        tallies = await _tallied(returns)
        for t in sorted(tallies, reverse=True):  # the newest are in sight
            tally, second = tallies[t], self._seconds.get(t)
            before = second.tally if second else None
            whole = before is None or before.first >= returns.first
            if tally != before and whole and (second := await self._second(track, t)):
                await self._redraw(second, tally, returns)
                await self._trace_gate(track, second)
        if tallies:
            newest = max(tallies)
            self._recent_first = min(tally.first for t, tally in tallies.items() if t > newest - _RECENT_S)
        return turn, counts.received - self._totals["received"], counts.accepted - self._totals["accepted"]

    async def _redraw(self, second: Second, tally: Tally, returns: Returns) -> None:
        async with then_rest():
            stretch = slice(tally.first - returns.first, tally.last - returns.first + 1)
            t_s, tof_s, verdicts = returns.t_s[stretch], returns.tof_s[stretch], returns.verdicts[stretch]
            if len(t_s) > tally.received:
                own = np.floor(t_s) == second.t
                t_s, tof_s, verdicts = t_s[own], tof_s[own], verdicts[own]
            residual_ns = second.residuals_ns(t_s, tof_s)
        async with then_rest():
            points = thin(t_s, residual_ns, verdicts)
        async with then_rest():
            second.points = _members(points)
            if second.tally:
                self._totals.subtract({"received": second.tally.received, "accepted": second.tally.accepted})
            self._totals.update(received=tally.received, accepted=tally.accepted)
            second.tally = tally
            self._touch(second)

    async def _trace_gate(self, track: LiveTrack, second: Second) -> None:
        def read(tracker: Tracker) -> tuple[Floats, tuple[Floats, ...]]:
            t_s = second.t + _GATE_SAMPLES_S[second.t + _GATE_SAMPLES_S <= tracker.present_s]
            return t_s, tracker.gates(t_s, self.observer) if len(t_s) > second.gate_samples else ()

        if second.gate_samples == len(_GATE_SAMPLES_S):
            return
        async with then_rest():
            t_s, edges_s = await track.read(read)
        if edges_s:
            async with then_rest():
                rows = np.array([t_s, *(second.residuals_ns(t_s, edge_s) for edge_s in edges_s)]).T
                second.gate, second.gate_samples = _corners(rows.tolist()), len(t_s)
                self._touch(second)

    async def _second(self, track: LiveTrack, t: int) -> Second | None:
        """That second, made if need be. None if it is too old to keep, or beyond the prior."""
        if t < self.oldest_s or t + 1 > track.setup.prior.end_s:
            return None
        if t not in self._seconds:
            async with then_rest():
                second = Second(t, await track.read(lambda tracker: tracker.prior_tof_s(t + _NODES, self.observer)))
            self._touch(self._seconds.setdefault(t, second))
            if t >= self.oldest_s + KEPT_S + 60:
                self.oldest_s = t - KEPT_S
                self._seconds = {at: kept for at, kept in self._seconds.items() if at >= self.oldest_s}
        return self._seconds[t]

    def _touch(self, second: Second) -> None:
        self._revision += 1
        second.revision = self._revision
        self._seconds.pop(second.t, None)
        self._seconds[second.t] = second


async def _tallied(returns: Returns) -> dict[int, Tally]:
    tallies: dict[int, Tally] = {}
    for start in range(0, len(returns.t_s), _ROWS_AT_ONCE):
        async with then_rest():
            rows = slice(start, start + _ROWS_AT_ONCE)
            for t, *values in runs_by_second(returns.t_s[rows], returns.verdicts[rows], returns.first + start).tolist():
                run = Tally(*values)
                tallies[t] = tallies[t].joined(run) if t in tallies else run
    return tallies


def _turn(tracker: Tracker) -> Event | None:
    """The last event that may have changed verdicts. A command that does so brings a change of state too."""
    return next((event for event in reversed(tracker.events) if event.kind != "command"), None)


def _corners(gate: list[list[float]]) -> list[list[float]]:
    """The first and last rows, and those on either side of a step. Straight lines between them give the rest."""
    steps = [max(abs(b[1] - a[1]), abs(b[2] - a[2])) > 0.05 * (b[2] - b[1]) for a, b in pairwise(gate)]
    beside = map(any, pairwise([True, *steps, True]))
    return [[round(value, 2) for value in row] for row in compress(gate, beside)]


def _members(values: object) -> str:
    return encode(values)[1:-1].decode()
