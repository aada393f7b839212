"""What `rangegate replay` shows: progress, a short table for each pass, and the totals."""

from collections.abc import Iterable
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from rangegate.cli.terminal import console, plain
from rangegate.replay.accuracy import Accuracy, Errors, PassErrors, percentile
from rangegate.replay.replayer import PassRecords, Replayed
from rangegate.replay.summary import PassSummary, summarise

_ROW = "  {:>9} {:>9}  {:>11} {:>10}  {:>11} {:>10} {:>8}"
_HEADINGS = (
    _ROW.format("", "", "first shot:", "", "median:", "", ""),
    _ROW.format("records", "accepted", "error, ns", "gate, ±ns", "error, ns", "gate, ±ns", "in gate"),
)
_TOTAL_ROW = "  {:<11} {:>6}  {:>15} {:>10} {:>8}  {:>13}"
_TOLD_EVENTS = ("prior", "diverged")
_MOST_EVENTS = 5


class Display:
    def __init__(self, records: int, notes: Iterable[str], accuracy: Accuracy) -> None:
        self._accuracy = accuracy
        self._out, self._errors = console(), console(stderr=True)
        self._summaries: list[PassSummary] = []
        self._failed = 0
        bar = self._out if self._out.is_terminal else self._errors
        columns = (TextColumn("Replaying"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
        self._progress = Progress(
            *columns, console=bar, transient=True, redirect_stdout=False, disable=not bar.is_terminal
        )
        self._task = self._progress.add_task("", total=records)
        for note in notes:
            self._out.print(plain(f"Warning: {note}"))

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()
        if error is None and self._summaries:
            self._out.print(self._totals())

    @property
    def replayed(self) -> int:
        return len(self._summaries)

    def advance(self, records: int) -> None:
        self._progress.advance(self._task, records)

    def failed(self, message: str) -> None:
        self._failed += 1
        # While the bar is on the screen, only its own console can print without tearing it.
        errors = self._progress.console if self._errors.is_terminal else self._errors
        errors.print(plain(f"Not replayed: {message}"), style="yellow")

    def show(self, replayed: Replayed, number: int, remarks: Iterable[str]) -> None:
        for outcome in replayed.outcomes:
            recording, summary = outcome.recording, summarise(outcome)
            self._summaries.append(summary)
            station, seconds = recording.station, recording.t_s[-1] - recording.t_s[0]
            where = f"{station.name} ({station.pad})" if station.pad else station.name
            title = f"{number}. {recording.target.name} from {where}, {recording.first.iso(0)}, {seconds:.0f} s"
            self._out.print(plain(title), style="bold")
            last = outcome is replayed.outcomes[-1]
            remarked = [*_of_aim(self._accuracy.add(outcome)), *_of_pass(outcome, summary)]
            remarked += [*_of_track(replayed), *remarks] if last else []
            lines = [*_HEADINGS, _row(summary), *(f"  {remark}" for remark in remarked), ""]
            self._out.print("\n".join(plain(line).rstrip() for line in lines))

    def _totals(self) -> str:
        passes = self._summaries
        text = f"{len(passes)} of {len(passes) + self._failed} passes replayed"
        text += f"; {sum(one.accepted for one in passes):,} of {sum(one.records for one in passes):,} records accepted."
        stages = {"first shot": self._accuracy.first, "tracking": self._accuracy.tracking}
        if not any(stages.values()):
            return text
        aimed = self._accuracy.truth is not None
        rows = [("", "passes", "error, ns", "gate, ±ns", "in gate", "aim, ″")]
        rows += [(stage, *_total(errors)) for stage, errors in stages.items() if errors]
        lines = (_TOTAL_ROW.format(*row[:-1], row[-1] if aimed else "").rstrip() for row in rows)
        return "\n".join([text, "Over all passes, the median / the 95th percentile:", *lines])


def _total(passes: list[Errors]) -> tuple[str, str, str, str, str]:
    gates_ns, half_widths_ns, aims_arcsec, in_gate_pct = zip(*passes, strict=True)
    gate, aim = (" / ".join(_figure(percentile(kind, pct)) for pct in (50, 95)) for kind in (gates_ns, aims_arcsec))
    half_width = _figure(percentile(half_widths_ns, 50))
    return f"{len(passes):,}", gate, half_width, f"{sum(in_gate_pct) / len(passes):.2f}%", aim


def _figure(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.{1 if value >= 10 else 2}f}"


def _row(summary: PassSummary) -> str:
    gate = (summary.first_error_ns, summary.first_half_width_ns, summary.error_ns, summary.half_width_ns)
    share = "–" if summary.in_gate_pct is None else f"{summary.in_gate_pct:.1f}%"
    return _ROW.format(f"{summary.records:,}", f"{summary.accepted:,}", *map(_figure, gate), share)


def _of_aim(errors: PassErrors) -> list[str]:
    if errors.unaimed:
        return [f"The aim is not scored: {errors.unaimed}"]
    parts = [
        f"{_figure(percentile([stage.aim_arcsec], 50))}″ {when}"
        for stage, when in ((errors.first, "at the first shot"), (errors.tracking, "while tracking"))
        if stage and len(stage.aim_arcsec)
    ]
    return [f"Aim error: {', '.join(parts)}"] if parts else []


def _of_pass(outcome: PassRecords, summary: PassSummary) -> list[str]:
    refused = ", ".join(f"{count:,} {status}" for status, count in summary.refused.most_common())
    return [
        *([f"Not accepted: {refused}"] if refused else []),
        *(f"Warning: {note}" for note in outcome.recording.notes),
    ]


def _of_track(replayed: Replayed) -> list[str]:
    prior, smoothed = replayed.tracker.setup.prior, replayed.tracker.smoothed()
    lines = [f"Prior: {prior.source}"]
    if smoothed.rms_ps is not None:
        lines[0] += f". Time bias {smoothed.time_bias_ms:+.3f} ms; returns spread {smoothed.rms_ps:,.0f} ps"
    lines += [f"Note: {note}" for note in prior.notes]
    events = [event for event in replayed.tracker.events if event.kind in _TOLD_EVENTS and event.t_s > 0]
    lines += [f"At {event.t_s:.1f} s: {event.text}" for event in events[:_MOST_EVENTS]]
    return lines + ([f"… and {len(events) - _MOST_EVENTS} more"] if len(events) > _MOST_EVENTS else [])
