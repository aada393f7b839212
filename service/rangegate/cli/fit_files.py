"""What `rangegate fit` reads and writes."""

import csv
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rangegate.astro.dynamics import propagate
from rangegate.cli.options import refuse_overwriting
from rangegate.errors import InputError
from rangegate.estimation.fitting import FittedOrbit
from rangegate.estimation.measurements import UNITS, Measurements, ObservedPass, Series, series_of
from rangegate.formats import eop
from rangegate.formats.cpf import Cpf
from rangegate.formats.cpf_writer import cpf_times, write_cpf
from rangegate.formats.identifiers import label, same_target
from rangegate.formats.text import read_text
from rangegate.replay.recordings import RecordedPass
from rangegate.replay.sources import Failure, Sources
from rangegate.timescales import Instant
from rangegate.track.site import offset_m
from rangegate_kernel.constants import DAY_S, LIGHT_M_S
from rangegate_kernel.filtering.verdicts import Mark
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_stations.schema import Target

MOST_RANGES = 300
"""Of one CRD pass. The force model errs by more than a single shot, so a kHz pass would only outvote the others. The
number is a judgement."""
LONGEST_DAYS = 31
_CPF_MARGIN_S = 600.0


class FitChoice(NamedTuple):
    start: Instant | None
    end: Instant | None
    range_sigma_m: float


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before the work is done."""
    wanted = [output for output in outputs if output]
    for output in wanted:
        refuse_overwriting(output, *inputs)
        if output.is_dir() or not output.parent.is_dir():
            raise InputError(f"{output} cannot be written: it is a folder, or its own folder does not exist")
    if len({output.resolve() for output in wanted}) < len(wanted):
        raise InputError("two outputs name the same file")


def read_measurements(
    files: Sequence[Path], sources: Sources, choice: FitChoice, warn: Callable[[str], None]
) -> tuple[Target, Measurements]:
    """The files' one target, and all that they measure of it. A pass that cannot be used is warned of and left out."""
    recordings = _recordings(files, sources, choice, warn)
    target = _only_target(recordings, sources)
    if len({one.station.name for one in recordings if one.observers[0].path}) < len(sources.paths):
        warn("a --path is not used: its station has no pass to fit")
    measurements = Measurements.of([part for one in recordings for part in _observed(one, choice)])
    # Daily and monthly files overlap, and a measurement must count once.
    rows = np.column_stack([measurements.t_s.round(6), measurements.sensor, measurements.values])
    measurements = measurements.take(np.sort(np.unique(rows, axis=0, return_index=True)[1]))
    if (days := np.ptp(measurements.t_s) / DAY_S) > LONGEST_DAYS:
        raise InputError(f"the passes span {days:.0f} days: choose up to {LONGEST_DAYS} with --start and --end")
    if expiry := eop.installed().warning(measurements.start.plus(measurements.t_s[-1])):
        warn(expiry)
    return target, measurements


def _recordings(
    files: Sequence[Path], sources: Sources, choice: FitChoice, warn: Callable[[str], None]
) -> list[RecordedPass]:
    recordings: list[RecordedPass] = []
    failures: dict[str, list[str]] = {}
    warnings = list(sources.prior.notes if sources.prior else ())
    for file in files:
        found, notes = sources.read(read_text(file), str(file))
        warnings += notes
        for one in found:
            if isinstance(one, Failure):
                failures.setdefault(one.message.partition(": ")[2], []).append(one.message)
            elif one.withdrawn:
                failures.setdefault(one.withdrawn, []).append(f"{one.origin}: {one.withdrawn}")
            elif (choice.start or one.first) <= one.first <= (choice.end or one.first):
                recordings.append(one)
                warnings += one.notes
    for first, *alike in failures.values():
        warnings.append(f"left out: {first}" + (f" (and {len(alike)} more like it)" if alike else ""))
    for line in dict.fromkeys(warnings):
        warn(line)
    if not recordings:
        raise InputError("there is no pass to fit" + (" in that time" if choice.start or choice.end else ""))
    return recordings


def _only_target(recordings: Sequence[RecordedPass], sources: Sources) -> Target:
    target, *others = (one.target for one in recordings)
    for other in others:
        if other != target and not same_target(other, target):
            raise InputError(f"there are passes of {label(target)} and of {label(other)}: choose one with --target")
    if isinstance(sources.prior, Cpf) and not same_target(sources.prior.target, target):
        raise InputError(f"the prior is of {label(sources.prior.target)}, and the passes are of {label(target)}")
    return target


def _observed(recording: RecordedPass, choice: FitChoice) -> Iterator[ObservedPass]:
    """A pass for each colour."""
    ranged = np.isfinite(recording.tof_s) & (recording.marks != Mark.NOISE)
    if (ranged & (recording.marks == Mark.DATA)).any():
        ranged &= recording.marks == Mark.DATA
    for colour, observer in enumerate(recording.observers):
        rows = np.flatnonzero(ranged & (recording.colours == colour))
        sigmas_m = np.full(len(recording.t_s), choice.range_sigma_m)
        if recording.range_sigma_m is None:
            rows = rows[:: max(math.ceil(len(rows) / MOST_RANGES), 1)]
        else:
            sigmas_m = np.nan_to_num(recording.range_sigma_m, nan=choice.range_sigma_m)
        range_m = 0.5 * LIGHT_M_S * recording.tof_s[rows] - offset_m(observer, recording.target)
        series = [Series(Observable.RANGE, recording.t_s[rows], range_m, sigmas_m[rows])]
        if not colour:
            series += [part for sighting in recording.sightings for part in series_of(sighting)]
        yield ObservedPass(recording.start, observer, series)


def cpf_text(target: Target, fitted: FittedOrbit, ahead_s: float) -> str:
    """From a little before the first measurement, so that a reader's interpolation is centred throughout."""
    orbit = fitted.orbit
    first_s = float(fitted.measurements.since(orbit.epoch)[0])
    t_s = cpf_times(orbit.epoch, first_s - _CPF_MARGIN_S, ahead_s + _CPF_MARGIN_S)
    trajectory = propagate(orbit, t_s[0], t_s[-1])
    position_m = trajectory.frame.states_to_itrf(t_s, trajectory.states(t_s))[:, :3]
    comment = f"Fitted to {fitted.kept.sum()} measurements up to {orbit.epoch.iso(0)}"
    return write_cpf(target, orbit.epoch, t_s, position_m, produced=orbit.epoch, comment=comment)


def write_residuals(path: Path, fitted: FittedOrbit) -> None:
    rows = fitted.measurements
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "station", "kind", "residual", "sigma", "unit", "status"])
        for k, number in enumerate(rows.sensor):
            name, kind, *_ = rows.sensors[number]
            unit, size = UNITS[kind]
            cell = name if name[:1].isalnum() else f"'{name}"  # a spreadsheet would take it for a formula
            numbers = (f"{value / size:.6g}" for value in (fitted.residuals[k], rows.sigmas[k]))
            status = "accepted" if fitted.kept[k] else "outlier"
            writer.writerow([rows.start.plus(rows.t_s[k]).iso(), cell, kind.name.lower(), *numbers, unit, status])
