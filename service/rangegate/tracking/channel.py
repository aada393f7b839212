"""One observer's part of a track: its returns, its state, and the decisions that move it between states.

Decisions fall at ticks, which the data's own time sets. A tick is taken when the first return at or after its time
arrives, or an `until` passes it, so nothing depends on how the returns were batched.
"""

import math
from typing import Protocol

import numpy as np

from rangegate.acquisition.detector import CHECKED_SIGMAS, Detector, Sighting
from rangegate.acquisition.error_mixture import SEEN, UNSEEN, ErrorMixture
from rangegate.acquisition.lock import CORE_SIGMAS, Lock
from rangegate.acquisition.return_buffer import REACH, ReturnBuffer, count_accepted
from rangegate.acquisition.search import TICK_S, on_tick_s
from rangegate.acquisition.strategy import SearchStrategy
from rangegate.astro.geodesy import horizon_axes
from rangegate.filters.estimator import Estimator, blank_forecast
from rangegate.pointing.gate import METRES_PER_NS
from rangegate.track.clearance import VISIT, Clearance, Spans, permit
from rangegate.track.inputs import Firing, Grant
from rangegate.track.outputs import Event, State
from rangegate.track.setup import Preset, TrackSetup
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.filtering.association import REFUSE_SIGMAS
from rangegate_kernel.filtering.forecast import Batch
from rangegate_kernel.filtering.verdicts import Mark, Verdict

_SLOW_TICK_S = 2.0
_PAUSE_S, _PAUSED_TICK_S = 3.0, 60.0
"""A search stands still if no shot is to come for the first of these times, and sees whether its target has set at
the second."""
_BACKFILL_S, _BACKFILL_GAP_RETURNS = 30.0, 8.0
_RECENTRE_S = 2.0
_MOST_REFUSED = 200
_WIDEST_SIGMA_M = 10.0
_MARKED_RATE_HZ = 1.0 / 30.0
_NO_FORECAST = blank_forecast(np.empty(0))


class Track(Protocol):
    """What a channel shares with the others."""

    setup: TrackSetup
    estimator: Estimator

    @property
    def present_s(self) -> float: ...

    def note(self, event: Event) -> None: ...

    def share(self, source: "Channel") -> None: ...

    def within_reach(self, observer: int) -> list[Spans]: ...


