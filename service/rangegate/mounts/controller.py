"""The loop that keeps a mount on the path of a track or a run, and stops it whenever it cannot be sure."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rangegate.client import Follower, Pointing, Refused, Run, Stale, Track, Unreachable
from rangegate.mounts.approach import Approaches
from rangegate.mounts.course import FollowedCourse
from rangegate.mounts.driver import Axes, Driver, MountError, TakenOver, Travel
from rangegate.mounts.watching import ASTRAY_DEG, Astray, Report, StrayWatch
from rangegate.timescales import Instant
from rangegate_stations.schema import Station

_MOST_STRAYS = 3
"""Failed slews in a row. More would ride out a longer disturbance, and move a faulty mount for longer."""
_SETTLING_S = 1.0
"""A slew has worked if the mount is on its course so long after it."""
_FUTURE_ROWS = 600
_SURE_FUTURE_S = 55.0
"""A run gives its pointing for a minute ahead, and may refuse more."""
_PLANNING_S = 0.3
"""The time first allowed for planning a slew. More would start later; with less it is more often planned twice."""
_REMIND_S = 30.0
_STAYS = "It is not driven until this command is started again"


@dataclass
class Controller:
    source: Track | Run
    station: Station
    driver: Driver
    say: Callable[[str], object]
    """It must not block: the mount is moving meanwhile."""
    interrupted: threading.Event
    max_age_s: float = 2.0
    patience_s: float = 30.0
    """How long the stopped mount waits for predictions to come back."""
    _engaged: bool = field(default=False, init=False)
    _failed_slews: int = field(default=0, init=False)

    def run(self) -> None:
        """Until the source closes, an interrupt comes or a fault is raised. In each case the mount is stopped."""
        start = Instant.from_iso(self.source.state().start)
        count = math.ceil(10.0 * (self.max_age_s + 3.0))
        with self.source.follow(
            0.1, count, min(0.2, self.max_age_s / 4.0), max_age_s=self.max_age_s, websocket=False
        ) as follower:
            travel = self.driver.connect()
            self._check_limits(travel)
            try:
                self._keep_following(follower, start, travel)
            except TakenOver as fault:
                raise TakenOver(f"{fault}. {_STAYS}") from None
            except BaseException:
                self._stop()
                raise
            self._stop()

    def _check_limits(self, travel: Travel) -> None:
        """One pass may well stay within the mount's travel; a run will not."""
        corners_deg = zip(self.station.mount.azimuth_limits_deg, self.station.mount.elevation_limits_deg, strict=True)
        if not all(travel.holds(Axes(*corner_deg)) for corner_deg in corners_deg):
            if isinstance(self.source, Run):
                raise MountError(f"the run's path may leave the mount's travel: {travel.advice()}")
            self.say(f"warning: the mount will stop if the path leaves its travel: {travel.advice()}")

    def _keep_following(self, follower: Follower, start: Instant, travel: Travel) -> None:
        lost_since_s: float | None = None
        rest_deg: Axes | None = None
        remind_s = math.inf
        while not (self.interrupted.is_set() or follower.closed):
            if rest_deg is None:
                rest_deg = self._position_at_rest_deg()
            elif math.dist(self.driver.position_deg(), rest_deg) > ASTRAY_DEG:
                raise TakenOver("the mount was moved from outside while it waited")
            try:
                course = self._approach(follower, start, travel)
                lost_since_s = rest_deg = None
                self._drive(course)
            except Astray as astray:
                self._stop(str(astray))
                self._failed_slews += astray.t_s < course.joins_s + _SETTLING_S
                if self._failed_slews == _MOST_STRAYS:
                    raise MountError(
                        "the mount does not keep up: are the profile's rate and acceleration its own?"
                    ) from None
            except (Stale, Unreachable, Refused) as fault:
                if follower.closed or self.interrupted.is_set():
                    break
                if lost_since_s is None:
                    lost_since_s, remind_s = time.monotonic(), _REMIND_S
                    self._stop(str(fault))
                if (waited_s := time.monotonic() - lost_since_s) >= self.patience_s:
                    raise Unreachable(f"gave up after {self.patience_s:g} s: {fault}") from None
                if waited_s >= remind_s:  # the cause may have changed, as to a refused token
                    remind_s += _REMIND_S
                    self.say(f"waiting, and not avoiding the Sun: {fault}")
                self.interrupted.wait(0.1)

    def _approach(self, follower: Follower, start: Instant, travel: Travel) -> FollowedCourse:
        first_s = follower.now()
        self.interrupted.wait(0.1)
        if follower.now() <= first_s:
            raise Stale("the track's clock stands still")
        approaches, resuming = Approaches(self.station, travel, start, first_s), self._engaged
        if not self._engaged:
            # Nothing is powered or moved until a safe way is found. That also loads the kernels, which is slow.
            future = self._future()
            approaches.plan(future.t[0], self.driver.position_deg(), future).at(np.zeros(1))
            if self.interrupted.is_set():
                raise Stale("interrupted")
            self.driver.engage()
            self._engaged = True
            self.interrupted.wait(0.2)  # for the readings to settle
        future, position_deg, lead_s = self._future(), self.driver.position_deg(), _PLANNING_S
        while True:
            approach = approaches.plan(
                max(follower.now(), future.t[0]) + lead_s, position_deg, future, resuming=resuming
            )
            if follower.now() <= approach.t_s[0]:
                break
            lead_s *= 2.0  # planning took so long that the slew would start behind
        self.say(f"slewing onto the track, {approach.t_s[-1] - approach.t_s[0]:.1f} s away")
        return FollowedCourse(follower, approach, travel)

    def _future(self) -> Pointing:
        mount = self.station.mount
        longest_s = 60.0 + 900.0 / mount.max_rate_deg_s + 10.0 * mount.max_rate_deg_s / mount.max_acceleration_deg_s2
        try:
            return self.source.pointing(step=longest_s / _FUTURE_ROWS, count=_FUTURE_ROWS)
        except Refused:
            return self.source.pointing(step=_SURE_FUTURE_S / _FUTURE_ROWS, count=_FUTURE_ROWS)

    def _position_at_rest_deg(self) -> Axes:
        """After a stop the mount takes a while to brake. A coarse encoder may hide that, so the time is waited out."""
        mount = self.station.mount
        until_s = time.monotonic() + self._engaged * mount.max_rate_deg_s / mount.max_acceleration_deg_s2
        position_deg = self.driver.position_deg()
        while time.monotonic() < until_s and not self.interrupted.wait(0.1):
            position_deg = self.driver.position_deg()
        return position_deg

    def _drive(self, course: FollowedCourse) -> None:
        """Until an interrupt, or until the approach has to be planned anew."""
        report, watch, previous_s = Report(self.say), StrayWatch(self.driver.period_s), math.nan
        while not self.interrupted.is_set():
            began_s, position_deg, now_s = time.monotonic(), self.driver.position_deg(), course.now()
            if now_s == previous_s:
                raise Stale("the track's clock stands still")
            previous_s = now_s
            if course.misses_the_path():
                return self._stop("the path has changed during the slew")
            wanted = course.at(now_s)
            watch.check(now_s, position_deg, wanted)
            self.driver.steer(course)
            if now_s >= course.joins_s + _SETTLING_S:
                self._failed_slews = 0
            if now_s >= course.joins_s:
                report.note(course.aim(now_s), position_deg, wanted)
            self.interrupted.wait(max(self.driver.period_s - (time.monotonic() - began_s), 0.001))
        return None

    def _stop(self, reason: str = "") -> None:
        try:
            self.driver.stop()
        except MountError:
            try:
                self.driver.stop()  # on a new connection
            except MountError as fault:
                raise MountError(f"THE MOUNT MAY STILL BE MOVING: {fault}") from None
        self.say(f"stopped: {reason}" if reason else "stopped")
