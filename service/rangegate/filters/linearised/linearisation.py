"""The reference trajectory that the default filter is linearised about, and the estimate that rests on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rangegate.astro.uncertainty import onto_rac
from rangegate.filters.estimator import View
from rangegate.track.prior import EARLIEST_S, Prior
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats, Packed, Records
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S
from rangegate_kernel.dynamics.arc import Arc, states_in_pass_frame
from rangegate_kernel.filtering.forecast import Forecast
from rangegate_kernel.linearised import shots
from rangegate_kernel.linearised.deviation import follow
from rangegate_kernel.linearised.kalman import FilterState, Transitions
from rangegate_kernel.measurements.sightlines import COLUMNS, Sightlines, tabulate
from rangegate_kernel.measurements.troposphere import Air


class Grid(NamedTuple):
    step_s: float
    nodes: int


def grid_for(prior: Prior, sites: Sequence[Site]) -> Grid:
    """Nodes close enough for the quickest pass that the orbit can make, and for any platform's path.

    Overhead, the range turns in a time of height / speed. Nodes at 3.5% of that interpolate it to under a millimetre.
    """
    radius_m = float(np.linalg.norm(prior.arc.position_itrf_m, axis=1).min())
    overhead_s = (radius_m - EARTH_RADIUS_M) / math.sqrt(EARTH_GM_M3_S2 / radius_m)
    steps_s = [0.035 * overhead_s, 8.0, *(min(float(np.median(np.diff(s.path.t_s))), 1.0) for s in sites if s.path)]
    step_s = max(math.floor(4 * min(steps_s)) / 4, 0.25)
    return Grid(step_s, max(int((prior.end_s - EARLIEST_S) / step_s) + 2, 6))


def _start(deviation: Floats) -> Floats:
    return np.vstack([np.eye(6), deviation])


def prior_root(prior: Prior) -> Floats:
    """A root of the prior's covariance, in the pass frame at the filter's epoch."""
    state = states_in_pass_frame(prior.arc, np.zeros(1))[0]
    from_rac = onto_rac(state).T
    scale = np.sqrt(np.diag(prior.covariance_rac))
    values, vectors = np.linalg.eigh(prior.covariance_rac / np.outer(scale, scale))
    back = follow(prior.arc, 0.0, _start(np.zeros(6)), np.array([EARLIEST_S]))[0, :6].T
    return np.asarray(back @ from_rac @ (scale[:, None] * vectors * np.sqrt(values.clip(min=1e-12))))


def arc_beside(arc: Arc, deviation: Floats, corrections: Floats) -> Arc:
    """The orbit that lies so far from an arc at the filter's epoch, with a small correction of that for each node."""
    t_s = node_times_s(arc)
    stms = follow(arc, EARLIEST_S, _start(deviation), t_s)
    x, y, z = (stms[:, 6, :3] + np.vecmat(corrections, stms[:, :6, :3])).T
    cos, sin = np.cos(EARTH_SPIN_RAD_S * t_s), np.sin(EARTH_SPIN_RAD_S * t_s)
    return arc._replace(position_itrf_m=arc.position_itrf_m + np.stack([cos * x + sin * y, cos * y - sin * x, z], 1))


def node_times_s(arc: Arc) -> Floats:
    return arc.first_s + arc.step_s * np.arange(len(arc.position_itrf_m), dtype=float)


class ReferenceTrajectory:
    """A trajectory beside an arc. Its tables grow as far as they are asked for, and never change what they hold."""

    def __init__(self, arc: Arc, grid: Grid, deviation: Floats, sites: Sequence[Site], airs: Sequence[Air]) -> None:
        self.arc, self.grid, self.deviation, self._sites, self._airs = arc, grid, deviation, (*sites,), (*airs,)
        self._transitions = Transitions(EARLIEST_S, grid.step_s, _start(deviation)[None])
        self._lines = [Sightlines(EARLIEST_S, grid.step_s, np.empty((0, COLUMNS))) for _ in sites]

    def __reduce__(self) -> tuple[Any, ...]:
        return ReferenceTrajectory, (self.arc, self.grid, self.deviation, self._sites, self._airs)

    def transitions(self, until_s: float) -> Transitions:
        known = self._transitions
        if not self._covers(have := len(known.stms), until_s):
            want = min(max(self._needed(until_s) + 8, have + have // 2), self.grid.nodes)
            last_s = EARLIEST_S + self.grid.step_s * (have - 1)
            more = follow(self.arc, last_s, known.stms[-1], self._times(have, want))
            known = self._transitions = known._replace(stms=np.concatenate([known.stms, more]))
        return known

    def lines(self, observer: int, until_s: float) -> Sightlines:
        lines = self._lines[observer]
        if not self._covers(have := len(lines.rows), until_s):
            stms = self.transitions(until_s).stms
            t_s = self._times(have, len(stms))
            more = tabulate(self.arc, t_s, stms[have:], self._sites[observer].at(t_s), self._airs[observer])
            lines = self._lines[observer] = lines._replace(rows=np.concatenate([lines.rows, more]))
        return lines

    def _covers(self, nodes: int, until_s: float) -> bool:
        """It is asked for every message, so the usual answer comes first."""
        return (nodes >= 6 and until_s < EARLIEST_S + (nodes - 4) * self.grid.step_s) or nodes >= self._needed(until_s)

    def _needed(self, until_s: float) -> int:
        return min(max(int((until_s - EARLIEST_S) / self.grid.step_s) + 4, 6), self.grid.nodes)

    def _times(self, first: int, last: int) -> Floats:
        return EARLIEST_S + self.grid.step_s * np.arange(first, last)


def latest_s(t_s: Floats) -> float:
    """The largest of any number of times. For a few, `max` takes four times as long."""
    return t_s.item(t_s.argmax()) if len(t_s) else 0.0


def copied_records(records: Records) -> Records:
    """As bytes: numpy copies records field by field, which takes five times as long."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)


def latest_due_s(forecast: Forecast, until_s: float) -> float:
    """A time that no row due by `until_s` lies beyond."""
    return min(until_s + forecast.lead_s + 1e-6, forecast.t_s[-1]) if len(forecast.t_s) else EARLIEST_S


@dataclass(eq=False)
class LinearisedEstimate:
    """The default filter's `Estimate`."""

    reference: ReferenceTrajectory
    filter_state: FilterState
    sensors: Records

    def copy(self) -> "LinearisedEstimate":
        state, root, gauss_markov, counters = self.filter_state
        filter_state = FilterState(state.copy(), root.copy(), gauss_markov, copied_records(counters))
        return LinearisedEstimate(self.reference, filter_state, copied_records(self.sensors))

    def packed(self, observer: int, until_s: float) -> Packed:
        """As the kernels take it, for one observer and for times up to `until_s`."""
        return self.filter_state + self.reference.lines(observer, until_s) + (self.sensors[observer : observer + 1],)

    def fill(self, forecast: Forecast, until_s: float, observer: int) -> None:
        shots.fill(self.packed(observer, latest_due_s(forecast, until_s)), tuple(forecast), until_s)

    def residuals_m(self, t_s: Floats, tof_s: Floats, observer: int) -> Floats:
        return shots.residuals_m(self.packed(observer, latest_s(t_s)), t_s, tof_s)

    def second_order_m(self, t_s: float, observer: int) -> float:
        return shots.second_order_m(self.filter_state.state, self.reference.lines(observer, t_s), t_s)

    def view(self, t_s: Floats, observer: int, with_root: bool = True) -> View:
        return View(*shots.view(self.packed(observer, latest_s(t_s)), t_s, with_root))
