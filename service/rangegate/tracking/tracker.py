"""The tracker: the one class that replay, the service and the simulator drive."""

import math
from dataclasses import replace

import numpy as np

from rangegate.acquisition.steering import Aim, Outlook
from rangegate.errors import InputError
from rangegate.filters.estimator import Aiding, Estimate, Estimator, blank_forecast, predict, prediction_of
from rangegate.filters.presets import new_estimator
from rangegate.pointing.gate import METRES_PER_NS
from rangegate.pointing.model import on_sky_arcsec, with_model_in_use
from rangegate.pointing.motion import Motion
from rangegate.pointing.path import Path
from rangegate.track import inputs
from rangegate.track.calibration import Calibration
from rangegate.track.clearance import INHIBIT, VISIT, Spans
from rangegate.track.event_log import EventLog
from rangegate.track.outputs import (
    Event,
    MountErrors,
    Offsets,
    Pointing,
    Prediction,
    Receipt,
    Returns,
    Smoothed,
    State,
    Status,
    TimerCounts,
)
from rangegate.track.prior import EARLIEST_S
from rangegate.track.setup import Preset, TrackSetup
from rangegate.track.site import Site, extended
from rangegate.tracking.channel import Channel
from rangegate.tracking.controls import Controls
from rangegate.tracking.pointing import Pointer
from rangegate.tracking.raw_events import RawEvents
from rangegate.tracking.status import status_of
from rangegate_kernel.arrays import Floats
from rangegate_kernel.detection.intake import LONGEST_TOF_S, survey
from rangegate_kernel.vectors import extent

_IN_TRANSIT_S = 2.0
"""By the wall clock, detections are taken to be all in this long after their shots."""
_KNOWN_OBSERVATIONS = 4096
"""How many of the latest angles and range rates are known again if they are sent twice."""


