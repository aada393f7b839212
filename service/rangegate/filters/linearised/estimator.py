"""The default `Estimator`: the linearised Kalman filter, with its refits and its ways out of a divergence."""

import math
from typing import Self

import numpy as np

from rangegate.filters.linearised.beam_errors import beam_errors
from rangegate.filters.linearised.linearisation import (
    LinearisedEstimate,
    ReferenceTrajectory,
    latest_due_s,
    latest_s,
)
from rangegate.filters.linearised.observations import angle_points, range_rate_points
from rangegate.filters.linearised.points import equations_of, new_points
from rangegate.filters.linearised.remedies import (
    MOST_TRIALS,
    Assumptions,
    explains,
    is_a_step,
    kick,
    log_likelihood,
    looser_assumptions,
)
from rangegate.filters.linearised.smoothing import smooth
from rangegate.filters.linearised.states import StateLayout
from rangegate.filters.scatter import expect_scatter
from rangegate.track.inputs import Angles, RangeRates
from rangegate.track.outputs import MountErrors, Smoothed
from rangegate.track.prior import Prior
from rangegate.track.setup import Preset, TrackSetup
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.filtering.association import REFUSE_SIGMAS
from rangegate_kernel.filtering.divergence import MONITOR
from rangegate_kernel.filtering.forecast import Batch, Forecast
from rangegate_kernel.linearised import shots
from rangegate_kernel.linearised.kalman import COUNTERS, NO_RECORD, POINT, FilterState, PointKind, sweep
from rangegate_kernel.linearised.point_equations import RATE_STEP_S, use_points
from rangegate_kernel.linearised.shots import SECOND_ORDER_M, Halt
from rangegate_kernel.measurements.troposphere import Air

_MOST_ITERATIONS = 6
_FARTHEST = np.repeat([2e6, 2e3], 3)
"""From the prior, in metres and metres a second. A refit that gets further is running away."""


