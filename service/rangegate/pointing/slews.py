"""How the mount gets from one stretch of tracking to the next: inside its limits, and round the Sun."""

import math

import numpy as np

from rangegate.astro.directions import unit_vectors
from rangegate.pointing.motion import Drive, Knot, Motion, along, at_rest, direct, joined, leg_times_s, through
from rangegate.pointing.sun import SUN_RATE_DEG_S, SunZone
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Mount

_SLEW_SHARE = 0.98
"""Of the rate and acceleration limits. The rest lets a mount that lags catch up, and lengthens a slew by 2%."""
_BRIEF_S = 60.0
"""A gap up to this long is crossed without a stop, where that can be done. In a longer one the mount parks."""
_SUN_CHECK_S = 60.0
_JOIN_TRIES, _LEAST_STEP_S = 16, 0.1
_DETOUR_MARGIN_DEG = 1.0
"""How far a detour clears the zone. Less would shorten it, and more of its legs would fail their check. A judgement."""


class Slews:
    def __init__(self, mount: Mount, sun: SunZone) -> None:
        self.sun = sun
        self.drive = Drive(_SLEW_SHARE * mount.max_rate_deg_s, _SLEW_SHARE * mount.max_acceleration_deg_s2)
        self.lowest_deg, self.highest_deg = np.array([mount.azimuth_limits_deg, mount.elevation_limits_deg]).T
        azimuths_deg, elevations_deg = np.linspace(self.lowest_deg, self.highest_deg, 25).T
        self._parks_deg = np.stack(np.meshgrid(azimuths_deg, elevations_deg[::3]), axis=-1).reshape(-1, 2)

    def between(self, leave: Knot, join: Knot) -> Motion | None:
        """A motion that leaves one knot and joins the other, each on time and at its rates; None if none is found."""
        straight = direct(leave, join, self.drive)
        if straight is None:
            return None
        if join.t_s - leave.t_s <= _BRIEF_S and self._is_safe(straight):
            return straight
        stop, go = at_rest(leave, self.drive, 1), at_rest(join, self.drive, -1)
        for park_deg in self._parks(stop.t_s, go.t_s, go.axes_deg, stop.axes_deg):
            out = self._route(stop, park_deg, 1)
            back = out and self._route(go, park_deg, -1)
            if out and back and out.t_s[-1] <= back.t_s[0]:
                return joined([through([leave]), out, back, through([join])])
        return straight if self._is_safe(straight) else None

    def before(self, join: Knot) -> Motion | None:
        """The wait from second 0 for the first stretch."""
        go = at_rest(join, self.drive, -1)
        for park_deg in self._parks(min(0.0, go.t_s), go.t_s, go.axes_deg):
            if route := self._route(go, park_deg, -1):
                return joined([route, through([join])])
        return None

    def onto(self, leave: Knot, path: Motion) -> Motion | None:
        """A motion from a knot that joins a path about as early as can be; None if none is found before it ends."""
        stop, join_s = at_rest(leave, self.drive, 1), max(leave.t_s + _LEAST_STEP_S, float(path.t_s[0]))
        for _ in range(_JOIN_TRIES):
            if join_s >= path.t_s[-1]:
                break
            join = path.knot_at(join_s)
            go = at_rest(join, self.drive, -1)
            _, leg_s = leg_times_s(np.abs(go.axes_deg - stop.axes_deg).max(), self.drive)
            if (lacking_s := stop.t_s + float(leg_s) - go.t_s) <= 0.0:
                if join_s - leave.t_s > _BRIEF_S and (parking := self.between(leave, join)):
                    return parking
                if (straight := direct(leave, join, self.drive)) and self._is_safe(straight):
                    return straight
                if (detour := self._route(stop, go.axes_deg, 1)) is None:
                    return None
                whole = joined([through([leave]), detour, through([go, join])])
                if (lacking_s := float(detour.t_s[-1]) - go.t_s) < 0.0 and self._is_safe(whole):
                    return whole
                lacking_s = max(lacking_s, 0.0) + 1.0
            join_s += 1.05 * lacking_s + _LEAST_STEP_S
        return None

    def after(self, leave: Knot, end_s: float, park_deg: Floats | None = None) -> Motion:
        """The wait from the last stretch until `end_s`. With nowhere safe to go, the mount stays where it stops."""
        stop = at_rest(leave, self.drive, 1)
        wishes_deg = [stop.axes_deg] if park_deg is None else [self._inside(park_deg), stop.axes_deg]
        for place_deg in self._parks(stop.t_s, max(end_s, stop.t_s), *wishes_deg):
            if route := self._route(stop, place_deg, 1):
                return joined([through([leave]), route])
        return joined([through([leave]), self.escape(stop, end_s)])

    def parked(self, end_s: float, park_deg: Floats | None = None) -> Motion:
        """For a mount with no target in reach."""
        wish_deg = 0.5 * (self.lowest_deg + self.highest_deg) if park_deg is None else self._inside(park_deg)
        place_deg = next(iter(self._parks(0.0, end_s, wish_deg)), wish_deg)
        return through([Knot(t_s, place_deg, np.zeros(2)) for t_s in (0.0, end_s + 1.0)])

    def _inside(self, axes_deg: Floats) -> Floats:
        return np.clip(axes_deg, self.lowest_deg, self.highest_deg)

    def escape(self, stop: Knot, end_s: float) -> Motion:
        """From inside the zone, as after an outage: the shortest straight move out that comes no nearer the Sun."""
        inside_deg = float(self.sun.clearance_deg(np.array([stop.t_s]), stop.axes_deg)[0])
        places_deg = self._safe_deg(stop.t_s, max(end_s, stop.t_s), self._parks_deg)
        if inside_deg >= 0.0 or not len(places_deg):
            return through([stop])
        ways_deg = stop.axes_deg + np.linspace(0.0, 1.0, 200)[:, None] * (places_deg - stop.axes_deg)[:, None]
        nearest_deg = self.sun.clearance_deg(np.full(ways_deg.shape[:2], stop.t_s), ways_deg).min(axis=1)
        best = np.lexsort([np.abs(places_deg - stop.axes_deg).max(axis=1), -nearest_deg.round(2)])[0]
        return along(np.array([stop.axes_deg, places_deg[best]]), stop.t_s, self.drive)

    def _is_safe(self, motion: Motion) -> bool:
        fastest_deg_s = math.hypot(*np.abs(motion.rates_deg_s).max(axis=0)) + SUN_RATE_DEG_S
        count = math.ceil(fastest_deg_s * (motion.t_s[-1] - motion.t_s[0]) / self.sun.check_step_deg) + 1
        t_s = np.union1d(np.linspace(motion.t_s[0], motion.t_s[-1], count), _turning_times_s(motion))
        axes_deg, _ = motion.at(t_s)
        inside = (self.lowest_deg <= axes_deg) & (axes_deg <= self.highest_deg)
        return bool(inside.all() and self.sun.clearance_deg(t_s, axes_deg).min() >= 0.0)

    def _parks(self, first_s: float, last_s: float, *wishes_deg: Floats) -> list[Floats]:
        """For each wish, the nearest place that the Sun's zone does not reach in that time."""
        if last_s < first_s:
            return []
        safe_deg = self._safe_deg(first_s, last_s, np.vstack([*wishes_deg, self._parks_deg]))
        if not len(safe_deg):
            return []
        return [safe_deg[np.linalg.norm(safe_deg - wish_deg, axis=1).argmin()] for wish_deg in wishes_deg]

    def _safe_deg(self, first_s: float, last_s: float, places_deg: Floats) -> Floats:
        t_s = np.linspace(first_s, last_s, math.ceil((last_s - first_s) / _SUN_CHECK_S) + 2)
        cos = np.clip(unit_vectors(places_deg) @ self.sun.towards(t_s).T, -1.0, 1.0)
        return np.asarray(places_deg[(np.degrees(np.arccos(cos)) >= self.sun.radius_deg(t_s)).all(axis=1)])

    def _route(self, anchor: Knot, park_deg: Floats, direction: int) -> Motion | None:
        """The quickest way from `anchor` to the park (`direction` 1), or from the park to arrive at `anchor` (−1).

        It is Dijkstra's search on the visibility graph of a polygon around the zone, with the Sun moving meanwhile.
        """
        corners_deg = np.array([anchor.axes_deg, park_deg])
        if not np.isfinite(self._legs_s(anchor.axes_deg, anchor.t_s, corners_deg[1:], direction)[0]):
            places_deg = np.vstack([corners_deg, self._waypoints_deg(anchor.t_s)])
            spent_s = np.full(len(places_deg), np.inf)
            came_from = np.zeros(len(places_deg), int)
            pending = np.ones(len(places_deg), bool)
            spent_s[0], here = 0.0, 0
            while here != 1:
                pending[here] = False
                now_s = anchor.t_s + direction * spent_s[here]
                by_here_s = np.full(len(places_deg), np.inf)
                by_here_s[pending] = spent_s[here] + self._legs_s(
                    places_deg[here], now_s, places_deg[pending], direction
                )
                came_from[by_here_s < spent_s] = here
                spent_s = np.minimum(spent_s, by_here_s)
                if np.isinf(spent_s[pending]).all():
                    return None
                here = int(np.where(pending, spent_s, np.inf).argmin())
            visited = [1]
            while visited[0] != 0:
                visited.insert(0, int(came_from[visited[0]]))
            corners_deg = places_deg[visited]
        route = along(corners_deg[::direction], 0.0, self.drive)
        return route._replace(t_s=route.t_s + anchor.t_s - (route.t_s[-1] if direction < 0 else 0.0))

    def _waypoints_deg(self, t_s: float) -> Floats:
        _, half_turn_s = leg_times_s(np.array(180.0), self.drive)
        ring_deg = self.sun.ring_deg(t_s, _DETOUR_MARGIN_DEG + SUN_RATE_DEG_S * float(half_turn_s))
        turns_deg = np.vstack([ring_deg + np.array([360.0 * turn, 0.0]) for turn in range(-2, 2)])
        near = (self.lowest_deg[0] - 30.0 < turns_deg[:, 0]) & (turns_deg[:, 0] < self.highest_deg[0] + 30.0)
        return np.asarray(np.clip(turns_deg[near], self.lowest_deg, self.highest_deg))

    def _legs_s(self, here_deg: Floats, now_s: float, places_deg: Floats, direction: int) -> Floats:
        """How long the straight move to each place takes; for ever where it would cross the zone."""
        moves_deg = places_deg - here_deg
        length_deg = np.abs(moves_deg).max(axis=1, keepdims=True)
        ramp_s, whole_s = leg_times_s(length_deg, self.drive)
        count = math.ceil(np.linalg.norm(moves_deg, axis=1).max() / self.sun.check_step_deg) + 2
        share = np.linspace(0.0, 1.0, count)
        # The move is the same from either end, so time each point from the nearer one.
        from_end_deg = np.minimum(share, 1.0 - share) * length_deg
        ramp_deg = np.minimum(from_end_deg, 0.5 * self.drive.acceleration_deg_s2 * ramp_s**2)
        from_end_s = np.sqrt(2.0 * ramp_deg / self.drive.acceleration_deg_s2)
        from_end_s += (from_end_deg - ramp_deg) / self.drive.rate_deg_s
        t_s = now_s + direction * np.where(share < 0.5, from_end_s, whole_s - from_end_s)
        clearance_deg = self.sun.clearance_deg(t_s, here_deg + share[:, None] * moves_deg[:, None])
        return np.where(clearance_deg.min(axis=1) >= 0.0, whole_s[:, 0], np.inf)


def _turning_times_s(motion: Motion) -> Floats:
    """When an axis reverses, in a motion whose acceleration is steady between knots."""
    k, axis = np.nonzero(motion.rates_deg_s[:-1] * motion.rates_deg_s[1:] <= 0.0)
    before, after = np.abs(motion.rates_deg_s[k, axis]), np.abs(motion.rates_deg_s[k + 1, axis])
    return np.asarray(motion.t_s[k] + np.diff(motion.t_s)[k] * before / np.maximum(before + after, 1e-300))
