"""The run: one class, with no I/O and no clock, that the service and the simulator drive.

Its driver applies inputs, does the `work` that it asks for, and stores what it finds in `outputs`. It decides at most
once a second, after an input and about the time to come, so what a station did by its pointing is never rewritten.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from rangegate.astro.weather import Weather
from rangegate.errors import InputError
from rangegate.formats.identifiers import label
from rangegate.scheduling import inputs as run_inputs
from rangegate.scheduling.agenda import Agenda
from rangegate.scheduling.calibrator import Calibrator
from rangegate.scheduling.choice import (
    Prospects,
)
from rangegate.scheduling.dispatcher import Dispatcher
from rangegate.scheduling.inputs import Plan, RunInput, RunSetup, TrackReady
from rangegate.scheduling.outputs import Output, Released, RunPointing, RunState, StoredRun, Tally
from rangegate.scheduling.readings import parts, timer_total
from rangegate.scheduling.route import Route, Visit
from rangegate.scheduling.target_pass import TargetPass
from rangegate.scheduling.tracks import Standing, Tracks
from rangegate.scheduling.work import Work
from rangegate.timer.history import jump_warning
from rangegate.track import inputs
from rangegate.track.clearance import INHIBIT, permit
from rangegate.track.event_log import EventLog
from rangegate.track.outputs import Event, Receipt, TimerCounts
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Floats
from rangegate_kernel.detection.intake import LONGEST_TOF_S, survey

PAUSED = "paused"

_SOON_S = 60.0
_REVIEW_S = 30.0
_OVERCAST_S = 60.0
"""When a target answers after a silence of all, this long, the sky has cleared, and those given up are tried again."""
_IN_FLIGHT_S, _IN_TRANSIT_S = 0.25, 5.0
"""Without `until`, a calibration's detections are all in up to so long before the newest reading, or the present."""


