"""A simulated pass or day in the terminal: the search, the lock and the gate as they happen, and then the figures."""

import math
import statistics
from collections.abc import Iterable, Sequence

from rangegate.cli.terminal import console, plain
from rangegate.formats.fields import counted
from rangegate.simulation.day import Day
from rangegate.simulation.loop import GROUND_TARGET, Step
from rangegate.simulation.results import Result
from rangegate.simulation.sky import Sky
from rangegate.simulation.tally import DayResult
from rangegate.track.outputs import Event, State

_ROW = "{:>7}  {:<10}{:>10}{:>9}{:>10}{:>11}  {}"
_HEADING = _ROW.format("second", "state", "beam off", "echoes", "noise", "gate, ±ns", "").rstrip()
_DAY_ROW, _TALLY_ROW = "{:>7}{:>11}{:>12}{:>9}", "{:<10}{:>7}{:>8}{:>8}{:>8}{:>9}{:>12}{:>8}"
_LONGEST_DETAILED_S = 600.0
_BAR_CELLS, _BAR_DECADES = 10, (-1.0, 4.5)
_STYLES = {State.SEARCHING: "yellow", State.LOCKED: "green", State.COASTING: "cyan"}
_MOST_ROWS = 30
_COLUMNS = {
    "lock_s": "lock, s",
    "yield_pct": "yield, %",
    "gate_error_ns": "gate, ns",
    "aim_error_arcsec": "aim, ″",
    "beam_error_arcsec": "beam, ″",
    "uncorrected_yield_pct": "prior's, %",
}


class Display:
    """Prints a row at each change of state or of target, and then ever more rarely while that lasts."""

    def __init__(self, sky: Sky | Day, subject: str, heading: str = _HEADING) -> None:
        self._out, self._scenario = console(), sky.scenario
        self._since: list[Step] = []
        self._wait_s = 0.0
        self._doing: tuple[str | None, State] | None = None
        beam = self._scenario.beam_half_angle_arcsec
        self._out.print(plain(f"{subject} over {sky.station.name}, {sky.start.iso(0)}"), style="bold")
        self._out.print(
            f"{self._scenario.rate_hz:g} shots a second, {f'a {beam:g}″' if beam else 'a wide'} beam, "
            f"{self._scenario.noise_hz / 1e3:g} kHz of noise; seed {self._scenario.seed}\n"
        )
        self._out.print(heading)

    def wants_events(self, step: Step) -> bool:
        return True

    def step(self, step: Step, events: Sequence[Event]) -> None:
        self._since.append(step)
        if (step.target, step.state) != self._doing:
            self._since = [one for one in self._since if one.target == step.target]
            self._doing, self._wait_s = (step.target, step.state), 0.0
        if self._scenario.step_s * len(self._since) >= self._wait_s:
            self._wait_s = min(2.0 * self._wait_s + 0.5, max(5.0, self._scenario.seconds / _MOST_ROWS))
            if math.isfinite(step.gate_half_width_ns):
                self._out.print(self._row(step), style=_STYLES.get(step.state))
            self._since.clear()
        self._tell(events)

    def _tell(self, events: Iterable[Event]) -> None:
        for event in events:
            text = f"{event.kind.capitalize()}: {event.text}" if event.kind in _STYLES else event.text
            self._out.print(plain(f"{event.t_s:7.1f}  – {text}"), style="dim")

    def _row(self, step: Step) -> str:
        seconds = self._scenario.step_s * len(self._since)
        echoes = sum(int(one.detections.true.sum()) for one in self._since)
        noise = sum(len(one.detections.t_s) for one in self._since) - echoes
        lowest, highest = _BAR_DECADES
        share = (math.log10(max(step.gate_half_width_ns, 1e-3)) - lowest) / (highest - lowest)
        cells = min(max(round(_BAR_CELLS * share), 0), _BAR_CELLS)
        return _ROW.format(
            f"{step.t_s:.1f}",
            step.state,
            f"{step.beam_error_arcsec:.1f}″",
            f"{echoes / seconds:,.0f}/s",
            f"{noise / seconds:,.0f}/s",
            _figure(step.gate_half_width_ns),
            " " * (_BAR_CELLS - cells) + "[" + "=" * 2 * cells + "]",
        )


