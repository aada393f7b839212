"""The packaged tables of the Earth's gravity and air. tests/oracles/earth_tables.py writes them."""

from functools import cache
from pathlib import Path

import numpy as np

from rangegate_kernel.arrays import Floats
from rangegate_kernel.dynamics.forces import Atmosphere

HIGHEST_DEGREE = 120

_TABLES = Path(__file__).with_name("tables")


def egm2008(degree: int) -> tuple[Floats, Floats]:
    """Square tables of the fully normalised, tide-free cosine and sine coefficients, by degree and order."""
    tables = np.zeros((2, degree + 1, degree + 1))
    degrees, orders = np.tril_indices(degree + 1)
    tables[:, degrees, orders] = np.load(_TABLES / "egm2008.npy")[: len(degrees)].T
    return tables[0], tables[1]


@cache
def harris_priester() -> Atmosphere:
    height_km, night, day = np.loadtxt(_TABLES / "atmosphere.txt").T
    return Atmosphere(1e3 * height_km[0], 1e3 * (height_km[1] - height_km[0]), np.log(night), np.log(day))
