"""The SORKA EKF as the tracker's estimator, under any tuning. It takes ranges from fixed stations."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from rangegate.astro.time_bias import time_bias_ms
from rangegate.astro.uncertainty import onto_rac
from rangegate.filters.estimator import View, blank_forecast
from rangegate.filters.scatter import expect_first_scatter, expect_scatter
from rangegate.priors.carry_over import arc_from, final_state
from rangegate.track.outputs import Smoothed
from rangegate.track.prior import Prior
from rangegate.track.setup import TrackSetup
from rangegate.track.site import Site, offset_m
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.dynamics.arc import POINTS, Arc, states_in_pass_frame
from rangegate_kernel.filtering.association import REFUSE_SIGMAS
from rangegate_kernel.filtering.divergence import MONITOR
from rangegate_kernel.filtering.forecast import Batch, Forecast
from rangegate_kernel.filtering.verdicts import Mark, Verdict
from rangegate_kernel.measurements.sightlines import (
    ACROSS_PARTIALS,
    ALONG,
    ALONG_PARTIALS,
    RANGE_PARTIALS,
    RECEIVE,
    TRANSMIT,
    tabulate,
)
from rangegate_kernel.measurements.troposphere import Air
from rangegate_kernel.sorka import shots
from rangegate_kernel.sorka.ekf import EkfState, Scratch, Tuning
from rangegate_kernel.sorka.shots import SENSOR, Ekf, FixedStation

KEPT_EVERY_S = 4.0
"""One accepted return in so long is kept, for memory and to run the filter again. It is the paper's firing rate."""
_TIDE_STEP_S = 1200.0
_WIDEST = 4.0**6
"""The most that a prior's σ is multiplied by: it takes an element set's to the size of the orbit."""


@dataclass(frozen=True, eq=False)
class SorkaEstimate:
    ekf: Ekf
    sites: tuple[Site, ...]
    stations: list[FixedStation]
    sensors: Records

    def fill(self, forecast: Forecast, until_s: float, observer: int) -> None:
        shots.fill(self.ekf, self.stations[observer], self.sensors[observer:], forecast, float(until_s))

    def residuals_m(self, t_s: Floats, tof_s: Floats, observer: int) -> Floats:
        return 0.5 * LIGHT_M_S * tof_s - shots.ranges_m(self.ekf, self.stations[observer], t_s)

    def view(self, t_s: Floats, observer: int, with_root: bool = True) -> View:
        """The root's seventh column is what process noise and damping add to the range. They hardly move the aim."""
        station = self.stations[observer]
        deviations, added_m = shots.deviations(self.ekf, station, _square_root(self.ekf.estimate.covariance), t_s)
        rows = tabulate(self.ekf.prior, t_s, deviations, self.sites[observer].at(t_s), station.air)
        transmit, along, receive = (rows[:, first : first + 3] for first in (TRANSMIT, ALONG, RECEIVE))
        root = np.zeros((len(t_s), 3, 7))
        for axis, first in enumerate((ALONG_PARTIALS, ACROSS_PARTIALS, RANGE_PARTIALS)):
            root[:, axis, :6] = rows[:, first : first + 6]
        root[:, 2, 6] = added_m
        return View(transmit, along, receive, root)


def _square_root(covariance: Floats) -> Floats:
    """S with P = S Sᵀ, by the correlations' eigenvectors: at 100 kHz P can be too near singular for Cholesky's."""
    sigmas = np.sqrt(covariance.diagonal())
    variances, directions = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
    return np.ascontiguousarray(sigmas[:, None] * directions * np.sqrt(variances.clip(min=0.0)))


