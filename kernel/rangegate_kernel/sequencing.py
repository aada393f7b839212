"""The order in which to fill normal points: a beam search on the orienteering problem with time windows.

Each target has a row of windows, and a point is a stay of some seconds inside one of them. A partial plan is a time, a
place of the mount, and each target's first unfilled window. Plans that end at about the same time compete, by the
weight that they have filled plus most of the weight that they could still fill, so that one which loses a window falls
behind one which only puts a window off.
"""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats, Record, Records, record_type
from rangegate_kernel.compiling import inner_kernel, kernel

TASK = record_type(
    [
        ("first_s", "f8"),  # with the next, when the laser may fire at it
        ("last_s", "f8"),
        ("window_s", "f8"),
        ("zero_s", "f8"),  # when the present window began
        ("need_s", "f8"),  # to fill a point
        ("left_s", "f8"),  # to fill the present one; 0 if it is full
        ("search_s", "f8"),  # from arriving to the first returns
        ("weight", "f8"),
    ]
)
STAY = record_type([("task", "i8"), ("leave_s", "f8"), ("first_s", "f8"), ("last_s", "f8")])
"""One point: the latest time to set out for it, and when its returns begin and end."""

_PLAN = record_type([*STAY.descr, ("parent", "i8"), ("azimuth_deg", "f8"), ("value", "f8"), ("score", "f8")])
_SLOT_S, _KEPT = 2.0, 6
"""So many plans are kept of those that end within such a time. More come nearer the best order, at a cost in step."""
_STILL_OPEN = 0.9
_HASTE = 0.05
"""The share of its weight that a point loses by waiting until the horizon, since clouds come and locks fail."""
_SLEW_COST_S = 2000.0
"""So much slewing costs a point of the least weight. It only breaks ties."""


class Slewing(NamedTuple):
    rate_deg_s: float
    acceleration_deg_s2: float
    lowest_azimuth_deg: float
    highest_azimuth_deg: float
    overhead_s: float
    """What a change of target costs besides the move."""


class Start(NamedTuple):
    t_s: float
    azimuth_deg: float
    elevation_deg: float
    task: int
    """The one that the mount is on, or −1."""
    search_s: float
    """Until that one's returns come."""


@inner_kernel
def _angle_deg(task: Record, samples_deg: Floats, t_s: float, axis: int) -> float:
    at = min(max((t_s - task.first_s) / (task.last_s - task.first_s), 0.0), 1.0) * (len(samples_deg) - 1)
    k = min(int(at), len(samples_deg) - 2)
    return float(samples_deg[k, axis] + (at - k) * (samples_deg[k + 1, axis] - samples_deg[k, axis]))


@inner_kernel
def _on_nearest_turn_deg(slewing: Slewing, azimuth_deg: float, from_deg: float) -> float:
    azimuth_deg += 360.0 * math.floor((from_deg - azimuth_deg) / 360.0 + 0.5)
    if azimuth_deg > slewing.highest_azimuth_deg:
        return azimuth_deg - 360.0
    return azimuth_deg + 360.0 if azimuth_deg < slewing.lowest_azimuth_deg else azimuth_deg


@inner_kernel
def _move_s(slewing: Slewing, length_deg: float) -> float:
    """A trapezoid of rate, from rest to rest."""
    ramp_s = min(math.sqrt(length_deg / slewing.acceleration_deg_s2), slewing.rate_deg_s / slewing.acceleration_deg_s2)
    return 2.0 * ramp_s + max(length_deg - slewing.acceleration_deg_s2 * ramp_s**2, 0.0) / slewing.rate_deg_s


@inner_kernel
def _next_point(task: Record, unfilled: float, ready_s: float) -> tuple[float, float, float]:
    """The first window from number `unfilled` on that returns from `ready_s` can fill, and when they would."""
    window = max(unfilled, np.floor((ready_s - task.zero_s) / task.window_s))
    first_s = max(ready_s, task.zero_s + window * task.window_s)
    last_s = first_s + (task.left_s if window == 0.0 else task.need_s)
    end_s = task.zero_s + (window + 1.0) * task.window_s
    if end_s < last_s:
        return window + 1.0, end_s, end_s + task.need_s
    return window, first_s, last_s


