"""A run in this process, driven as a service drives one on the data clock."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.prior_file import read_prior
from rangegate.priors.memory import RememberedPass, remember
from rangegate.priors.sources import OrbitCache
from rangegate.scheduling.inputs import RunSetup, TrackFailed, TrackReady
from rangegate.scheduling.outputs import Released
from rangegate.scheduling.run import Run
from rangegate.scheduling.shelf import sort_priors
from rangegate.scheduling.work import TrackWork
from rangegate.simulation.day import Day
from rangegate.simulation.hardware import Orders
from rangegate.simulation.links import learnt_mount
from rangegate.simulation.tally import PassReturns
from rangegate.track.inputs import Angles, Firing, Readings, Shots
from rangegate.track.outputs import Event, MountErrors, State
from rangegate.track.setup import Observer
from rangegate.tracking.tracker import Tracker

_WORK_EVERY_S = 0.9


class RunLink:
    """In a series, each pass is remembered for its target's later ones, and adds to the mount's `measured` errors."""

    def __init__(self, day: Day, measured: list[MountErrors]) -> None:
        self.run = Run(RunSetup("simulated", day.start, Observer(day.station, day.weather)), day.plan)
        self._remembers, self._measured = day.scenario.first_seed is not None, measured
        self._remembered: defaultdict[int | None, list[RememberedPass]] = defaultdict(list)
        self._trackers: dict[str, Tracker] = {}
        self._orbits, self._worked_s = OrbitCache(), 0.0
        names = [one.target for one in day.plan.targets]
        self.run.apply(sort_priors([read_prior(day.prior_text, "the simulated element sets")], names))
        self._work()

    def orders(self, first_s: float, step_s: float, count: int) -> Orders:
        told, current = self.run.pointing(first_s + step_s * np.arange(count)), self.run.current
        state = current.tracker.state() if current and current.tracker else State.WAITING
        return Orders.of(state, told.columns, target=told.target.tolist(), calibrating=told.calibrating.tolist())

    def aim_deg(self, t_s: float) -> None:
        return None

    def send(self, shots: Shots | Readings, firing: Firing | None, angles: Angles | None) -> None:
        for item in filter(None, (firing, shots)):
            self.run.apply(item)
        if self._take_outputs() or self.run.present_s >= self._worked_s + _WORK_EVERY_S:
            self._work()

    def events(self, first: int) -> list[Event]:
        return self.run.events.since(first)

    def passes(self) -> list[PassReturns]:
        agenda = self.run.agenda
        logs = [*agenda.history, *(one.log() for one in (*agenda.open.values(), *agenda.coming.values()))]
        risen = (log for log in logs if log.forecast.rise_s <= self.run.present_s)
        return [PassReturns(log.target.norad, log.returns.tolist()) for log in risen]

    def close(self) -> None:
        self.run.close()
        self._take_outputs()

    def _work(self) -> None:
        while work := self.run.work():
            if isinstance(work, TrackWork):
                self._open(work)
            else:
                self.run.apply(work.done())
            self._take_outputs()
        self._worked_s = self.run.present_s

    def _open(self, work: TrackWork) -> None:
        observer = work.run.observer
        if self._measured:
            observer = replace(observer, learnt_mount=learnt_mount(observer.station, self._measured))
        try:
            setup = work.setup(observer, (), lambda target: self._remembered[target.norad], self._orbits)
            tracker = self._trackers[str(work.number)] = Tracker(setup)
        except InputError as error:
            self.run.apply(TrackFailed(work.number, str(error)))
        else:
            self.run.adopt(TrackReady(work.number, str(work.number)), tracker)

    def _take_outputs(self) -> bool:
        """Closes the tracks that the run has released, and says if there were any."""
        released = [self._trackers.pop(one.track_id) for one in self.run.outputs if isinstance(one, Released)]
        self.run.outputs.clear()
        for tracker in released if self._remembers else ():
            self._remembered[tracker.setup.target.norad] += remember(tracker.setup, tracker.close())
            if (errors := tracker.mount_errors()) is not None:
                self._measured.append(errors)
        return bool(released)
