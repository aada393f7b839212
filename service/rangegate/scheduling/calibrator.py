"""A run's system delay: the ranges of each visit to the ground target, what they come to, and what needs attention."""

import math
from collections.abc import Callable

import numpy as np

from rangegate.errors import InputError
from rangegate.scheduling.ground import GROUND, GroundPass
from rangegate.scheduling.inputs import RunSetup
from rangegate.scheduling.route import Route, Visit
from rangegate.timer.calibration import calibrate
from rangegate.timer.history import age_warning, jump_warning, overdue_warning
from rangegate.timer.pairing import Pairer
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import PS, Readings
from rangegate_kernel.arrays import Floats

_MOST_RANGES = 2**17
"""More are thinned evenly. They would hold up the run, to improve a mean that is good to 1 ps."""
_CLOCKS_APART_S = 2.0


class _Ranging:
    """One visit's detections. A restart loses them, and the run then calibrates from the rest, or goes again."""

    def __init__(self, join_s: float, jitter_ps: float) -> None:
        self.join_s, self.pairer = join_s, Pairer(jitter_ps)
        self._parts, self._seen, self._stride = [np.empty((2, 0))], 0, 1

    def add(self, t_s: Floats, raw_tof_ps: Floats) -> None:
        self._parts.append(np.array([t_s, raw_tof_ps])[:, -self._seen % self._stride :: self._stride])
        self._seen += len(t_s)
        while self._seen > self._stride * _MOST_RANGES:
            self._parts, self._stride = [self.ranges()[:, ::2]], 2 * self._stride

    def ranges(self) -> Floats:
        """A row of firing times, and one of raw times of flight."""
        return np.concatenate(self._parts, axis=1)


class Calibrator:
    def __init__(self, setup: RunSetup, ground: GroundPass | None, note: Callable[[str, str], None]) -> None:
        self._start, self._station, self._ground, self._note = setup.start, setup.observer.station, ground, note
        self.history: list[Calibration] = []
        """The one in use, after the one before it."""
        self._ranging: _Ranging | None = None
        self._concluded_s = -math.inf
        self._problem: str | None = None

    @property
    def system_delay_ns(self) -> float:
        return (self.history[-1] if self.history else self._station.detector).system_delay_ns

    def use(self, found: Calibration, now_s: float) -> None:
        """Only one that was made during the run puts off the next."""
        self.history, epoch_s = [*self.history[-1:], found], found.epoch.seconds_since(self._start)
        if self._ground:
            self._ground.system_delay_ns = found.system_delay_ns
            if 0.0 <= epoch_s <= now_s + _CLOCKS_APART_S:
                self._ground.calibrated_s, self._problem = epoch_s, None
                self._concluded_s = max(self._concluded_s, epoch_s)

    def warnings(self, now_s: float) -> list[str]:
        if self.history:
            overdue = age_warning(self.history, self._start.plus(now_s))
        else:
            overdue = overdue_warning(now_s) if self._ground else None
        return list(filter(None, [jump_warning(self.history), overdue, self._problem]))

    def take_shots(self, visit: Visit, t_s: Floats, tof_s: Floats) -> None:
        """The station has taken the profile's delay off these. The one in use would add each finding to the last."""
        there = (visit.join_s <= t_s) & (t_s <= visit.leave_s)
        if there.any() and visit.join_s > self._concluded_s:
            self._ranging_of(visit).add(t_s[there], PS * tof_s[there] + 1e3 * self._station.detector.system_delay_ns)

    def take_readings(self, visit: Visit, readings: Readings) -> tuple[int, int]:
        """Says how many more stops are paired, and how many more are ambiguous."""
        assert self._ground
        ranging, path = self._ranging_of(visit), self._ground.path
        window_ns, before = (self.system_delay_ns, self._ground.target.gate_half_width_ns), ranging.pairer.counts
        pairs = ranging.pairer.take(readings, lambda _, fired_s: path.windows(len(fired_s), *window_ns))
        if len(t_s := pairs.t_s()) and visit.join_s > self._concluded_s:
            there = t_s <= visit.leave_s
            ranging.add(t_s[there], pairs.tof_ps[there].astype(float))
        return len(t_s), ranging.pairer.counts.ambiguous - before.ambiguous

    def conclude(self, route: Route, now_s: float, all_in_s: float) -> Calibration | None:
        """What the last visit found, once, when its detections are in. The caller is to `use` it."""
        if not self._ground:
            return None
        visit = next((one for one in reversed(route.visits) if one.number == GROUND and one.join_s < now_s), None)
        if not visit or visit.join_s <= self._concluded_s or visit.leave_s > all_in_s:
            return None
        self._concluded_s, ranging = visit.join_s, self._ranging_of(visit)
        try:
            return calibrate(self._ground.path, self._start, *ranging.ranges())
        except InputError as error:
            self._problem = f"the last calibration failed: {ranging.pairer.counts.problem or error}"
            self._note("calibration", f"T{self._problem[1:]}")
            return None

    def _ranging_of(self, visit: Visit) -> _Ranging:
        if self._ranging is None or self._ranging.join_s != visit.join_s:
            self._ranging = _Ranging(visit.join_s, self._station.detector.jitter_ps)
        return self._ranging
