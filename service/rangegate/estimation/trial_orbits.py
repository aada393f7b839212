"""A first orbit from the measurements alone, by Shorten's method (1979, chapter IV).

The satellite is put straight above the observer at its closest approach, on a circular orbit to the north, south, east
or west. The extended filter sweeps each of the four to and fro, and one or more of them usually falls into place.
"""

import math
from collections.abc import Iterator

import numpy as np

from rangegate.astro.dynamics import ForceModel, Orbit, OrbitError
from rangegate.estimation.measurements import Measurements
from rangegate.estimation.sweeps import Sweep, sweep
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.measurements.measurement_rows import Observable

HEADINGS = ("north", "south", "east", "west")
WIDE_ROOT = np.diag(np.repeat([math.sqrt(0.1), 10.0 / DAY_S], 3)) * EARTH_RADIUS_M
"""Shorten's initial uncertainty: 2,017 km and 738 m/s."""
ROUGH_SIGMAS = np.array([1e-4 * EARTH_RADIUS_M, 0.04 * EARTH_RADIUS_M / DAY_S, 0.01, 0.01])
"""Shorten's noise for each `Observable`: 638 m, 3 m/s and 0.6°."""

_UNRANGED_HEIGHTS_M = (800e3, 6000e3, 30_000e3)


def trial_orbits(measurements: Measurements, forces: ForceModel) -> Iterator[Orbit]:
    """One for each of `HEADINGS`. With no range to give the height, that many at each of a few heights."""
    ranges = np.flatnonzero(measurements.views.kind == Observable.RANGE)
    row = ranges[np.argmin(measurements.values[ranges])] if len(ranges) else len(measurements) // 2
    site_m, up = measurements.views.motion[row, 0], measurements.views.zenith[row]
    east = np.cross([0.0, 0.0, 1.0], up)
    east /= np.linalg.norm(east)
    north = np.cross(up, east)
    for height_m in [measurements.values[row]] if len(ranges) else _UNRANGED_HEIGHTS_M:
        position_m = site_m + height_m * up
        speed_m_s = math.sqrt(EARTH_GM_M3_S2 / np.linalg.norm(position_m))
        for heading in (north, -north, east, -east):
            state = np.concatenate([position_m, speed_m_s * heading])
            yield Orbit.of(measurements.start.plus(measurements.t_s[row]), state, forces)


def to_and_fro(
    trial: Orbit, measurements: Measurements, count: int = 4, process_noise_m2_s3: float = 0.0
) -> list[Sweep]:
    """Forward from the trial's epoch, then back and forth over all, each time from the wide covariance.

    The list is short if the estimate runs away.
    """
    sweeps: list[Sweep] = []
    rows = measurements.take(measurements.since(trial.epoch) > -1e-6)
    for number in range(count):
        try:
            with np.errstate(all="ignore"):
                sweeps.append(
                    sweep(trial, WIDE_ROOT, rows, backward=bool(number % 2), process_noise_m2_s3=process_noise_m2_s3)
                )
        except (OrbitError, np.linalg.LinAlgError):
            break
        trial, rows = sweeps[-1].orbit, measurements
    return sweeps
