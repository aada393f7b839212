"""What a simulated day came to: the run's own count of passes and points, beside what the truth says of its shots."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rangegate.simulation.day import Day
from rangegate.simulation.links import Link
from rangegate.simulation.loop import GROUND_TARGET, Step


class PassReturns(NamedTuple):
    norad: int | None
    returns: Sequence[int]
    """Accepted, in each normal point's window."""


class DayLink(Link, Protocol):
    def passes(self) -> list[PassReturns]:
        """Those that have risen."""


@dataclass(frozen=True)
class TargetResult:
    name: str
    height_km: float
    passes: int
    passes_ranged: int
    visits: int
    seconds: float
    """With the telescope on it."""
    true_returns: int
    accepted: int
    points: int


@dataclass(frozen=True)
class DayResult:
    seed: int
    passes: int
    passes_ranged: int
    points: int
    changes: int
    """From one satellite to another."""
    calibrations: int
    on_target_pct: float
    yield_pct: float | None
    """True returns, against what perfect aim and gate would have brought during the visits."""
    true_returns: int
    accepted: int
    targets: list[TargetResult]


class Tally:
    """It keeps sums only, so that a day takes no more memory than an hour."""

    def __init__(self, day: Day) -> None:
        self._day, self._on, self._last_satellite = day, "", ""
        self._visits: Counter[str] = Counter()
        self._steps: Counter[str] = Counter()
        self._echoes: Counter[str] = Counter()
        self._changes, self._possible = 0, 0.0

    def add(self, step: Step) -> None:
        name = step.target or ""
        self._visits[name] += name != self._on
        self._steps[name] += 1
        self._echoes[name] += int(step.detections.true.sum())
        self._on, self._possible = name, self._possible + step.possible
        if name not in ("", GROUND_TARGET, self._last_satellite):
            self._changes += bool(self._last_satellite)
            self._last_satellite = name

    def result(self, passes: Sequence[PassReturns]) -> DayResult:
        scenario, targets = self._day.scenario, []
        for norad, (target, height_km, _) in self._day.satellites.items():
            own, name = [one.returns for one in passes if one.norad == norad], target.name
            targets.append(
                TargetResult(
                    name,
                    height_km,
                    passes=len(own),
                    passes_ranged=sum(map(any, own)),
                    visits=self._visits[name],
                    seconds=round(scenario.step_s * self._steps[name], 6),
                    true_returns=self._echoes[name],
                    accepted=sum(map(sum, own)),
                    points=sum(count >= scenario.returns_per_point for returns in own for count in returns),
                )
            )
        echoes = sum(one.true_returns for one in targets)
        return DayResult(
            scenario.seed,
            passes=sum(one.passes for one in targets),
            passes_ranged=sum(one.passes_ranged for one in targets),
            points=sum(one.points for one in targets),
            changes=self._changes,
            calibrations=self._visits[GROUND_TARGET],
            on_target_pct=100.0 * sum(self._steps[one.name] for one in targets) / self._steps.total(),
            yield_pct=100.0 * echoes / self._possible if self._possible else None,
            true_returns=echoes,
            accepted=sum(one.accepted for one in targets),
            targets=targets,
        )
