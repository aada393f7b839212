"""`rangegate replay`."""

from contextlib import ExitStack
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from rangegate.astro.dynamics import PAPER_FORCES, ForceModel
from rangegate.cli import options
from rangegate.cli.options import grouped
from rangegate.cli.replay_display import Display
from rangegate.cli.terminal import announce_compiling
from rangegate.errors import InputError
from rangegate.formats.observations import read_observations
from rangegate.formats.text import read_text
from rangegate.priors.sources import PriorOptions
from rangegate.replay.accuracy import Accuracy
from rangegate.replay.files import IlrsFolder, write_exports, write_reports
from rangegate.replay.recordings import RecordedPass
from rangegate.replay.replayer import Replayer, ReplayOptions
from rangegate.replay.rows import RowWriter
from rangegate.replay.schedule import tracks_of
from rangegate.replay.sources import Failure, Sources
from rangegate.replay.stations import StationDirectory
from rangegate.replay.truth import Truth
from rangegate.storage.records import Memory
from rangegate.timescales import leap_second_warning
from rangegate.track.setup import Preset

_OUTPUTS, _ORBIT = "Outputs", "Orbit and filter"


class ReplayForces(StrEnum):
    FULL = "full"
    PAPER = "j2-j6"


def run(
    passes: Annotated[Path, typer.Argument(help="A CRD file of any passes and stations, or a CSV of observations.")],
    prior: options.PriorOption,
    station: options.ProfilesOption = None,
    stations: options.StationsOption = None,
    eccentricities: options.EccentricitiesOption = None,
    post_seismic: options.PostSeismicOption = None,
    target: options.TargetOption = None,
    targets: options.TargetsOption = None,
    lead: Annotated[float, typer.Option(metavar="SECONDS", help="Predict from returns older than this only.")] = 0.0,
    memory: Annotated[Memory, typer.Option(help="Which earlier passes of the file may help.")] = Memory.NONE,
    preset: options.PresetOption = Preset.DEFAULT,
    truth: Annotated[
        list[Path] | None, typer.Option(metavar="SP3", help="Score the aim by a precise orbit; may be repeated.")
    ] = None,
    out: Annotated[Path | None, grouped(_OUTPUTS, "A row for each range record.", "CSV")] = None,
    report: Annotated[Path | None, grouped(_OUTPUTS, "Draw a report of each pass.", "DIR")] = None,
    export: Annotated[Path | None, grouped(_OUTPUTS, "Write each pass as CPF and CRD.", "DIR")] = None,
    ilrs: Annotated[Path | None, grouped(_OUTPUTS, "Write each pass as CRD, under its ILRS names.", "DIR")] = None,
    release: Annotated[int | None, grouped(_OUTPUTS, "For --ilrs; the file's own unless given.", "N")] = None,
    ignore_marks: Annotated[bool, grouped(_ORBIT, "Find the returns unaided.", None, "--ignore-marks")] = False,
    refit: Annotated[bool, grouped(_ORBIT, "Fit a numerical orbit to recent element sets.")] = True,
    forces: Annotated[
        ReplayForces, grouped(_ORBIT, "The full force model, or the paper's J2–J6 + J22.")
    ] = ReplayForces.FULL,
    degree: Annotated[int | None, grouped(_ORBIT, "Of the full gravity field; by height unless given.", "N")] = None,
    angles: options.AnglesOption = None,
    observations: options.ObservationsOption = None,
    range_bias: options.RangeBiasOption = None,
    angle_bias: options.AngleBiasOption = None,
    range_rate_bias: options.RangeRateBiasOption = None,
    path: options.PathOption = None,
    join: Annotated[bool, grouped(options.MORE, "Make one track of passes that overlap.", None, "--join")] = False,
    eop: options.EopOption = None,
    leap_seconds: options.LeapSecondsOption = None,
) -> None:
    """Replay recorded passes, and score the predictions that the tracker would have given."""
    options.use_earth_tables(eop, leap_seconds)
    settings = ReplayOptions(
        options.number_in("--lead", lead, 0, 1e9),
        memory,
        preset,
        PriorOptions(forces=_force_model(forces, degree), refit=refit),
        ignore_marks,
        traced=report is not None,
    )
    if release is not None and not (ilrs and 0 <= release <= 99):
        raise InputError("--release goes with --ilrs, and is from 0 to 99")
    for_ilrs = IlrsFolder(ilrs, release) if ilrs else None
    biases = options.parse_biases(range_bias, angle_bias, range_rate_bias)
    path_files = dict(map(options.station_and_file, path or []))
    inputs = (
        passes,
        prior,
        stations,
        eccentricities,
        post_seismic,
        targets,
        observations,
        eop,
        leap_seconds,
        *path_files.values(),
        *(truth or []),
    )
    options.refuse_overwriting(out, *inputs, *map(Path, station or []))
    accuracy = Accuracy(settings, Truth(truth) if truth else None)
    with announce_compiling():
        source = options.load_prior(prior)
        sources = Sources(
            StationDirectory.load(station, stations, eccentricities, post_seismic),
            source,
            target,
            options.own_targets(targets),
            biases,
            options.angle_sigma_arcsec(angles),
            read_observations(read_text(observations), str(observations)) if observations else (),
            {key: options.path_table(file) for key, file in path_files.items()},
        )
        found, notes = sources.read(read_text(passes), str(passes))
        if not found:
            raise InputError(f"{passes} holds no pass" + (f" of {target[:40]!r}" if target else ""))
        latest = max((one.start for one in found if isinstance(one, RecordedPass)), default=None)
        notes = tuple(filter(None, (*source.notes, *notes, leap_second_warning(latest) if latest else None)))
        if not _replay(found, Replayer(source, settings), accuracy, notes, join, out, report, export, for_ilrs):
            raise InputError("no pass could be replayed")


