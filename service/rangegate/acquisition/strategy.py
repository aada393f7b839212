"""Chooses one observer's beam and gate for the state that its channel is in."""

import math
from dataclasses import replace

import numpy as np

from rangegate.acquisition.error_mixture import ErrorMixture
from rangegate.acquisition.exposure import Allowed, Exposure
from rangegate.acquisition.peaking import Peaking
from rangegate.acquisition.search import NO_CANDIDATE, TICK_S, ProbabilityMap, Search, after_look, on_tick_s
from rangegate.acquisition.steering import Aim, Dither, Outlook, Steering
from rangegate.filters.estimator import Estimator, predict
from rangegate.pointing.gate import METRES_PER_NS, NoiseMeter, widest_half_m
from rangegate.pointing.horizon import horizon_deg
from rangegate.track.outputs import Offsets
from rangegate.track.setup import Preset, TrackSetup
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.detection.looks import Look
from rangegate_kernel.detection.particles import Candidate

_HORIZON_S = 10.0
"""How far past what is committed a search is laid out. Later pointing is the estimate's own."""
_LEAST_GATE_SIGMAS, _LEAST_GATE_M = 40.0, 20.0
"""A search's gate must show the noise beside a track, however well the range is known, and beside debris too."""
_RUN_REACH_RAD = math.radians(0.24)
"""A run promises its mount no sudden step of 0.5°, so its searches stay within half of that."""
_WORTH_A_LOOK = 0.003
"""A candidate that is less likely than this would seldom change the plan, which takes time to make again."""


