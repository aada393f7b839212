"""A folder that something else fills with CPFs and element sets: which files are new, and what they hold."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from rangegate.errors import InputError, reporting_warnings
from rangegate.formats.cpf import Cpf
from rangegate.formats.fields import printable
from rangegate.formats.prior_file import PriorSource, read_prior
from rangegate.formats.text import decode
from rangegate.scheduling.inputs import NewPriors, TargetPriors
from rangegate.scheduling.shelf import merged, sort_priors
from rangegate.server import limits
from rangegate.timescales import Instant
from rangegate_stations.schema import Target

_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", "~")
_STILL_S = 2.0
_BATCH = 50
_MOST_NOTES = 10


class Stamp(NamedTuple):
    modified_ns: int
    size: int
    changed_ns: int
    """A copy may keep the time of modification, but not this."""

    @classmethod
    def of(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_mtime_ns, status.st_size, status.st_ctime_ns)


class PriorFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen: dict[Path, Stamp] = {}
        self._read: dict[Path, Stamp] = {}
        self._skipped: dict[Path, str] = {}
        self._problem: str | None = None

    @property
    def notes(self) -> list[str]:
        notes = [f"skipped {cause}" for cause in list(self._skipped.values())[:_MOST_NOTES]]
        if (more := len(self._skipped) - _MOST_NOTES) > 0:
            notes.append(f"skipped {more:,} more files in {self.path}")
        return [self._problem, *notes] if self._problem else notes

    def scan(self) -> list[Path]:
        """The files that are new or changed, and are no longer being written; oldest first. It blocks."""
        found = dict(_files(self.path))
        self._problem = None if self.path.is_dir() else f"there is no folder {self.path}"
        kept, room_bytes = {}, limits.FOLDER_BYTES
        for path in sorted(found, key=found.__getitem__, reverse=True)[: limits.FOLDER_FILES]:
            if (room_bytes := room_bytes - (found[path].size <= limits.FILE_BYTES) * found[path].size) >= 0:
                kept[path] = found[path]
        if len(kept) < len(found):
            self._problem = (
                f"only the newest {len(kept):,} files in {self.path} are read: the limits are "
                f"{limits.FOLDER_FILES:,} files and {limits.FOLDER_BYTES >> 20} MB"
            )
        before, self._seen, still_ns = self._seen, kept, time.time_ns() - 1e9 * _STILL_S
        self._read = {path: stamp for path, stamp in self._read.items() if path in kept}
        self._skipped = {path: cause for path, cause in self._skipped.items() if path in kept}
        return [
            path
            for path, stamp in reversed(kept.items())
            if stamp != self._read.get(path) and (stamp == before.get(path) or stamp.changed_ns < still_ns)
        ]

    def was_read(self, paths: Sequence[Path], skipped: Mapping[Path, str]) -> None:
        for path in paths:
            self._read[path] = self._seen[path]
            self._skipped.pop(path, None)
        self._skipped |= skipped


def _files(folder: Path) -> Iterator[tuple[Path, Stamp]]:
    """At any depth, but for hidden ones and those named as unfinished downloads. It gives up in a tree far too big."""
    looked = 0
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for name in names:
            if not name.startswith(".") and not name.endswith(_UNFINISHED):
                try:
                    status = (path := Path(parent, name)).stat()
                except OSError:
                    continue
                if S_ISREG(status.st_mode):
                    yield path, Stamp.of(status)
        if (looked := looked + 1 + len(names)) > 20 * limits.FOLDER_FILES:
            return


def read_priors(
    paths: Sequence[Path], names: Sequence[str], own: Sequence[Target], known: Mapping[str, Target], now: Instant
) -> tuple[NewPriors, dict[Path, str]]:
    """What the files hold for a plan's targets, and why any were skipped. Only a few are in memory at a time."""
    held: dict[str, TargetPriors] = {}
    notes: list[str] = []
    skipped: dict[Path, str] = {}
    for first in range(0, len(paths) or 1, _BATCH):
        sources = []
        for path in paths[first : first + _BATCH]:
            try:
                with reporting_warnings(notes.append):
                    sources.append(_source(path))
            except InputError as error:
                skipped[path] = str(error)
        found = sort_priors(sources, names, own, {**known, **{name: one.target for name, one in held.items()}})
        held |= {one.name: merged(held.get(one.name), one, now) for one in found.targets}
        notes += found.notes
    return NewPriors(tuple(held.values()), tuple(dict.fromkeys(notes))[-_MOST_NOTES:]), skipped


def _source(path: Path) -> PriorSource:
    name = printable(os.fsencode(path.name).decode(errors="replace"))
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{name}: it is larger than the limit of {limits.FILE_BYTES >> 20} MB")
    source = read_prior(decode(data, name, limits.UNPACKED_BYTES), name)
    if isinstance(source, Cpf) and source.cut_short:
        raise InputError(f"{name}: it lacks its last record (99), so it is only half written")
    return source
