"""What the station was told to do with its beam and gate, and what it is to do next."""

import bisect
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rangegate.acquisition.search import Search
from rangegate.filters.estimator import Estimate, View, predict
from rangegate.pointing.gate import MARGIN, METRES_PER_NS
from rangegate.track.outputs import Offsets, Prediction
from rangegate.track.prior import EARLIEST_S
from rangegate_kernel.arrays import Floats, Ints
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S
from rangegate_kernel.measurements.sky import sky_offsets_rad, turned
from rangegate_stations.schema import Station

DITHER_PERIOD_S = 2.0
_MOST_ORDERS = 2048
_NONE = Offsets()


class Dither(NamedTuple):
    """A small circle about an estimate. That is frozen, so that where the beam went is known afterwards."""

    estimate: Estimate
    radius_rad: float
    until_s: float

    def sky_rad(self, t_s: Floats) -> Floats:
        circle = self.radius_rad * np.exp(2j * math.pi / DITHER_PERIOD_S * t_s)
        return np.asarray(circle.view(float).reshape(-1, 2))


@dataclass(frozen=True)
class Order:
    """What holds from a time on. With no plan, the beam and the gate follow the estimate."""

    from_s: float
    plan: Search | Dither | None = None
    offsets: Offsets = field(default_factory=Offsets)
    half_width_ns: float | None = None
    """The operator's choice of gate."""


class Outlook(NamedTuple):
    """The live estimate at the very times of an aim, from a caller that has it already."""

    prediction: Prediction
    view: View


class Aim(NamedTuple):
    transmit_enu: Floats
    gate_middle_s: Floats
    """In calibrated time of flight."""
    gate_half_width_s: Floats


def offsets_rad(direction_enu: Floats, view: View) -> Floats:
    """Where directions lie from a view's, along and across."""
    return sky_offsets_rad(direction_enu, view.transmit, view.along)


class Steering:
    def __init__(self, station: Station, observer: int, end_s: float) -> None:
        self._station, self._observer, self._end_s = station, observer, end_s
        self._orders = [Order(-math.inf)]

    @property
    def latest(self) -> Order:
        return self._orders[-1]

    def plan(self, plan: Search | Dither | None, from_s: float) -> None:
        while len(self._orders) > 1 and self.latest.from_s >= from_s:
            self._orders.pop()
        self._orders.append(Order(from_s, plan, self.latest.offsets, self.latest.half_width_ns))
        del self._orders[:-_MOST_ORDERS]

    def adjust(self, from_s: float, offsets: Offsets, half_width_ns: float | None) -> None:
        """Changes the operator's settings at once, in whatever is planned."""
        first = self._number_at(from_s)
        later = [replace(self._orders[first], from_s=from_s), *self._orders[first + 1 :]]
        self._orders[first + 1 :] = [replace(order, offsets=offsets, half_width_ns=half_width_ns) for order in later]
        del self._orders[:-_MOST_ORDERS]

    def aim(self, t_s: Floats, live: Estimate, horizon_s: float, outlook: Outlook | None = None) -> Aim:
        """The beam and the gate at each time. No search is laid out past `horizon_s`."""
        aim = Aim(np.empty((len(t_s), 3)), np.empty(len(t_s)), np.empty(len(t_s)))
        first, last = self._number_at(t_s.min()), self._number_at(t_s.max())
        for number in range(first, last + 1):
            order = self._orders[number]
            chosen = (t_s >= order.from_s) | (number == first)
            if number < last:
                chosen &= t_s < self._orders[number + 1].from_s
            self._follow(order, t_s, np.flatnonzero(chosen), live, horizon_s, aim, outlook)
        return aim

    def beam_enu(self, t_s: Floats, live: Estimate) -> Floats:
        """The beam alone, at ascending times. In a steady lock that takes far less work than the whole aim."""
        beam, numbers = np.empty((len(t_s), 3)), range(self._number_at(t_s[0]), self._number_at(t_s[-1]) + 1)
        edges = [0, *t_s.searchsorted([self._orders[number].from_s for number in numbers[1:]]).tolist(), len(t_s)]
        for number, first, last in zip(numbers, edges, edges[1:], strict=False):
            order, times_s = self._orders[number], t_s[first:last]
            if not (isinstance(order.plan, Dither) and t_s[last - 1] < order.plan.until_s and order.offsets == _NONE):
                return self.aim(t_s, live, math.inf).transmit_enu
            view = order.plan.estimate.view(times_s, self._observer)
            beam[first:last] = turned(view.transmit, view.along, order.plan.sky_rad(times_s))
        return beam

    def _number_at(self, t_s: float) -> int:
        return max(bisect.bisect_right(self._orders, t_s, key=lambda order: order.from_s) - 1, 0)

    def _follow(
        self, order: Order, t_s: Floats, rows: Ints, live: Estimate, horizon_s: float, aim: Aim, outlook: Outlook | None
    ) -> None:
        plan, times_s = order.plan, t_s[rows]
        planned = np.zeros(len(rows), bool)
        if isinstance(plan, Dither):
            planned = times_s < plan.until_s
            sky_rad = plan.sky_rad(times_s[planned])
            self._fill(aim, order, rows[planned], times_s[planned], (plan.estimate, live), sky_rad, outlook=outlook)
        elif isinstance(plan, Search):
            planned = times_s < horizon_s
            dwell, is_wide = plan.steps(times_s)
            for wide, guess in ((False, plan.near), (True, plan.wide)):
                if (chosen := planned & (is_wide == wide)).any():
                    sky_rad, *gate_m = plan.dwells(dwell[chosen], wide, self._end_s)
                    estimates = guess.estimate, guess.estimate
                    self._fill(aim, order, rows[chosen], times_s[chosen], estimates, sky_rad, *gate_m)
        rest = rows[~planned]
        self._fill(aim, order, rest, t_s[rest], (live, live), np.zeros((len(rest), 2)), outlook=outlook)

    def _fill(
        self,
        aim: Aim,
        order: Order,
        rows: Ints,
        t_s: Floats,
        beam_and_gate: tuple[Estimate, Estimate],
        sky_rad: Floats,
        range_m: Floats | float = 0.0,
        half_width_m: Floats | None = None,
        *,
        outlook: Outlook | None = None,
    ) -> None:
        if len(rows) == 0:
            return
        offsets, generator = order.offsets, self._station.gate
        if offsets.time_bias_ms:
            t_s = (t_s - 1e-3 * offsets.time_bias_ms).clip(EARLIEST_S, self._end_s)
            outlook = None
        beam, gate = beam_and_gate
        if outlook and beam is gate:
            transmit, along = outlook.view.transmit[rows], outlook.view.along[rows]
        else:
            transmit, along, *_ = beam.view(t_s, self._observer)
        if outlook:
            prediction = Prediction(*(column[rows] for column in outlook.prediction))
        else:
            prediction = predict(gate, t_s, self._observer)
        sky_rad = sky_rad + ARCSEC_RAD * np.array([offsets.along_arcsec, offsets.across_arcsec])
        half_width_ns = MARGIN * prediction.half_width_ns if half_width_m is None else half_width_m / METRES_PER_NS
        half_width_ns = np.minimum(order.half_width_ns or half_width_ns, generator.max_half_width_ns)
        aim.transmit_enu[rows] = turned(transmit, along, sky_rad)
        aim.gate_middle_s[rows] = prediction.tof_s + 2.0 * range_m / LIGHT_M_S + 1e-9 * offsets.range_ns
        aim.gate_half_width_s[rows] = 1e-9 * np.maximum(half_width_ns, generator.min_half_width_ns)