@inner_kernel
def _still_open(tasks: Records, unfilled: Floats, t_s: float, until_s: float) -> float:
    """The weight of the windows that could be filled from a time on, each taken alone."""
    weight = 0.0
    for j in range(len(tasks)):
        task = tasks[j]
        window, _, _ = _next_point(task, unfilled[j], max(t_s, task.first_s))
        last = np.floor((min(task.last_s, until_s) - task.need_s - task.zero_s) / task.window_s)
        weight += task.weight * max(last + 1.0 - window, 0.0)
    return weight


@inner_kernel
def _place_in_slot(plans: Records, first: int, task: int, score: float) -> int:
    """The plan that a new one would replace, or −1. Of two much alike, only the better is kept."""
    worst = first
    for k in range(first, first + _KEPT):
        if plans[k].task == task and abs(plans[k].score - score) < _HASTE:
            worst = k
            break
        if plans[k].score < plans[worst].score:
            worst = k
    return worst if score > plans[worst].score else -1


@kernel
def best_sequence(tasks: Records, axes_deg: Floats, start: Start, slewing: Slewing, horizon_s: float) -> Records:
    """The stays that fill the most weight within the horizon. `axes_deg` has even samples over each task's time."""
    until_s, slots = start.t_s + horizon_s, int(horizon_s / _SLOT_S) + 2
    plans, unfilled, trial = np.zeros(slots * _KEPT, _PLAN), np.zeros((slots * _KEPT, len(tasks))), np.zeros(len(tasks))
    for k in range(len(plans)):
        plans[k].task, plans[k].score = -1, -np.inf
    for j in range(len(tasks)):
        unfilled[0, j] = tasks[j].left_s <= 0.0
    root, best = plans[0], 0
    root.task, root.last_s, root.azimuth_deg, root.score = start.task, start.t_s, start.azimuth_deg, 0.0

    for k in range(len(plans)):
        plan = plans[k]
        if plan.score == -np.inf:
            continue
        best = k if plan.value > plans[best].value else best
        elevation_deg = _angle_deg(tasks[plan.task], axes_deg[plan.task], plan.last_s, 1) if k else start.elevation_deg
        for j in range(len(tasks)):
            task, samples_deg = tasks[j], axes_deg[j]
            azimuth_deg, slew_s, search_s = plan.azimuth_deg, 0.0, start.search_s if k == 0 else 0.0
            for _ in range(0 if j == plan.task else 2):
                arrival_s = plan.last_s + slew_s
                azimuth_deg = _angle_deg(task, samples_deg, arrival_s, 0)
                azimuth_deg = _on_nearest_turn_deg(slewing, azimuth_deg, plan.azimuth_deg)
                rise_deg = _angle_deg(task, samples_deg, arrival_s, 1) - elevation_deg
                slew_s = slewing.overhead_s + _move_s(slewing, max(abs(azimuth_deg - plan.azimuth_deg), abs(rise_deg)))
                search_s = task.search_s
            ready_s = max(plan.last_s + slew_s, task.first_s) + search_s
            window, first_s, last_s = _next_point(task, unfilled[k, j], ready_s)
            if last_s > min(task.last_s, until_s):
                continue
            trial[:] = unfilled[k]
            trial[j] = window + 1.0
            value = plan.value + task.weight * (1.0 - _HASTE * (last_s - start.t_s) / horizon_s) - slew_s / _SLEW_COST_S
            score = value + _STILL_OPEN * _still_open(tasks, trial, last_s, until_s)
            slot = min(max(int((last_s - start.t_s) / _SLOT_S), k // _KEPT + 1), slots - 1)
            place = _place_in_slot(plans, slot * _KEPT, j, score)
            if slot > k // _KEPT and place >= 0:
                new, unfilled[place] = plans[place], trial
                new.task, new.leave_s, new.first_s, new.last_s = j, first_s - search_s - slew_s, first_s, last_s
                new.azimuth_deg = _on_nearest_turn_deg(slewing, _angle_deg(task, samples_deg, last_s, 0), azimuth_deg)
                new.parent, new.value, new.score = k, value, score

    stays, count = np.zeros(slots, STAY), 0
    while best:
        stay, plan = stays[count], plans[best]
        stay.task, stay.leave_s, stay.first_s, stay.last_s = plan.task, plan.leave_s, plan.first_s, plan.last_s
        count, best = count + 1, plan.parent
    return stays[:count][::-1]