class Tracker:
    """One pass of one target. Its setup and its inputs, in order, decide all that it says; reading changes nothing."""

    def __init__(self, setup: TrackSetup, *, keep_all: bool = False) -> None:
        self.setup, self._closed, self._clock_s = setup, False, 0.0
        self._channels: list[Channel] = []
        self.events = EventLog(
            Event(0.0, "prior", text) for text in (f"Prior: {setup.prior.source}", *setup.prior.notes)
        )
        self._observers = list(setup.observers)
        self.estimator = self._new_estimator()
        self._prior = self.estimator.frozen()
        self._pointers: dict[int, Pointer] = {}
        self._channels = [Channel(self, observer, keep_all) for observer in range(len(setup.observers))]
        self._controls = [Controls() for _ in setup.observers]
        self.calibrations: dict[int, Calibration] = {}
        """The one in use, for each observer that has been told of any."""
        self._timers: dict[int, RawEvents] = {}
        self._observed: dict[tuple[type, int, float], None] = {}
        self.refused_observations = 0
        """Angles and range rates that lay too far from the estimate to be used."""

    @property
    def present_s(self) -> float:
        """The newest time that the wall clock, an observation or any observer's returns have reached."""
        return max([self._clock_s] + [channel.clock_s for channel in self._channels])

    def apply(self, item: inputs.Input) -> None:
        """Takes one input. If it is refused with an `InputError`, the track is as it was."""
        if self._closed:
            raise InputError("the track is closed")
        if isinstance(item, inputs.Shots):
            self._add_shots(item)
        elif isinstance(item, inputs.Readings):
            for each in self.paired(item):
                self.apply(each)
        elif isinstance(item, inputs.ClockTick):
            self._follow_clock(min(item.t_s, self.setup.prior.end_s))
        elif isinstance(item, inputs.Grant | inputs.Firing):
            self._channel(item.observer).expect_shots(item)
        elif isinstance(item, inputs.Angles | inputs.RangeRates):
            self._observe(item)
        elif isinstance(item, inputs.WeatherReport):
            self._set_weather(item)
        elif isinstance(item, inputs.CalibrationReport):
            self._set_system_delay(item)
        elif isinstance(item, inputs.PathReport):
            self._extend_path(item)
        else:
            self._obey(item)

    def paired(self, readings: inputs.Readings) -> list[inputs.Input]:
        """Takes raw readings as far as the inputs that they amount to, which the caller must then apply."""
        channel = self._channel(readings.observer)
        self._within_span(np.array(readings.span_s(readings.starts_ps)), "a start")
        self._within_span(np.array([] if readings.until_s is None else [readings.until_s]), "until")
        if channel.observer not in self._timers:
            self._timers[channel.observer] = RawEvents(channel.station)
        return self._timers[channel.observer].inputs(self, readings)

    def watch(self, t_s: Floats, lead_s: float, observer: int = 0) -> Prediction:
        """Predictions for ascending times, each from the inputs more than `lead_s` before it.

        Call it before those inputs. The arrays fill as they go in, and are whole once the track is closed.
        """
        channel = self._channel(observer)
        channel.forecast = blank_forecast(self._within_span(t_s), lead_s)
        return prediction_of(channel.forecast)

    def predict(self, t_s: Floats, observer: int = 0) -> Prediction:
        """The estimate as it stands, for past times too."""
        return predict(self.estimator.estimate, self._within_span(t_s), self._channel(observer).observer)

    def prior_tof_s(self, t_s: Floats, observer: int = 0) -> Floats:
        return predict(self._prior, self._within_span(t_s), self._channel(observer).observer).tof_s

    def pointing(self, t_s: Floats, observer: int = 0, path: Path | None = None) -> Pointing:
        """What the station is to do at each time. Before the track's start it waits there, and may not fire.

        A run gives the mount's `path`, in this track's time.
        """
        return self.pointing_and_aim(t_s, observer, path)[0]

    def pointing_and_aim(self, t_s: Floats, observer: int = 0, path: Path | None = None) -> tuple[Pointing, Aim]:
        """With the aim behind it, whose gate has none of the hardware's delays."""
        asked_s = np.ascontiguousarray(t_s, float)
        t_s, channel = self._within_span(np.maximum(asked_s, EARLIEST_S)), self._channel(observer)
        if len(t_s) == 0:
            raise InputError("pointing needs at least one time")
        estimate = self.estimator.estimate
        outlook = Outlook(predict(estimate, t_s, observer), estimate.view(t_s, observer))
        aim = channel.strategy.aim(t_s, self.present_s, outlook)
        told = self._pointer(observer).pointing(t_s, estimate, outlook, aim, self.system_delay_ns(observer), path)
        channel.clearance.refuse(t_s, told.fire_allowed, told.fire_refusal)
        if np.count_nonzero(early := asked_s < EARLIEST_S):
            told.fire_allowed[early], told.fire_refusal[early] = False, "no target"
        return Pointing(asked_s, *told[1:]), aim

    def reach(self) -> list[Motion]:
        """The parts of the prior that the first observer's mount can follow, and at which its laser may fire."""
        return self._pointer(0).mount.reach

    def within_reach(self, observer: int) -> list[Spans]:
        return self._pointer(observer).within_reach

    def gates(self, t_s: Floats, observer: int = 0) -> tuple[Floats, Floats]:
        """The gate's opening and closing in calibrated time of flight: as it was ordered, for past times."""
        aim = self._channel(observer).strategy.aim(self._within_span(t_s), self.present_s)
        return aim.gate_middle_s - aim.gate_half_width_s, aim.gate_middle_s + aim.gate_half_width_s

    def system_delay_ns(self, observer: int = 0) -> float:
        """The latest calibration's, or else the profile's."""
        return (self.calibrations.get(observer) or self._channel(observer).station.detector).system_delay_ns

    def delays_taken_off_ns(self, observer: int = 0) -> Floats:
        """For every return so far, by its number; NaN for one that came calibrated."""
        delays_ns = np.full(self.counts(observer).received, np.nan)
        for first, end, delay_ns in self._timers[observer].delays if observer in self._timers else ():
            delays_ns[first:end] = delay_ns
        return delays_ns

    def visits(self) -> Spans | None:
        """When a run's mount is on this target. None for a track of no run."""
        return self._channel(0).clearance.spans.get(VISIT)

    def offsets(self, observer: int = 0) -> Offsets:
        return self._channel(observer).strategy.steering.latest.offsets

    def timer_counts(self, observer: int = 0) -> TimerCounts | None:
        return self._timers[observer].pairer.counts if observer in self._timers else None

    def counts(self, observer: int = 0) -> Receipt:
        return self._channel(observer).buffer.counts

    def accepted_between(self, first_s: float, last_s: float) -> int:
        return self._channel(0).buffer.accepted_between(first_s, last_s)

    def return_rate_hz(self) -> float | None:
        """The first observer's, while it is locked."""
        lock = self._channel(0).lock
        return lock.rate_hz if lock else None

    def returns(self, observer: int = 0, first: int = 0) -> Returns:
        return self._channel(observer).buffer.returns(first)

    def state(self, observer: int = 0) -> State:
        return State.CLOSED if self._closed else self._channel(observer).state

    def status(self, observer: int = 0) -> Status:
        delay_ns, timer = self.system_delay_ns(observer), self.timer_counts(observer)
        status = status_of(self, self._channel(observer), self._prior, self._controls[observer], delay_ns, timer)
        return replace(status, state=State.CLOSED, reason="the track was closed") if self._closed else status

    def smoothed(self) -> Smoothed:
        return self.estimator.smoothed()

    def mount_errors(self, observer: int = 0) -> MountErrors | None:
        """What the pass has measured of a fixed mount whose beam it steered."""
        channel, own, aiding = self._channel(observer), self._observers[observer], self.estimator.aiding
        if not aiding or own.path or channel.recorded or (errors := aiding.beam_errors(observer)) is None:
            return None
        model_arcsec = with_model_in_use(own).mount.model_arcsec
        in_use_arcsec = on_sky_arcsec(model_arcsec, errors.azimuth_deg, errors.elevation_deg)
        return replace(errors, error_arcsec=errors.error_arcsec + in_use_arcsec)

    def smoothed_estimate(self) -> Estimate:
        """The smoothed orbit, to predict from. The filter's own estimate fits only the latest returns."""
        prior = replace(self.setup.prior, arc=self.smoothed().arc, fallback=None)
        setup = replace(self.setup, prior=prior, observers=tuple(self._observers), preset=Preset.PRIOR)
        return new_estimator(setup).estimate

    def close(self) -> Smoothed:
        if not self._closed:
            for channel in self._channels:
                channel.finish()
            self._closed = True
            self.note(Event(self.present_s, State.CLOSED.value, "The track was closed"))
        return self.smoothed()

    def note(self, event: Event) -> None:
        self.events.note(event)

    def _new_estimator(self) -> Estimator:
        return new_estimator(replace(self.setup, observers=tuple(self._observers)))

    def _aiding(self, what: str) -> Aiding:
        if (aiding := self.estimator.aiding) is None:
            raise InputError(f"the {self.setup.preset} preset does not take {what}")
        return aiding

    def _channel(self, observer: int) -> Channel:
        if not 0 <= observer < len(self._channels):
            raise InputError(f"the track has no observer {observer}")
        return self._channels[observer]

    def _pointer(self, observer: int) -> Pointer:
        if observer not in self._pointers:
            self._pointers[observer] = Pointer(
                replace(self.setup, observers=tuple(self._observers)), observer, self._prior
            )
        return self._pointers[observer]

    def _within_span(self, t_s: Floats, name: str = "t") -> Floats:
        t_s, end_s = np.array(t_s, float), self.setup.prior.end_s
        first_s, last_s, _ = extent(t_s)
        if not (first_s >= EARLIEST_S and last_s <= end_s):
            wrong_s = t_s[~((t_s >= EARLIEST_S) & (t_s <= end_s))][0]
            raise InputError(f"{name} is {wrong_s:g} s, outside the track's span of {EARLIEST_S:g} to {end_s:g} s")
        return t_s

    def _flush(self, until_s: float, but: Channel | None = None) -> None:
        for channel in self._channels:
            if channel is not but:
                channel.flush(until_s)

    def _add_shots(self, shots: inputs.Shots) -> None:
        channel, t_s, tof_s, marks = self._channel(shots.observer), shots.t_s, shots.tof_s, shots.marks
        if len(t_s) != len(tof_s) or (marks is not None and len(marks) != len(t_s)):
            raise InputError(f"t has {len(t_s)} values and tof has {len(tof_s)}")
        t_s, tof_s = np.ascontiguousarray(t_s, float), np.ascontiguousarray(tof_s, float)
        wrong, ascending = survey(t_s, tof_s, EARLIEST_S, self.setup.prior.end_s)
        if wrong >= 0:
            self._within_span(t_s[wrong : wrong + 1])
            raise InputError(f"tof is {tof_s[wrong]:g} s, and must be over 0 and at most {LONGEST_TOF_S:g} s")
        if shots.until_s is not None and not EARLIEST_S <= shots.until_s <= self.setup.prior.end_s:
            self._within_span(np.array([shots.until_s]), "until")
        if not ascending:
            order = np.argsort(t_s, kind="stable")
            t_s, tof_s, marks = t_s[order], tof_s[order], None if marks is None else marks[order]
        channel.buffer.admit(t_s, tof_s, marks)
        channel.recorded |= marks is not None and bool(marks.any())
        if len(self._channels) > 1:
            self._flush(channel.buffer.newest_s, but=channel)
        channel.take()
        if shots.until_s is not None:
            channel.advance(shots.until_s)

    def share(self, source: Channel | None) -> None:
        """Lets the searches of the others follow what one observer has learnt."""
        for channel in self._channels:
            if channel is not source:
                channel.estimate_changed()

    def _follow_clock(self, t_s: float) -> None:
        for channel in self._channels:
            channel.advance(t_s - _IN_TRANSIT_S)
        self._clock_s = max(self._clock_s, t_s)

    def _observe(self, item: inputs.Angles | inputs.RangeRates) -> None:
        """Only one that is used moves the present, or counts as sent: a wrong time stamp must leave no trace."""
        self._channel(item.observer), self._within_span(item.t_s)
        aiding = self._aiding("angles or range rates")
        for t_s, moment in inputs.moments_of(item):
            if (key := (type(item), item.observer, t_s)) in self._observed:
                continue
            self._flush(t_s)
            if not aiding.observe(moment):
                self.refused_observations += len(moment.t_s)
                continue
            self._observed[key], self._clock_s = None, max(self._clock_s, t_s)
            if len(self._observed) > _KNOWN_OBSERVATIONS:
                del self._observed[next(iter(self._observed))]
            self.share(None)

    def _set_weather(self, report: inputs.WeatherReport) -> None:
        observer = self._channel(report.observer).observer
        self._observers[observer] = replace(self._observers[observer], weather=report.weather)
        self.estimator.set_air(Site(self._observers[observer], self.setup.start).air, observer)
        if observer in self._pointers:
            self._pointers[observer].set_weather(report.weather)

    def _set_system_delay(self, report: inputs.CalibrationReport) -> None:
        observer, found = self._channel(report.observer).observer, report.calibration
        if found != self.calibrations.get(observer):
            self.calibrations[observer] = found
            self.note(Event(self.present_s, "calibration", report.text, observer))

    def _extend_path(self, report: inputs.PathReport) -> None:
        number, aiding = self._channel(report.observer).observer, self._aiding("a path")
        if (path := self._observers[number].path) is None:
            raise InputError("this observer stands still: open the track with the first points of its path")
        observer = replace(self._observers[number], path=extended(path, report.path))
        aiding.move(Site(observer, self.setup.start), number)
        self._observers[number] = observer
        self._prior = self._new_estimator().estimate
        self._pointers.pop(number, None)
        self._channels[number].follow_path(Site(observer, self.setup.start))

    def _obey(self, command: inputs.Command) -> None:
        channel, now_s = self._channel(command.observer), self.present_s
        controls = self._controls[command.observer]
        if isinstance(command, inputs.SetOffsets):
            text = controls.set_offsets(command, channel.strategy, now_s)
        elif isinstance(command, inputs.SetGate):
            text = controls.set_gate(command, channel.strategy, now_s)
        elif isinstance(command, inputs.Inhibit):
            channel.expect_shots(inputs.Grant(INHIBIT, now_s, now_s if command.on else math.inf))
            text = command.text
        elif isinstance(command, inputs.TrackIsHere):
            self._take_hint(command, channel)
            text = f"The operator marked the track at {command.t:.1f} s"
        elif isinstance(command, inputs.RejectLock):
            text = "The operator rejected the lock" if channel.lock else "There was no lock to reject"
            channel.reject("the operator rejected the lock")
        else:
            self.estimator = self._new_estimator()
            self._controls = [Controls() for _ in self._controls]
            for each in self._channels:
                each.restart()
            text = "The operator reset the track to its prior"
        self.note(Event(now_s, "command", text, command.observer))

    def _take_hint(self, hint: inputs.TrackIsHere, channel: Channel) -> None:
        aiding, t_s, tof_s = self._aiding("a hint"), self._within_span(np.array([hint.t])), np.array([hint.tof])
        tolerance_m = METRES_PER_NS * hint.tolerance_ns
        if channel.lock:
            if abs(self.estimator.estimate.residuals_m(t_s, tof_s, hint.observer)[0]) <= tolerance_m:
                return
            channel.reject("the operator marked another track")
        aiding.take_hint(t_s, tof_s, 0.5 * tolerance_m, hint.observer)
        channel.hinted(t_s, tof_s, tolerance_m)