def _replay(
    found: list[RecordedPass | Failure],
    replayer: Replayer,
    accuracy: Accuracy,
    notes: tuple[str, ...],
    join: bool,
    out: Path | None,
    report: Path | None,
    export: Path | None,
    for_ilrs: IlrsFolder | None,
) -> int:
    """Replays every track, and returns how many passes that was."""
    for folder in filter(None, (report, export)):
        folder.mkdir(parents=True, exist_ok=True)
    recordings = [one for one in found if isinstance(one, RecordedPass)]
    with ExitStack() as stack:
        rows = RowWriter(stack.enter_context(out.open("wb"))) if out else None
        display = stack.enter_context(Display(sum(len(recording.t_s) for recording in recordings), notes, accuracy))

        def fail(failure: Failure) -> None:
            display.failed(failure.message)
            if rows:
                rows.write_unpredicted(failure.lines)

        for failure in (one for one in found if isinstance(one, Failure)):
            fail(failure)
        for number, track in enumerate(tracks_of(recordings, join), 1):
            try:
                replayed = replayer.replay(track, display.advance)
            except InputError as error:
                for recording in track:
                    lines = np.concatenate([recording.lines, recording.untimed_lines])
                    fail(Failure(f"{recording.origin}: {error}", lines))
                continue
            if rows:
                for outcome in replayed.outcomes:
                    rows.write(outcome, number)
            if report:
                write_reports(replayed, report, number)
            remarks = write_exports(replayed, export, number) if export else []
            remarks += for_ilrs.add(replayed) if for_ilrs else []
            display.show(replayed, number, dict.fromkeys(remarks))
    return display.replayed


def _force_model(forces: ReplayForces, degree: int | None) -> ForceModel:
    if degree is None:
        return PAPER_FORCES if forces is ReplayForces.PAPER else ForceModel()
    if forces is ReplayForces.PAPER:
        raise InputError(f"--degree is for --forces {ReplayForces.FULL}")
    return replace(ForceModel(), degree=int(options.number_in("--degree", degree, 0, 120)))
