"""Sends a run's mount from target to target: when it may leave, where it goes, and what the tracks are told of that."""

import math
from collections.abc import Callable

import numpy as np

from rangegate.formats.identifiers import label
from rangegate.pointing.mount import fade_s
from rangegate.scheduling.agenda import Agenda
from rangegate.scheduling.choice import HORIZON_S, Option, Prospects, choose, ground_option, options_of, slewing_of
from rangegate.scheduling.ground import GROUND
from rangegate.scheduling.inputs import RunSetup
from rangegate.scheduling.route import Navigator, Route, Visit
from rangegate.scheduling.tracks import Tracks
from rangegate_kernel.sequencing import Start

AHEAD_S = 300.0
"""The path is laid for at least so long past the present."""

_LEAST_NOTICE_S = 0.5
"""Even a station that commits to nothing holds the pointing that it is following."""
_SEARCH_DEG = 0.03
"""What a search may add, on the sky, to the correction that must fade out before a slew."""
_SLEWING_S = 45.0
"""A visit that begins within this time is not reconsidered until it has."""
_UNREACHABLE_S = 10.0


class Dispatcher:
    def __init__(self, setup: RunSetup, agenda: Agenda, tracks: Tracks, note: Callable[[str, str], None]) -> None:
        self._station, self._agenda, self._tracks, self._note = setup.observer.station, agenda, tracks, note
        self._navigator, self._slewing = Navigator(setup), slewing_of(self._station)
        self.route = self._navigator.first_route()
        self.taken: int | None = None
        """The pass that the operator has chosen."""
        self._unreachable_until_s: dict[int, float] = {}

    def decide(self, now_s: float, paused: bool) -> None:
        visit, soon_s = self.route.destination(now_s), now_s + self._slewing.overhead_s
        stands = visit is not None and not paused and self._may_go_on(visit)
        if (
            visit
            and stands
            and (now_s < visit.join_s < now_s + _SLEWING_S or (visit.number == GROUND and visit.leave_s > soon_s))
        ):
            return
        staying = visit if visit and stands and visit.leave_s > soon_s + 1.0 else None
        wanted, present = (None, None) if paused else self._choose(now_s, staying)
        going = wanted is not None and (wanted is present or self._go(now_s, wanted))
        if (
            visit and not going and (not stands or (wanted is None and staying))
        ) or self.route.until_s < now_s + 2.0 * AHEAD_S:
            self.park(now_s)

    def park(self, now_s: float) -> None:
        leave_s = self._leave_s(now_s)
        if self.route.destination(leave_s) or self.route.until_s < now_s + 2.0 * AHEAD_S:
            self.lay(now_s, self._navigator.parking(self.route, leave_s))

    def lay(self, now_s: float, route: Route) -> None:
        """Tells the tracks of the visits that are cut, dropped or added."""
        old, self.route = self.route, route
        joins_s = {visit.join_s for visit in route.visits}
        dropped = [
            one._replace(leave_s=one.join_s) for one in old.visits if one.join_s not in joins_s and one.leave_s > now_s
        ]
        for visit in dropped + [visit for visit in route.visits if visit.leave_s > now_s]:
            if one := self._agenda.open.get(visit.number):
                self._tracks.tell_time(one, now_s)
                self._tracks.brief(one)
                self._tracks.grant_visit(one, visit.join_s, visit.leave_s)

    def prospects(self, now_s: float, span_s: float) -> Prospects:
        agenda = self._agenda
        passes = [one for one in (*agenda.open.values(), *agenda.coming.values()) if agenda.wanted(one)]
        options = options_of(agenda, passes, now_s, now_s + span_s)
        return Prospects(options, self._start(now_s, 0.0), self._slewing, now_s + span_s)

    def _may_go_on(self, visit: Visit) -> bool:
        one = self._agenda.open.get(visit.number)
        wanted = visit.number == GROUND or (one is not None and self._agenda.wanted(one))
        return wanted and (self.taken not in self._agenda.open or self.taken == visit.number)

    def _choose(self, now_s: float, staying: Visit | None) -> tuple[Option | None, Option | None]:
        """What the mount should be on, and what it is on or going to."""
        agenda = self._agenda
        self._unreachable_until_s = {key: t_s for key, t_s in self._unreachable_until_s.items() if t_s > now_s}
        passes = [
            one for one in agenda.open.values() if agenda.wanted(one) and one.number not in self._unreachable_until_s
        ]
        options, present, search_s = options_of(agenda, passes, now_s, now_s + HORIZON_S), None, 0.0
        if staying:
            own = (
                one for one in options if one.number == staying.number and one.stretch.last_s > staying.leave_s - 1e-3
            )
            present, target = next(own, None), agenda.open[staying.number]
            if not target.locked or now_s < staying.join_s:
                search_s = max(staying.join_s - now_s, 0.0) + 0.5 * target.search_s
        if self.taken in agenda.open:
            own = (one for one in options if one.number == self.taken and one.stretch.last_s > now_s + 10.0)
            if taken := present or next(own, None):
                return taken, present
        if self.taken not in agenda.coming and self.taken not in self._unreachable_until_s:
            self.taken = None

        def rest_until_s(option: Option) -> float:
            return max(agenda.open[option.number].rest_until_s, now_s)

        fillers = [one for one in options if one.stretch.first_s <= now_s or one is present]
        fillers.sort(
            key=lambda one: (rest_until_s(one), one is not present, -agenda.priorities[agenda.open[one.number].name])
        )
        options = [one for one in options if rest_until_s(one) <= now_s] + self._calibration(now_s)
        return choose(options, fillers, present, self._start(now_s, search_s), self._slewing), present

    def _calibration(self, now_s: float) -> list[Option]:
        ground, interval_s = self._tracks.ground, self._agenda.plan.calibration_interval_s
        if not ground or GROUND in self._unreachable_until_s or not self._tracks.cleared(now_s):
            return []
        stretch = ground.stretch(now_s, interval_s, self._navigator.slews(now_s).sun)
        return [ground_option(ground, stretch, ground.overdue(now_s, interval_s))] if stretch else []

    def _start(self, now_s: float, search_s: float) -> Start:
        azimuth_deg, elevation_deg = self.route.motion.knot_at(now_s).axes_deg.tolist()
        return Start(now_s, azimuth_deg, elevation_deg, -1, search_s)

    def _leave_s(self, now_s: float) -> float:
        """The first time at which the mount may break off, with its correction faded out after all that is
        committed."""
        committed_s = now_s + max(self._station.gate.commit_ahead_s, _LEAST_NOTICE_S)
        visit = self.route.visit_from(committed_s)
        if visit is None or visit.join_s >= committed_s:
            return self.route.free_s(committed_s)
        told = self._tracks.pointing(self.route, np.array([committed_s])).columns
        planned_deg = self.route.motion.knot_at(committed_s).axes_deg
        size_deg = np.abs([told.mount_azimuth_deg[0], told.mount_elevation_deg[0]] - planned_deg).max()
        size_deg += _SEARCH_DEG / max(math.cos(math.radians(planned_deg[1])), 0.05)
        return min(committed_s + fade_s(self._station.mount, 1.5 * float(size_deg)), visit.leave_s)

    def _go(self, now_s: float, option: Option) -> bool:
        assert option.stretch.reach
        ground = self._tracks.ground if option.number == GROUND else None
        longest_s = ground.target.duration_s + self._station.mount.settle_time_s if ground else math.inf
        route = self._navigator.visiting(
            self.route, self._leave_s(now_s), option.number, option.stretch.reach, longest_s
        )
        if route is None:
            self._unreachable_until_s[option.number] = now_s + _UNREACHABLE_S
            return False
        name, join_s = (
            "the ground target" if ground else label(self._agenda.open[option.number].target),
            route.visits[-1].join_s,
        )
        self._note("target", f"Going to {name}, to be there in {join_s - now_s:.0f} s")
        if ground:
            ground.tried_s = route.visits[-1].leave_s
        self.lay(now_s, route)
        return True
