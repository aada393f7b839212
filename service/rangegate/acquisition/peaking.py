"""Aims by the returns themselves. Ranges barely see across the track, but returns only come from inside the beam."""

import math

import numpy as np

from rangegate.acquisition.reports import Reports
from rangegate.acquisition.steering import DITHER_PERIOD_S, Dither, Steering, offsets_rad
from rangegate.astro.directions import direction_enu
from rangegate.filters.estimator import Estimator
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.measurements.sky import locate_in_beam
from rangegate_stations.schema import Station

_LOOK_S = 0.2
_IN_BEAM_SIGMA = 0.6
"""A return says that the target is this near the beam's axis, in half-angles."""
_FADING = 1.5
"""Scintillation and spin make the counts vary by more than Poisson's law."""
_RADII = (0.1, 0.35)
"""The dither's least and greatest radius, in half-angles. They cost 2% and 22% of the returns."""
_SLOWEST_LASER_HZ = 5.0
"""Slower shots sample the dither's circle too unevenly."""
_CIRCLES = ((0.2, 1), (0.1, 4), (0.0, 8))
"""The better the aim is known (σ, in half-angles), the more circles it takes for the counts to add to that."""


class Peaking:
    def __init__(
        self, station: Station, site: Site, observer: int, estimator: Estimator, steering: Steering, reports: Reports
    ):
        self._station, self.site, self._observer = station, site, observer
        self._estimator, self._steering, self._reports = estimator, steering, reports
        self._beam_rad = ARCSEC_RAD * (station.laser.beam_half_angle_arcsec or 0.0)
        self._counted_s = self.due_s = math.inf

    def begin(self, returns_s: Floats, now_s: float, from_s: float) -> None:
        """At a lock: takes where the beam was during these returns as a rough direction, and starts the dither."""
        along, across = self._looks(np.sort(returns_s[-50:])).mean(axis=0)
        self._observe(returns_s[-1], np.array([[1.0, 0.0, along, 1.0], [0.0, 1.0, across, 1.0]]), _IN_BEAM_SIGMA**2)
        # The station may already hold the next moments' pointing.
        self._counted_s = from_s + 2.0 * _LOOK_S + self._station.mount.settle_time_s
        self._dither(now_s, from_s, self._counted_s)

    @property
    def counted_s(self) -> float:
        """From when the next cycle counts returns."""
        return self._counted_s

    def finish_cycle(self, returns_s: Floats, now_s: float, from_s: float) -> None:
        """Finds the target from how the returns followed the dither, and centres the next circle there."""
        looks = int((now_s - self._counted_s) / _LOOK_S + 1e-6)
        if looks > 0 and len(returns_s):
            middle_s = now_s - _LOOK_S * (np.arange(looks, 0, -1) - 0.5)
            look = np.floor((returns_s - now_s) / _LOOK_S).astype(int) + looks
            returns = np.bincount(look[(look >= 0) & (look < looks)], minlength=looks).astype(float)
            rate_hz, reports = self._station.laser.rate_hz, self._reports
            shots = np.array([reports.rate_hz(t, rate_hz) for t in middle_s.tolist()]) if reports else np.ones(looks)
            self._observe(middle_s[-1], locate_in_beam(self._looks(middle_s), shots, returns), _FADING)
        self._counted_s = max(now_s, self._counted_s)
        self._dither(now_s, from_s + _LOOK_S, now_s)

    def _looks(self, t_s: Floats) -> Floats:
        """Where the beam lay from the estimate at these times, in half-angles."""
        estimate = self._estimator.estimate
        told_s = t_s - self._station.mount.settle_time_s / 3.0
        offsets = offsets_rad(self._steering.beam_enu(told_s, estimate), estimate.view(told_s, self._observer))
        firings = [self._reports.at(t) for t in t_s.tolist()] if self._reports else []
        said = [(k, f.t_s, f.beam_azimuth_deg, f.beam_elevation_deg) for k, f in enumerate(firings) if f]
        if said := [row for row in said if None not in row]:
            look, said_s, azimuth_deg, elevation_deg = np.array(said).T.copy()
            beam = self.site.from_platform(direction_enu(azimuth_deg, elevation_deg), said_s)
            offsets[look.astype(int)] = offsets_rad(beam, estimate.view(said_s, self._observer))
        return offsets / self._beam_rad

    def _observe(self, t_s: float, found: Floats, variance: float) -> None:
        """Gives the filter the rows of `locate_in_beam`, as directions."""
        found = found[found[:, 3] > 0.0]
        if len(found) and self._estimator.aiding:
            view = self._estimator.estimate.view(np.array([t_s]), self._observer)
            axes = found[:, :1] * view.along + found[:, 1:2] * view.across
            axes -= self._beam_rad * found[:, 2:3] * view.transmit
            self._estimator.aiding.observe_beam(t_s, axes, variance * self._beam_rad**2 / found[:, 3], self._observer)

    def _dither(self, now_s: float, from_s: float, counted_s: float) -> None:
        estimate = self._estimator.frozen()
        spread = estimate.view(np.array([now_s]), self._observer).covariance_root[0, :2] / self._beam_rad
        sigma = math.sqrt(np.sum(spread**2))
        radius = (
            min(max(1.2 * sigma, _RADII[0]), _RADII[1]) if self._station.laser.rate_hz >= _SLOWEST_LASER_HZ else 0.0
        )
        cycle_s = DITHER_PERIOD_S * next((circles for least, circles in _CIRCLES if sigma >= least), 1)
        self.due_s = counted_s + cycle_s - 1e-6
        self._steering.plan(Dither(estimate, radius * self._beam_rad, from_s + 2.0 * cycle_s + 5.0), from_s)