class Channel:
    def __init__(self, track: Track, observer: int, keep_all: bool) -> None:
        self._track, self.observer, self.station = track, observer, track.setup.observers[observer].station
        self.buffer, self.forecast, self.divergences = ReturnBuffer(keep_all), _NO_FORECAST, 0
        self._done = self._ticked = 0
        self._paused = False
        self.clearance = Clearance([*map(permit, self.station.safety.permits), *[VISIT] * bool(track.setup.run)])
        self.recorded = False
        """Whether any returns came with a file's marks, and so followed no beam of this track's."""
        self._site = Site(track.setup.observers[observer], track.setup.start)
        self.clock_s = self._ticked_s = self._due_s = 0.0
        self._widest_sigma_m = max(_WIDEST_SIGMA_M, 2.0 * track.estimator.return_sigma_m(observer))
        self.restart()

    def restart(self) -> None:
        """Forgets all but the returns themselves."""
        self._forget_since(-math.inf, Verdict.RETRACTED)
        self.strategy = SearchStrategy(
            self._track.setup, self.observer, self._track.estimator, self._site, self._allowed
        )
        self.lock: Lock | None = None
        self._ever_locked = self._diverged = self._chosen_by_hand = False
        self._seen_hz: float | None = None
        self._locked_from_s = self._lost_s = -math.inf
        self._restarted = self._done
        self._detector = Detector(self.buffer, self.station, self.observer)
        self._search("no returns yet")

    def take(self) -> None:
        """Works through the returns that the buffer has gained."""
        buffer = self.buffer
        while self._done < buffer.received:
            clock_s = buffer.clock_s(self._done)
            self.advance(clock_s)
            if self._done == self._ticked:
                self._due_s = min(self._due_s, clock_s + _SLOW_TICK_S if self.lock else _next_tick_s(clock_s))
            last = buffer.first_after(self._due_s, self._done)
            if self._track.setup.preset == Preset.PRIOR:
                self._done = last
                self._reach(buffer.clock_s(last - 1))
            elif self.lock:
                self._use(last)
            else:
                self._wait(last)

    def advance(self, t_s: float) -> None:
        """Takes every tick up to a time by which all detections are in."""
        while self._due_s <= t_s:
            now_s = self._due_s
            self._reach(now_s, just_before=True)
            self._tick(now_s)
        self.clock_s = max(self.clock_s, t_s)

    def flush(self, until_s: float) -> None:
        """Makes the watched predictions that may use nothing from this time on."""
        forecast = self.forecast
        if (row := forecast.made.item()) < len(forecast.t_s) and forecast.t_s[row] - forecast.lead_s <= until_s + 1e-9:
            self._track.estimator.estimate.fill(forecast, until_s, self.observer)

    def finish(self) -> None:
        """Makes the watched predictions that are left, and takes a last look at returns that no tick has seen."""
        self.flush(math.inf)
        if not self.lock and self._ticked < self._done:
            self._tick(self.clock_s)

    def expect_shots(self, news: Grant | Firing) -> None:
        if isinstance(news, Grant):
            self.clearance.take(news)
        else:
            self.strategy.exposure.report(news)
        if self._paused:
            self._pause()

    def reject(self, reason: str) -> None:
        """Takes back the lock, and for a while ignores what lies on it."""
        if self.lock:
            self._chosen_by_hand = True
            self._detector.ban(self._track.estimator.frozen(), self.clock_s)
            self._retract(self._locked_from_s, Verdict.RETRACTED)
            self._search(reason)

    def hinted(self, t_s: Floats, tof_s: Floats, tolerance_m: float) -> None:
        """Searches again, about an estimate that the operator has narrowed."""
        self._search("searching where the operator pointed")
        self._detector.hint(t_s, tof_s, tolerance_m, self.clock_s)
        self._chosen_by_hand = True

    def estimate_changed(self) -> None:
        """Centres a search on what something other than its own returns has taught."""
        if not self.lock and self._track.present_s >= self._centred_s + _RECENTRE_S:
            self._recentre(self.strategy.changeable_s(self._track.present_s))

    def follow_path(self, site: Site) -> None:
        self._site = site
        self.strategy.follow_path(site, self._track.present_s)
        if not self.lock:
            self._recentre(self._track.present_s)

    def _allowed(self) -> list[Spans]:
        return [*self.clearance.spans.values(), *self._track.within_reach(self.observer)]

    def _reach(self, t_s: float, just_before: bool = False) -> None:
        self.flush(t_s - 1e-6 * just_before)
        self.clock_s = max(self.clock_s, t_s)

    def _enter(self, state: State, reason: str) -> None:
        self.state, self.reason = state, reason
        self._track.note(Event(self.clock_s, state.value, reason, self.observer))

    def _tick(self, now_s: float) -> None:
        batch, span_s = self.buffer.batch(max(self._ticked, self._done - REACH), self._done), now_s - self._ticked_s
        self._ticked, self._ticked_s, idle = self._done, now_s, len(batch.t_s) == 0
        if not idle:
            self.strategy.exposure.hear(batch.t_s.item(0), batch.t_s.item(-1))
        if self._paused:
            self._paused, span_s = False, min(span_s, TICK_S)
            self.strategy.resume(now_s - span_s)
        if self.lock:
            accepted = count_accepted(batch.verdicts)
            self.strategy.count_noise(len(batch.t_s) - accepted, span_s, now_s)
            self._check(self.lock, batch, accepted, span_s)
        elif idle and self.strategy.steers and self.state != self._unlocked_state(firing=False):
            self._search("the target has set" if self.state != State.WAITING else "the target has risen", firing=False)
        elif self._track.setup.preset != Preset.PRIOR:
            self._look(len(batch.t_s), span_s)
        if self.lock:
            self._due_s = self._lock_tick_s(self.lock, idle)
        elif idle and self.state != State.WAITING and self._no_shot_since(now_s) and self.strategy.is_up(now_s):
            self._pause()
        elif idle:
            self._due_s = _next_tick_s(now_s + _SLOW_TICK_S - TICK_S) if self.strategy.steers else math.inf
        else:
            self._due_s = _next_tick_s(now_s)

    def _lock_tick_s(self, lock: Lock, idle: bool) -> float:
        due_s = self.clock_s + _SLOW_TICK_S
        if (peaking := self.strategy.peaking) and self.clock_s < peaking.due_s - 1e-6 < due_s + 0.5 * _SLOW_TICK_S:
            return peaking.due_s
        return max(lock.deadline_s, due_s) if idle and not self.strategy.steers else due_s

    # While there is no lock

    def _unlocked_state(self, firing: bool) -> State:
        if not firing and not self.strategy.is_up(self.clock_s):
            return State.WAITING
        return State.COASTING if self._ever_locked else State.SEARCHING

    def _search(self, reason: str, firing: bool | None = None) -> None:
        state = self._unlocked_state(self._done > 0 if firing is None else firing)
        self._seen_hz = (self.lock.rate_hz if self.lock else self._seen_hz) if self._ever_locked else None
        self._paused = False
        self.lock, self._due_s, errors = None, _next_tick_s(self.clock_s), self._new_errors()
        self._detector.begin(errors, self._track.estimator.return_sigma_m(self.observer), self._done)
        if state == State.WAITING:
            self.strategy.rest(self._track.present_s)
        else:
            self.strategy.search(errors, self._seen_hz, self.clock_s, self._track.present_s)
        self._enter(state, "the target is below the horizon mask" if state == State.WAITING else reason)

    def _no_shot_since(self, t_s: float) -> bool:
        """Nor for a while to come."""
        return self.strategy.steers and self.strategy.exposure.next_shot_s(t_s) > self.clock_s + _PAUSE_S

    def _pause(self) -> None:
        resume_s = self.strategy.exposure.next_shot_s(self.clock_s)
        self.strategy.pause(resume_s, self._track.present_s)
        self._paused, self._due_s = True, _next_tick_s(min(resume_s, self.clock_s + _PAUSED_TICK_S))

    def _new_errors(self) -> ErrorMixture:
        estimator, self._centred_s = self._track.estimator, self._track.present_s
        tails, axes = SEEN if self._ever_locked else UNSEEN, horizon_axes(self._site.position_itrf_m)
        return ErrorMixture(estimator.frozen(), self.observer, tails, estimator.prior.arc, axes)

    def _recentre(self, from_s: float) -> None:
        errors = self._new_errors()
        self._detector.recentre(errors, self.clock_s)
        self.strategy.recentre(errors, from_s)

    def _wait(self, last: int) -> None:
        """Holds returns for the next tick. One marked as data is trusted, and one that comes alone is looked at now."""
        batch = self.buffer.batch(self._done, last)
        marked = batch.marks.tobytes().find(Mark.DATA)
        if marked == 0:
            self._reach(self.buffer.clock_s(self._done))
            lock = Lock(self.clock_s, self.clock_s, _MARKED_RATE_HZ, 0)
            self._lock_on(lock, "returns marked as data", batch.t_s[0] - _BACKFILL_S, batch.t_s[:1])
            return
        if self.state == State.WAITING:
            self._search("the station is firing", firing=True)
            return
        clock_s = self.buffer.clock_s(self._done)
        alone = self._done > 0 and clock_s - self.buffer.clock_s(self._done - 1) > 2.0 * TICK_S
        self._done = self._done + 1 if alone else last if marked < 0 else self._done + marked
        self._reach(self.buffer.clock_s(self._done - 1))
        if alone:
            self._tick(clock_s)

    def _look(self, detections: int, span_s: float) -> None:
        looks = self.strategy.looks(self.clock_s)
        self.strategy.count_noise(detections, span_s, self.clock_s, looks[-1])
        if sighting := self._detector.look(looks, self.strategy.gate_width_m, self._done):
            self._acquire(sighting)
        else:
            self.strategy.go_on(self._detector.candidate, self._track.present_s)

    def _acquire(self, sighting: Sighting) -> None:
        """Uses a sighting's returns, and then those gathered about them."""
        members, now_s = sighting.members, self.clock_s
        found = self.buffer.chosen(members)
        if remedy := self._track.estimator.inflate_covariance(found.t_s, found.tof_s, self.observer, self._diverged):
            self._track.note(Event(now_s, "prior", f"The track lay outside the prediction: {remedy}", self.observer))
        rate_hz = (len(members) - 1) / max(float(np.ptp(found.t_s)), 1e-3)
        lock = Lock(now_s, now_s, rate_hz, len(members), 30.0 * sighting.noise_per_m_s, 30.0)
        before = self.buffer.accepted
        self._reconsider(members, vouched=True)
        self._expect_noise(lock)
        since_s = found.t_s[0] - max(_BACKFILL_S, _BACKFILL_GAP_RETURNS / rate_hz)
        # What a lock before a reset left over is the noise just beside it, which would bend this one.
        first = max(self.buffer.first_from(since_s, self._done), self._restarted)
        t_s, _, numbers = self._detector.unmatched(self._track.estimator.estimate, first, self._done, now_s)
        later = t_s >= found.t_s[0]
        self._reconsider(numbers[later])
        self._backfill(numbers[~later][::-1], found.t_s[0] - t_s[~later][::-1], lock)
        lock.confirmed_returns = self.buffer.accepted - before
        self.strategy.noise.discount(lock.confirmed_returns)
        since = self.buffer.batch(first, self._done)
        self._lock_on(lock, sighting.text, since_s, since.t_s[since.verdicts == Verdict.ACCEPTED])

    def _backfill(self, numbers: Ints, age_s: Floats, lock: Lock) -> None:
        """Follows the track back to where it gives out. Beyond that, stray noise would bend the estimate."""
        if not len(numbers):
            return
        stretches = age_s // max(_BACKFILL_GAP_RETURNS / lock.rate_hz, TICK_S)
        for stretch in np.split(numbers, np.flatnonzero(np.diff(stretches)) + 1):
            before = self.buffer.accepted
            self._reconsider(self._checkable(stretch) if lock.noise_count else stretch)
            if lock.noise_count and self.buffer.accepted == before:
                return

    def _checkable(self, numbers: Ints) -> Ints:
        estimator = self._track.estimator
        root_m = estimator.estimate.view(self.buffer.chosen(numbers).t_s, self.observer).covariance_root[:, 2]
        most_m = CHECKED_SIGMAS * estimator.return_sigma_m(self.observer)
        return numbers.compress(np.linalg.norm(root_m, axis=1) < most_m)

    def _lock_on(self, lock: Lock, reason: str, since_s: float, returns_s: Floats) -> None:
        self._locked_from_s = max(since_s, self._lost_s) if self._ever_locked else -math.inf
        self.lock, self._ever_locked, self._diverged, self._paused = lock, True, False, False
        self._ticked, self._ticked_s = self._done, self.clock_s
        self._detector.end()
        self._enter(State.LOCKED, reason)
        self._track.share(self)
        if self.strategy.hold(returns_s, lock.rate_hz, self.clock_s, self._track.present_s):
            self._track.note(Event(self.clock_s, "command", "The estimate has taken over the offsets", self.observer))
        self._due_s = self._lock_tick_s(lock, idle=False)

    # In lock

    def _use(self, last: int) -> None:
        batch = self.buffer.batch(self._done, last)
        taken, diverged = self._track.estimator.absorb(batch, self.forecast, self.observer)
        self.buffer.accepted += count_accepted(batch.verdicts[:taken])
        self._done += taken
        self._reach(self.buffer.clock_s(self._done - 1))
        if diverged:
            self._recover(vouched=batch.marks[taken - 1] == Mark.DATA)

    def _reconsider(self, numbers: Ints, vouched: bool = False) -> None:
        """Offers returns to the filter again. A divergence among them is not acted on."""
        batch, taken = self.buffer.chosen(numbers), 0
        monitors = self._track.estimator.monitors
        if vouched:
            batch.marks[:] = Mark.DATA
        while taken < len(numbers):
            count, diverged = self._track.estimator.absorb(batch.after(taken), _NO_FORECAST, self.observer)
            taken += count
            if diverged:
                monitors[self.observer] = 0.0
        self.buffer.judge(numbers, batch.verdicts)

    def _recover(self, vouched: bool) -> None:
        assert self.lock
        self.divergences += 1
        if not vouched:
            self._track.note(Event(self.clock_s, "diverged", "The returns drift from the estimate", self.observer))
            self._retract(self.lock.good_s, Verdict.UNMATCHED)
            self._diverged = True
            self._search("diverged: back to the last good estimate")
            return
        first = max(self._done - _MOST_REFUSED, 0)
        recent = self.buffer.batch(first, self._done)
        last_used = recent.verdicts.tobytes().rfind(Verdict.ACCEPTED)
        refused = first + np.flatnonzero((recent.marks == Mark.DATA) & (np.arange(len(recent.t_s)) > last_used))
        returns = self.buffer.chosen(refused)
        remedy = self._track.estimator.inflate_covariance(returns.t_s, returns.tof_s, self.observer, diverged=True)
        self._track.note(Event(self.clock_s, "diverged", f"The filter diverged, and {remedy}", self.observer))
        self._reconsider(refused)

    def _check(self, lock: Lock, batch: Batch, accepted: int, span_s: float) -> None:
        estimator, now_s = self._track.estimator, self.clock_s
        sigma_m, refused = estimator.return_sigma_m(self.observer), 0
        core_m = REFUSE_SIGMAS * sigma_m
        side_m = max(METRES_PER_NS * self.station.gate.min_half_width_ns, 2.0 * core_m)
        beside = np.empty(0, np.int64), np.empty(0)
        if accepted < len(batch.t_s):
            strays = np.flatnonzero((batch.verdicts == Verdict.OUTLIER) & (batch.marks == Mark.NONE))
            off_m = estimator.estimate.residuals_m(batch.t_s[strays], batch.tof_s[strays], self.observer)
            outside = np.abs(off_m) > core_m
            refused = int(np.count_nonzero(outside & (np.abs(off_m) < side_m)))
            beside = self._done - len(batch.t_s) + strays[outside], off_m[outside]
        lock.count_noise(refused, 2.0 * (side_m - core_m), span_s)
        lock.count_accepted(accepted, sigma_m, span_s, now_s, vouched=Mark.DATA in batch.marks.tobytes())
        if lock.good_s == now_s and (len(beside[0]) > accepted or lock.rival.count) and not self._chosen_by_hand:
            lock.rival = lock.rival.after(*beside, accepted, CORE_SIGMAS * sigma_m)
        self._expect_noise(lock)
        self._track.share(self)
        if sigma_m > self._widest_sigma_m and Mark.DATA not in batch.marks:
            self._retract(-math.inf, Verdict.UNMATCHED)
            self._search("the returns scatter too widely to be one target's")
        elif lock.rival.stronger:
            self._retract(self._locked_from_s, Verdict.UNMATCHED)
            text = f"a stronger track lies {lock.rival.offset_m / METRES_PER_NS:+.1f} ns from the last"
            self._acquire(
                Sighting(lock.rival.members[lock.rival.members >= self._done - REACH], lock.noise_per_m_s, text)
            )
        elif not len(batch.t_s) and self._no_shot_since(now_s - span_s):
            self._lost_s = now_s
            self._search("the laser is not firing at this target")
        elif now_s < lock.deadline_s:
            if (peaking := self.strategy.peaking) and now_s >= peaking.due_s - 1e-6:
                cycle = self.buffer.batch(self.buffer.first_from(peaking.counted_s, self._done), self._done)
                from_s = self.strategy.committed_s(self._track.present_s)
                peaking.finish_cycle(cycle.t_s[cycle.verdicts == Verdict.ACCEPTED], lock.rate_hz, now_s, from_s)
        elif lock.unproven:
            self._retract(self._locked_from_s, Verdict.UNMATCHED)
            self._search("the lock was never confirmed: back to the last good estimate")
        else:
            if lock.doubtful:
                self._retract(lock.good_s, Verdict.UNMATCHED)
            self._lost_s = lock.good_s
            self._search(f"no returns for {now_s - lock.good_s:.0f} s")

    def _expect_noise(self, lock: Lock) -> None:
        self._track.estimator.expect_noise(lock.noise_per_m_s / lock.rate_hz, self.observer)

    def _retract(self, after_s: float, verdict: Verdict) -> None:
        self._track.estimator.retract(after_s, self.observer)
        self._forget_since(after_s, verdict)
        self._lost_s, self._ever_locked = after_s, after_s > -math.inf

    def _forget_since(self, after_s: float, verdict: Verdict) -> None:
        first = self.buffer.first_from(after_s, self._done)
        batch = self.buffer.batch(first, self._done)
        self.buffer.judge(first + np.flatnonzero((batch.verdicts == Verdict.ACCEPTED) & (batch.t_s > after_s)), verdict)


def _next_tick_s(t_s: float) -> float:
    return on_tick_s(t_s + 1e-5)
