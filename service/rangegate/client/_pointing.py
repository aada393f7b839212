"""Predictions, and the values between their rows."""

import bisect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from rangegate.client._errors import Stale
from rangegate.client._replies import Record

_ROUNDING_S = 1e-9
_TARGET_COLUMNS = (
    "predicted_tof_s",
    "tof_rate_s_s",
    "gate_half_width_ns",
    "gate_open_s",
    "gate_close_s",
    "azimuth_deg",
    "elevation_deg",
    "receive_azimuth_deg",
    "receive_elevation_deg",
)
"""The numbers that a run lacks while it has no target."""


@dataclass(frozen=True, kw_only=True)
class Aim:
    """The pointing columns at one firing time. With no target, all numbers but the mount's are NaN."""

    t: float
    predicted_tof_s: float
    tof_rate_s_s: float
    gate_half_width_ns: float
    gate_open_s: float
    gate_close_s: float
    azimuth_deg: float
    elevation_deg: float
    receive_azimuth_deg: float
    receive_elevation_deg: float
    mount_azimuth_deg: float
    mount_elevation_deg: float
    mount_azimuth_rate_deg_s: float
    mount_elevation_rate_deg_s: float
    fire_allowed: bool
    fire_refusal: str | None = None
    """Why firing is not allowed."""
    target: int | None = None
    """In a run: the NORAD number."""
    calibrating: bool = False


