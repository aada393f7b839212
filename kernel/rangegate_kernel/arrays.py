"""Names for the array types that kernels take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any
"""One element of a structured array: how a kernel keeps named scalars from one call to the next."""
Packed = tuple[Any, ...]
"""The fields of named tuples, in a plain one. numba takes 0.4 µs to recognise each field's name in an argument, which
is most of the cost of a kernel that is called for every message."""
Vector = tuple[float, float, float]
"""Three numbers that live in registers: inner loops use these and allocate nothing."""


def record_type(fields: list[Any]) -> np.dtype[Any]:
    """A structured type whose elements have their fields as attributes in plain Python, as they have under numba."""
    return np.dtype((np.record, fields))
