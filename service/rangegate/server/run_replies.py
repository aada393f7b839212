"""What the service answers about runs."""

from collections.abc import Sequence
from typing import Literal, Self

from rangegate.scheduling.ground import GROUND
from rangegate.scheduling.route import Visit
from rangegate.scheduling.run import Run
from rangegate.scheduling.target_pass import PassLog
from rangegate.server.replies import Counts, PointingColumns, Reply
from rangegate.storage.records import Clock, Memory, RunOpening
from rangegate.track.clearance import INHIBIT, STATION_INHIBIT
from rangegate.track.outputs import State, TimerCounts

Activity = Literal["idle", "slewing", "ranging", "calibrating", "paused", "closed"]

_SLEWING_S = 45.0


def activity_of(run: Run, closed: bool) -> Activity:
    if closed or run.paused:
        return "closed" if closed else "paused"
    if (visit := run.visit) is None or visit.join_s > run.present_s + _SLEWING_S:
        return "idle"
    return "slewing" if visit.join_s > run.present_s else "calibrating" if visit.number == GROUND else "ranging"


class RunStatus(Counts):
    """A run at its present. The counts are over all of it."""

    id: str
    start: str
    opened: str
    clock: Clock
    memory: Memory
    stations: list[str]
    present_s: float
    state: State
    """That of the track that the mount is on or going to; "waiting" if there is none."""
    activity: Activity
    target: str | None
    track: str | None
    taken: bool
    """Whether the operator has taken a target: this one, or the one that the mount goes to next."""
    inhibited: bool
    targets: list[str]
    returns_per_point: int
    passes: int
    """That have ended or have a track."""
    passes_ranged: int
    """Those with any accepted return."""
    points: int
    """Normal points that were filled."""
    system_delay_ns: float
    """The latest calibration's, or else the profile's."""
    timer: TimerCounts | None
    """Where the station sends raw readings."""
    notes: list[str]
    """What needs someone's attention, such as a stale prior."""

    @classmethod
    def of(
        cls, run: Run, opening: RunOpening, present_s: float, notes: list[str], *, stored: bool, closed: bool
    ) -> Self:
        current, agenda, plan = run.current, run.agenda, run.agenda.plan
        logs = [one.log() for one in agenda.open.values()]
        state = current.tracker.state() if current and current.tracker else State.WAITING
        return cls(
            **run.counts()._asdict(),
            stored=stored,
            id=run.setup.id,
            start=run.setup.start.iso(),
            opened=opening.opened,
            clock=opening.clock,
            memory=opening.memory,
            stations=[run.station.name],
            present_s=present_s,
            state=State.CLOSED if closed else state,
            activity=activity_of(run, closed),
            target=current.target.name if current else None,
            track=current.track_id if current else None,
            taken=run.taken is not None,
            inhibited=any(map(run.tracks.clearance.withdrawn, (INHIBIT, STATION_INHIBIT))),
            targets=list(agenda.priorities),
            returns_per_point=plan.returns_per_point,
            passes=run.tally.passes + len(logs),
            passes_ranged=run.tally.ranged + sum(bool(log.returns.any()) for log in logs),
            points=run.tally.points + sum(log.filled(plan.returns_per_point) for log in logs),
            system_delay_ns=run.calibrator.system_delay_ns,
            timer=run.timer_counts(),
            notes=[*notes, *run.calibrator.warnings(present_s), *agenda.problems.values()],
        )


class Runs(Reply):
    runs: list[RunStatus]


class RunPass(Reply):
    """Times are in seconds since the run's start."""

    name: str
    """As the plan has it, and as commands take it."""
    target: str
    norad: int | None
    priority: float | None
    status: Literal["coming", "open", "skipped", "over"]
    track: str | None
    problem: str | None
    rise_s: float
    set_s: float
    max_elevation_deg: float
    first_window_s: float
    """When the first of its normal points' windows begins."""
    window_s: float
    returns: list[int]
    """Accepted, in each window."""
    visits_s: list[tuple[float, float]]
    """When the mount was on it."""
    planned_s: list[tuple[float, float]]
    """When its coming points would be filled, if all went as expected."""

    @classmethod
    def of(cls, log: PassLog, status: str, priority: float | None, present_s: float, planned: Sequence[Visit]) -> Self:
        forecast = log.forecast
        return cls.model_validate(
            {
                "name": log.name,
                "target": log.target.name,
                "norad": log.target.norad,
                "priority": priority,
                "status": status,
                "track": log.track_id,
                "problem": log.problem,
                "rise_s": forecast.rise_s,
                "set_s": forecast.set_s,
                "max_elevation_deg": forecast.angles_deg[:, 1].max(),
                "first_window_s": log.zero_s,
                "window_s": forecast.window_s,
                "returns": log.returns.tolist(),
                "visits_s": log.visits_s[log.visits_s[:, 0] < present_s].clip(max=present_s).round(1).tolist(),
                "planned_s": [(round(visit.join_s, 1), round(visit.leave_s, 1)) for visit in planned],
            }
        )


class RunPasses(Reply):
    present_s: float
    returns_per_point: int
    passes: list[RunPass]
    """By their rise."""


class RunPointingColumns(PointingColumns):
    """As for a track. Where there is no target, all but `t`, the mount's columns and those that are flags are null."""

    activity: Activity
    target: list[int | None]
    """Each row's NORAD number."""
    calibrating: list[bool]
