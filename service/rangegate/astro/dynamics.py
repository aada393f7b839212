"""A force model, an orbit under it, and the trajectory that follows. States are in the GCRS, in m and m/s."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rangegate.astro.frames import EarthFrame, rotated, times
from rangegate.errors import InputError
from rangegate.formats.earth_models import HIGHEST_DEGREE, egm2008, harris_priester
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.dynamics.arc import POINTS, Arc
from rangegate_kernel.dynamics.forces import PARAMETERS, Atmosphere, Forces, Parameter
from rangegate_kernel.dynamics.geopotential import Field, field_of
from rangegate_kernel.dynamics.propagation import COLUMNS, MIDDLE, integrate, interpolate, multistep_weights

__all__ = ["PAPER_FORCES", "PARAMETERS", "ForceModel", "Orbit", "Parameter", "Trajectory", "propagate"]

_USUAL_DEGREE = 100
_FELT = 3e-4
"""The attenuation (R/r)ⁿ at which a degree stops mattering. A judgement: accuracy against a cost that goes as n²."""
_STEP_RAD = 0.05
"""The integrator's step, as an angle at perigee. A judgement of speed against error, which docs/priors.md gives."""
_LONGEST_STEP_S = 600.0
_MOST_STEPS = 200_000
_LOWEST_RADIUS_M = EARTH_RADIUS_M + 50e3

_weights = cache(multistep_weights)


class OrbitError(InputError):
    """An orbit that cannot be followed: it meets the ground, escapes, or is asked for over too long a time."""


@dataclass(frozen=True)
class ForceModel:
    """Drag, radiation pressure and empirical accelerations are switched by their size in the `Orbit`."""

    degree: int | None = None
    """Of EGM2008. Without it, the orbit's height decides, up to 100."""
    order: int | None = None
    with_j22: bool = False
    """Keeps the ellipticity of the equator in a field of lower order."""
    sun_and_moon: bool = True
    tides: bool = True
    relativity: bool = True
    atmosphere: Atmosphere | None = field(default=None, hash=False)
    """Without it, Harris and Priester's."""

    def __post_init__(self) -> None:
        for name, value in (("degree", self.degree), ("order", self.order)):
            if value is not None and not 0 <= value <= HIGHEST_DEGREE:
                raise InputError(f"the gravity field's {name} must lie between 0 and {HIGHEST_DEGREE}, not {value}")


PAPER_FORCES = ForceModel(degree=6, order=0, with_j22=True, sun_and_moon=False, tides=False, relativity=False)
"""J2 to J6, and J22."""


@lru_cache(maxsize=16)
def _field(degree: int, order: int | None, with_j22: bool) -> Field:
    cosine, sine = egm2008(max(degree, 2))
    n, m = np.indices(cosine.shape)
    kept = (n >= 2) & (n <= degree) & (m <= (degree if order is None else order)) | (with_j22 & (n == 2) & (m == 2))
    return field_of(cosine * kept, sine * kept)


def perigee(state: Floats) -> tuple[float, float]:
    """The radius (m) and the angular rate (rad/s) at the osculating orbit's lowest point.

    From the angular momentum h and the energy E:
        e = √(1 + 2 E h² / GM²),   radius = h² / (GM (1 + e)),   rate = √(GM (1 + e) / radius³)
    """
    x, y, z, vx, vy, vz = state[:6].tolist()
    momentum = math.hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx)
    energy = 0.5 * (vx * vx + vy * vy + vz * vz) - EARTH_GM_M3_S2 / max(math.hypot(x, y, z), 1.0)
    eccentricity = math.sqrt(max(1.0 + 2.0 * energy * (momentum / EARTH_GM_M3_S2) ** 2, 0.0))
    radius_m = max(momentum**2 / EARTH_GM_M3_S2 / (1.0 + eccentricity), _LOWEST_RADIUS_M)
    return radius_m, math.sqrt(EARTH_GM_M3_S2 * (1.0 + eccentricity) / radius_m**3)


def table_step_s(state: Floats) -> float:
    """A step at which ten-point polynomials follow the orbit to well under a millimetre."""
    return float(min(math.floor(_STEP_RAD / perigee(state)[1]), _LONGEST_STEP_S))