def fixed_station(site: Site, end_s: float, centre_of_mass_m: float) -> FixedStation:
    nodes = math.ceil(end_s / _TIDE_STEP_S) + POINTS
    t_s = _TIDE_STEP_S * (np.arange(nodes, dtype=float) - POINTS // 2)
    sites = site.at(t_s)
    east, _, up = map(tuple, sites.horizon_axes[0].tolist())
    path = Arc(float(t_s[0]), _TIDE_STEP_S, np.ascontiguousarray(sites.position_itrf_m))
    return FixedStation(path, east, up, site.air, float(centre_of_mass_m))


def _new_filter(tuning: Tuning, prior: Prior, widening: float = 1.0) -> Ekf:
    state = states_in_pass_frame(prior.arc, np.zeros(1))[0]
    axes = onto_rac(state)
    covariance = widening**2 * axes.T @ prior.covariance_rac @ axes
    estimate, ahead = (EkfState.of(0.0, state, covariance) for _ in range(2))
    return Ekf(tuning, prior.arc, np.zeros(1), estimate, ahead, Scratch.new())


class SorkaEstimator:
    def __init__(self, setup: TrackSetup, tuning: Tuning) -> None:
        self.monitors = np.zeros(len(setup.observers), MONITOR)
        self._first_prior = self._prior = setup.prior
        self._widening = 1.0
        self._ekf = _new_filter(tuning, setup.prior)
        self._sites = tuple(Site(observer, setup.start) for observer in setup.observers)
        self._stations = [
            fixed_station(site, setup.prior.end_s, -offset_m(observer, setup.target, setup.prior.of_reflector))
            for observer, site in zip(setup.observers, self._sites, strict=True)
        ]
        self._first_sensors = np.zeros(len(setup.observers), SENSOR)
        expect_first_scatter(self._first_sensors, setup)
        if tuning.range_sigma_m:
            self._first_sensors["variance_m2"] = tuning.range_sigma_m**2
        self._sensors = self._first_sensors.copy()
        self._kept: list[dict[int, tuple[float, float]]] = [{} for _ in setup.observers]

    @property
    def prior(self) -> Prior:
        return self._prior

    @property
    def aiding(self) -> None:
        return None

    def expect_noise(self, noise_per_m: float, observer: int) -> None:
        if not self._ekf.tuning.range_sigma_m:
            self._sensors["noise_per_m"][observer] = noise_per_m

    @property
    def estimate(self) -> SorkaEstimate:
        return SorkaEstimate(self._ekf, self._sites, self._stations, self._sensors)

    def frozen(self) -> SorkaEstimate:
        first, estimate = copy.deepcopy((self._ekf.first_variance_m2, self._ekf.estimate))
        still = self._ekf._replace(first_variance_m2=first, estimate=estimate)
        return SorkaEstimate(still, self._sites, list(self._stations), self._sensors.copy())

    def absorb(self, batch: Batch, forecast: Forecast, observer: int) -> tuple[int, bool]:
        station, sensors = self._stations[observer], self._sensors[observer:]
        taken, tripped = shots.absorb(self._ekf, station, sensors, batch, forecast, self.monitors[observer:])
        accepted = np.flatnonzero(batch.verdicts[:taken] == Verdict.ACCEPTED)
        slots, firsts = np.unique(batch.t_s[accepted] // KEPT_EVERY_S, return_index=True)
        for slot, k in zip(slots, accepted[firsts], strict=True):
            self._kept[observer].setdefault(int(slot), (float(batch.t_s[k]), float(batch.tof_s[k])))
        return taken, tripped

    def inflate_covariance(self, t_s: Floats, tof_s: Floats, observer: int, diverged: bool) -> str | None:
        """The paper only detects divergence. Here the filter starts again, from a prior that holds the returns."""
        if not self._ekf.tuning.range_sigma_m:
            expect_scatter(self._sensors, self.estimate, t_s, tof_s, observer)
        if not diverged and self._would_accept(t_s, tof_s, observer):
            return None
        self._restart(self._prior, 1.0)
        while not self._would_accept(t_s, tof_s, observer) and self._widening < _WIDEST:
            if self._prior.fallback:
                self._restart(self._prior.fallback, 1.0)
            else:
                self._restart(self._prior, 4.0 * self._widening)
        widened = f", {self._widening:g} times as wide" if self._widening > 1 else ""
        return f"started again from the prior ({self._prior.source}){widened}"

    def retract(self, after_s: float, observer: int) -> None:
        self._kept[observer] = {slot: kept for slot, kept in self._kept[observer].items() if kept[0] <= after_s}
        if any(self._kept):
            self._restart(self._prior, self._widening)
        else:
            self._restart(self._first_prior, 1.0)
        if not self._kept[observer]:
            self._sensors[observer] = self._first_sensors[observer]
        for t_s, tof_s, who in sorted((*kept, who) for who, its in enumerate(self._kept) for kept in its.values()):
            batch = Batch(np.array([t_s]), np.array([tof_s]), np.full(1, Mark.DATA, np.uint8), np.zeros(1, np.uint8))
            sensors, monitors = self._sensors[who:].copy(), np.zeros(1, MONITOR)  # both have seen these returns
            shots.absorb(self._ekf, self._stations[who], sensors, batch, blank_forecast(np.empty(0)), monitors)

    def set_air(self, air: Air, observer: int) -> None:
        self._stations[observer] = self._stations[observer]._replace(air=air)

    def return_sigma_m(self, observer: int) -> float:
        return math.sqrt(self._sensors["variance_m2"][observer])

    def smoothed(self) -> Smoothed:
        """The paper has no smoother, so this is its last state integrated back and on."""
        t_s, tof_s = zip(*(np.reshape(sorted(its.values()), (-1, 2)).T.copy() for its in self._kept), strict=True)
        if not self._ekf.first_variance_m2[0] or not any(self._kept):
            return Smoothed(self._prior.arc, None, 0.0, t_s, tof_s)
        last = self._ekf.estimate
        residuals_m = np.concatenate([self.estimate.residuals_m(t_s[who], tof_s[who], who) for who in range(len(t_s))])
        arc = arc_from(self._ekf.tuning, last, self._first_prior.arc)
        return Smoothed(
            arc,
            2e12 * math.sqrt(np.mean(residuals_m**2)) / LIGHT_M_S,
            time_bias_ms(self._first_prior.arc, arc, float(last.t_s[0])),
            t_s,
            tof_s,
            final_state(last),
        )

    def _restart(self, prior: Prior, widening: float) -> None:
        self._prior, self._widening, self._ekf = prior, widening, _new_filter(self._ekf.tuning, prior, widening)
        self.monitors[:] = 0

    def _would_accept(self, t_s: Floats, tof_s: Floats, observer: int) -> bool:
        """Whether most of the returns would pass the test."""
        if not len(t_s):
            return True
        sigma_m = np.linalg.norm(self.estimate.view(t_s, observer).covariance_root[:, 2], axis=1)
        normalised = self.estimate.residuals_m(t_s, tof_s, observer) / np.hypot(sigma_m, self.return_sigma_m(observer))
        return bool(np.median(np.abs(normalised)) <= REFUSE_SIGMAS)
