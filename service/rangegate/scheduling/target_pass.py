"""One pass in a run: when it can be ranged, which of its normal points are filled, and whether its target answers."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rangegate.pointing.motion import Motion
from rangegate.scheduling.inputs import ForecastPass
from rangegate.scheduling.work import SAMPLES
from rangegate.timescales import Instant
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Floats, Ints
from rangegate_stations.schema import Target

_FIRST_SEARCH_S, _LATER_SEARCH_S = 4.0, 1.0
"""The expected wait for returns, before a pass's first lock and after it. Each second of silence adds half a second."""
_FIRST_PATIENCE_S, _LATER_PATIENCE_S = 40.0, 15.0
"""The silence after which a target is given up. The first is long enough to find 3 echoes a second by day."""
_SPARE_PATIENCE_S = 60.0
"""For one that was given up, and is searched for all the same because nothing else needs the time."""
_RESTS_S = (30.0, 240.0)
"""It is tried again after the first of these times, which doubles with each failure up to the second."""
_FIRST_NEED, _FAINT_NEED = 0.15, 0.3
"""The share of a window that a point is taken to need before any return, and that one gets which could not be
filled."""
_NEED_MARGIN = 1.15
"""For fading. Without it, points that are begun at the last moment end just short."""


class Stretch(NamedTuple):
    """A time in which the laser may fire at a target."""

    first_s: float
    last_s: float
    axes_deg: Floats
    """Even samples."""
    reach: Motion | None = None
    """For the mount to follow, once the pass has its track."""

    @classmethod
    def of(cls, reach: Motion) -> Self:
        first_s, last_s = reach.t_s[[0, -1]].tolist()
        return cls(first_s, last_s, reach.at(np.linspace(first_s, last_s, SAMPLES))[0], reach)


@dataclass(frozen=True, eq=False)
class PassLog:
    """What has become of a pass so far. Journals store these field names."""

    number: int
    name: str
    """As the plan has it."""
    target: Target
    forecast: ForecastPass
    zero_s: float
    """When the window began in which it rises."""
    returns: Ints
    """Accepted, in each window from that one on."""
    visits_s: Floats
    """Rows of the times at which the mount joined and left it."""
    track_id: str | None = None
    problem: str | None = None

    def filled(self, returns_per_point: int) -> int:
        return int(np.count_nonzero(self.returns >= returns_per_point))