class PassDisplay(Display):
    def __init__(self, sky: Sky) -> None:
        super().__init__(sky, sky.target.name)

    def finish(self, result: Result) -> None:
        rows = [
            ("", "tracked", "uncorrected prior"),
            ("Time to lock", "none" if result.lock_s is None else f"{result.lock_s:.1f} s", ""),
            ("Yield", _figure(result.yield_pct, "%"), _figure(result.uncorrected_yield_pct, "%")),
            ("Gate error", _figure(result.gate_error_ns, " ns"), _figure(result.uncorrected_gate_error_ns, " ns")),
            ("Beam off", _figure(result.beam_error_arcsec, "″"), _figure(result.uncorrected_beam_error_arcsec, "″")),
        ]
        if (aim_arcsec := result.aim_error_arcsec) is not None:
            rows.append(("Aim error", _figure(aim_arcsec, "″"), _figure(result.uncorrected_aim_error_arcsec, "″")))
        self._out.print("\n" + "\n".join(f"{a:<14}{b:>12}{c:>20}".rstrip() for a, b, c in rows))
        self._out.print(f"{result.true_returns:,} of {result.detections:,} detections were echoes.\n")


class DayDisplay(Display):
    """A short run is shown as a pass is. A long one gets 24 rows, and the events that stand out."""

    def __init__(self, day: Day) -> None:
        self._detailed, self._targets = day.scenario.seconds <= _LONGEST_DETAILED_S, dict[str, None]()
        self._parts = self._steps = self._on_target = self._echoes = 0
        heading = _HEADING if self._detailed else _DAY_ROW.format("second", "on target", "echoes", "targets")
        super().__init__(day, counted(len(day.satellites), "target"), heading)

    def wants_events(self, step: Step) -> bool:
        due_s = self._scenario.seconds * (self._parts + 1) / 24
        return self._detailed or step.t_s + self._scenario.step_s >= due_s - 1e-6

    def step(self, step: Step, events: Sequence[Event]) -> None:
        if self._detailed:
            return super().step(step, events)
        self._steps += 1
        if step.target and step.target != GROUND_TARGET:
            self._on_target, self._echoes = self._on_target + 1, self._echoes + int(step.detections.true.sum())
            self._targets[step.target] = None
        if self.wants_events(step):
            self._tell(event for event in events if event.kind not in ("target", "pass"))
            share, end_s = f"{self._on_target / self._steps:.0%}", step.t_s + self._scenario.step_s
            self._out.print(_DAY_ROW.format(f"{end_s:.0f}", share, f"{self._echoes:,}", len(self._targets)))
            self._parts, self._steps, self._on_target, self._echoes, self._targets = self._parts + 1, 0, 0, 0, {}
        return None

    def finish(self, result: DayResult) -> None:
        lines = ["", _TALLY_ROW.format("target", "km", "passes", "ranged", "visits", "minutes", "echoes", "points")]
        for one in result.targets:
            counts = one.height_km, one.passes, one.passes_ranged, one.visits
            cells = *(f"{count:,.0f}" for count in counts), f"{one.seconds / 60:.1f}", f"{one.true_returns:,}"
            lines.append(_TALLY_ROW.format(one.name, *cells, f"{one.points:,}"))
        lines += [
            f"\n{counted(result.points, 'normal point')} filled, from {result.passes_ranged:,} of "
            f"{counted(result.passes, 'pass', 'passes')}, with {counted(result.changes, 'change')} of target"
            + (f" and {counted(result.calibrations, 'calibration')}." if result.calibrations else "."),
            f"On a satellite for {result.on_target_pct:.0f}% of the time, "
            f"with a yield of {_figure(result.yield_pct, '%')}.\n",
        ]
        self._out.print("\n".join(lines))


class PassTable:
    """A row for each of several passes, and their medians."""

    def __init__(self) -> None:
        self._results: list[Result] = []
        self._print("seed", _COLUMNS.values())

    def add(self, result: Result) -> None:
        self._results.append(result)
        self._print(str(result.seed), (_figure(getattr(result, name)) for name in _COLUMNS))

    def finish(self) -> None:
        """A figure that a pass lacks, such as the time to a lock that never came, counts as the largest."""
        columns = ([getattr(result, name) for result in self._results] for name in _COLUMNS)
        medians = (statistics.median(math.inf if value is None else value for value in values) for values in columns)
        self._print("median", (_figure(median if math.isfinite(median) else None) for median in medians))

    @staticmethod
    def _print(label: str, cells: Iterable[str]) -> None:
        console().print(f"{label:>6}" + "".join(f"{cell:>12}" for cell in cells))


def _figure(value: float | None, unit: str = "") -> str:
    return "–" if value is None else f"{value:,.{0 if value >= 100 else 1 if value >= 1 else 2}f}{unit}"
