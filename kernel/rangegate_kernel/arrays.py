"""Names for the array types that kernels take."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Vector = tuple[float, float, float]
"""Three numbers that live in registers: inner loops use these and allocate nothing."""
