"""What a run tells its driver and its station. Journals store the dataclasses' field names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangegate.scheduling.inputs import NewPriors, Plan
from rangegate.scheduling.route import Route
from rangegate.scheduling.target_pass import PassLog
from rangegate.track.inputs import CalibrationReport, Input, WeatherReport
from rangegate.track.outputs import Pointing, Receipt, TimerCounts
from rangegate_kernel.arrays import Flags


class RunPointing(NamedTuple):
    columns: Pointing
    """NaN where there is no target, but for the mount's."""
    target: NDArray[np.object_]
    """Each row's NORAD number, or None."""
    calibrating: Flags


class Tally(NamedTuple):
    """Over the passes that have ended."""

    counts: Receipt = Receipt(0, 0, 0, 0, 0)
    passes: int = 0
    ranged: int = 0
    """Passes with any accepted return."""
    points: int = 0
    """Normal points that were filled."""
    timer: TimerCounts | None = None


@dataclass(frozen=True, eq=False)
class RunState:
    """What a run has decided and promised. The newest of these, with the open tracks, is enough to go on from."""

    present_s: float
    route: Route
    open: tuple[PassLog, ...]
    tally: Tally
    numbered: int
    events_logged: int
    skipped_until_s: dict[str, float]
    paused: bool
    inhibited: bool
    taken: int | None


@dataclass(frozen=True)
class Unclaimed:
    """The run's count of detections that belong to no track, as of a time."""

    present_s: float = 0.0
    newest_s: float = -1.0
    received: int = 0
    too_late: int = 0
    timer: TimerCounts | None = None
    newest_start_ps: int = -1
    newest_stop_ps: int = -1


class StoredRun(NamedTuple):
    """All that a run needs to go on, but for its open tracks."""

    plan: Plan
    priors: Sequence[NewPriors]
    reports: Sequence[WeatherReport | CalibrationReport]
    history: Sequence[PassLog]
    state: RunState
    unclaimed: Unclaimed


class Handed(NamedTuple):
    """An input that the run has applied to one of its tracks."""

    track_id: str
    item: Input


class Released(NamedTuple):
    """The run is done with a track, which is now to be closed."""

    track_id: str


Output = RunState | PassLog | Unclaimed | CalibrationReport | Handed | Released
