"""Which of a run's tracks still owe their CRD files, and which files retention may delete with a track.

Beside a journal, `ID.due` names the folder that its files are to go to, and `ID.files` lists those that went into the
data directory. A folder elsewhere is the user's, and nothing in it is ever deleted.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from rangegate.storage.directory import files_dir, journal_path, tracks_dir


def mark_due(data_dir: Path, track_id: str, folder: str) -> None:
    """`folder` is absolute, or else within the data directory's own folder of files."""
    journal_path(data_dir, track_id).with_suffix(".due").write_bytes(os.fsencode(folder))


def due(data_dir: Path) -> dict[str, str]:
    return {path.stem: os.fsdecode(path.read_bytes()) for path in sorted(tracks_dir(data_dir).glob("*.due"))}


def mark_written(data_dir: Path, track_id: str, folder: str, names: Iterable[str]) -> None:
    journal = journal_path(data_dir, track_id)
    if not Path(folder).is_absolute() and (lines := [str(Path(folder, name)) for name in names]):
        journal.with_suffix(".files").write_text("\n".join(lines), "utf-8")
    journal.with_suffix(".due").unlink(missing_ok=True)


def listed_in(data_dir: Path, listing: Path) -> list[Path]:
    return [files_dir(data_dir) / line for line in listing.read_text("utf-8").splitlines()]