class Run:
    def __init__(self, setup: RunSetup, plan: Plan) -> None:
        self.setup, self.station, self.present_s = setup, setup.observer.station, 0.0
        self.events, self.tally = EventLog(), Tally()
        self.outputs: list[Output] = []
        """What has happened since the driver last emptied this list."""
        self.agenda = Agenda(setup, plan, self._note)
        self.tracks = Tracks(self.station, self.agenda.open, self.outputs.append, self._drop)
        self.calibrator = Calibrator(setup, self.tracks.ground, self._note)
        self._set_air(setup.observer.weather)
        self._dispatcher = Dispatcher(setup, self.agenda, self.tracks, self._note)
        self._ticked_s = self._answered_s = 0.0
        self._reviewed_s, self._changed = -math.inf, True

    # What the driver and the station read

    @property
    def route(self) -> Route:
        return self._dispatcher.route

    @property
    def taken(self) -> int | None:
        return self._dispatcher.taken

    @property
    def paused(self) -> bool:
        return self.tracks.clearance.withdrawn(PAUSED)

    @property
    def visit(self) -> Visit | None:
        """The one under way, or else the next."""
        return self.route.visit_from(self.present_s)

    @property
    def current(self) -> TargetPass | None:
        return self.agenda.open.get(visit.number) if (visit := self.visit) else None

    def work(self) -> Work | None:
        return self.agenda.work(self.present_s)

    def counts(self) -> Receipt:
        own = Receipt(self.tracks.unclaimed.received, 0, 0, 0, self.tracks.unclaimed.too_late)
        return _total(
            [own, self.tally.counts, *(one.tracker.counts() for one in self.agenda.open.values() if one.tracker)]
        )

    def timer_counts(self) -> TimerCounts | None:
        """Over the whole run, with the problem of the present target."""
        own = {one: one.tracker.timer_counts() for one in self.agenda.open.values() if one.tracker}
        total = timer_total([self.tracks.unclaimed.timer, self.tally.timer, *own.values()])
        present = own.get(current) if (current := self.current) else None
        return replace(total, problem=present.problem) if total and present and present.problem else total

    def pointing(self, t_s: Floats) -> RunPointing:
        """For ascending times. Reading changes nothing."""
        if not t_s[-1] <= self.route.until_s:
            raise InputError(f"t reaches {t_s[-1]:.0f} s, and the run's path is laid to {self.route.until_s:.0f} s")
        return self.tracks.pointing(self.route, t_s)

    def prospects(self, span_s: float) -> Prospects:
        """A copy of what it would choose from, whose visits may be worked out at leisure."""
        return self._dispatcher.prospects(self.present_s, 0.0 if self.paused else span_s)

    def state(self) -> RunState:
        agenda, logs = self.agenda, tuple(one.log() for one in self.agenda.open.values())
        route, inhibited = self.route.since(self.present_s - 5.0), self.tracks.clearance.withdrawn(INHIBIT)
        numbers = agenda.numbered, self.events.logged
        skips = dict(agenda.skipped_until_s)
        return RunState(self.present_s, route, logs, self.tally, *numbers, skips, self.paused, inhibited, self.taken)

    def stored(self) -> StoredRun:
        agenda, tracks = self.agenda, self.tracks
        priors = [run_inputs.NewPriors((one,)) for one in agenda.priors.values()]
        weather = [item for item in tracks.standing.values() if isinstance(item, inputs.WeatherReport)]
        reports = weather + [inputs.CalibrationReport(found) for found in self.calibrator.history]
        return StoredRun(agenda.plan, priors, reports, list(agenda.history), self.state(), tracks.unclaimed)

    # What changes it

    def apply(self, item: RunInput) -> None:
        """Takes one input. If it is refused with an `InputError`, the run is as it was."""
        now_s, agenda, decide = self.present_s, self.agenda, False
        match item:
            case inputs.Shots():
                self._take_shots(item)
            case inputs.Readings():
                self._take_readings(item)
            case inputs.CalibrationReport():
                self._use_calibration(item)
            case inputs.ClockTick():
                self.present_s, self.tracks.by_clock = max(now_s, item.t_s), True
                for one in self.tracks.attended(self.route, now_s):
                    self.tracks.tell_time(one, item.t_s)
            case inputs.Firing():
                self.tracks.report(self.route, item)
            case inputs.Grant() | inputs.WeatherReport():
                self._stand(item)
            case Plan():
                agenda.set_plan(item)
                self._note("plan", f"The plan has {len(agenda.priorities)} targets")
                decide = True
            case run_inputs.NewPriors():
                agenda.add_priors(item, now_s)
                for note in item.notes:
                    self._note("prior", note)
            case run_inputs.PassForecast():
                agenda.take_forecast(item, now_s)
            case run_inputs.TrackFailed():
                if failed := agenda.coming.get(item.number):
                    agenda.failed(failed, item.cause, now_s)
            case run_inputs.Restart():
                self._restart(item.t_s)
            case _:
                self._note("command", self._obey(item))
                decide = self._changed = True
        self._settle(decide)

    def adopt(self, ready: TrackReady, tracker: Tracker) -> None:
        """Takes the track that was asked for. The run alone applies inputs to it from now on."""
        if one := self.agenda.coming.pop(ready.number, None):
            one.rate_hz, self.agenda.open[one.number] = self.agenda.rates_hz.get(one.name), one
            one.adopt(ready.track_id, tracker, self.setup.start)
            self._note("pass", f"Track {ready.track_id} is ready for {label(one.target)}")
        else:
            self.outputs.append(Released(ready.track_id))
        self._changed = True
        self._settle(decide=self.agenda.work(self.present_s) is None or self.visit is not None)

    def restore(self, stored: StoredRun, trackers: Mapping[str, Tracker]) -> None:
        """Goes on from what was stored. A `Restart` must follow."""
        agenda, (_, priors, standing, history, state, unclaimed) = self.agenda, stored
        self._dispatcher.route, self._dispatcher.taken, self.tally = state.route, state.taken, state.tally
        agenda.numbered, agenda.skipped_until_s = state.numbered, dict(state.skipped_until_s)
        agenda.history.extend(history)
        self.events[:], self.events.dropped, self.tracks.unclaimed = [], state.events_logged, unclaimed
        self.present_s = max(self.present_s, state.present_s, unclaimed.present_s)
        for log in state.open:
            if log.track_id and (tracker := trackers.get(log.track_id)):
                one = agenda.open[log.number] = TargetPass(log)
                one.adopt(log.track_id, tracker, self.setup.start)
                self.present_s = max(self.present_s, one.start_s + tracker.present_s if tracker.present_s else 0.0)
            else:
                agenda.history.append(replace(log, problem="its track could not be resumed"))
        self._ticked_s = self._answered_s = state.present_s
        for new in priors:
            agenda.add_priors(new, self.present_s)
        for item in standing:
            self._stand(item)
        for name, withdrawn in ((PAUSED, state.paused), (INHIBIT, state.inhibited)):
            self._switch(name, on=not withdrawn)

    def close(self) -> None:
        """Its last path parks the mount."""
        self._switch(PAUSED, on=False)
        self._dispatcher.park(self.present_s)
        self._calibrate(all_in_s=math.inf)
        for one in list(self.agenda.open.values()):
            self._end(one)
        self.agenda.coming.clear()
        self._note("closed", "The run was closed")
        self.outputs.append(self.state())

    def _note(self, kind: str, text: str) -> None:
        self.events.note(Event(self.present_s, kind, text))

    def _take_shots(self, shots: inputs.Shots) -> None:
        if len(shots.t_s) != len(shots.tof_s):
            raise InputError(f"t has {len(shots.t_s)} values and tof has {len(shots.tof_s)}")
        wrong, ascending = survey(shots.t_s, shots.tof_s, 0.0, math.inf)
        if wrong >= 0 or not 0.0 <= (shots.until_s or 0.0) < math.inf:
            raise InputError(f"times must be from 0 on, and each tof over 0 and at most {LONGEST_TOF_S:g} s")
        if not ascending:
            shots = inputs.rows_of(shots, np.argsort(shots.t_s, kind="stable"))
        self.present_s = max(self.present_s, shots.until_s or 0.0, shots.t_s.item(-1) if len(shots.t_s) else 0.0)
        self.tracks.share_out(self.route, shots, self.present_s, self.calibrator)
        if shots.until_s is not None:
            self._calibrate(shots.until_s)

    def _take_readings(self, readings: inputs.Readings) -> None:
        """A calibration that ends among them serves the tracks' part of them."""
        tracks, until_s = self.tracks, readings.until_s
        reached_s = [readings.newest_s or 0.0] if until_s is None else [until_s, *readings.span_s(readings.starts_ps)]
        self.present_s, tracks.by_clock = max(self.present_s, *reached_s), tracks.by_clock or until_s is None
        claimed = tracks.count_readings(list(parts(self.route, readings)), self.present_s, self.calibrator)
        self._calibrate(max(reached_s) - _IN_FLIGHT_S if until_s is None else until_s)
        tracks.hand_readings(self.route, claimed, until_s, self.present_s)

    def _calibrate(self, all_in_s: float) -> None:
        if found := self.calibrator.conclude(self.route, self.present_s, all_in_s):
            self.outputs.append(report := inputs.CalibrationReport(found))
            self._use_calibration(report)

    def _use_calibration(self, report: inputs.CalibrationReport) -> None:
        self._stand(report)
        self._note("calibration", report.text)
        if warning := jump_warning(self.calibrator.history):
            self._note("calibration", f"T{warning[1:]}")
        for one in list(self.agenda.open.values()):
            self.tracks.brief(one)

    def _set_air(self, weather: Weather | None) -> None:
        if ground := self.tracks.ground:
            ground.path = ground.path._replace(weather=weather)

    def _stand(self, item: Standing) -> None:
        if isinstance(item, inputs.Grant):
            self.tracks.clearance.take(item)
        elif isinstance(item, inputs.CalibrationReport):
            self.calibrator.use(item.calibration, self.present_s)
        else:
            self._set_air(item.weather)
        self.tracks.standing[item.name if isinstance(item, inputs.Grant) else type(item).__name__] = item
        for one in self.tracks.attended(self.route, self.present_s):
            self.tracks.brief(one)

    def _switch(self, name: str, on: bool) -> None:
        self._stand(inputs.Grant(name, self.present_s, math.inf if on else self.present_s))

    def _restart(self, t_s: float) -> None:
        for name in self.station.safety.permits:
            self._switch(permit(name), on=False)
        self._dispatcher.lay(self.present_s, self.route)  # the tracks' journals may have ended a moment apart
        self.present_s, self._changed = max(self.present_s, t_s), True
        self._note("restart", "The service has restarted")

    def _obey(self, command: run_inputs.RunCommand) -> str:
        agenda, now_s = self.agenda, self.present_s
        if isinstance(command, run_inputs.Pause | run_inputs.Resume):
            self._dispatcher.taken = None
            self._switch(PAUSED, on=isinstance(command, run_inputs.Resume))
            return "The operator paused the run" if self.paused else "The operator resumed the run"
        if isinstance(command, inputs.Inhibit):
            self._switch(INHIBIT, on=not command.on)
            return command.text
        if isinstance(command, run_inputs.Skip):
            one = agenda.next_pass(command.target, now_s)
            agenda.skipped_until_s[one.name] = one.forecast.set_s if command.on else -1.0
            return f"The operator {'skipped' if command.on else 'put back'} a pass of {label(one.target)}"
        if isinstance(command, run_inputs.Take):
            one = agenda.next_pass(command.target, now_s)
            if one.forecast.rise_s > now_s + _SOON_S:
                raise InputError(
                    f"target: {label(one.target)} rises in {(one.forecast.rise_s - now_s) / 60:.0f} minutes"
                )
            agenda.skipped_until_s.pop(one.name, None)
            self._dispatcher.taken = one.number
            self._switch(PAUSED, on=True)
            return f"The operator took {label(one.target)}"
        if (current := self.current) is None:
            raise InputError(f"the run has no target just now, for the command {command.command!r}")
        if isinstance(command, inputs.TrackIsHere):
            command = command.model_copy(update={"t": command.t - current.start_s})
        self.tracks.hand(current, command)
        return f"The command {command.command!r} went to {label(current.target)}"

    # Once a second

    def _settle(self, decide: bool) -> None:
        if math.floor(self.present_s + 0.01) > math.floor(self._ticked_s + 0.01) or decide:
            self._review()
            route = self.route
            self._dispatcher.decide(self.present_s, self.paused)
            self._changed |= self.route is not route
        if self._changed:
            self._changed = False
            self.outputs.append(self.state())

    def _review(self) -> None:
        agenda, now_s, span_s = self.agenda, self.present_s, self.present_s - self._ticked_s
        visit, self._ticked_s = self.visit, now_s
        self._calibrate(now_s - _IN_TRANSIT_S)
        firing = visit and visit.join_s <= now_s and self.tracks.cleared(now_s)
        for one in self.tracks.attended(self.route, now_s - span_s):
            if one.review(now_s, span_s, min(span_s, 10.0) if firing and one is self.current else 0.0):
                self._note("target", f"{label(one.target)} does not answer: again in {one.rest_until_s - now_s:.0f} s")
            elif one is self.current and one.locked:
                for other in agenda.open.values() if now_s > self._answered_s + _OVERCAST_S else ():
                    other.forgive()
                self._answered_s = now_s
        if now_s >= self._reviewed_s + _REVIEW_S:
            self._reviewed_s = now_s
            agenda.review_priors(now_s)
            for one in list(agenda.open.values()):
                self.tracks.tell_time(one, now_s)
        attended = self.tracks.attended(self.route, now_s)
        for one in agenda.over(now_s):
            if one not in attended:
                self._end(one)
        if (least := agenda.make_room(now_s)) and least not in attended:
            self._end(least)
            agenda.ask_again(least.name, now_s)

    def _end(self, one: TargetPass) -> None:
        agenda, log = self.agenda, one.log()
        if agenda.coming.pop(one.number, None) is None and agenda.open.pop(one.number, None) is None:
            return
        counts, passes, ranged, points, timer = self.tally
        counts = _total([counts, one.tracker.counts()]) if one.tracker else counts
        filled = log.filled(agenda.plan.returns_per_point)
        timer = timer_total([timer, one.tracker.timer_counts() if one.tracker else None])
        self.tally = Tally(counts, passes + 1, ranged + bool(log.returns.any()), points + filled, timer)
        self._changed = True
        agenda.history.append(log)
        self.outputs += [self.state(), log]
        if one.rate_hz and one.name in agenda.priorities:
            agenda.rates_hz[one.name] = one.rate_hz
        if one.track_id:
            self.outputs.append(Released(one.track_id))
            self._note("pass", f"The pass of {label(one.target)} is over, with {filled} normal points filled")

    def _drop(self, one: TargetPass) -> None:
        self._note("pass", f"The pass of {label(one.target)} ends: {one.problem}")
        self._end(one)
        self.agenda.ask_again(one.name, self.present_s)


def _total(receipts: Iterable[Receipt]) -> Receipt:
    return Receipt(*map(sum, zip(*receipts, strict=True)))
