"""A run's dealings with its open tracks: which of them gets each input, and whose pointing fills each row."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rangegate.scheduling.calibrator import Calibrator
from rangegate.scheduling.ground import GROUND, GroundPass
from rangegate.scheduling.outputs import Handed, Output, RunPointing, Unclaimed
from rangegate.scheduling.readings import Part, counted
from rangegate.scheduling.route import KEPT_S, Route, Visit
from rangegate.scheduling.target_pass import TargetPass
from rangegate.track import inputs
from rangegate.track.clearance import VISIT, Clearance, first_in_all_s, permit
from rangegate.track.outputs import Pointing
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Station

_AFTER_LEAVING_S = 8.0
"""A track is told the time for so long after a visit, by when it has noticed that the beam is gone."""
_NONE = np.empty(0, np.int64)

Standing = inputs.Grant | inputs.WeatherReport | inputs.CalibrationReport
"""An input that holds until the next of its name."""


class Tracks:
    """Only tracks that the mount is at, or going to, hear each input. The others catch up when their turn comes."""

    def __init__(
        self,
        station: Station,
        passes: dict[int, TargetPass],
        emit: Callable[[Output], None],
        fail: Callable[[TargetPass], None],
    ) -> None:
        self._passes, self._emit, self._fail = passes, emit, fail
        self.clearance = Clearance(map(permit, station.safety.permits))
        self.ground = GroundPass(station, station.ground_target) if station.ground_target else None
        self.by_clock = False
        """Whether the time comes from a wall clock, and so says nothing of what detections are in."""
        self.standing: dict[str, Standing] = {}
        self.unclaimed = Unclaimed()

    def cleared(self, t_s: float) -> bool:
        return first_in_all_s(self.clearance.spans.values(), t_s) == t_s

    def attended(self, route: Route, now_s: float) -> list[TargetPass]:
        numbers: dict[int, None] = {}
        for visit in reversed(route.visits):
            if visit.leave_s < now_s - _AFTER_LEAVING_S:
                break
            numbers[visit.number] = None
        return [self._passes[number] for number in numbers if number in self._passes]

    def hand(self, one: TargetPass, item: inputs.Input) -> None:
        """The input is in the track's own time."""
        assert one.tracker and one.track_id
        one.tracker.apply(item)
        self._emit(Handed(one.track_id, item))

    def feed(self, one: TargetPass, item: inputs.Input) -> None:
        """Likewise, but a track that fails on it ends, and stops nothing else."""
        if one.number in self._passes:
            try:
                self.hand(one, item)
            except Exception as error:
                one.problem = f"its track failed: {error}"
                self._fail(one)

    def brief(self, one: TargetPass) -> None:
        for name, item in self.standing.items():
            if one.told.get(name) is not item:
                one.told[name] = item
                self.feed(one, _in_track(one, item) if isinstance(item, inputs.Grant) else item)

    def grant_visit(self, one: TargetPass, join_s: float, leave_s: float) -> None:
        one.note_visit(join_s, leave_s)
        self.feed(one, _in_track(one, inputs.Grant(VISIT, join_s, leave_s)))

    def tell_time(self, one: TargetPass, t_s: float) -> None:
        if self.by_clock:
            self.feed(one, inputs.ClockTick(_within(one, t_s)))
        else:
            self._tell_until(one, t_s)

    def _tell_until(self, one: TargetPass, t_s: float) -> None:
        if (own_s := _within(one, t_s)) > one.until_s:
            one.until_s = own_s
            self.feed(one, inputs.Shots(np.empty(0), np.empty(0), own_s))

    def report(self, route: Route, firing: inputs.Firing) -> None:
        """A report that spans a change of target is shared out by time."""
        for visit, first_s, last_s in _claims(route, firing.t_s, firing.until_s):
            if one := self._passes.get(visit.number):
                part = replace(firing, t_s=max(first_s, firing.t_s), until_s=min(last_s, firing.until_s))
                if firing.fired and firing.until_s > firing.t_s:
                    share = (part.until_s - part.t_s) / (firing.until_s - firing.t_s)
                    part = replace(part, fired=round(firing.fired * share))
                if part.t_s > firing.t_s:
                    part = replace(part, beam_azimuth_deg=None, beam_elevation_deg=None)
                self.feed(one, replace(part, t_s=part.t_s - one.start_s, until_s=part.until_s - one.start_s))

    def share_out(self, route: Route, shots: inputs.Shots, now_s: float, calibrator: Calibrator) -> None:
        """Gives each detection to the track that had the beam when it was fired. The times ascend."""
        t_s, until_s, taken = shots.t_s, shots.until_s, 0
        lost = np.zeros(len(t_s), bool)
        claimed = lost.copy()
        for visit, first_s, last_s in _claims(route, t_s.item(0), t_s.item(-1)) if len(t_s) else ():
            rows = slice(*t_s.searchsorted([first_s, last_s]).tolist())
            if (one := self._passes.get(visit.number)) and rows.stop > rows.start:
                marks = None if shots.marks is None else shots.marks[rows]
                own_until_s = None if until_s is None or rows.stop < len(t_s) else _within(one, until_s)
                one.until_s = max(one.until_s, own_until_s or 0.0)
                self.feed(one, inputs.Shots(t_s[rows] - one.start_s, shots.tof_s[rows], own_until_s, marks))
                claimed[rows], taken = True, taken + rows.stop - rows.start
            elif visit.number != GROUND:
                lost[rows] = True
        for one in self.attended(route, now_s) if until_s is not None else ():
            self._tell_until(one, until_s or 0.0)
        if taken < len(t_s) or not taken:
            last, new = self.unclaimed, ~claimed & ~lost & (t_s > max(self.unclaimed.newest_s, now_s - KEPT_S))
            count, newest_s = int(new.sum()), float(t_s[new].max(initial=last.newest_s))
            received, too_late = last.received + count, last.too_late + len(t_s) - taken - count
            self.unclaimed = replace(last, present_s=now_s, newest_s=newest_s, received=received, too_late=too_late)
            self._emit(self.unclaimed)
            for visit in route.visits if count else ():
                if visit.number == GROUND:
                    calibrator.take_shots(visit, t_s[new], shots.tof_s[new])

    def count_readings(self, parts: list[Part], now_s: float, calibrator: Calibrator) -> list[Part]:
        """Takes the parts that are no open track's, and gives back the others."""
        claimed: list[Part] = []
        for visit, readings in parts:
            if visit and visit.number in self._passes:
                claimed.append((visit, readings))
            else:
                self.unclaimed = counted(self.unclaimed, (visit, readings), calibrator, now_s)
        if len(claimed) < len(parts) or not claimed:
            self.unclaimed = replace(self.unclaimed, present_s=now_s)
            self._emit(self.unclaimed)
        return claimed

    def hand_readings(self, route: Route, parts: list[Part], until_s: float | None, now_s: float) -> None:
        """A track that has the beam hears `until` as readings too: with no start, they say that no shot went out."""
        last = {visit.number: index for index, (visit, _) in enumerate(parts) if visit}
        for index, (visit, readings) in enumerate(parts):
            if visit and (one := self._passes.get(visit.number)):
                self._feed_readings(one, readings, until_s if index == last[one.number] else None)
        for one in self.attended(route, now_s):
            if until_s is None:
                if one.number not in last:
                    self.tell_time(one, now_s)
            elif _within(one, until_s) > one.until_s:
                self._feed_readings(one, inputs.Readings(round(one.start_s), _NONE, _NONE), until_s)

    def _feed_readings(self, one: TargetPass, readings: inputs.Readings, until_s: float | None) -> None:
        """A track starts on a whole second of the run, so no epoch is rounded. Its prior may end with its visit."""
        assert one.tracker
        second, own_until_s = readings.second - round(one.start_s), None if until_s is None else _within(one, until_s)
        end_ps = inputs.PS * (one.tracker.setup.prior.end_s - 1e-6 - second)
        one.until_s = max(one.until_s, own_until_s or 0.0)
        starts_ps = readings.starts_ps[readings.starts_ps < end_ps]
        self.feed(one, inputs.Readings(second, starts_ps, readings.stops_ps, own_until_s))

    def pointing(self, route: Route, t_s: Floats) -> RunPointing:
        """For ascending times."""
        visits, ground, clearance = list(_visits(route, t_s)), self.ground, self.clearance
        if len(visits) == 1 and visits[0][1] == slice(0, len(t_s)) and (one := self._passes.get(visits[0][0].number)):
            told = RunPointing(
                _own_pointing(one, route, t_s), np.full(len(t_s), one.target.norad, object), t_s < -math.inf
            )
            clearance.refuse(t_s, told.columns.fire_allowed, told.columns.fire_refusal)
            return told
        told = _idle(route, t_s)
        columns = told.columns
        for visit, rows in visits:
            if one := self._passes.get(visit.number):
                told.target[rows] = one.target.norad
                for column, own in zip(columns[1:], _own_pointing(one, route, t_s[rows])[1:], strict=True):
                    column[rows] = own
            elif visit.number == GROUND and ground:
                told.calibrating[rows], columns.fire_allowed[rows], columns.fire_refusal[rows] = True, True, None
                columns.gate_open_s[rows], columns.gate_close_s[rows] = ground.gate_s(rows.stop - rows.start)
                columns.predicted_tof_s[rows], columns.tof_rate_s_s[rows] = ground.tof_s, 0.0
                columns.gate_half_width_ns[rows] = ground.target.gate_half_width_ns
                for column in (columns.azimuth_deg, columns.receive_azimuth_deg):
                    column[rows] = ground.target.azimuth_deg % 360.0
                columns.elevation_deg[rows] = columns.receive_elevation_deg[rows] = ground.target.elevation_deg
        clearance.refuse(t_s, columns.fire_allowed, columns.fire_refusal)
        return told


