"""One picture of a run, shared by all consoles that watch it, and read only when one asks."""

import math
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rangegate.pointing.sun import sun_direction_deg
from rangegate.scheduling.run import Run
from rangegate.scheduling.target_pass import PassLog
from rangegate.server.console.scene import sky_limits
from rangegate.server.live_run import LiveRun

_LASTS_S = 0.35
"""Less would follow a change of target sooner, and delay more of the station's replies."""
_EVENTS = 100
_SUN_LASTS_S = 60.0
_LEAVING_S = 5.0
"""So long before a visit ends, the mount may be letting go of its correction."""
_SHOWN_FIELDS = {"id", "start", "clock", "stations", "present_s", "activity", "target", "track", "notes"}
_SHOWN_COLUMNS = ("fire_allowed", "fire_refusal", "mount_azimuth_deg", "mount_elevation_deg")
_NO_RUN: dict[str, Any] = {"run": {}, "run_events": []}


class DayTally(NamedTuple):
    passes: int = 0
    ranged: int = 0
    points: int = 0
    returns: int = 0

    def plus(self, logs: Iterable[PassLog], returns_per_point: int) -> "DayTally":
        rows = [(1, bool(log.returns.any()), log.filled(returns_per_point), int(log.returns.sum())) for log in logs]
        return DayTally(*map(sum, zip(self, *rows, strict=True)))


class RunBoard:
    def __init__(self, live: LiveRun) -> None:
        self._live, self._read_at_s = live, -math.inf
        self._parts: dict[str, Any] = {}
        self._over, self._counted = DayTally(), (0, 0, 0)
        self._sky, self._sun_at_s = sky_limits(live.stations[0]), -math.inf

    async def parts(self) -> dict[str, Any]:
        """While the run is stuck this waits, and its consoles look stale."""
        if time.monotonic() > self._read_at_s + _LASTS_S:
            self._parts, self._read_at_s = await self._live.read(self._read), time.monotonic()
        return self._parts

    def _read(self, run: Run) -> dict[str, Any]:
        if self._live.closed:
            return _NO_RUN
        status, current = self._live.status(), run.current
        told = run.pointing(t_s := np.array([min(status.present_s, run.route.until_s)])).columns
        # A lapsed permit or an inhibit outlasts a slew, so it is the reason to show.
        run.tracks.clearance.refuse(t_s, np.ones(1, bool), told.fire_refusal)
        taken = run.agenda.open.get(run.taken) or run.agenda.coming.get(run.taken) if run.taken is not None else None
        shown = status.model_dump(include=_SHOWN_FIELDS) | {
            "name": current.name if current else None,
            "taken": {"name": taken.name, "target": taken.target.name} if taken else None,
            "leaving": run.visit is not None and run.visit.leave_s < status.present_s + _LEAVING_S,
            "pointing": {name: getattr(told, name).item(0) for name in _SHOWN_COLUMNS},
            "day": self._day(run)._asdict(),
            "events_logged": run.events.logged,
        }
        if status.present_s > self._sun_at_s + _SUN_LASTS_S:
            sun_deg = np.ravel(sun_direction_deg(run.station, run.setup.start, status.present_s)).round(1).tolist()
            self._sky, self._sun_at_s = self._sky | {"sun": sun_deg}, status.present_s
        return {"run": shown, "run_sky": self._sky, "run_events": run.events[-_EVENTS:]}

    def _day(self, run: Run) -> DayTally:
        """Of the passes that have risen, and that the run remembers: those of the last 24 hours."""
        agenda, count = run.agenda, run.agenda.plan.returns_per_point
        if self._counted != (counted := (run.tally.passes, len(agenda.history), count)):
            risen = (log for log in agenda.history if log.forecast.rise_s <= run.present_s)
            self._over, self._counted = DayTally().plus(risen, count), counted
        passes = (*agenda.open.values(), *agenda.coming.values())
        return self._over.plus((one.log() for one in passes if one.forecast.rise_s <= run.present_s), count)


class RunBoards:
    def __init__(self, open_runs: dict[str, LiveRun]) -> None:
        self._open = open_runs
        self._boards: dict[str, RunBoard] = {}

    async def parts(self, asked: str | None) -> dict[str, Any]:
        """Of that run while it is open, and else of the newest."""
        running = {run_id: live for run_id, live in self._open.items() if not live.closed}
        self._boards = {run_id: self._boards.get(run_id) or RunBoard(live) for run_id, live in running.items()}
        board = self._boards.get(asked or "") or next(reversed(self._boards.values()), None)
        return await board.parts() if board else _NO_RUN
