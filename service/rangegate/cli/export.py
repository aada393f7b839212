"""`rangegate export`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from rangegate.cli.data_dir import DataDirOption
from rangegate.cli.terminal import announce_compiling, plain
from rangegate.errors import InputError


def run(
    track: Annotated[
        str | None, typer.Argument(metavar="TRACK", help="A stored track's id, or a journal file. Without it: a list.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new or empty folder; the track's id unless given.")
    ] = None,
    ilrs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write only its CRD files there, under their ILRS names.")
    ] = None,
    release: Annotated[
        int, typer.Option(min=0, max=99, help="With --ilrs: 1 for the first replacement, and so on.")
    ] = 0,
    data_dir: DataDirOption = None,
) -> None:
    """Replay a stored track, check it against the predictions given live, and write it as a regression test's files.

    With --ilrs, write its files for the ILRS's data centres instead.
    """
    from rangegate.storage.directory import default_data_dir, journal_path

    data_dir = data_dir or default_data_dir()
    if track is None:
        return _list_tracks(data_dir)
    journal = Path(track) if track.endswith(".journal") else journal_path(data_dir, track)
    if not journal.is_file():
        raise InputError(f"there is no {journal}; with no track given, `rangegate export` lists those that are stored")
    if ilrs and not out:
        with announce_compiling():
            return _export_for_ilrs(journal, data_dir, ilrs, release)
    if ilrs or release:
        raise InputError("--ilrs takes the place of --out, and --release goes with it")
    folder = out or Path(journal.stem)
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty: give another with --out")
    with announce_compiling():
        return _export(journal, folder)


def _list_tracks(data_dir: Path) -> None:
    from rangegate.storage.directory import journal_path, stored_track_ids
    from rangegate.storage.recording import Recording

    if not (track_ids := stored_track_ids(data_dir)):
        raise InputError(f"no track is stored in {data_dir}")
    for track_id in track_ids:
        try:
            setup = Recording(journal_path(data_dir, track_id)).setup
            about = f"{setup.start.iso(0)}  {setup.target.name} over {setup.observers[0].station.name}"
        except InputError as error:
            about = str(error)
        typer.echo(plain(f"{track_id}  {about}"))


def _export_for_ilrs(journal: Path, data_dir: Path, folder: Path, release: int) -> None:
    from rangegate.replay.export import ilrs_files
    from rangegate.storage.catalogue import Catalogue
    from rangegate.storage.recording import Recording

    recording = Recording(journal)
    files = ilrs_files(recording, Catalogue(data_dir).calibrations_about(recording.setup), release)
    if not files.texts:
        raise InputError(files.warnings[-1])
    files.save(folder)
    for warning in files.warnings:
        typer.echo(plain(f"warning: {warning}"), err=True)
    typer.echo(plain(f"Wrote {', '.join(files.texts)} to {folder}"))


def _export(journal: Path, folder: Path) -> None:
    from rangegate.replay.cases import write_case
    from rangegate.replay.export import cpf_text
    from rangegate.replay.logbook import Logbook
    from rangegate.replay.trace import rerun
    from rangegate.storage.recording import Recording, audit

    Recording(journal)  # a file that is no journal is refused before anything is written
    folder.mkdir(parents=True, exist_ok=True)
    recording = Recording(shutil.copyfile(journal, folder / "track.journal"))  # an open track's journal still grows
    found = audit(recording)
    if found.differing:
        typer.echo(
            f"{found.differing} of {found.checked} predictions differ from those given live by version "
            f"{plain(recording.opening.version)}: by up to {found.worst_gate_ns:.3g} ns "
            f"and {3600 * found.worst_aim_deg:.3g} arcseconds."
        )
    elif found.checked:
        typer.echo(f"The replay agrees exactly with all {found.checked} predictions that were sampled live.")
    else:
        typer.echo("Nobody read this track's pointing live, so there is nothing to compare the replay with.")
    tracker, _ = rerun(recording.setup, recording.inputs())
    try:
        write_case(folder, tracker, recording.opening.prior_text or cpf_text(tracker), Logbook.of_track(recording, 0))
    except InputError as error:
        raise InputError(f"only track.journal was written to {folder}: {error}") from None
    typer.echo(plain(f"Wrote {', '.join(sorted(path.name for path in folder.iterdir()))} to {folder}"))