class SearchStrategy:
    def __init__(self, setup: TrackSetup, observer: int, estimator: Estimator, site: Site, allowed: Allowed) -> None:
        self._end_s, self._observer, self._estimator = setup.prior.end_s, observer, estimator
        self._station = station = setup.observers[observer].station
        self.steers = setup.steering and setup.preset != Preset.PRIOR
        self.steering = Steering(station, observer, self._end_s)
        self.exposure, self.noise = Exposure(setup, site, observer, self.steering, allowed), NoiseMeter()
        self.gate_width_m: float | None = None
        """Of the gate last in use, where that is known."""
        self.peaking: Peaking | None = None
        if self.steers and station.laser.beam_half_angle_arcsec and estimator.aiding:
            self.peaking = Peaking(station, observer, estimator, estimator.aiding, self.steering, self.exposure)
        self._map: ProbabilityMap | None = None
        self._mapped_s, self._stale = 0.0, False
        self._reach_rad = _RUN_REACH_RAD if setup.run else math.inf

    def aim(self, t_s: Floats, present_s: float, outlook: Outlook | None = None) -> Aim:
        return self.steering.aim(t_s, self._estimator.estimate, self.committed_s(present_s) + _HORIZON_S, outlook)

    def beam_enu(self, t_s: Floats, present_s: float) -> Floats:
        return self.steering.beam_enu(t_s, self._estimator.estimate, self.committed_s(present_s) + _HORIZON_S)

    def is_up(self, t_s: float) -> bool:
        seen = predict(self._estimator.estimate, np.array([min(t_s, self._end_s)]), self._observer)
        return bool(seen.elevation_deg[0] >= horizon_deg(self._station, seen.azimuth_deg)[0])

    def rest(self, present_s: float) -> None:
        self._map = None
        if self.steers:
            self.steering.plan(None, self.committed_s(present_s) if present_s else 0.0)

    def search(self, errors: ErrorMixture, seen_hz: float | None, now_s: float, present_s: float) -> None:
        """Begins a new search. `seen_hz` is the echo rate of the lock that was lost, if there was one."""
        if self.steers:
            self._map, self._mapped_s = ProbabilityMap.new(errors, self._station, (now_s, self._end_s), seen_hz), now_s
            self._map.reach_rad = self._reach_rad
            self._set_gate(self._map)
            untold = not present_s and self.steering.latest.plan is None
            self._plan(self._map, NO_CANDIDATE, 0.0 if untold else self.changeable_s(present_s))

    def pause(self, resume_s: float, present_s: float) -> None:
        """No shots are expected until then, so the search stands still, and takes up again from there."""
        self.steering.plan(None, self.changeable_s(present_s))
        if self._map and resume_s < self._end_s:
            from_s = max(on_tick_s(resume_s) - TICK_S, self.changeable_s(present_s))
            ahead = replace(self._map.copy(), began_s=self._map.began_s + from_s - self._mapped_s)
            self.steering.plan(Search(ahead, Look(from_s, 0.0, 0.0, 0.0, 0.0, 1.0), NO_CANDIDATE), from_s)

    def resume(self, from_s: float) -> None:
        if self._map and from_s > self._mapped_s:
            self._map.began_s += from_s - self._mapped_s
            self._mapped_s = from_s

    def looks(self, now_s: float) -> list[Look]:
        """What was looked at since the last tick. The map takes it that they found nothing."""
        if self._map is None:
            return [Look(now_s, 0.0, 0.0, -math.inf, math.inf, 1.0)]
        looks = []
        for look, span_s in self._looks_until(self._map, now_s):
            chance = self._map.expose(look, span_s)
            looks.append(look._replace(log_chance=math.log(chance / span_s + 1e-6)))
            self._stale |= look.share < 0.5
        self._mapped_s = now_s
        return looks

    def go_on(self, candidate: Candidate, present_s: float) -> None:
        """After a tick without a lock: plans anew if it brought anything that the plan did not expect."""
        suspects = candidate.probability > _WORTH_A_LOOK
        if self._map and (suspects or self._stale or self.steering.latest.offsets != Offsets()):
            self._plan(self._map, candidate, self.changeable_s(present_s))
            self._stale = suspects

    def recentre(self, errors: ErrorMixture, from_s: float) -> None:
        """Goes on with the search, about a newer estimate."""
        if self._map:
            self._map.errors = errors
            self._plan(self._map, NO_CANDIDATE, from_s)

    def follow_path(self, site: Site, present_s: float) -> None:
        """Moves the scan onto a platform's newest path. That cannot wait, whatever was committed."""
        self.exposure.site = site
        if isinstance(plan := self.steering.latest.plan, Dither):
            self.steering.plan(plan._replace(estimate=self._estimator.frozen()), present_s)

    def hold(self, returns_s: Floats, rate_hz: float, now_s: float, present_s: float) -> bool:
        """Ends the search at a lock. The estimate now holds what the offsets found: says if any are dropped."""
        began_s, self._map = self._map.began_s if self._map else 0.0, None
        if not self.steers:
            return False
        from_s, order = self.committed_s(present_s), self.steering.latest
        if self.peaking:
            self.peaking.begin(returns_s, rate_hz, (began_s, now_s), from_s)
        else:
            self.steering.plan(None, from_s)
        kept = Offsets() if self.peaking else replace(order.offsets, time_bias_ms=0.0, range_ns=0.0)
        if kept != order.offsets:
            self.steering.adjust(from_s, kept, order.half_width_ns)
        return kept != order.offsets

    def count_noise(self, detections: int, span_s: float, now_s: float, look: Look | None = None) -> None:
        """Takes a tick's unaccepted detections, and narrows or widens a search's gate if the noise has changed."""
        middle_s, station = now_s - 0.5 * span_s, self._station
        if (width_s := self.exposure.reported_gate_s(middle_s)) is not None:
            self.gate_width_m = 0.5 * LIGHT_M_S * width_s
        elif look and self._map:
            self.gate_width_m = look.closes_m - look.opens_m
        elif self.steers and detections:
            self.gate_width_m = LIGHT_M_S * float(self.aim(np.array([middle_s]), now_s).gate_half_width_s[0])
        elif self.steers:
            self.gate_width_m = self.gate_width_m or 2.0 * METRES_PER_NS * station.gate.min_half_width_ns
        if not self.gate_width_m:
            return
        shots = span_s * station.laser.rate_hz * self.exposure.fired_at(middle_s)
        self.noise.count(detections, shots, 2.0 * self.gate_width_m / LIGHT_M_S, span_s)
        if self._map and not 0.7 < self._noise_per_m / self._map.limits.noise_per_m < 1.5:
            self._set_gate(self._map)
            self._stale = True

    def changeable_s(self, present_s: float) -> float:
        """When a new plan can begin. Even a station that commits to nothing holds the pointing that it is following."""
        return on_tick_s(present_s + max(self._station.gate.commit_ahead_s, TICK_S))

    def committed_s(self, present_s: float) -> float:
        return present_s + self._station.gate.commit_ahead_s

    @property
    def _noise_per_m(self) -> float:
        """No sky is taken to be darker than 1,000 counts a second, so that a gate is never wide for nothing."""
        return 2.0 * max(self.noise.rate_hz, 1e3) / LIGHT_M_S

    def _set_gate(self, probabilities: ProbabilityMap) -> None:
        sigma_m = self._estimator.return_sigma_m(self._observer)
        least_m = max(_LEAST_GATE_SIGMAS * sigma_m, _LEAST_GATE_M, METRES_PER_NS * self._station.gate.min_half_width_ns)
        probabilities.set_gate(least_m, widest_half_m(self._station, self.noise.rate_hz), self._noise_per_m, sigma_m)

    def _looks_until(self, probabilities: ProbabilityMap, until_s: float) -> list[tuple[Look, float]]:
        whole_s = max(until_s - self._mapped_s, 1e-6)
        count = min(max(round(whole_s / (TICK_S * probabilities.slowing(until_s))), 1), 64)
        edges_s = until_s + whole_s / count * np.arange(-count, 1.0)
        return [(look, whole_s / count) for look in self.exposure.looks(edges_s, probabilities.errors.estimate)]

    def _plan(self, probabilities: ProbabilityMap, candidate: Candidate, from_s: float) -> None:
        """The looks that are committed already will have been made by then, and are taken to find nothing."""
        ahead, last = probabilities.copy(), Look(from_s, 0.0, 0.0, 0.0, 0.0, 1.0)
        for last, span_s in self._looks_until(ahead, from_s) if from_s > self._mapped_s else ():
            ahead.expose(last, span_s)
            candidate = after_look(candidate, last, span_s)
        self.steering.plan(Search(ahead, last, candidate), from_s)
