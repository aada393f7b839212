"""Which target to range next, and the visits foreseen for the coming hours. The kernel's `sequencing.py` does the
sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangegate.scheduling.agenda import Agenda
from rangegate.scheduling.ground import GROUND, GroundPass
from rangegate.scheduling.route import Visit
from rangegate.scheduling.target_pass import Stretch, TargetPass
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.sequencing import STAY, TASK, Slewing, Start, best_sequence
from rangegate_stations.schema import Station

HORIZON_S = 330.0
"""A little more than the longest of the ILRS's windows."""

_RANK_WEIGHT, _RANKS = 100.0, 5
"""One point outweighs all those of the next lower priority within the horizon. Of more priorities, the lowest tie."""
_MOST_TASKS = 16
"""The weightiest and most urgent are sequenced. The cost grows as the square of their number."""
_FADES_S = 2.0
"""To leave one target and settle on the next, with the wait for the run's tick."""
_SPARE_S = 1.5
"""The mount leaves so much sooner than it must."""
_LEAST_FILLER_S = 30.0


@dataclass(frozen=True, eq=False)
class Option:
    number: int
    stretch: Stretch
    task: tuple[float, ...]


class Prospects(NamedTuple):
    """The arguments of `foreseen`."""

    options: Sequence[Option]
    start: Start
    slewing: Slewing
    until_s: float


def slewing_of(station: Station) -> Slewing:
    mount, overhead_s = station.mount, station.gate.commit_ahead_s + station.mount.settle_time_s + _FADES_S
    limits = mount.max_rate_deg_s, mount.max_acceleration_deg_s2, *mount.azimuth_limits_deg, overhead_s
    return Slewing._make(map(float, limits))


def options_of(agenda: Agenda, passes: Sequence[TargetPass], now_s: float, until_s: float) -> list[Option]:
    """The stretches of these passes that fall between two times, weighted by the rank of their priority."""
    found = [(one, part) for one in passes for part in one.stretches if part.last_s > now_s and part.first_s < until_s]
    ranks = sorted({agenda.priorities[one.name] for one, _ in found})
    weights = {priority: _RANK_WEIGHT ** max(k - max(len(ranks) - _RANKS, 0), 0) for k, priority in enumerate(ranks)}
    count = agenda.plan.returns_per_point
    return [
        Option(one.number, part, one.task(part, now_s, count, weights[agenda.priorities[one.name]]))
        for one, part in found
    ]


def ground_option(ground: GroundPass, stretch: Stretch, overdue: bool) -> Option:
    return Option(GROUND, stretch, ground.task(stretch, _RANK_WEIGHT**_RANKS if overdue else 0.5))


def choose(
    options: Sequence[Option], fillers: Sequence[Option], present: Option | None, start: Start, slewing: Slewing
) -> Option | None:
    """Where the mount should be going. Until it must leave for the next point, it ranges one of the `fillers`.

    `present` is where it is, and `fillers` are in their order of merit.
    """
    wanted: Option | None = None
    slack_s = math.inf
    if options:
        tasks, axes_deg, chosen = _table(options, start.t_s, present)
        start = start._replace(task=0 if chosen[0] is present else -1)
        for stay in best_sequence(tasks, axes_deg, start, slewing, HORIZON_S)[:1]:
            wanted, slack_s = chosen[stay["task"]], stay["leave_s"] - start.t_s
    if present is not None and (wanted is present or (slack_s > _SPARE_S and fillers[:1] == [present])):
        return present
    if slack_s > 4.0 * _LEAST_FILLER_S or wanted is None:
        lasting = (one for one in fillers if one is present or one.stretch.last_s > start.t_s + _LEAST_FILLER_S)
        return next(lasting, wanted)
    return wanted


def foreseen(options: Sequence[Option], start: Start, slewing: Slewing, until_s: float) -> list[Visit]:
    """The points that would be filled if all went as expected: the first half of each sequence, and so on."""
    visits: list[Visit] = []
    tasks = np.array([one.task for one in options], TASK)
    filled_until_s = np.where(tasks["left_s"] > 0.0, -np.inf, tasks["zero_s"] + tasks["window_s"])
    while start.t_s < until_s:
        now_s = start.t_s
        near = np.flatnonzero((tasks["last_s"] > now_s) & (tasks["first_s"] < now_s + HORIZON_S))
        rows = tasks[near]
        later = np.floor((now_s - rows["zero_s"]) / rows["window_s"])
        rows["zero_s"] += later * rows["window_s"]
        rows["left_s"] = np.where(later > 0, rows["need_s"], rows["left_s"]) * (filled_until_s[near] <= now_s)
        keep = _most_pressing(rows, now_s)
        near, rows, stays = near[keep], rows[keep], np.empty(0, STAY)
        if len(near):
            start = start._replace(task=next((k for k, j in enumerate(near) if j == start.task), -1))
            stays = best_sequence(
                rows, np.array([options[j].stretch.axes_deg for j in near]), start, slewing, HORIZON_S
            )
        start = start._replace(t_s=now_s + 0.5 * HORIZON_S, task=-1)
        for k, stay in enumerate(stays):
            if k and stay["last_s"] > now_s + 0.5 * HORIZON_S:
                break
            j, last_s = int(near[stay["task"]]), float(stay["last_s"])
            number, stretch = options[j].number, options[j].stretch
            filled_until_s[j] = last_s + (tasks["zero_s"][j] - last_s) % tasks["window_s"][j]
            visits.append(Visit(number, float(stay["first_s"]), last_s))
            sample = round(
                (len(stretch.axes_deg) - 1) * (last_s - stretch.first_s) / (stretch.last_s - stretch.first_s)
            )
            azimuth_deg, elevation_deg = stretch.axes_deg[sample].tolist()
            start = Start(last_s, (azimuth_deg + 180.0) % 360.0 - 180.0, elevation_deg, j, 0.0)
    return visits


def _most_pressing(tasks: Records, now_s: float) -> np.ndarray:
    deadline_s = np.maximum(tasks["zero_s"], tasks["first_s"]) + tasks["window_s"] * (1.0 + (tasks["left_s"] <= 0.0))
    return np.lexsort([np.maximum(deadline_s, now_s), -tasks["weight"]])[:_MOST_TASKS]


def _table(options: Sequence[Option], now_s: float, present: Option | None) -> tuple[Records, Floats, list[Option]]:
    """The present option, if it is among them, comes first."""
    chosen = list(options)
    if len(chosen) > _MOST_TASKS:
        chosen = [options[k] for k in _most_pressing(np.array([one.task for one in options], TASK), now_s)]
    if present is not None and present in options:
        chosen = [present, *(one for one in chosen if one is not present)]
    return np.array([one.task for one in chosen], TASK), np.array([one.stretch.axes_deg for one in chosen]), chosen
