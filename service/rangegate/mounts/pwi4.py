"""PlaneWave's PWI4, over its HTTP interface. The mount runs along a short custom path, which is renewed as it goes."""

import datetime as dt
import math
import time
from collections import deque

from rangegate.mounts.driver import Axes, Course, HttpLink, TakenOver, Travel, parse_address

PATH_STEP_S, PATH_POINTS = 0.1, 26
_AXES = (0, 1)
_UNIX_EPOCH_JD = 2_440_587.5
_CLOCK_TOLERANCE_S = 0.25
"""A smaller offset of PWI4's clock is measured and taken out. With a larger one, nothing is keeping that clock."""
_CLOCK_MEMORY = 40
"""The replies that bound the offset, about 10 s of them. More would bound it closer, and follow a step later."""
_OTHER_GOAL_DEG = 5.0
"""A goal this far from our path is not ours. It is more than PWI4's pointing model adds."""
_WRAP_SPARE_DEG = 20.0
_ALT_AZ = 0


class Pwi4:
    period_s = 0.5

    def __init__(self, address: str) -> None:
        self._link = HttpLink("PWI4", parse_address(address, 8220))
        self._status: dict[str, str] = {}
        self._offset_bounds_s: deque[tuple[float, float]] = deque(maxlen=_CLOCK_MEMORY)
        self._engaged = False
        self._path_deg: list[Axes] = []
        """What the mount has been told to follow; empty while it is stopped."""
        self._path_ends_s = 0.0

    def connect(self) -> Travel:
        self._get("/status")
        if not self._flag("mount.is_connected"):
            self._get("/mount/connect")
        for _ in range(10):  # to bound the clock's offset
            self._get("/status")
        self._check()
        if self._number("mount.geometry") != _ALT_AZ:
            raise self._link.error("has an equatorial mount; only alt-azimuth ones are driven")
        return Travel(*map(self._limits_deg, _AXES))

    def engage(self) -> None:
        for axis in _AXES:
            if not self._flag(f"mount.axis{axis}.is_enabled"):
                self._get("/mount/enable", axis=axis)
        until_s = time.monotonic() + 5.0
        while self._axes_without("is_enabled") and time.monotonic() < until_s:
            time.sleep(0.1)
            self._get("/status")
        self._engaged = True

    def position_deg(self) -> Axes:
        """PWI4's azimuth and altitude, which have its own pointing model taken out, on the azimuth axis's turn."""
        self._get("/status")
        self._check()
        azimuth_deg, axis_deg = self._number("mount.azimuth_degs"), self._number("mount.axis0.position_degs")
        read_deg = axis_deg + math.remainder(azimuth_deg - axis_deg, 360.0), self._number("mount.altitude_degs")
        age_s = min(max(time.time() + self._clock_offset_s() - self._read_unix_s(), 0.0), self.period_s)
        rates_deg_s = (self._number(f"mount.axis{axis}.measured_velocity_degs_per_sec", 0.0) for axis in _AXES)
        return Axes(*(angle + age_s * rate for angle, rate in zip(read_deg, rates_deg_s, strict=True)))

    def steer(self, course: Course) -> None:
        now_s, unix_s = course.now(), time.time() + self._clock_offset_s()
        ends_s = time.monotonic() + (PATH_POINTS - 1) * PATH_STEP_S
        points_deg = [course.at(now_s + k * PATH_STEP_S).angles_deg for k in range(PATH_POINTS)]
        self._hold_wrap([point.azimuth for point in points_deg])
        turns_deg = 360.0 * (points_deg[0].azimuth // 360.0)
        lines = (
            f"{_UNIX_EPOCH_JD + (unix_s + k * PATH_STEP_S) / 86_400.0:.10f},{azimuth - turns_deg:.7f},{elevation:.7f}"
            for k, (azimuth, elevation) in enumerate(points_deg)
        )
        self._get("/mount/custom_path/new", type="altaz")
        self._link.request("POST", "/mount/custom_path/add_point_list", data={"data": "\n".join(lines)})
        self._get("/status")  # at the last moment, since applying a path undoes a stop
        self._check()
        self._get("/mount/custom_path/apply", update_wrap=0)
        self._path_deg, self._path_ends_s = points_deg, ends_s

    def stop(self) -> None:
        self._path_deg = []
        self._get("/mount/stop")

    def close(self) -> None:
        self._link.close()

    def _check(self) -> None:
        """That the newest status is of a sound mount, which does as we told it."""
        if not self._flag("mount.is_connected"):
            raise self._link.error("has lost its mount")
        # Older versions do not tell whether an axis has been homed.
        if axes := self._axes_without("is_position_initialized"):
            raise self._link.error(f"has not homed its {axes} axis, so it does not know where it points: home it")
        if self._engaged and (axes := self._axes_without("is_enabled")):
            raise self._link.error(f"has its {axes} axis disabled: it has tripped, or was switched off")
        if abs(offset_s := self._clock_offset_s()) > _CLOCK_TOLERANCE_S:
            raise self._link.error(f"has a clock {offset_s:+.2f} s from this computer's: synchronise them")
        if self._path_deg and not self._flag("mount.is_tracking", unreported=True):
            if time.monotonic() > self._path_ends_s:
                raise self._link.error("has stopped: this computer was too slow to renew its path")
            raise self._link.error("was stopped from outside", TakenOver)
        if self._path_deg and self._flag("mount.is_slewing"):
            for axis, ours_deg in enumerate(zip(*self._path_deg, strict=True)):
                goal_deg = self._number(f"mount.axis{axis}.target_mech_position_degs", ours_deg[0])
                if not min(ours_deg) - _OTHER_GOAL_DEG <= goal_deg <= max(ours_deg) + _OTHER_GOAL_DEG:
                    raise self._link.error("was sent elsewhere from outside", TakenOver)

    def _axes_without(self, flag: str) -> str:
        lacking = (axis for axis in _AXES if not self._flag(f"mount.axis{axis}.{flag}", unreported=True))
        return " and ".join(Axes._fields[axis] for axis in lacking)

    def _limits_deg(self, axis: int) -> tuple[float, float]:
        low, high = (f"mount.axis{axis}.{end}_mech_position_degs" for end in ("min", "max"))
        return self._number(low, -720.0), self._number(high, 720.0)

    def _clock_offset_s(self) -> float:
        """PWI4's clock less ours, by Cristian's method: each reply was stamped between our asking and its arrival.

        It is zero if the bounds allow that, as on one computer. A coarse stamp is early, so where the bounds cross, the
        lower one holds.
        """
        lows_s, highs_s = zip(*self._offset_bounds_s, strict=True)
        low_s, high_s = float(max(lows_s)), float(min(highs_s))
        return 0.0 if low_s <= 0.0 <= high_s else max(low_s, 0.5 * (low_s + high_s))

    def _read_unix_s(self) -> float:
        """When the mount's position was read, by PWI4's clock."""
        return (self._number("mount.julian_date") - _UNIX_EPOCH_JD) * 86_400.0

    def _hold_wrap(self, azimuths_deg: list[float]) -> None:
        """PWI4 puts every azimuth into a window of 360°. Keeping the path well inside it leaves the turn to us."""
        low_deg, high_deg = min(azimuths_deg), max(azimuths_deg)
        window_deg = self._number("mount.axis0_wrap_range_min_degs")
        if not window_deg + _WRAP_SPARE_DEG <= low_deg <= high_deg <= window_deg + 360.0 - _WRAP_SPARE_DEG:
            lowest_deg, highest_deg = self._limits_deg(0)
            wanted_deg = max(min(0.5 * (low_deg + high_deg) - 180.0, highest_deg - 360.0), lowest_deg)
            if abs(wanted_deg - window_deg) > 1e-3:
                self._get("/mount/set_axis0_wrap_range_min", degs=f"{wanted_deg:.4f}")

    def _get(self, path: str, **query: str | int) -> None:
        """Every command answers with the status: a `name=value` on each line."""
        asked_s, reply, answered_s = time.time(), self._link.request("GET", path, params=query), time.time()
        self._status.update(line.partition("=")[::2] for line in reply.text.splitlines())
        if path == "/status" and self._flag("mount.is_connected"):
            try:
                its_s = dt.datetime.fromisoformat(self._status["response.timestamp_utc"] + "Z").timestamp()
            except (KeyError, ValueError):
                its_s = self._read_unix_s()
            self._offset_bounds_s.append((its_s - answered_s, its_s - asked_s))

    def _flag(self, name: str, unreported: bool = False) -> bool:
        return self._status[name].lower() == "true" if name in self._status else unreported

    def _number(self, name: str, unreported: float = math.nan) -> float:
        try:
            if math.isfinite(value := float(self._status.get(name, unreported))):
                return value
        except ValueError:
            pass
        raise self._link.error(f"does not report {name}; version 4.0.13 or later is needed")
