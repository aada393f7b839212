"""Peaking by conical scan. Ranges barely see across the track, but returns only come from inside the beam.

The beam circles the estimate, and how the returns divide round the circle enters the filter as an angle. Lengths here
are beam half-angles. A circle of radius ρ costs the share 2ρ² of the returns, and an error σ on each axis costs 4σ².
With b returns a second, whose counts vary F times as much as Poisson's law says, 1/σ² grows by c ρ² a second, c = 8 b /
F. Information thus has a fixed price, and is worth buying, at once, until σ² = 1 / √(2 c T), where T is the time left
to use it.
"""

import math

import numpy as np

from rangegate.acquisition.exposure import Exposure
from rangegate.acquisition.search import TICK_S, beam_rad
from rangegate.acquisition.steering import Dither, Steering
from rangegate.filters.estimator import Aiding, Estimator, View
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.detection.beam import (
    RIVAL_AIM,
    locate_in_beam,
    locate_roughly,
    measured_axes,
    recentre_rival_aim,
    weigh_rival_aim,
)
from rangegate_stations.schema import Station

_LOOKS = 8
"""In a circle."""
_TURN_S = 0.8
"""A circle takes a multiple of this. A quick one outruns fading, which would pass for an error in the aim. One of a
whole second would meet all that a station does once a second at the same place, and walk the beam away."""
_RECALLED_S = 5.0
"""The dwells of so long before a lock say where the target is not. Older ones may have had a cloud."""
_RADII = (0.1, 0.35)
"""The least radius costs 2%, and keeps watch for an error that the filter does not expect. The greatest costs 22%."""
_USEFUL_S = 60.0
_CYCLES_S = (1.6, 16.0)
"""The counts go to the filter this often: at once while the aim is in doubt, and else more and more rarely."""
_SLOWEST_LASER_HZ = 5.0
"""Slower shots sample the circle too unevenly."""
_SETTLING_S = 0.2
"""The station may already hold the next moment's pointing."""
_FIRST_DISPERSION, _DISPERSION_MEMORY = (1.5, 6.0), 40.0
"""F before it is measured, with the degrees of freedom that this guess is worth; and the most that F averages."""
_MISSTATED = 0.15
_MISSTATED_ARCSEC = 22.0
"""The chance that the mount is far worse than the filter assumes, and its σ then: as in the search's error mixture."""
_KNOCKED_S = 600.0
"""The mean time until that comes true in mid-pass. A shorter one notices sooner, and dithers more."""


