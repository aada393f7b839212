"""An append-only file of checksummed records, which rides out a full disk."""

import os
import struct
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path

from rangegate.errors import InputError

MAGIC = b"rangegate journal 2\n"
_READABLE = (b"rangegate journal 1\n", MAGIC)
"""Version 2 only adds kinds of record, and fields."""
_FRAME = struct.Struct("<II")  # the record's length and its CRC-32


def read_journal(path: Path, offset: int = 0) -> Iterator[tuple[bytes, int]]:
    """Each whole record from `offset` on, with the offset that follows it. A torn or damaged one ends the journal."""
    with path.open("rb") as file:
        if file.read(len(MAGIC)) not in _READABLE:
            raise InputError(f"{path.name} is not a journal that this version of Rangegate can read")
        size = os.fstat(file.fileno()).st_size
        offset = file.seek(max(offset, len(MAGIC)))
        while offset + _FRAME.size <= size:
            length, checksum = _FRAME.unpack(file.read(_FRAME.size))
            offset += _FRAME.size + length
            if length == 0 or offset > size or zlib.crc32(record := file.read(length)) != checksum:
                return
            yield record, offset


def sync_directory(path: Path) -> None:
    """A new or renamed file survives a power cut only once its directory is on the disk too."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Journal:
    """Writes never raise. What the disk refuses waits in memory, in order, and `sync` offers it again."""

    def __init__(self, path: Path, size: int = 0) -> None:
        """Starts a journal, or goes on with one of `size` bytes."""
        self.path = path
        self.size = size or len(MAGIC)
        """What the file's length will be once all is written."""
        self.problem: str | None = None
        self.finished = False
        self._backlog = bytearray(b"" if size else MAGIC)
        self._descriptor: int | None = None
        self._synced_size = size
        self._abandoned = False
        self._lock = threading.Lock()

    @property
    def backlog_bytes(self) -> int:
        return len(self._backlog)

    def append(self, record: bytes) -> None:
        """Once this returns with no `problem`, the record outlives the process."""
        with self._lock:
            if not self._abandoned:
                self._backlog += _FRAME.pack(len(record), zlib.crc32(record))
                self._backlog += record
                self.size += _FRAME.size + len(record)
                if self.problem is None:
                    self._write()

    def sync(self) -> None:
        """Makes all so far outlive a power cut. It may run beside `append`, but not beside itself or `release`."""
        with self._lock:
            self._write()
            written = self.size - len(self._backlog)
        if self._descriptor is None or written == self._synced_size:
            return
        try:
            os.fsync(self._descriptor)
            if not self._synced_size:
                sync_directory(self.path.parent)
        except OSError as error:
            # After a failed fsync the system may have dropped the data, and a retry would succeed without it.
            self.abandon(error.strerror or str(error))
        self._synced_size = written

    def abandon(self, problem: str) -> None:
        """Gives up for good: records after a gap would replay to predictions that were never given."""
        with self._lock:
            self._abandoned, self.problem = True, problem
            self._backlog.clear()

    def release(self) -> None:
        """Closes the file, which is opened again if there is more to write."""
        with self._lock:
            if self._descriptor is not None:
                os.close(self._descriptor)
                self._descriptor = None

    def _write(self) -> None:
        try:
            while self._backlog:
                if self._descriptor is None:
                    self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
                del self._backlog[: os.write(self._descriptor, self._backlog)]
        except OSError as error:
            self.problem = error.strerror or str(error)
        else:
            if not self._abandoned:
                self.problem = None
