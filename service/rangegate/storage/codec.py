"""Dataclasses as bytes that any later version can read: JSON by field name, followed by the arrays' raw numbers.

The bytes name no class. Reading follows the annotations of the type asked for, so a field added later takes its
default, and a stored file can run no code. Nothing is validated again: a bound that is tightened later must not lock
out what was once accepted. The names of stored fields are thus part of the format, and tests/storage holds them to it.
"""

import dataclasses
import json
import math
import struct
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel

Value = TypeVar("Value")

_LENGTH = struct.Struct("<I")
_hints = cache(get_type_hints)
_to_json = json.JSONEncoder(separators=(",", ":")).encode


def encode(value: object) -> bytes:
    numbers = bytearray()
    document = _to_json(_plain(value, numbers)).encode()
    return _LENGTH.pack(len(document)) + document + numbers


def decode(kind: type[Value], data: bytes) -> Value:
    end = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    return cast(Value, _built(kind, json.loads(data[_LENGTH.size : end]), data[end:]))


def _plain(value: Any, numbers: bytearray) -> Any:
    if type(value) in (float, int, str):
        return value
    if isinstance(value, np.ndarray):
        stored = value.astype(value.dtype.newbyteorder("<"))
        place = {"dtype": stored.dtype.str, "shape": stored.shape, "at": len(numbers)}
        numbers += stored.tobytes()
        return place
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name), numbers) for field in dataclasses.fields(value)}
    if hasattr(value, "_asdict"):
        return {name: _plain(item, numbers) for name, item in value._asdict().items()}
    if isinstance(value, tuple | list):
        return [_plain(item, numbers) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _built(kind: Any, plain: Any, numbers: bytes) -> Any:
    if plain is None:
        return None
    if isinstance(plain, dict) and plain.keys() == {"dtype", "shape", "at"}:
        flat = np.frombuffer(numbers, plain["dtype"], math.prod(plain["shape"]), plain["at"])
        return flat.reshape(plain["shape"]).copy()
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        (only,) = (argument for argument in arguments if argument is not NoneType)
        return _built(only, plain, numbers)
    if origin is tuple:
        kinds = [arguments[0]] * len(plain) if arguments[-1] is Ellipsis else arguments
        return tuple(_built(each, item, numbers) for each, item in zip(kinds, plain, strict=True))
    if origin is not None:  # a literal, or a dictionary of numbers
        return plain
    if isinstance(plain, dict):
        values = {name: _built(hint, plain[name], numbers) for name, hint in _hints(kind).items() if name in plain}
        return kind.model_construct(**values) if issubclass(kind, BaseModel) else kind(**values)
    return kind(plain) if issubclass(kind, Enum) else plain
