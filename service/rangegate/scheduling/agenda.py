"""A run's targets and passes: which are coming, which need a track now, and which are over."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.identifiers import label, parse_target, same_target
from rangegate.scheduling.inputs import ForecastPass, NewPriors, PassForecast, Plan, RunSetup, TargetPriors
from rangegate.scheduling.shelf import merged, staleness
from rangegate.scheduling.target_pass import PassLog, TargetPass
from rangegate.scheduling.work import SAMPLES, ForecastWork, TrackWork, Work
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Target

MOST_TRACKS = 48
"""Open at once. Of more passes, those of the least priority wait."""
HISTORY_S = DAY_S

_OPEN_AHEAD_S = 180.0
"""Time enough to open a few tracks and to slew. With more, a track would start from an older mount model."""
_BEFORE_RISE_S, _AFTER_SET_S = 20.0, 10.0
_LEAST_LEFT_S = 20.0
"""Of a pass, for it to be worth a track."""
_FORECAST_AHEAD_S, _FORECAST_AGAIN_S = 12 * 3600.0, 600.0
_RETRY_S = 120.0
_MOST_HISTORY = 4000


class Agenda:
    def __init__(self, setup: RunSetup, plan: Plan, note: Callable[[str, str], None]) -> None:
        self._setup, self._note = setup, note
        self.priors: dict[str, TargetPriors] = {}
        self.open: dict[int, TargetPass] = {}
        self.coming: dict[int, TargetPass] = {}
        self.history: deque[PassLog] = deque(maxlen=_MOST_HISTORY)
        self.skipped_until_s: dict[str, float] = {}
        self.rates_hz: dict[str, float] = {}
        self.problems: dict[str, str] = {}
        """What keeps a target from being ranged, or soon will."""
        self.numbered = 0
        self._forecast_due_s: dict[str, float] = {}
        self._retry_s: dict[int, float] = {}
        self._forecast_problems: dict[str, str] = {}
        self.set_plan(plan)

    @property
    def targets(self) -> dict[str, Target]:
        """What the plan's names have turned out to mean."""
        return {name: one.target for name, one in self.priors.items()}

    def set_plan(self, plan: Plan) -> None:
        self.plan, self.priorities = plan, {one.target: one.priority for one in reversed(plan.targets)}
        for table in (self.priors, self._forecast_due_s, self.problems, self._forecast_problems, self.rates_hz):
            for name in table.keys() - self.priorities.keys():
                del table[name]
        self.coming = {number: one for number, one in self.coming.items() if one.name in self.priorities}

    def add_priors(self, new: NewPriors, now_s: float) -> None:
        now = self._setup.start.plus(now_s)
        for one in new.targets:
            if one.name in self.priorities and (one.sets or one.cpfs or one.name not in self.priors):
                self.priors[one.name] = merged(self.priors.get(one.name), one, now)
                self._forecast_due_s[one.name] = now_s

    def take_forecast(self, forecast: PassForecast, now_s: float) -> None:
        if (priors := self.priors.get(name := forecast.name)) is None:
            return
        again_s = forecast.until_s - min(_FORECAST_AHEAD_S, 0.5 * (forecast.until_s - now_s))
        self._forecast_due_s[name] = max(again_s, now_s + _FORECAST_AGAIN_S)
        if forecast.problem:  # the passes of the last good forecast stand
            self._forecast_problems[name] = forecast.problem
        else:
            self._forecast_problems.pop(name, None)
            self.coming = {number: one for number, one in self.coming.items() if one.name != name}
            taken_s = max((one.forecast.set_s for one in self.open.values() if one.name == name), default=-math.inf)
            for found in forecast.passes:
                if found.set_s > taken_s + 3.0 * _LEAST_LEFT_S:
                    self.numbered += 1
                    rest = _from(found, taken_s)
                    self.coming[self.numbered] = TargetPass.coming(
                        self.numbered, name, priors.target, rest, self._setup.start
                    )
        self._review(name, now_s)

    def review_priors(self, now_s: float) -> None:
        for name in self.priorities:
            self._review(name, now_s)
        while self.history and self.history[0].forecast.set_s < now_s - HISTORY_S:
            self.history.popleft()
        self.skipped_until_s = {name: until_s for name, until_s in self.skipped_until_s.items() if until_s > now_s}
        self._retry_s = {number: retry_s for number, retry_s in self._retry_s.items() if number in self.coming}

    def work(self, now_s: float) -> Work | None:
        """The most urgent: a track for a pass that is near, or else a forecast."""
        near = [
            one
            for one in self.coming.values()
            if one.forecast.rise_s - _OPEN_AHEAD_S <= now_s < one.forecast.set_s - _LEAST_LEFT_S
            and self._retry_s.get(one.number, now_s) <= now_s
            and self.wanted(one)
        ]
        if near and len(self.open) < MOST_TRACKS:
            one = min(near, key=lambda one: (-self.priorities[one.name], one.forecast.set_s))
            start_s = float(math.floor(max(one.forecast.rise_s - _BEFORE_RISE_S, now_s)))
            return TrackWork(self._setup, self.priors[one.name], one.number, start_s, one.forecast.set_s)
        name = min(self._forecast_due_s, key=self._forecast_due_s.__getitem__, default=None)
        if name is not None and self._forecast_due_s[name] <= now_s:
            return ForecastWork(self._setup, self.priors[name], float(math.floor(now_s)))
        return None

    def make_room(self, now_s: float) -> TargetPass | None:
        """With every place taken, the open pass that should yield its place to a nearer or a more important one."""
        if len(self.open) < MOST_TRACKS:
            return None
        near = [
            one for one in self.coming.values() if one.forecast.rise_s - _OPEN_AHEAD_S <= now_s and self.wanted(one)
        ]

        def worth(one: TargetPass) -> tuple[float, float]:
            return self.priorities.get(one.name, -math.inf), -one.forecast.window_s

        least = min(self.open.values(), key=worth)
        return least if any(worth(one) > worth(least) for one in near) else None

    def failed(self, one: TargetPass, cause: str, now_s: float) -> None:
        if cause != one.problem:
            self._note("pass", f"The pass of {label(one.target)} has no track: {cause}")
        one.problem, self._retry_s[one.number] = cause, now_s + _RETRY_S

    def ask_again(self, name: str, now_s: float) -> None:
        """For what is left of a pass that has lost its track."""
        if name in self.priors:
            self._forecast_due_s[name] = now_s + _RETRY_S

    def wanted(self, one: TargetPass) -> bool:
        skipped = one.forecast.rise_s < self.skipped_until_s.get(one.name, -math.inf)
        return one.name in self.priorities and not skipped

    def over(self, now_s: float) -> list[TargetPass]:
        passes = (*self.open.values(), *self.coming.values())
        return [one for one in passes if one.forecast.set_s + _AFTER_SET_S < now_s or one.name not in self.priorities]

    def next_pass(self, asked: str, now_s: float) -> TargetPass:
        """The present or the next pass of the target that an operator names."""
        named = parse_target(asked)
        names = {name for name, one in self.priors.items() if same_target(one.target, named)}
        names |= {
            name
            for name, one in self.priors.items()
            if asked.casefold() in (name.casefold(), one.target.name.casefold())
        }
        if not names:
            raise InputError(f"target: the plan has no {asked[:40]!r} with a prior")
        passes = [one for one in (*self.open.values(), *self.coming.values()) if one.name in names]
        if not (passes := [one for one in passes if one.forecast.set_s > now_s]):
            raise InputError(f"target: no pass of {asked[:40]!r} is foreseen")
        return min(passes, key=lambda one: one.forecast.rise_s)

    def _review(self, name: str, now_s: float) -> None:
        priors, problem = self.priors.get(name), "it is in no prior, and in no table of targets"
        found = (
            staleness(priors, self._setup.start.plus(now_s)) or self._forecast_problems.get(name) if priors else problem
        )
        if found is None:
            self.problems.pop(name, None)
        elif (text := f"{label(priors.target) if priors else name}: {found}") != self.problems.get(name):
            self.problems[name] = text
            self._note("prior", text)


def _from(found: ForecastPass, t_s: float) -> ForecastPass:
    """What is left of a pass from a time on."""
    if found.rise_s >= t_s:
        return found
    old_s, new_s = (np.linspace(first_s, found.set_s, SAMPLES) for first_s in (found.rise_s, t_s))
    angles_deg = np.column_stack([np.interp(new_s, old_s, axis_deg) for axis_deg in found.angles_deg.T])
    return replace(found, rise_s=t_s, angles_deg=angles_deg)
