"""A mount that exists only in memory: two axes with the profile's rate and acceleration."""

import math
import time
from collections.abc import Callable

from rangegate.mounts.driver import Axes, Course, Travel, servo_rate_deg_s
from rangegate_stations.schema import Mount


class SimulatedMount:
    period_s = 0.05

    def __init__(self, mount: Mount, position_deg: Axes, clock: Callable[[], float] = time.monotonic) -> None:
        self._mount, self._clock, self._when_s = mount, clock, clock()
        self._angles_deg = list(position_deg)
        self._rates_deg_s = [0.0, 0.0]
        self._goals_deg_s = [0.0, 0.0]

    def connect(self) -> Travel:
        return Travel()

    def engage(self) -> None:
        pass

    def position_deg(self) -> Axes:
        now_s = self._clock()
        span_s, self._when_s = now_s - self._when_s, now_s
        for axis, goal_deg_s in enumerate(self._goals_deg_s):
            change_deg_s = goal_deg_s - self._rates_deg_s[axis]
            ramp_s = min(abs(change_deg_s) / self._mount.max_acceleration_deg_s2, span_s)
            gained_deg_s = math.copysign(ramp_s * self._mount.max_acceleration_deg_s2, change_deg_s)
            self._angles_deg[axis] += self._rates_deg_s[axis] * span_s + gained_deg_s * (span_s - 0.5 * ramp_s)
            self._rates_deg_s[axis] += gained_deg_s
        return Axes(*self._angles_deg)

    def steer(self, course: Course) -> None:
        position_deg, now_s = self.position_deg(), course.now()
        wanted_deg, ahead_deg_s = course.at(now_s).angles_deg, course.at(now_s + 0.5 * self.period_s).rates_deg_s
        fastest_deg_s = self._mount.max_rate_deg_s
        for axis in (0, 1):
            error_deg = wanted_deg[axis] - position_deg[axis]
            rate_deg_s = servo_rate_deg_s(ahead_deg_s[axis], error_deg, self._mount.max_acceleration_deg_s2)
            self._goals_deg_s[axis] = min(max(rate_deg_s, -fastest_deg_s), fastest_deg_s)

    def stop(self) -> None:
        self.position_deg()
        self._goals_deg_s = [0.0, 0.0]

    def close(self) -> None:
        pass