@dataclass(frozen=True, eq=False)
class Orbit:
    epoch: Instant
    values: Floats
    """One for each `Parameter`."""
    forces: ForceModel = ForceModel()

    @classmethod
    def of(
        cls,
        epoch: Instant,
        state_gcrs: Floats,
        forces: ForceModel = forces,
        drag_m2_kg: float = 0.0,
        radiation_m2_kg: float = 0.0,
    ) -> Self:
        values = np.zeros(PARAMETERS)
        values[:6], values[Parameter.DRAG], values[Parameter.RADIATION] = state_gcrs, drag_m2_kg, radiation_m2_kg
        return cls(epoch, values, forces)

    def plus(self, change: Floats) -> Self:
        return replace(self, values=self.values + change)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """An orbit's states and partial derivatives. Times are seconds since the orbit's epoch."""

    orbit: Orbit
    frame: EarthFrame
    first_s: float
    step_s: float
    table: Floats

    @property
    def last_s(self) -> float:
        return self.first_s + self.step_s * (len(self.table) - 1)

    def states(self, t_s: ArrayLike) -> Floats:
        return interpolate(self.table, self.first_s, self.step_s, times(t_s), PARAMETERS, COLUMNS)

    def partials(self, t_s: ArrayLike) -> Floats:
        """For each time, the state's 6 × 14 derivatives by the orbit's values: the STM Φ, then the forces' columns."""
        rows = interpolate(self.table, self.first_s, self.step_s, times(t_s), 0, 1)
        return rows.reshape(-1, 6, COLUMNS)[:, :, :PARAMETERS]

    def moved(self, change: Floats) -> Self:
        """The trajectory of slightly different values p, to first order: x(t) ← x(t) + ∂x/∂p · change."""
        table = self.table.reshape(-1, COLUMNS).copy()
        table[:, PARAMETERS] += table[:, :PARAMETERS] @ change
        return replace(self, orbit=self.orbit.plus(change), table=table.reshape(self.table.shape))

    def arc(self, start: Instant, first_s: float, last_s: float) -> Arc:
        """Earth-fixed positions that cover `first_s` to `last_s` after `start`."""
        ahead_s = start.seconds_since(self.orbit.epoch)
        first = math.floor((ahead_s + first_s - self.first_s) / self.step_s) - POINTS // 2
        first = min(max(first, 0), len(self.table) - POINTS)
        last = max(math.ceil((ahead_s + last_s - self.first_s) / self.step_s) + POINTS // 2, first + POINTS)
        position_m = self.table[first:last].reshape(-1, 6, COLUMNS)[:, :3, PARAMETERS]
        t_s = self.first_s + self.step_s * np.arange(first, first + len(position_m))
        return Arc(float(t_s[0] - ahead_s), self.step_s, rotated(self.frame.to_itrf(t_s), position_m))


def gravity_degree(orbit: Orbit) -> int:
    """The force model's own, or else ten beyond where height has faded the field to a few parts in 10,000."""
    if orbit.forces.degree is not None:
        return orbit.forces.degree
    felt = math.log(_FELT) / math.log(EARTH_RADIUS_M / perigee(orbit.values)[0])
    return min(math.ceil(felt) + 10, _USUAL_DEGREE)


def propagate(
    orbit: Orbit,
    first_s: float,
    last_s: float,
    step_s: float | None = None,
    frame: EarthFrame | None = None,
    *,
    through_ground: bool = False,
) -> Trajectory:
    """Follows an orbit from its epoch to both ends of a span. A `frame` of that epoch saves making one.

    `through_ground` is for trial orbits, which may dip under the surface on their way to a solution.
    """
    if not np.isfinite(orbit.values).all():
        raise OrbitError("the orbit's state is not finite")
    step_s = float(step_s or table_step_s(orbit.values))
    if not 0 <= max(last_s, 0.0) - min(first_s, 0.0) < _MOST_STEPS * step_s:
        raise OrbitError(f"this orbit cannot be followed for more than {_MOST_STEPS * step_s / 86_400:.0f} days")
    # Half an interpolation's width to spare keeps the polynomials centred at the span's ends.
    back = max(math.ceil(-first_s / step_s), 0) + POINTS // 2
    ahead = max(math.ceil(last_s / step_s), 0) + POINTS // 2
    frame = frame or EarthFrame(orbit.epoch, -back * step_s, ahead * step_s)
    model = orbit.forces
    forces = Forces(
        frame.almanac,
        _field(gravity_degree(orbit), model.order, model.with_j22),
        model.atmosphere or harris_priester(),
        model.sun_and_moon,
        model.tides,
        model.relativity,
    )
    values = np.array(orbit.values, dtype=np.float64)
    floor_m = 0.0 if through_ground else _LOWEST_RADIUS_M

    def leg(steps: int, signed_step_s: float) -> Floats:
        table = np.empty((steps + 1 + 2 * MIDDLE, 6 * COLUMNS))
        table[MIDDLE] = np.column_stack([np.eye(6, PARAMETERS), values[:6]]).ravel()
        good = integrate(forces, _weights(), values, signed_step_s, floor_m, table) - MIDDLE
        if good <= steps + MIDDLE:
            raise OrbitError(f"the orbit meets the ground near {orbit.epoch.plus(good * signed_step_s).iso(0)}")
        return table[MIDDLE:-MIDDLE]

    table = np.concatenate([leg(back, -step_s)[:0:-1], leg(ahead, step_s)])
    return Trajectory(orbit, frame, -back * step_s, step_s, table)