class Peaking:
    def __init__(
        self,
        station: Station,
        observer: int,
        estimator: Estimator,
        aiding: Aiding,
        steering: Steering,
        exposure: Exposure,
    ) -> None:
        self._station, self._observer, self._estimator, self._aiding = station, observer, estimator, aiding
        self._steering, self._exposure, self._beam_rad = steering, exposure, beam_rad(station)
        least_s = max(6.0 * station.mount.settle_time_s, 8.0 / station.laser.rate_hz)
        self._period_s = _TURN_S * math.ceil(least_s / _TURN_S - 1e-9)
        self._dispersion, self._freedom = _FIRST_DISPERSION
        self._rival, self._cycle_s = np.zeros(1, RIVAL_AIM), 0.0
        self._wide_variance = max(_MISSTATED_ARCSEC * ARCSEC_RAD / self._beam_rad, 1.0) ** 2
        self.counted_s = self.due_s = math.inf
        """From when the next cycle counts returns, and when it ends."""

    def begin(self, returns_s: Floats, rate_hz: float, searched_s: tuple[float, float], from_s: float) -> None:
        """At a lock: takes a rough direction from the search's last dwells, with and without returns, and scans."""
        began_s, now_s = searched_s
        first_s = max(now_s - min(max(_RECALLED_S, 10.0 / rate_hz), 60.0), began_s)
        looks = max(math.ceil((now_s - first_s) / TICK_S), 1)
        middles_s = now_s + TICK_S * np.arange(0.5 - looks, 0.0)
        offsets, fired = self._exposure.beam(middles_s, self._estimator.estimate), self._exposure.fired(middles_s)
        self._rival[:], self._cycle_s = 0.0, 0.0
        self._observe(now_s, locate_roughly(offsets, fired, (returns_s - now_s) / TICK_S + looks), 1.0, _MISSTATED)
        self.counted_s = from_s + _SETTLING_S + self._station.mount.settle_time_s
        self._scan(rate_hz, now_s, from_s)

    def finish_cycle(self, returns_s: Floats, rate_hz: float, now_s: float, from_s: float) -> None:
        """Finds the target from how the returns followed the scan, and centres the next circles there."""
        look_s = self._period_s / _LOOKS
        looks = _LOOKS * int((now_s - self.counted_s) / self._period_s + 1e-4)
        if looks > 0 and len(returns_s):
            middles_s = now_s + look_s * np.arange(0.5 - looks, 0.0)
            offsets, fired = self._exposure.beam(middles_s, self._estimator.estimate), self._exposure.fired(middles_s)
            found, squares, freedom = locate_in_beam(offsets, fired, (returns_s - now_s) / look_s + looks, _LOOKS)
            self._dispersion = (self._dispersion * self._freedom + squares) / (self._freedom + freedom)
            self._freedom = min(self._freedom + freedom, _DISPERSION_MEMORY)
            self._observe(now_s - 0.5 * look_s, found, max(self._dispersion, 1.1), looks * look_s / _KNOCKED_S)
        self.counted_s = max(now_s, self.counted_s)
        self._scan(rate_hz, now_s, from_s + _SETTLING_S)

    def _view(self, t_s: float) -> View:
        return self._estimator.estimate.view(np.array([t_s]), self._observer)

    def _observe(self, t_s: float, found: Floats, variance: float, hazard: float) -> None:
        """Gives the filter the rows of `locate_in_beam` as directions, and widens it first if they contradict it."""
        if not len(found):
            return
        view = self._view(t_s)
        transmit, along = view.transmit[0], view.along[0]
        root = view.covariance_root[0, :2] / self._beam_rad
        if weigh_rival_aim(self._rival, root, found, variance, hazard, self._wide_variance) > 0.5:
            self._aiding.widen_pointing_error(self._beam_rad * math.sqrt(self._rival_odds()[1]), self._observer)
            self._rival[:] = 0.0
        axes = measured_axes(found, transmit, along, self._beam_rad)
        self._aiding.observe_beam(t_s, axes, variance * self._beam_rad**2 / found[:, 3], self._observer)
        recentre_rival_aim(self._rival, transmit, along, self._view(t_s).transmit[0] / self._beam_rad)

    def _rival_odds(self) -> tuple[float, float]:
        """The rival aim's probability, and its mean square distance from the estimate."""
        probability, along, across, p00, _, p11 = self._rival.item()
        return probability, along**2 + across**2 + p00 + p11

    def _scan(self, rate_hz: float, now_s: float, from_s: float) -> None:
        root = self._view(now_s).covariance_root[0, :2].ravel()
        variance = 0.5 * (float(root @ root) / self._beam_rad**2 + math.prod(self._rival_odds()))
        per_s, shortest_s = 8.0 * rate_hz / max(self._dispersion, 1.1), max(_CYCLES_S[0], self._period_s)
        wanted = math.sqrt(2.0 * per_s * _USEFUL_S) - 1.0 / variance
        self._cycle_s = shortest_s if wanted > 0.0 else max(min(2.0 * self._cycle_s, _CYCLES_S[1]), shortest_s)
        self._cycle_s = self._period_s * round(self._cycle_s / self._period_s)
        radius = min(math.sqrt(max(wanted / (per_s * 2.0 * self._cycle_s), _RADII[0] ** 2)), _RADII[1])
        radius_rad = self._beam_rad * radius * (self._station.laser.rate_hz >= _SLOWEST_LASER_HZ)
        self.due_s = self.counted_s + self._cycle_s
        until_s = from_s + 2.0 * self._cycle_s + 5.0
        self._steering.plan(Dither(self._estimator.frozen(), radius_rad, self._period_s, until_s), from_s)
