"""Writes the product's tables of gravity and air density from the copies in `brahe`.

    python tests/oracles/earth_tables.py

EGM2008 is the US National Geospatial-Intelligence Agency's, and in the public domain. The densities are Harris and
Priester's for mean solar activity.
"""

from pathlib import Path

import brahe
import numpy as np

TABLES = Path(__file__).resolve().parents[2] / "service/rangegate/formats/tables"
DEGREE = 120


def write_gravity():
    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    rows = [model.get(n, m) for n in range(DEGREE + 1) for m in range(n + 1)]
    np.save(TABLES / "egm2008.npy", np.array(rows, dtype="<f8"))


def write_atmosphere():
    sun = np.array([1.496e11, 0.0, 0.0])
    bulge = np.array([np.cos(np.radians(30)), np.sin(np.radians(30)), 0.0])
    rows = []
    for height_km in range(100, 1001, 10):
        radius_m = brahe.WGS84_A + np.clip(1e3 * height_km, 100_000.001, 999_999.999)
        rows.append([height_km, *(brahe.density_harris_priester(side * radius_m * bulge, sun) for side in (-1, 1))])
    header = "Harris-Priester: height (km), and density (kg/m3) opposite to the daytime bulge and under it"
    np.savetxt(TABLES / "atmosphere.txt", rows, fmt=["%4d", "%.4e", "%.4e"], header=header)


if __name__ == "__main__":
    write_gravity()
    write_atmosphere()
