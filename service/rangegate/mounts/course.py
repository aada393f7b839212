"""Where the mount is to be: on the approach, and after it on the service's newest prediction."""

import math
from dataclasses import dataclass

import numpy as np

from rangegate.client import Aim, Follower, Stale
from rangegate.mounts.driver import Axes, Setpoint, Travel
from rangegate.pointing.motion import Motion

_JOIN_DEG = 1.0
"""An approach that ends further than this from the path is planned anew. A search's step is under half of it."""


@dataclass(frozen=True)
class FollowedCourse:
    follower: Follower
    approach: Motion
    travel: Travel

    @property
    def joins_s(self) -> float:
        return float(self.approach.t_s[-1])

    def now(self) -> float:
        return self.follower.now()

    def at(self, t_s: float) -> Setpoint:
        if t_s < self.joins_s:
            angles_deg, rates_deg_s = self.approach.at(np.array([t_s]))
            return Setpoint(Axes(*angles_deg[0].tolist()), Axes(*rates_deg_s[0].tolist()))
        aim = self.aim(t_s)
        rates = Axes(aim.mount_azimuth_rate_deg_s, aim.mount_elevation_rate_deg_s)
        back_s = t_s - aim.t
        angles = Axes(
            aim.mount_azimuth_deg + back_s * rates.azimuth, aim.mount_elevation_deg + back_s * rates.elevation
        )
        self.travel.require(angles)
        return Setpoint(angles, rates)

    def aim(self, t_s: float) -> Aim:
        latest = self.follower.latest
        if latest is None or self.follower.stale:
            raise Stale(f"the newest prediction is {self.follower.age_s:.1f} s old")
        return latest.at(max(t_s, latest.t[0]))  # the rows may have been renewed since `t_s` was read from the clock

    def misses_the_path(self) -> bool:
        """Whether the path has left the place where the approach will end, as when a run changes its plan."""
        latest = self.follower.latest
        if latest is None or not latest.t[0] <= self.joins_s <= latest.t[-1]:
            return False
        aim = latest.at(self.joins_s)
        return math.dist((aim.mount_azimuth_deg, aim.mount_elevation_deg), self.approach.axes_deg[-1]) > _JOIN_DEG
