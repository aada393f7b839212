"""Snapshots of an open track, so that a restart need not replay all of its journal.

A checkpoint is only a cache. It is a pickle, so it is used by the very code that wrote it and by no other.
"""

import hashlib
import pickle
import struct
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pydantic

import rangegate
import rangegate_kernel
import rangegate_stations
from rangegate.tracking.tracker import Tracker

_HEAD = struct.Struct("<32sQI")  # the code's fingerprint, the journal's size, the pickle's CRC-32


@cache
def code_fingerprint() -> bytes:
    """Call it early: after an upgrade, the files on the disk are no longer the code that is running."""
    digest = hashlib.sha256(f"{sys.version} {np.__version__} {numba.__version__} {pydantic.VERSION}".encode())
    for package in (rangegate, rangegate_kernel, rangegate_stations):
        for source in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.digest()


def checkpoint_path(journal: Path) -> Path:
    return journal.with_suffix(".checkpoint")


def save_checkpoint(journal: Path, journal_size: int, pickled: bytes) -> None:
    draft = journal.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            file.write(_HEAD.pack(code_fingerprint(), journal_size, zlib.crc32(pickled)))
            file.write(pickled)
        draft.replace(checkpoint_path(journal))
    finally:
        draft.unlink(missing_ok=True)


def load_checkpoint(journal: Path) -> tuple[Tracker, int] | None:
    """The tracker and how much of the journal it has seen. A checkpoint that cannot be trusted is deleted."""
    path = checkpoint_path(journal)
    if not path.exists():
        return None
    data = path.read_bytes()
    if len(data) > _HEAD.size:
        fingerprint, journal_size, checksum = _HEAD.unpack_from(data)
        pickled = data[_HEAD.size :]
        sound = fingerprint == code_fingerprint() and checksum == zlib.crc32(pickled)
        if sound and journal_size <= journal.stat().st_size:
            with suppress(Exception):  # whatever is wrong with it, the journal has all that it held
                return pickle.loads(pickled), journal_size
    path.unlink()
    return None
