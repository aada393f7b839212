"""PlaneWave's PWI4, over its HTTP interface. The mount runs along a short custom path, which is renewed as it goes."""

import math
import time

from rangegate.mounts.driver import Axes, Course, HttpLink, parse_address

PATH_STEP_S, PATH_POINTS = 0.1, 26
_UNIX_EPOCH_JD = 2_440_587.5
_CLOCK_TOLERANCE_S = 1.0
_WRAP_SPARE_DEG = 20.0
_ALT_AZ = 0


class Pwi4:
    period_s = 0.5

    def __init__(self, address: str) -> None:
        self._link = HttpLink("PWI4", parse_address(address, 8220))
        self._status: dict[str, str] = {}

    def connect(self) -> None:
        asked_s = time.time()
        self._get("/status")
        if not self._flag("mount.is_connected"):
            self._get("/mount/connect")
        if self._number("mount.geometry") != _ALT_AZ:
            raise self._link.error("has an equatorial mount; only alt-azimuth ones are driven")
        its_s = (self._number("mount.julian_date") - _UNIX_EPOCH_JD) * 86_400.0
        if not asked_s - _CLOCK_TOLERANCE_S <= its_s <= time.time() + _CLOCK_TOLERANCE_S:
            raise self._link.error(f"has a clock {its_s - time.time():+.1f} s from this computer's")
        for axis in (0, 1):
            if not self._flag(f"mount.axis{axis}.is_enabled"):
                self._get("/mount/enable", axis=axis)

    def position_deg(self) -> Axes:
        """PWI4's azimuth and altitude, which have its own pointing model taken out, on the azimuth axis's turn."""
        self._get("/status")
        if not self._flag("mount.is_connected"):
            raise self._link.error("has lost its mount")
        azimuth_deg, axis_deg = self._number("mount.azimuth_degs"), self._number("mount.axis0.position_degs")
        return Axes(axis_deg + math.remainder(azimuth_deg - axis_deg, 360.0), self._number("mount.altitude_degs"))

    def steer(self, course: Course) -> None:
        now_s, unix_s = course.now(), time.time()
        points_deg = [course.at(now_s + k * PATH_STEP_S).angles_deg for k in range(PATH_POINTS)]
        self._hold_wrap([point.azimuth for point in points_deg])
        turns_deg = 360.0 * (points_deg[0].azimuth // 360.0)
        lines = (
            f"{_UNIX_EPOCH_JD + (unix_s + k * PATH_STEP_S) / 86_400.0:.10f},{azimuth - turns_deg:.7f},{elevation:.7f}"
            for k, (azimuth, elevation) in enumerate(points_deg)
        )
        self._get("/mount/custom_path/new", type="altaz")
        self._link.request("POST", "/mount/custom_path/add_point_list", data={"data": "\n".join(lines)})
        self._get("/mount/custom_path/apply", update_wrap=0)

    def stop(self) -> None:
        self._get("/mount/stop")

    def close(self) -> None:
        self._link.close()

    def _hold_wrap(self, azimuths_deg: list[float]) -> None:
        """PWI4 puts every azimuth into a window of 360°. Keeping the path well inside it leaves the turn to us."""
        low_deg, high_deg = min(azimuths_deg), max(azimuths_deg)
        window_deg = self._number("mount.axis0_wrap_range_min_degs")
        if not window_deg + _WRAP_SPARE_DEG <= low_deg <= high_deg <= window_deg + 360.0 - _WRAP_SPARE_DEG:
            lowest_deg = self._number("mount.axis0.min_mech_position_degs")
            highest_deg = self._number("mount.axis0.max_mech_position_degs")
            if not lowest_deg <= low_deg <= high_deg <= highest_deg:
                raise self._link.error(f"turns from {lowest_deg:g}° to {highest_deg:g}°: put that in the profile")
            wanted_deg = max(min(0.5 * (low_deg + high_deg) - 180.0, highest_deg - 360.0), lowest_deg)
            if abs(wanted_deg - window_deg) > 1e-3:
                self._get("/mount/set_axis0_wrap_range_min", degs=f"{wanted_deg:.4f}")

    def _get(self, path: str, **query: str | int) -> None:
        """Every command answers with the status: a `name=value` on each line."""
        lines = self._link.request("GET", path, params=query).text.splitlines()
        self._status.update(line.partition("=")[::2] for line in lines)

    def _flag(self, name: str) -> bool:
        return self._status.get(name, "").lower() == "true"

    def _number(self, name: str) -> float:
        try:
            if math.isfinite(value := float(self._status[name])):
                return value
        except (KeyError, ValueError):
            pass
        raise self._link.error(f"does not report {name}; version 4.0.13 or later is needed")
