"""What the station was told to do with its beam and gate, and what it is to do next."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rangegate.acquisition.search import Search
from rangegate.filters.estimator import Estimate, View, predict
from rangegate.pointing.gate import MARGIN, METRES_PER_NS
from rangegate.track.outputs import Offsets, Prediction
from rangegate.track.prior import EARLIEST_S
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S
from rangegate_kernel.measurements.sky import circle_rad, sky_offsets_rad, turned
from rangegate_kernel.vectors import extent
from rangegate_stations.schema import Station

_MOST_ORDERS = 2048


class Dither(NamedTuple):
    """A conical scan about an estimate. That is frozen, so that where the beam went is known afterwards."""

    estimate: Estimate
    radius_rad: float
    period_s: float
    until_s: float


Plan = Search | Dither | None
"""With none, the beam and the gate follow the estimate."""


@dataclass(frozen=True)
class Order:
    """What holds from a time on."""

    from_s: float
    plan: Plan = None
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
        self._orders, self._froms_s = [Order(-math.inf)], [-math.inf]

    @property
    def latest(self) -> Order:
        return self._orders[-1]

    def plan(self, plan: Plan, from_s: float) -> None:
        latest, kept = self.latest, max(bisect.bisect_left(self._froms_s, from_s - 1e-9), 1)
        if isinstance(ending := self._orders[kept - 1].plan, Search):
            ending.finish(from_s)
        self._splice(kept, [Order(from_s, plan, latest.offsets, latest.half_width_ns)])

    def adjust(self, from_s: float, offsets: Offsets, half_width_ns: float | None) -> None:
        """Changes the operator's settings at once, in whatever is planned."""
        first = self._number_at(from_s)
        later = [replace(self._orders[first], from_s=from_s), *self._orders[first + 1 :]]
        self._splice(first + 1, [replace(order, offsets=offsets, half_width_ns=half_width_ns) for order in later])

    def aim(self, t_s: Floats, live: Estimate, horizon_s: float, outlook: Outlook | None = None) -> Aim:
        """The beam and the gate at each time. No search is laid out past `horizon_s`."""
        if len(t_s) > 1 and not extent(t_s)[2]:
            order = np.argsort(t_s, kind="stable")
            return Aim(*(column[np.argsort(order)] for column in self.aim(t_s[order], live, horizon_s)))
        parts = []
        for each, plan, rows in self._pieces(t_s, horizon_s):
            known = None if each.offsets.time_bias_ms else outlook
            times_s = self._biased_s(each, t_s[rows])
            sky_rad, range_m, half_width_m = self._offsets(each, plan, t_s[rows])
            if known and plan is None:
                transmit, along = known.view.transmit[rows], known.view.along[rows]
            else:
                transmit, along, *_ = (plan.estimate if plan else live).view(times_s, self._observer, with_root=False)
            if known and not isinstance(plan, Search):
                tof_s, half_width_ns = known.prediction.tof_s[rows], known.prediction.half_width_ns[rows]
            else:
                gated = plan.estimate if isinstance(plan, Search) else live
                tof_s, half_width_ns, *_ = predict(gated, times_s, self._observer)
            half_width_ns = MARGIN * half_width_ns if half_width_m is None else half_width_m / METRES_PER_NS
            if each.half_width_ns:
                half_width_ns = np.full(len(tof_s), each.half_width_ns)
            generator = self._station.gate
            half_width_ns = np.maximum(
                np.minimum(half_width_ns, generator.max_half_width_ns), generator.min_half_width_ns
            )
            parts.append(
                Aim(turned(transmit, along, sky_rad), tof_s + range_m * (2.0 / LIGHT_M_S), 1e-9 * half_width_ns)
            )
        return parts[0] if len(parts) == 1 else Aim(*map(np.concatenate, zip(*parts, strict=True)))

    def beam_enu(self, t_s: Floats, live: Estimate, horizon_s: float = math.inf) -> Floats:
        """The beam alone, at ascending times."""
        parts = []
        for order, plan, rows in self._pieces(t_s, horizon_s):
            estimate = plan.estimate if plan else live
            view = estimate.view(self._biased_s(order, t_s[rows]), self._observer, with_root=False)
            parts.append(turned(view.transmit, view.along, self._offsets(order, plan, t_s[rows])[0]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _splice(self, first: int, orders: list[Order]) -> None:
        self._orders[first:], self._froms_s[first:] = orders, [order.from_s for order in orders]
        del self._orders[:-_MOST_ORDERS], self._froms_s[:-_MOST_ORDERS]

    def _number_at(self, t_s: float) -> int:
        return max(bisect.bisect_right(self._froms_s, t_s + 1e-9) - 1, 0)

    def _pieces(self, t_s: Floats, horizon_s: float) -> Iterator[tuple[Order, Plan, slice]]:
        """Cuts ascending times where the order changes, or its plan runs out."""
        first = 0
        while first < len(t_s):
            number = self._number_at(t_s.item(first))
            order = self._orders[number]
            end_s = self._froms_s[number + 1] - 1e-9 if number + 1 < len(self._orders) else math.inf
            plan, plan_end_s = order.plan, order.plan.until_s if isinstance(order.plan, Dither) else horizon_s
            if t_s.item(first) < plan_end_s and plan:
                end_s = min(end_s, plan_end_s)
            else:
                plan = None
            last = len(t_s) if t_s.item(-1) < end_s else max(int(t_s.searchsorted(end_s)), first + 1)
            yield order, plan, slice(first, last)
            first = last

    def _biased_s(self, order: Order, t_s: Floats) -> Floats:
        bias_ms = order.offsets.time_bias_ms
        return (t_s - 1e-3 * bias_ms).clip(EARLIEST_S, self._end_s) if bias_ms else t_s

    @staticmethod
    def _offsets(order: Order, plan: Plan, t_s: Floats) -> tuple[Floats, Floats | float, Floats | None]:
        """The beam's and the gate's offsets from the plan's estimate, and the gate's half-width if the plan sets it."""
        range_m: Floats | float = 0.0
        half_width_m, offsets = None, order.offsets
        if isinstance(plan, Search):
            sky_rad, range_m, half_width_m = plan.dwells(t_s)
        else:
            sky_rad = circle_rad(t_s, plan.radius_rad, plan.period_s) if plan else np.zeros((len(t_s), 2))
        if offsets.along_arcsec or offsets.across_arcsec:
            sky_rad += (ARCSEC_RAD * offsets.along_arcsec, ARCSEC_RAD * offsets.across_arcsec)
        return sky_rad, range_m + METRES_PER_NS * offsets.range_ns, half_width_m
