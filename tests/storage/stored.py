"""Comparing what a release stored with what this one reads."""

import json
import zlib

import numpy as np

from rangegate.storage.journal import read_journal
from rangegate.storage.records import READINGS, SHOTS, TICK, pack, unpack


def parsed(record):
    """A record by the documented format alone, with its arrays in their places."""
    if record[0] in (SHOTS, TICK):
        return record
    if record[0] == READINGS:
        return record[:22] + zlib.decompress(record[22:])
    end = 5 + int.from_bytes(record[1:5], "little")

    def placed(plain):
        if plain.keys() != {"dtype", "shape", "at"}:
            return plain
        return np.frombuffer(record[end:], plain["dtype"], np.prod(plain["shape"]), plain["at"]).tobytes()

    return json.loads(record[5:end], object_hook=placed)


def assert_holds(now, stored, where=""):
    """Fields may have been added since. None may be lost, as one that is renamed silently would be."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert name in now, f"{where}.{name} is no longer read"
            assert_holds(now[name], value, f"{where}.{name}")
    elif isinstance(stored, list):
        for pair in zip(now, stored, strict=True):
            assert_holds(*pair, where)
    else:
        assert now == stored, where


def kinds_read_whole(data_dir):
    records = [record for path in data_dir.glob("*/*.journal") for record, _ in read_journal(path)]
    for record in records:
        again = pack(unpack(record))
        assert again[0] == record[0]
        assert_holds(parsed(again), parsed(record))
    return {record[0] for record in records}