@dataclass(frozen=True, kw_only=True, repr=False)
class Pointing(Record):
    """A list for each column, with a row for each firing time."""

    state: str
    present_s: float
    t: list[float]
    predicted_tof_s: list[float]
    tof_rate_s_s: list[float]
    gate_half_width_ns: list[float]
    gate_open_s: list[float]
    gate_close_s: list[float]
    azimuth_deg: list[float]
    elevation_deg: list[float]
    receive_azimuth_deg: list[float]
    receive_elevation_deg: list[float]
    mount_azimuth_deg: list[float]
    mount_elevation_deg: list[float]
    mount_azimuth_rate_deg_s: list[float]
    mount_elevation_rate_deg_s: list[float]
    fire_allowed: list[bool]
    echo_overlap: list[bool]
    fire_refusal: list[str | None] = field(default_factory=list)
    target: list[int | None] = field(default_factory=list)
    """Empty for a track, as `calibrating` is."""
    calibrating: list[bool] = field(default_factory=list)

    @classmethod
    def _of(cls, reply: Mapping[str, Any]) -> Self:
        """The service's nulls become NaN, so that a column of numbers holds nothing else."""
        gappy = (name for name in _TARGET_COLUMNS if None in reply[name])
        filled = {name: [math.nan if value is None else value for value in reply[name]] for name in gappy}
        return super()._of({**reply, **filled})

    def __repr__(self) -> str:
        return f"<Pointing: {self.state}, {len(self.t)} rows from {self.t[0]:.3f} to {self.t[-1]:.3f} s>"

    def at(self, t: float) -> Aim:
        """Interpolates, and never extrapolates. Firing is allowed only if the rows on both sides allow it.

        The time of flight and the axis angles are cubic Hermite splines. A fraction x of the way between rows that are
        h apart, with values y₀, y₁, rates v₀, v₁ and m = (y₁ − y₀)/h:
            y = y₀ + h x (v₀ + x (3m − 2v₀ − v₁) + x² (v₀ + v₁ − 2m))
        Rates are linear. A direction is that of u₀ + x (u₁ − u₀) for the rows' unit vectors, so the zenith does no
        harm. Between rows of different targets, only the mount's path has a meaning.
        """
        if not self.t[0] - _ROUNDING_S <= t <= self.t[-1] + _ROUNDING_S:
            raise Stale(f"the predictions run from {self.t[0]:.3f} to {self.t[-1]:.3f} s, not to {t:.3f} s")
        i = max(bisect.bisect_right(self.t, t) - 1, 0)
        j = i if t <= self.t[i] else min(i + 1, len(self.t) - 1)
        if None in (self.mount_azimuth_deg[i], self.mount_azimuth_deg[j]):
            raise Stale(f"the service gives the mount no path at {t:.3f} s")
        step_s = self.t[j] - self.t[i] or 1.0
        x = (t - self.t[i]) / step_s if j > i else 0.0

        def cubic(values: list[float], rates: list[float]) -> tuple[float, float]:
            mean = (values[j] - values[i]) / step_s
            square, cube = 3.0 * mean - 2.0 * rates[i] - rates[j], rates[i] + rates[j] - 2.0 * mean
            # The rate is not the cubic's: a step of the search would show in that as a spike.
            return values[i] + step_s * x * (rates[i] + x * (square + x * cube)), rates[i] + x * (rates[j] - rates[i])

        def direction(azimuths_deg: list[float], elevations_deg: list[float]) -> tuple[float, float]:
            ends = (_unit_vector(azimuths_deg[k], elevations_deg[k]) for k in (i, j))
            east, north, up = (first + x * (last - first) for first, last in zip(*ends, strict=True))
            return math.degrees(math.atan2(east, north)) % 360.0, math.degrees(math.atan2(up, math.hypot(east, north)))

        tof_s, tof_rate_s_s = cubic(self.predicted_tof_s, self.tof_rate_s_s)
        transmit_deg = direction(self.azimuth_deg, self.elevation_deg)
        receive_deg = direction(self.receive_azimuth_deg, self.receive_elevation_deg)
        azimuth_axis = cubic(self.mount_azimuth_deg, self.mount_azimuth_rate_deg_s)
        elevation_axis = cubic(self.mount_elevation_deg, self.mount_elevation_rate_deg_s)
        refusal = (self.fire_refusal[i] or self.fire_refusal[j]) if self.fire_refusal else None
        aim = Aim(
            t=t,
            predicted_tof_s=tof_s,
            tof_rate_s_s=tof_rate_s_s,
            gate_half_width_ns=max(self.gate_half_width_ns[i], self.gate_half_width_ns[j]),
            gate_open_s=self.gate_open_s[i] + (tof_s - self.predicted_tof_s[i]),
            gate_close_s=self.gate_close_s[i] + (tof_s - self.predicted_tof_s[i]),
            azimuth_deg=transmit_deg[0],
            elevation_deg=transmit_deg[1],
            receive_azimuth_deg=receive_deg[0],
            receive_elevation_deg=receive_deg[1],
            mount_azimuth_deg=azimuth_axis[0],
            mount_elevation_deg=elevation_axis[0],
            mount_azimuth_rate_deg_s=azimuth_axis[1],
            mount_elevation_rate_deg_s=elevation_axis[1],
            fire_allowed=self.fire_allowed[i] and self.fire_allowed[j],
            fire_refusal=refusal,
        )
        if not self.target:
            return aim
        (target, calibrating), later = (
            (self.target[k], bool(self.calibrating and self.calibrating[k])) for k in (i, j)
        )
        if (target, calibrating) == later:
            return replace(aim, target=target, calibrating=calibrating)
        blank: dict[str, Any] = dict.fromkeys(_TARGET_COLUMNS, math.nan)
        return replace(aim, **blank, fire_allowed=False, fire_refusal=refusal or "other target")


@dataclass(frozen=True, kw_only=True)
class GatePolynomial(Record):
    """The time of flight for shots fired from `t` to `until`."""

    t: float
    until: float
    coefficients: list[float]
    """Of the powers of (firing time − `t`), from the constant up."""
    error_ps: float

    def tof_s(self, t: float) -> float:
        if not self.t - _ROUNDING_S <= t <= self.until + _ROUNDING_S:
            raise Stale(f"the polynomial runs from {self.t:.3f} to {self.until:.3f} s, not to {t:.3f} s")
        return sum(coefficient * (t - self.t) ** k for k, coefficient in enumerate(self.coefficients))


def _unit_vector(azimuth_deg: float, elevation_deg: float) -> tuple[float, float, float]:
    azimuth_rad, elevation_rad = math.radians(azimuth_deg), math.radians(elevation_deg)
    level = math.cos(elevation_rad)
    return level * math.sin(azimuth_rad), level * math.cos(azimuth_rad), math.sin(elevation_rad)
