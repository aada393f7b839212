"""Motions of the two axes that keep to a rate and an acceleration. Azimuth and elevation lie along the last axis."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.pointing.interpolation import motion_at

_SAME_TIME_S = 1e-5


class Drive(NamedTuple):
    rate_deg_s: float
    acceleration_deg_s2: float


class Knot(NamedTuple):
    t_s: float
    axes_deg: Floats
    rates_deg_s: Floats


class Motion(NamedTuple):
    """A cubic Hermite spline through knots. A steady acceleration between two knots is drawn exactly."""

    t_s: Floats
    axes_deg: Floats
    rates_deg_s: Floats

    def knot(self, k: int) -> Knot:
        return Knot(float(self.t_s[k]), self.axes_deg[k], self.rates_deg_s[k])

    def part(self, rows: slice) -> "Motion":
        return Motion(self.t_s[rows], self.axes_deg[rows], self.rates_deg_s[rows])

    def between(self, first_s: float, last_s: float) -> "Motion":
        """The same motion over a part of its time. Past its last knot it rests."""
        inner_s = self.t_s[(first_s + _SAME_TIME_S < self.t_s) & (self.t_s < last_s - _SAME_TIME_S)]
        t_s = np.concatenate([[first_s], inner_s, [last_s]])
        return Motion(t_s, *self.at(t_s))

    def knot_at(self, t_s: float) -> Knot:
        axes_deg, rates_deg_s = self.at(np.array([t_s]))
        return Knot(t_s, axes_deg[0], rates_deg_s[0])

    def shifted(self, later_s: float = 0.0, turn_deg: float = 0.0) -> "Motion":
        return Motion(self.t_s + later_s, self.axes_deg + np.array([turn_deg, 0.0]), self.rates_deg_s)

    def at(self, t_s: Floats) -> tuple[Floats, Floats]:
        """The angles and their rates. Outside the knots, those of the nearer end."""
        if len(self.t_s) < 2:
            raise ValueError("a motion needs two knots")
        knots_s, axes_deg = np.ascontiguousarray(self.t_s, float), np.ascontiguousarray(self.axes_deg, float)
        rates_deg_s = np.ascontiguousarray(self.rates_deg_s, float)
        return motion_at(knots_s, axes_deg, rates_deg_s, np.ascontiguousarray(t_s, float))


def through(knots: Sequence[Knot]) -> Motion:
    return Motion(*(np.array(column) for column in zip(*knots, strict=True)))


def joined(motions: Sequence[Motion]) -> Motion:
    """One motion of several in time order. The mount waits in the gaps between them."""
    t_s, axes_deg, rates_deg_s = (np.concatenate(column) for column in zip(*motions, strict=True))
    distinct = np.diff(t_s, prepend=-np.inf) > _SAME_TIME_S
    return Motion(t_s[distinct], axes_deg[distinct], rates_deg_s[distinct])


def at_rest(knot: Knot, drive: Drive, direction: int) -> Knot:
    """Where braking from `knot` ends (`direction` 1), or where the run-up to it begins (−1)."""
    span_s = direction * float(np.abs(knot.rates_deg_s).max()) / drive.acceleration_deg_s2
    return Knot(knot.t_s + span_s, knot.axes_deg + 0.5 * span_s * knot.rates_deg_s, np.zeros(2))


def leg_times_s(length_deg: Floats, drive: Drive) -> tuple[Floats, Floats]:
    """How long a move from rest to rest accelerates, and how long it takes. Its length is the longer axis's.

    The rate profile is a trapezoid. For the length L, the rate limit v and the acceleration limit a:
        ramp = min(√(L/a), v/a)
        whole = 2 ramp + max(L − a ramp², 0)/v
    """
    rate_deg_s, acceleration_deg_s2 = drive
    ramp_s = np.minimum(np.sqrt(length_deg / acceleration_deg_s2), rate_deg_s / acceleration_deg_s2)
    return ramp_s, 2.0 * ramp_s + np.maximum(length_deg - acceleration_deg_s2 * ramp_s**2, 0.0) / rate_deg_s


def along(corners_deg: Floats, first_s: float, drive: Drive) -> Motion:
    """Straight from corner to corner, with a stop at each."""
    knots = [Knot(first_s, corners_deg[0], np.zeros(2))]
    for here, there in pairwise(corners_deg):
        length_deg = np.abs(there - here).max()
        if length_deg > 0.0:
            ramp_s, whole_s = map(float, leg_times_s(length_deg, drive))
            cruise_deg_s = (there - here) / (whole_s - ramp_s)
            t_s = knots[-1].t_s
            knots += [
                Knot(t_s + ramp_s, here + 0.5 * ramp_s * cruise_deg_s, cruise_deg_s),
                Knot(t_s + whole_s - ramp_s, there - 0.5 * ramp_s * cruise_deg_s, cruise_deg_s),
                Knot(t_s + whole_s, there, np.zeros(2)),
            ]
    return through(knots)


def direct(leave: Knot, join: Knot, drive: Drive) -> Motion | None:
    """Each axis changes to a steady rate, keeps it, and changes again to arrive on time. None if it cannot."""
    span_s = join.t_s - leave.t_s
    profiles = []
    for distance_deg, first, last in zip(
        join.axes_deg - leave.axes_deg, leave.rates_deg_s, join.rates_deg_s, strict=True
    ):
        cruise = _cruise_deg_s(float(distance_deg), span_s, float(first), float(last), drive)
        if cruise is None:
            return None
        ramps_s = np.abs([cruise - first, cruise - last]) / drive.acceleration_deg_s2
        profiles.append(([0.0, ramps_s[0], span_s - ramps_s[1], span_s], [first, cruise, cruise, last]))
    t_s = np.unique([times_s for times_s, _ in profiles])
    rates_deg_s = np.column_stack([np.interp(t_s, *profile) for profile in profiles])
    steps_deg = 0.5 * np.diff(t_s)[:, None] * (rates_deg_s[1:] + rates_deg_s[:-1])
    axes_deg = np.cumsum(np.vstack([leave.axes_deg, steps_deg]), axis=0)
    return joined([Motion(leave.t_s + t_s, axes_deg, rates_deg_s)])


def _cruise_deg_s(distance_deg: float, span_s: float, first: float, last: float, drive: Drive) -> float | None:
    """The steady rate c that covers the distance in the time T, between the rates v₀ and v₁, by bisection.

    With ramps at the acceleration a, the distance grows with c for as long as both ramps fit in T:
        c T − ((c − v₀)|c − v₀| + (c − v₁)|c − v₁|) / 2a
    """

    def reach_deg(cruise: float) -> float:
        lost = (cruise - first) * abs(cruise - first) + (cruise - last) * abs(cruise - last)
        return cruise * span_s - 0.5 * lost / drive.acceleration_deg_s2

    change_deg_s = drive.acceleration_deg_s2 * span_s
    low = max(0.5 * (first + last - change_deg_s), -drive.rate_deg_s)
    high = min(0.5 * (first + last + change_deg_s), drive.rate_deg_s)
    if abs(last - first) >= change_deg_s or not reach_deg(low) <= distance_deg <= reach_deg(high):
        return None
    for _ in range(60):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if reach_deg(middle) < distance_deg else (low, middle)
    return low
