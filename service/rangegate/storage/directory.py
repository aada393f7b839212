"""Where things lie in a data directory, and the lock that keeps a second service out."""

import os
import re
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


def stored_track_ids(data_dir: Path) -> list[str]:
    """Oldest first."""
    return sorted(path.stem for path in tracks_dir(data_dir).glob("*.journal") if TRACK_ID.fullmatch(path.stem))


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
