"""Where things lie in a data directory, and the lock that keeps a second service out."""

import datetime as dt
import os
import re
from collections.abc import Callable
from pathlib import Path

from rangegate.errors import InputError

TRACK_ID = re.compile(r"[0-9]{8}-[0-9]{6}-[0-9a-f]{5}")


def default_data_dir() -> Path:
    try:
        return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "rangegate"
    except RuntimeError:
        raise InputError("this user has no home directory: give --data-dir") from None


def tracks_dir(data_dir: Path) -> Path:
    return data_dir / "tracks"


def journal_path(data_dir: Path, track_id: str) -> Path:
    if not TRACK_ID.fullmatch(track_id):
        raise InputError(f"{track_id[:40]!r} is not a track's id, such as 20260421-031000-0a1b2")
    return tracks_dir(data_dir) / f"{track_id}.journal"


def runs_dir(data_dir: Path) -> Path:
    return data_dir / "runs"


def files_dir(data_dir: Path) -> Path:
    return data_dir / "files"


def run_journal_path(data_dir: Path, run_id: str) -> Path:
    return runs_dir(data_dir) / journal_path(data_dir, run_id).name


def new_id(is_taken: Callable[[str], bool]) -> str:
    """Ids sort in the order of opening, and name the journal."""
    while True:
        moment = dt.datetime.now(dt.UTC)
        if not is_taken(new := f"{moment:%Y%m%d-%H%M%S}-{moment.microsecond:05x}"):
            return new


def stored_ids(folder: Path) -> list[str]:
    """Oldest first."""
    return sorted(path.stem for path in folder.glob("*.journal") if TRACK_ID.fullmatch(path.stem))


def stored_track_ids(data_dir: Path) -> list[str]:
    return stored_ids(tracks_dir(data_dir))


def claim(data_dir: Path) -> int:
    """Locks the directory until the descriptor is closed or the process ends, however it ends."""
    import fcntl  # only the service locks, and Windows has no such module

    tracks_dir(data_dir).mkdir(parents=True, exist_ok=True)
    descriptor = os.open(data_dir, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"another service is using the data directory {data_dir}; stop it, or give --data-dir"
        ) from None
    return descriptor
