"""JSON for the messages that are sent many times a second."""

from typing import Any

import numpy as np
import orjson


def encode(message: object) -> bytes:
    """Arrays are written straight from their memory, with no Python float made. NaN and infinities become null."""
    return orjson.dumps(message, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def _plain(value: object) -> Any:
    """What orjson declines: an array that is not contiguous, or a named tuple."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return list(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")
