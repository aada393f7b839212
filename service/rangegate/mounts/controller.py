"""The loop that keeps a mount on a track, and stops it whenever it cannot be sure."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rangegate.client import Follower, Refused, Stale, Track, Unreachable
from rangegate.mounts.approach import plan_approach
from rangegate.mounts.driver import Axes, Driver, MountError, Setpoint
from rangegate.pointing.motion import Motion
from rangegate.pointing.slews import Slews
from rangegate.pointing.sun import SunZone
from rangegate.timescales import Instant
from rangegate_stations.schema import Station

ASTRAY_DEG = 3.0
"""Further than this from its course, the mount is on a path that nobody has checked against the Sun."""
_MOST_STRAYS = 3
"""Failed slews in a row. More would ride out a longer disturbance, and move a faulty mount for longer."""
_LONGEST_TRACK_S = 13 * 3600.0
_FUTURE_ROWS = 600
_PLANNING_S = 0.3
"""The time first allowed for planning a slew. More would start later; with less it is more often planned twice."""
_REPORT_EVERY_S = 5.0


@dataclass(frozen=True)
class _Course:
    """The approach, and after it the service's newest prediction."""

    follower: Follower
    approach: Motion

    def now(self) -> float:
        return self.follower.now()

    def at(self, t_s: float) -> Setpoint:
        if t_s < self.approach.t_s[-1]:
            angles_deg, rates_deg_s = self.approach.at(np.array([t_s]))
            return Setpoint(Axes(*angles_deg[0].tolist()), Axes(*rates_deg_s[0].tolist()))
        latest = self.follower.latest
        if latest is None or self.follower.stale:
            raise Stale(f"the newest prediction is {self.follower.age_s:.1f} s old")
        aim = latest.at(max(t_s, latest.t[0]))  # the rows may have been renewed since `t_s` was read from the clock
        rates = Axes(aim.mount_azimuth_rate_deg_s, aim.mount_elevation_rate_deg_s)
        back_s = t_s - aim.t
        angles = Axes(
            aim.mount_azimuth_deg + back_s * rates.azimuth, aim.mount_elevation_deg + back_s * rates.elevation
        )
        return Setpoint(angles, rates)


@dataclass(frozen=True)
class Controller:
    track: Track
    station: Station
    driver: Driver
    say: Callable[[str], object]
    """It must not block: the mount is moving meanwhile."""
    interrupted: threading.Event
    max_age_s: float = 2.0
    patience_s: float = 30.0
    """How long the stopped mount waits for predictions to come back."""

    def run(self) -> None:
        """Until the track closes, an interrupt comes or a fault is raised. In each case the mount is stopped."""
        sun = SunZone(self.station, Instant.from_iso(self.track.state().start), _LONGEST_TRACK_S)
        # Compiling or loading a kernel takes too long to do with the mount in motion.
        sun.clearance_deg(np.zeros(1), Slews(self.station.mount, sun).parked(0.0).at(np.zeros(1))[0])
        count = math.ceil(10.0 * (self.max_age_s + 3.0))
        with self.track.follow(
            0.1, count, min(0.2, self.max_age_s / 4.0), max_age_s=self.max_age_s, websocket=False
        ) as follower:
            self.driver.connect()
            try:
                self._keep_following(follower, sun)
            finally:
                self._stop()

    def _keep_following(self, follower: Follower, sun: SunZone) -> None:
        lost_since_s: float | None = None
        strays = 0
        while not (self.interrupted.is_set() or follower.closed):
            try:
                course = self._approach(follower, sun)
                lost_since_s = None
                error_deg = self._drive(course)
                if error_deg is not None:
                    self._stop(f"it is {error_deg:.1f}° off its course")
                    strays = strays + 1 if follower.now() < course.approach.t_s[-1] + 1.0 else 0
                    if strays == _MOST_STRAYS:
                        raise MountError("the mount does not keep up: are the profile's rate and acceleration its own?")
            except (Stale, Unreachable, Refused) as fault:
                if follower.closed:
                    break
                if lost_since_s is None:
                    lost_since_s = time.monotonic()
                    self._stop(str(fault))
                if time.monotonic() - lost_since_s >= self.patience_s:
                    raise Unreachable(f"gave up after {self.patience_s:g} s: {fault}") from None
                self.interrupted.wait(0.1)

    def _approach(self, follower: Follower, sun: SunZone) -> _Course:
        first_s, position_deg = follower.now(), self._position_at_rest_deg()
        if follower.now() <= first_s:
            raise Stale("the track's clock stands still")
        mount = self.station.mount
        longest_s = 60.0 + 900.0 / mount.max_rate_deg_s + 10.0 * mount.max_rate_deg_s / mount.max_acceleration_deg_s2
        future = self.track.pointing(step=longest_s / _FUTURE_ROWS, count=_FUTURE_ROWS)
        lead_s = _PLANNING_S
        while True:
            approach = plan_approach(mount, sun, max(follower.now(), future.t[0]) + lead_s, position_deg, future)
            if follower.now() <= approach.t_s[0]:
                break
            lead_s *= 2.0  # planning took so long that the slew would start behind
        self.say(f"slewing onto the track, {approach.t_s[-1] - approach.t_s[0]:.1f} s away")
        return _Course(follower, approach)

    def _position_at_rest_deg(self) -> Axes:
        """After a stop the mount takes a while to brake."""
        mount = self.station.mount
        until_s = time.monotonic() + mount.max_rate_deg_s / mount.max_acceleration_deg_s2
        position_deg = self.driver.position_deg()
        while not self.interrupted.wait(0.1):
            earlier_deg, position_deg = position_deg, self.driver.position_deg()
            if math.dist(earlier_deg, position_deg) < 0.01 or time.monotonic() > until_s:
                break
        return position_deg

    def _drive(self, course: _Course) -> float | None:
        """Until an interrupt, or until the mount strays: then by how much."""
        reported_s, previous_s = -math.inf, math.nan
        while not self.interrupted.is_set():
            began_s, now_s = time.monotonic(), course.now()
            if now_s == previous_s:
                raise Stale("the track's clock stands still")
            previous_s, position_deg = now_s, self.driver.position_deg()
            wanted = course.at(0.5 * (now_s + course.now()))
            errors_deg = np.subtract(position_deg, wanted.angles_deg)
            # A driver that is given positions alone is up to a period ahead or behind.
            if (np.abs(errors_deg) > ASTRAY_DEG + self.driver.period_s * np.abs(wanted.rates_deg_s)).any():
                return float(np.abs(errors_deg).max())
            self.driver.steer(course)
            if now_s >= max(course.approach.t_s[-1], reported_s + _REPORT_EVERY_S):
                reported_s = now_s
                off_arcsec = 3600.0 * math.hypot(errors_deg[0] * math.cos(math.radians(position_deg[1])), errors_deg[1])
                self.say(
                    f"following: t {now_s:.1f} s, azimuth {position_deg.azimuth:.3f}°, "
                    f"elevation {position_deg.elevation:.3f}°, off by {off_arcsec:.1f}″"
                )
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