def _in_track(one: TargetPass, grant: inputs.Grant) -> inputs.Grant:
    return replace(grant, from_s=grant.from_s - one.start_s, until_s=grant.until_s - one.start_s)


def _within(one: TargetPass, t_s: float) -> float:
    assert one.tracker
    return min(max(t_s - one.start_s, 0.0), one.tracker.setup.prior.end_s)


def _claims(route: Route, first_s: float, last_s: float) -> list[tuple[Visit, float, float]]:
    """The visits to which shots between two times may belong, each with the times of its own."""
    found = []
    for visit, (from_s, until_s) in zip(reversed(route.visits), reversed(route.claims_s), strict=True):
        if until_s <= first_s:
            break
        if from_s <= last_s:
            found.append((visit, from_s, until_s))
    return found[::-1]


def _visits(route: Route, t_s: Floats) -> Iterator[tuple[Visit, slice]]:
    for visit, _, _ in _claims(route, t_s.item(0), t_s.item(-1)):
        first, last = t_s.searchsorted(visit[1:]).tolist()
        if last > first:
            yield visit, slice(first, last)


def _own_pointing(one: TargetPass, route: Route, t_s: Floats) -> Pointing:
    assert one.tracker
    return one.tracker.pointing(t_s - one.start_s, path=route.path.shifted(-one.start_s))._replace(t=t_s)


def _idle(route: Route, t_s: Floats) -> RunPointing:
    (axes_deg, rates_deg_s), count = route.motion.at(t_s), len(t_s)
    columns = Pointing._make(np.full((len(Pointing._fields), count), np.nan))._replace(
        t=t_s,
        mount_azimuth_deg=axes_deg[:, 0].copy(),
        mount_elevation_deg=axes_deg[:, 1].copy(),
        mount_azimuth_rate_deg_s=rates_deg_s[:, 0].copy(),
        mount_elevation_rate_deg_s=rates_deg_s[:, 1].copy(),
        fire_allowed=np.zeros(count, bool),
        echo_overlap=np.zeros(count, bool),
        fire_refusal=np.full(count, "no target", object),
    )
    return RunPointing(columns, np.full(count, None, object), np.zeros(count, bool))
