"""Chooses one observer's beam and gate for the state that its channel is in."""

import math
from dataclasses import replace

import numpy as np

from rangegate.acquisition.peaking import Peaking
from rangegate.acquisition.reports import Reports
from rangegate.acquisition.search import Guess, Search
from rangegate.acquisition.steering import Aim, Outlook, Steering
from rangegate.filters.estimator import Estimate, Estimator, predict
from rangegate.filters.presets import new_estimator
from rangegate.pointing.gate import NoiseMeter, widest_half_m
from rangegate.pointing.horizon import horizon_deg
from rangegate.track.outputs import Offsets, State
from rangegate.track.setup import Preset, TrackSetup
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S

_HORIZON_S = 60.0
"""How far past the present a search is laid out. Later pointing is the estimate's own."""
_PATIENCE_S = {"prior": 30.0, "memory": 3.0, "coasting": 10.0}
"""How long each kind of estimate is searched alone, before a wider guess gets its turns."""
_WIDER = 4.0
_WIDE_FLOOR_M = 30.0
_RECENTRE_S = 2.0
_LEAST_GATE_SPREADS = 40.0


class SearchStrategy:
    def __init__(self, setup: TrackSetup, observer: int, estimator: Estimator) -> None:
        self._setup, self._observer, self._estimator = setup, observer, estimator
        self._station = setup.observers[observer].station
        self.steers = setup.steering and setup.preset != Preset.PRIOR
        self.steering, self.reports = Steering(self._station, observer, setup.prior.end_s), Reports()
        self.noise = NoiseMeter()
        self.gate_half_width_m: float | None = None
        """Of the gate last in use, where that is known."""
        self._peaking = None
        if self.steers and self._station.laser.beam_half_angle_arcsec and estimator.aiding:
            site = Site(setup.observers[observer], setup.start)
            self._peaking = Peaking(self._station, site, observer, estimator, self.steering, self.reports)

    @property
    def peaking_due_s(self) -> float:
        return self._peaking.due_s if self._peaking else math.inf

    @property
    def counted_s(self) -> float:
        return self._peaking.counted_s if self._peaking else math.inf

    def aim(self, t_s: Floats, present_s: float, outlook: Outlook | None = None) -> Aim:
        return self.steering.aim(t_s, self._estimator.estimate, present_s + _HORIZON_S, outlook)

    def is_up(self, t_s: float) -> bool:
        seen = predict(self._estimator.estimate, np.array([min(t_s, self._setup.prior.end_s)]), self._observer)
        return bool(seen.elevation_deg[0] >= horizon_deg(self._station, seen.azimuth_deg)[0])

    def search(self, state: State, present_s: float) -> None:
        if not self.steers:
            return
        from_s = self._committed_s(present_s) if isinstance(self.steering.latest.plan, Search) or present_s else 0.0
        if state == State.WAITING:
            self.steering.plan(None, from_s)
            return
        near = Guess(self._estimator.frozen())
        beam_rad = ARCSEC_RAD * (self._station.laser.beam_half_angle_arcsec or 0.0)
        wide, kind = Guess(near.estimate, _WIDER, beam_rad, _WIDE_FLOOR_M), "prior"
        if state == State.COASTING:
            kind = "coasting"
        elif (plain := self._plain_prior()) is not None:
            wide, kind = Guess(plain), "memory"
        widest_m = widest_half_m(self._station, self.noise.rate_hz)
        least_m = _LEAST_GATE_SPREADS * self._estimator.return_sigma_m(self._observer)
        search = Search(self._station, self._observer, from_s, near, wide, _PATIENCE_S[kind], least_m, widest_m)
        self.steering.plan(search, from_s)

    def look_again(self, seen_s: float, present_s: float) -> None:
        """Takes a search back to where it glimpsed a track, unless the glimpse is from before its last pause ended."""
        plan = self.steering.latest.plan
        if isinstance(plan, Search) and seen_s >= max(plan.start_s, plan.held_until_s):
            from_s = self._committed_s(present_s)
            self.steering.plan(plan.held(seen_s, from_s), from_s)

    def recentre(self, present_s: float) -> None:
        """Goes on with the search, about the estimate as it now is."""
        order = self.steering.latest
        if isinstance(plan := order.plan, Search) and present_s >= order.from_s + _RECENTRE_S:
            estimate = self._estimator.frozen()
            wide = plan.wide._replace(estimate=estimate) if plan.wide.estimate is plan.near.estimate else plan.wide
            self.steering.plan(replace(plan, near=Guess(estimate), wide=wide), self._committed_s(present_s))

    def follow_path(self, site: Site, present_s: float) -> None:
        """Moves what is planned onto a platform's newest path. That cannot wait, whatever was committed."""
        if self._peaking:
            self._peaking.site = site
        plan, estimate = self.steering.latest.plan, self._estimator.frozen()
        if isinstance(plan, Search):
            self.steering.plan(replace(plan, near=Guess(estimate), wide=Guess(estimate, _WIDER)), present_s)
        elif plan is not None:
            self.steering.plan(plan._replace(estimate=estimate), present_s)

    def hold(self, returns_s: Floats, now_s: float, present_s: float) -> bool:
        """Ends the search at a lock. The estimate now holds what the offsets found: says if any are dropped."""
        if not self.steers:
            return False
        from_s, order = self._committed_s(present_s), self.steering.latest
        if self._peaking:
            self._peaking.begin(returns_s, now_s, from_s)
        else:
            self.steering.plan(None, from_s)
        kept = Offsets() if self._peaking else replace(order.offsets, time_bias_ms=0.0, range_ns=0.0)
        if kept != order.offsets:
            self.steering.adjust(from_s, kept, order.half_width_ns)
        return kept != order.offsets

    def peak(self, returns_s: Floats, now_s: float, present_s: float) -> None:
        if self._peaking:
            self._peaking.finish_cycle(returns_s, now_s, self._committed_s(present_s))

    def count_noise(self, detections: int, span_s: float, now_s: float) -> None:
        """Takes a tick's unaccepted detections, and narrows or widens a search's gate if the noise has changed."""
        middle_s, station = now_s - 0.5 * span_s, self._station
        width_s = self.reports.gate_width_s(middle_s) if self.reports else None
        if width_s is None and self.steers:
            width_s = 2e-9 * station.gate.min_half_width_ns
            if detections:
                width_s = 2.0 * self.aim(np.array([middle_s]), now_s).gate_half_width_s[0]
            elif self.gate_half_width_m:
                width_s = 4.0 * self.gate_half_width_m / LIGHT_M_S
        if width_s is None:
            return
        self.gate_half_width_m = 0.25 * LIGHT_M_S * width_s
        self.noise.count(detections, span_s * self.reports.rate_hz(middle_s, station.laser.rate_hz), width_s, span_s)
        if isinstance(plan := self.steering.latest.plan, Search):
            widest_m = widest_half_m(station, self.noise.rate_hz)
            if not 0.7 < widest_m / plan.widest_half_m < 1.5:
                self.steering.plan(replace(plan, widest_half_m=widest_m), self._committed_s(now_s) + 0.2)

    def _committed_s(self, present_s: float) -> float:
        return present_s + self._station.gate.commit_ahead_s

    def _plain_prior(self) -> Estimate | None:
        """The estimate to fall back on, where the present one still rests on a prior that may be wrong."""
        if fallback := self._estimator.prior.fallback:
            return new_estimator(replace(self._setup, prior=fallback)).estimate
        return None
