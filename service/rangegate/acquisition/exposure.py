"""Where the beam and the gate really were, and how many shots went out.

A station may report these. Where it says nothing, it is taken to have done as it was told, and so to have
fired only where that was allowed.
"""

import bisect
import math
from collections.abc import Callable

import numpy as np

from rangegate.acquisition.search import beam_rad
from rangegate.acquisition.steering import Steering, offsets_rad
from rangegate.astro.directions import direction_enu
from rangegate.filters.estimator import Estimate
from rangegate.pointing.model import LearntCorrection
from rangegate.track.clearance import Spans, first_in_all_s
from rangegate.track.inputs import Firing
from rangegate.track.setup import TrackSetup
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.detection.looks import Look

_KEPT_S = 60.0
_MOST_KEPT = 20_000
_LAG_S, _HEARD_S = 0.3, 5.0
"""A station may take the first of these to stop firing. One that fires on is taken to do so for the second."""

Allowed = Callable[[], list[Spans]]
"""Gives the sets of times that must all hold a shot."""


class _Reports(list[Firing]):
    """The latest reports, in time order."""

    def add(self, firing: Firing) -> None:
        if self and firing.t_s <= self[-1].t_s:
            return
        self.append(firing)
        if len(self) > _MOST_KEPT or self[0].until_s < firing.t_s - 2.0 * _KEPT_S:
            self[:] = [kept for kept in self[-_MOST_KEPT // 2 :] if kept.until_s >= firing.t_s - _KEPT_S]

    def at(self, t_s: float) -> Firing | None:
        number = bisect.bisect_right(self, t_s, key=lambda firing: firing.t_s) - 1
        return self[number] if number >= 0 and t_s <= self[number].until_s else None


class Exposure:
    def __init__(self, setup: TrackSetup, site: Site, observer: int, steering: Steering, allowed: Allowed) -> None:
        self.site, self._observer, self._steering = site, observer, steering
        self._station, self._learnt = setup.observers[observer].station, LearntCorrection(setup.observers[observer])
        self._firings, self._counts = _Reports(), _Reports()
        """Counts are kept apart, since a timer's starts give them over other stretches than the station's reports."""
        self._allowed, self._heard = allowed if setup.steering else list, Spans()

    def hear(self, first_s: float, last_s: float) -> None:
        """Detections show that the laser fired, whatever it was told."""
        if first_in_all_s(self._allowed(), last_s - _LAG_S) > last_s:
            self._heard.replace_from(first_s - _LAG_S, last_s + _HEARD_S)

    def next_shot_s(self, t_s: float) -> float:
        """The first time from then on at which the laser is known, or allowed, to fire."""
        if self._counts and self._counts[-1].until_s > t_s and self._counts[-1].fired:
            return t_s
        return min(first_in_all_s(self._allowed(), t_s), self._heard.next_s(t_s))

    def report(self, firing: Firing) -> None:
        if firing.fired is not None:
            self._counts.add(firing)
        if firing.beam_azimuth_deg is not None or firing.gate_width_s is not None:
            self._firings.add(firing)

    def reported_gate_s(self, t_s: float) -> float | None:
        """The gate's whole width."""
        firing = self._firings.at(t_s)
        return firing.gate_width_s if firing else None

    def fired(self, t_s: Floats) -> Floats:
        """The shots that went out about each of some ascending times, as a share of the laser's usual rate."""
        if not self._counts and all(spans.covers(t_s.item(0), t_s.item(-1)) for spans in self._allowed()):
            return np.ones(len(t_s))
        return np.array([self.fired_at(t) for t in t_s.tolist()])

    def fired_at(self, t_s: float) -> float:
        if self._counts and (firing := self._counts.at(t_s)) and firing.fired is not None:
            return firing.fired / max((firing.until_s - firing.t_s) * self._station.laser.rate_hz, 1.0)
        return float(first_in_all_s(self._allowed(), t_s) == t_s or self._heard.covers(t_s, t_s))

    def beam(self, t_s: Floats, estimate: Estimate) -> Floats:
        """Where the beam lay from an estimate at ascending times, in half-angles. A mount follows with a lag."""
        told_s = t_s - self._station.mount.settle_time_s / 3.0
        return self._as_reported(self._steering.beam_enu(told_s, estimate), told_s, t_s, estimate)

    def looks(self, edges_s: Floats, estimate: Estimate) -> list[Look]:
        """The stretches between these times, each as it was in its middle."""
        t_s = 0.5 * (edges_s[1:] + edges_s[:-1])
        aim = self._steering.aim(t_s, estimate, math.inf)
        middles_m = estimate.residuals_m(t_s, aim.gate_middle_s, self._observer).tolist()
        halves_s = [
            0.5 * (self.reported_gate_s(t) or 2.0 * half_s)
            for t, half_s in zip(t_s.tolist(), aim.gate_half_width_s.tolist(), strict=True)
        ]
        sky = self._as_reported(aim.transmit_enu, t_s, t_s, estimate).tolist()
        return [
            Look(last_s, along, across, middle_m - 0.5 * LIGHT_M_S * half_s, middle_m + 0.5 * LIGHT_M_S * half_s, share)
            for last_s, (along, across), middle_m, half_s, share in zip(
                edges_s[1:].tolist(), sky, middles_m, halves_s, self.fired(t_s).tolist(), strict=True
            )
        ]

    def _as_reported(self, told_enu: Floats, told_s: Floats, t_s: Floats, estimate: Estimate) -> Floats:
        offsets = offsets_rad(told_enu, estimate.view(told_s, self._observer, with_root=False))
        firings = [self._firings.at(t) for t in t_s.tolist()] if self._firings else []
        said = [(k, f.t_s, f.beam_azimuth_deg, f.beam_elevation_deg) for k, f in enumerate(firings) if f]
        if said := [row for row in said if None not in row]:
            look, said_s, azimuth_deg, elevation_deg = np.array(said).T.copy()
            beam = self.site.from_platform(
                direction_enu(*self._learnt.applied(azimuth_deg, elevation_deg, -1.0)), said_s
            )
            offsets[look.astype(int)] = offsets_rad(beam, estimate.view(said_s, self._observer))
        return offsets / beam_rad(self._station)