class TargetPass:
    def __init__(self, log: PassLog, rate_hz: float | None = None) -> None:
        """`rate_hz` is the target's return rate in its last pass."""
        self.number, self.name, self.target, self.forecast = log.number, log.name, log.target, log.forecast
        self.track_id, self.problem, self.rate_hz = log.track_id, log.problem, rate_hz
        self._zero_s, self._returns, self._visits_s = log.zero_s, log.returns.copy(), log.visits_s.tolist()
        self.tracker: Tracker | None = None
        self.start_s = self.until_s = 0.0
        """The track's second 0 in the run's time; and in its own, up to when it knows that all detections are in."""
        self.stretches = [Stretch(log.forecast.rise_s, log.forecast.set_s, log.forecast.angles_deg)]
        self.told: dict[str, object] = {}
        """The run's standing inputs as the track last had them."""
        self.answered, self.silent_s, self.rest_until_s, self._failures = bool(log.returns.any()), 0.0, -math.inf, 0

    @classmethod
    def coming(cls, number: int, name: str, target: Target, forecast: ForecastPass, start: Instant) -> Self:
        window_s = forecast.window_s
        zero_s = round(forecast.rise_s - start.plus(forecast.rise_s).utc()[1] % window_s, 6)
        returns = np.zeros(int((forecast.set_s - zero_s) / window_s) + 1, np.int64)
        return cls(PassLog(number, name, target, forecast, zero_s, returns, np.empty((0, 2))))

    @property
    def locked(self) -> bool:
        return bool(self.tracker and self.tracker.return_rate_hz())

    @property
    def search_s(self) -> float:
        """The expected wait for returns, once the mount is there."""
        usual_s = _LATER_SEARCH_S + 4.0 / self.rate_hz if self.answered and self.rate_hz else _FIRST_SEARCH_S
        return usual_s + 0.5 * self.silent_s

    def log(self) -> PassLog:
        visits_s = np.array(self._visits_s, float).reshape(-1, 2)
        identity = self.number, self.name, self.target, self.forecast
        return PassLog(*identity, self._zero_s, self._returns.copy(), visits_s, self.track_id, self.problem)

    def adopt(self, track_id: str, tracker: Tracker, run_start: Instant) -> None:
        self.track_id, self.tracker, self.target, self.problem = track_id, tracker, tracker.setup.target, None
        self.start_s, set_s = round(tracker.setup.start.seconds_since(run_start), 6), self.forecast.set_s
        reach = [part.shifted(self.start_s) for part in tracker.reach()]
        self.stretches = [
            Stretch.of(part.between(part.t_s[0], min(part.t_s[-1], set_s)))
            for part in reach
            if part.t_s[0] < set_s - 1.0
        ]

    def note_visit(self, join_s: float, leave_s: float) -> None:
        """It replaces whatever was laid from then on. One of no length is none."""
        self._visits_s = [row for row in self._visits_s if row[0] < join_s]
        if leave_s > join_s:
            self._visits_s.append([join_s, leave_s])

    def review(self, now_s: float, span_s: float, fired_s: float) -> bool:
        """Counts the returns of the last `span_s`, of which the laser fired for `fired_s`. Says if it is given up."""
        assert self.tracker
        window_s = self.forecast.window_s
        for window in range(max(self._window(now_s - span_s) - 1, 0), min(self._window(now_s) + 1, len(self._returns))):
            first_s = self._zero_s + window * window_s - self.start_s
            if window == self._window(now_s) or first_s + window_s > now_s - span_s - self.start_s - _LATER_PATIENCE_S:
                self._returns[window] = self.tracker.accepted_between(first_s, first_s + window_s)
        if rate_hz := self.tracker.return_rate_hz():
            self.rate_hz = 0.7 * self.rate_hz + 0.3 * rate_hz if self.rate_hz else rate_hz
            self.answered = True
            self.forgive()
            return False
        self.silent_s += fired_s
        resting = self.rest_until_s > now_s - self.silent_s
        if self.silent_s < (
            _SPARE_PATIENCE_S if resting else _LATER_PATIENCE_S if self.answered else _FIRST_PATIENCE_S
        ):
            return False
        self.rest_until_s = now_s + min(_RESTS_S[0] * 2.0 ** min(self._failures, 10), _RESTS_S[1])
        self.silent_s, self._failures = 0.0, self._failures + 1
        return not resting

    def forgive(self) -> None:
        self.silent_s, self.rest_until_s, self._failures = 0.0, -math.inf, 0

    def task(self, stretch: Stretch, now_s: float, returns_per_point: int, weight: float) -> tuple[float, ...]:
        """A row of the kernel's `TASK`. A target too faint to fill a point gets a part of each window, at half
        weight."""
        window, window_s = self._window(now_s), self.forecast.window_s
        wanted, rate_hz = float(returns_per_point), self.rate_hz or returns_per_point / (_FIRST_NEED * window_s)
        if wanted / rate_hz > 0.8 * window_s:
            wanted, weight = _FAINT_NEED * window_s * rate_hz, 0.5 * weight
        lacking = wanted - (self._returns[window] if 0 <= window < len(self._returns) else 0)
        need_s, left_s = (_NEED_MARGIN * count / rate_hz + 0.3 if count > 0 else 0.0 for count in (wanted, lacking))
        zero_s = self._zero_s + window * window_s
        return stretch.first_s, stretch.last_s, window_s, zero_s, need_s, left_s, self.search_s, weight

    def _window(self, t_s: float) -> int:
        return math.floor((t_s - self._zero_s) / self.forecast.window_s)