class LinearisedEstimator:
    def __init__(self, setup: TrackSetup) -> None:
        self._setup = setup
        self.layout = StateLayout(setup)
        self.sites = [Site(observer, setup.start) for observer in setup.observers]
        self._airs = [site.air for site in self.sites]
        self._sensors = self.layout.sensors(self._airs)
        self._counters = np.zeros(1, COUNTERS)
        self._counters["first_s"] = np.inf
        self._points = np.zeros(256, POINT)
        self.monitors = np.zeros(len(setup.observers), MONITOR)
        self._assumed = Assumptions.of(setup.prior, self.sites)
        self.estimate = self._unswept(self._assumed, np.zeros(6))
        self._scratch = np.zeros((2, len(self.estimate.filter_state.state)))

    @property
    def prior(self) -> Prior:
        return self._assumed.prior

    @property
    def aiding(self) -> Self | None:
        return None if self._setup.preset == Preset.PRIOR else self

    def frozen(self) -> LinearisedEstimate:
        return self.estimate.copy()

    def return_sigma_m(self, observer: int) -> float:
        return math.sqrt(self._sensors["variance_m2"][observer])

    def expect_noise(self, noise_per_m: float, observer: int) -> None:
        self._sensors["noise_per_m"][observer] = noise_per_m

    def absorb(self, batch: Batch, forecast: Forecast, observer: int) -> tuple[int, bool]:
        until_s, monitor, taken, rest = latest_s(batch.t_s), self.monitors[observer : observer + 1], 0, batch
        rows = tuple(forecast)
        if len(forecast.t_s):
            until_s = max(until_s, latest_due_s(forecast, until_s))
        while True:
            estimate, stms = self.estimate.packed(observer, until_s), self.estimate.reference.transitions(until_s).stms
            count, outcome = shots.absorb(estimate, stms, self._points, monitor, tuple(rest), rows, self._scratch)
            taken += count
            if outcome == Halt.REFIT:
                self._refit(self._assumed, self._stored())
                self._counters["refit_s"] = batch.t_s[taken - 1]
            elif outcome == Halt.FULL:
                self._reserve(1)
            else:
                return taken, outcome == Halt.DIVERGED
            rest = batch.after(taken)

    def observe(self, item: Angles | RangeRates) -> bool:
        return self._use(self.points_of(item))

    def points_of(self, item: Angles | RangeRates) -> Records:
        if isinstance(item, Angles):
            return angle_points(item, self.sites[item.observer], self.layout.angle[item.observer])
        return range_rate_points(item, self._airs[item.observer].zenith_m, self.layout.range_rate[item.observer])

    def observe_beam(self, t_s: float, axes_enu: Floats, variances_rad2: Floats, observer: int) -> bool:
        fields = {"variance": variances_rad2, "axis_enu": axes_enu}
        times_s, bias = np.full(len(axes_enu), t_s), self.layout.beam[observer]
        return self._use(new_points(PointKind.BEAM, observer, times_s, bias=bias, **fields))

    def widen_pointing_error(self, miss_rad: float, observer: int) -> None:
        first = self.layout.beam[observer]
        self.layout.widen_beam(observer, math.hypot(miss_rad, *self.estimate.filter_state.state[first : first + 2]))
        self._refit(self._assumed, self._stored())

    def take_hint(self, t_s: Floats, tof_s: Floats, sigma_m: float, observer: int) -> None:
        point = self.range_points(PointKind.HINT, t_s, tof_s, sigma_m, observer)
        if not self._use(point):
            self.inflate_covariance(t_s, tof_s, observer, diverged=False)
            self._use(point, refuse_sigmas=math.inf)

    def _use(self, points: Records, refuse_sigmas: float = REFUSE_SIGMAS) -> bool:
        """Uses a measurement other than a return, unless one of its points fails the filter's test. Says if it did."""
        observer, until_s = points["observer"].item(0), max(latest_s(points["t_s"]), 0.0)
        estimate = self.estimate.packed(observer, until_s + RATE_STEP_S)
        if not use_points(estimate, self.estimate.reference.transitions(until_s).stms, points, refuse_sigmas):
            return False
        self._store(points, int(self._counters["points"][0]))
        if self.estimate.second_order_m(until_s, observer) > 10 * SECOND_ORDER_M:
            self._refit(self._assumed, self._stored())
        return True

    def range_points(self, kind: PointKind, t_s: Floats, tof_s: Floats, sigma_m: float, observer: int) -> Records:
        sensor = self._sensors[observer]
        fields = {"variance": sigma_m**2, "zenith_m": sensor["zenith_m"], "bias": sensor["range_bias"]}
        return new_points(kind, observer, t_s, value=0.5 * LIGHT_M_S * tof_s, **fields)

    def inflate_covariance(self, t_s: Floats, tof_s: Floats, observer: int, diverged: bool) -> str | None:
        stored, deviation = self._stored(), self.estimate.reference.deviation
        misses_m = self.estimate.residuals_m(t_s, tof_s, observer)
        expect_scatter(self._sensors, self.estimate, t_s, tof_s, observer)
        self.monitors[observer] = (1.0, 0.0, self.monitors[observer]["last_s"])
        few = np.unique(np.linspace(0, len(t_s) - 1, min(len(t_s), MOST_TRIALS)).astype(int))
        held, sigma_m = self._assumed, self.return_sigma_m(observer)
        joined = np.concatenate([stored, self.range_points(PointKind.RANGE, t_s[few], tof_s[few], sigma_m, observer)])
        if len(joined) == 0:
            return None
        if not (diverged and is_a_step(stored, t_s, misses_m, sigma_m)):
            for rivals in looser_assumptions(held, self.sites, len(stored) > 0, as_it_is=not diverged):
                fitting = []
                for assumed, remedy, log_prior in rivals:
                    swept = self._refit(assumed, joined)
                    if explains(swept, joined, len(few), sigma_m):
                        fitting.append((log_prior + log_likelihood(swept, joined), self.estimate, assumed, remedy))
                    self.estimate = self._unswept(held, deviation)
                if fitting:
                    _, self.estimate, assumed, remedy = max(fitting, key=lambda tried: tried[0])
                    self._refit(assumed, stored, iterations=1)
                    return remedy
        jump = kick(stored, t_s[few], misses_m[few], sigma_m, observer)
        jump["bias"] = self._sensors["range_bias"][observer]
        self._store(jump, len(stored))
        self._refit(held, self._stored())
        return f"allowed a jump of {jump['value'][0]:.2f} m"

    def retract(self, after_s: float, observer: int) -> None:
        stored = self._stored()
        doubted = (stored["observer"] == observer) & (stored["t_s"] > after_s)
        self._store(
            stored[
                ~(doubted & np.isin(stored["kind"], (PointKind.RANGE, PointKind.BEAM, PointKind.KICK, PointKind.HINT)))
            ],
            0,
        )
        self.monitors[observer] = 0.0
        if self._counters["points"][0] == 0:
            self._sensors[observer] = self.layout.sensors(self._airs)[observer]
            self._assumed = Assumptions.of(self._setup.prior, self.sites)
            self.estimate = self._unswept(self._assumed, np.zeros(6))
        else:
            self._refit(self._assumed, self._stored())

    def set_air(self, air: Air, observer: int) -> None:
        self._close_cells()
        self._airs[observer], self._sensors["zenith_m"][observer] = air, air.zenith_m

    def move(self, site: Site, observer: int) -> None:
        stored = self._stored()
        self.sites[observer] = site
        self._refit(self._assumed, stored, iterations=1)

    def smoothed(self) -> Smoothed:
        return smooth(self._setup, *self._afresh())

    def beam_errors(self, observer: int) -> MountErrors | None:
        return beam_errors(*self._afresh(), observer)

    def _afresh(self) -> tuple[LinearisedEstimate, Records]:
        """The prior about the present reference, and all the points in time order."""
        estimate = self.frozen()
        points = np.concatenate([self._points[: self._counters["points"][0]], np.zeros(len(self._sensors), POINT)])
        _close_cells(estimate, points)
        counters = estimate.filter_state.counters
        points = points[: counters["points"][0]]
        estimate.filter_state = self._prior_state(self._assumed, estimate.reference.deviation, counters)
        return estimate, points[np.argsort(points["t_s"], kind="stable")]

    def _prior_state(self, assumed: Assumptions, deviation: Floats, counters: Records) -> FilterState:
        """The prior, as seen from the trajectory with this deviation."""
        gauss_markov = self.layout.gauss_markov(assumed.prior)
        state, root = np.zeros(len(gauss_markov)), np.diag(gauss_markov[:, 0])
        state[:6], root[:6, :6] = -deviation, assumed.root
        counters["process_noise_m2_s3"], counters["noise_node"] = assumed.process_noise_m2_s3, 0
        return FilterState(state, root, gauss_markov, counters)

    def _unswept(self, assumed: Assumptions, deviation: Floats) -> LinearisedEstimate:
        reference = ReferenceTrajectory(assumed.prior.arc, assumed.grid, deviation, self.sites, self._airs)
        return LinearisedEstimate(reference, self._prior_state(assumed, deviation, self._counters), self._sensors)

    def _refit(self, assumed: Assumptions, points: Records, iterations: int = _MOST_ITERATIONS) -> Floats:
        """Gauss–Newton: filters all the points about the latest estimate, until the second-order term is small.

        Returns the last sweep's innovations and their predicted variances.
        """
        order = np.argsort(points["t_s"], kind="stable")
        ordered, innovations = points[order], np.zeros((len(points), 2))
        deviation = self.estimate.reference.deviation + self.estimate.filter_state.state[:6]
        if assumed.prior.arc is not self.estimate.reference.arc or not _is_near(deviation):
            deviation = np.zeros(6)
        self._assumed = assumed
        for _ in range(iterations):
            self.estimate = estimate = self._unswept(assumed, deviation)
            if len(points) == 0:
                break
            equations, until_s = equations_of(ordered, estimate)
            innovations[order] = sweep(
                estimate.filter_state, estimate.reference.transitions(until_s), equations, NO_RECORD
            )
            if not _is_near(
                deviation + estimate.filter_state.state[:6]
            ):  # the points fit no orbit, and the prior stands
                self.estimate = self._unswept(assumed, np.zeros(6))
                return np.tile([np.inf, 1.0], (len(points), 1))
            if (
                max(estimate.second_order_m(t_s, int(ordered["observer"][-1])) for t_s in ordered["t_s"][[0, -1]])
                < SECOND_ORDER_M
            ):
                break
            deviation = deviation + estimate.filter_state.state[:6]
        return innovations

    def _close_cells(self) -> None:
        self._reserve(len(self._sensors))
        _close_cells(self.estimate, self._points)

    def _stored(self) -> Records:
        self._close_cells()
        return self._points[: self._counters["points"][0]].copy()

    def _store(self, points: Records, first: int) -> None:
        self._reserve(len(points))
        self._points[first : first + len(points)], self._counters["points"] = points, first + len(points)

    def _reserve(self, more: int) -> None:
        if self._counters["points"][0] + more > len(self._points):
            self._points = np.concatenate([self._points, np.zeros(len(self._points) + more, POINT)])


def _is_near(deviation: Floats) -> bool:
    return bool((np.abs(deviation) < _FARTHEST).all())


def _close_cells(estimate: LinearisedEstimate, points: Records) -> None:
    for observer, sensor in enumerate(estimate.sensors):
        if sensor["cell_weight"]:
            shots.close_cell(estimate.packed(observer, sensor["cell_s"] + estimate.reference.grid.step_s), points)
