"""A run's one path for the mount: visits to targets, the slews between them, and parking clear of the Sun.

A route is only ever cut at a time to come, and laid anew from the mount's angles and rates then. So it never jumps.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rangegate.pointing.motion import Knot, Motion, joined, through
from rangegate.pointing.path import Path, room_deg
from rangegate.pointing.slews import Slews
from rangegate.pointing.sun import SunZone
from rangegate.scheduling.inputs import RunSetup
from rangegate.scheduling.work import LONGEST_PASS_S
from rangegate_kernel.arrays import Floats

KEPT_S = 600.0
"""How long a visit is remembered, so that its late shots still find their track."""

_PARKED_S = 1200.0
"""A place to park is clear of the Sun for so long. A longer time would move the mount less often, and further."""
_SUN_TABLE_S = LONGEST_PASS_S + 3 * 3600.0
BESIDE_S = 5.0
"""A shot so near a visit, and nearer than to any other, is that visit's."""
_SHORTEST_VISIT_S = 3.0
_UNWINDING_SOON_S, _UNWINDING_LATER_SHARE = 90.0, 0.1
"""A turn of the cable wrap that runs out so soon costs a whole unwinding, and one that does so later this share."""


class Visit(NamedTuple):
    number: int
    """The pass's."""
    join_s: float
    leave_s: float


@dataclass(frozen=True, eq=False)
class Route:
    motion: Motion
    visits: tuple[Visit, ...]
    until_s: float
    """The mount rests after its last knot, clear of the Sun until this time."""

    @cached_property
    def path(self) -> Path:
        return Path(self.motion, np.array([visit[1:] for visit in self.visits], float).reshape(-1, 2))

    @cached_property
    def claims_s(self) -> Floats:
        """For each visit, the first and the last firing time of the shots that belong to it."""
        joins_s, leaves_s = self.path.stretches_s.T
        between_s = 0.5 * (leaves_s[:-1] + joins_s[1:])
        firsts_s = np.maximum(joins_s - BESIDE_S, np.append(-math.inf, between_s)[: len(joins_s)])
        return np.column_stack([firsts_s, np.minimum(leaves_s + BESIDE_S, np.append(between_s, math.inf))])

    def visit_from(self, t_s: float) -> Visit | None:
        """The one under way then, or else the next."""
        found = None
        for visit in reversed(self.visits):
            if visit.leave_s <= t_s:
                break
            found = visit
        return found

    def destination(self, t_s: float) -> Visit | None:
        """The last that is laid, unless it is over."""
        return self.visits[-1] if self.visits and self.visits[-1].leave_s > t_s else None

    def free_s(self, t_s: float) -> float:
        """The first time from then on at which it is safe to break off: in a visit, or at rest."""
        visit, motion = self.visit_from(t_s), self.motion
        if t_s >= motion.t_s[-1] or not motion.knot_at(t_s).rates_deg_s.any():
            return t_s
        rests_s = motion.t_s[(motion.t_s >= t_s) & ~motion.rates_deg_s.any(axis=1)]
        return min(float(rests_s.min(initial=motion.t_s[-1])), max(visit.join_s, t_s) if visit else math.inf)

    def since(self, t_s: float) -> "Route":
        """With no more of the motion's past than is needed from then on."""
        first = min(max(int(self.motion.t_s.searchsorted(t_s)) - 1, 0), len(self.motion.t_s) - 2)
        return Route(self.motion.part(slice(first, None)), self.visits, self.until_s)


class Navigator:
    def __init__(self, setup: RunSetup) -> None:
        self._start, self._station, self._table_s = setup.start, setup.observer.station, -math.inf

    def slews(self, t_s: float) -> Slews:
        """With the Sun's place from then until a pass could end."""
        if (hour_s := 3600.0 * (t_s // 3600.0)) != self._table_s:
            sun = SunZone(self._station, self._start, hour_s + _SUN_TABLE_S, hour_s)
            self._slews, self._table_s = Slews(self._station.mount, sun), hour_s
        return self._slews

    def first_route(self) -> Route:
        return Route(self.slews(0.0).parked(_PARKED_S, self._park_deg), (), _PARKED_S)

    def parking(self, route: Route, leave_s: float) -> Route:
        return self._relaid(route, leave_s, [], None)

    def visiting(self, route: Route, leave_s: float, number: int, reach: Motion, longest_s: float) -> Route | None:
        """The quickest way onto a target's `reach`, by whichever turn of the cable wrap; None if there is none."""
        slews, leave = self.slews(leave_s), route.motion.knot_at(leave_s)
        if reach.t_s[-1] - max(leave_s, reach.t_s[0]) < _SHORTEST_VISIT_S:
            return None
        for turned in self._turns(leave, reach.between(max(leave_s, reach.t_s[0]), reach.t_s[-1]), slews):
            slew = slews.onto(leave, turned)
            if slew and (join_s := float(slew.t_s[-1])) + _SHORTEST_VISIT_S <= turned.t_s[-1]:
                visit = Visit(number, join_s, min(float(turned.t_s[-1]), join_s + longest_s))
                return self._relaid(route, leave_s, [slew, turned.between(join_s, visit.leave_s)], visit)
        return None

    @property
    def _park_deg(self) -> Floats | None:
        park_deg = self._station.mount.park_deg
        return None if park_deg is None else np.array(park_deg, float)

    def _turns(self, leave: Knot, reach: Motion, slews: Slews) -> list[Motion]:
        """The first stretch of the reach that each turn holds, by the time of ranging that each would cost."""
        lowest_deg, highest_deg = room_deg(reach, slews)
        nearest_deg = 360.0 * round((leave.axes_deg[0] - reach.axes_deg[0, 0]) / 360.0)
        unwinding_s, options = 360.0 / slews.drive.rate_deg_s, []
        for turn_deg in (nearest_deg, nearest_deg - 360.0, nearest_deg + 360.0):
            azimuth_deg = reach.axes_deg[:, 0] + turn_deg
            fits = (lowest_deg[:, 0] <= azimuth_deg) & (azimuth_deg <= highest_deg[:, 0])
            first = int(fits.argmax())
            count = int(np.append(fits[first:], False).argmin())
            if count > 1:
                turned = reach.part(slice(first, first + count)).shifted(turn_deg=turn_deg)
                slew_s = abs(azimuth_deg[first] - leave.axes_deg[0]) / slews.drive.rate_deg_s
                cost_s = max(leave.t_s + slew_s, turned.t_s[0]) + 1e-3 * slew_s
                if first + count < len(fits):
                    soon = turned.t_s[-1] - cost_s < _UNWINDING_SOON_S
                    cost_s += unwinding_s * (1.0 if soon else _UNWINDING_LATER_SHARE)
                options.append((cost_s, turned))
        return [turned for _, turned in sorted(options, key=lambda option: option[0])]

    def _relaid(self, route: Route, leave_s: float, motions: list[Motion], visit: Visit | None) -> Route:
        first_s = min(max(float(route.motion.t_s[0]), leave_s - KEPT_S), leave_s - 1.0)
        motions = [route.motion.between(first_s, leave_s), *motions]
        last = motions[-1].knot(-1)
        after = self.slews(leave_s).after(last, last.t_s + _PARKED_S, self._park_deg)
        visits = [
            one._replace(leave_s=min(one.leave_s, leave_s))
            for one in route.visits
            if one.join_s < leave_s < one.leave_s + KEPT_S
        ]
        rest = through([Knot(after.t_s[-1] + 1.0, after.axes_deg[-1], np.zeros(2))])
        return Route(joined([*motions, after, rest]), (*visits, *filter(None, [visit])), last.t_s + _PARKED_S)
