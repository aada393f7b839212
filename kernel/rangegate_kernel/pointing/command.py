"""The mount's command: its planned path, plus as much of the correction from tracking as is safe."""

import math
from typing import NamedTuple

import numpy as np

from rangegate_kernel.arrays import Flags, Floats
from rangegate_kernel.compiling import inner_kernel, kernel
from rangegate_kernel.pointing.interpolation import clipped, linear, locate

_ZENITH_WHOLE, _ZENITH_NONE = 0.2, 0.5
"""A correction applies whole up to the first of these shares of the zenith distance, and not at all beyond the second.
Larger ones would keep the target nearer the zenith, and swing the azimuth faster than was planned. A judgement."""
_ON_TARGET_DEG = 0.1 / 3600.0
"""The most that a shot may lack of its correction: far inside any beam, and far above rounding."""


class CommandLimits(NamedTuple):
    lowest_azimuth_deg: float
    highest_azimuth_deg: float
    lowest_elevation_deg: float
    highest_elevation_deg: float
    fade_rate_deg_s: float
    fade_acceleration_deg_s2: float
    """With the rate, what fading a correction in or out may add to the planned motion."""


@inner_kernel
def _smoothstep(x: float) -> tuple[float, float]:
    """S(x) = 3x² − 2x³ from 0 to 1, and its derivative."""
    x = clipped(x, 0.0, 1.0)
    return x * x * (3.0 - 2.0 * x), 6.0 * x * (1.0 - x)


@inner_kernel
def _fade(stretches_s: Floats, limits: CommandLimits, t_s: float, size_deg: float) -> tuple[float, float]:
    """f = S((t − t₀)/T) S((t₁ − t)/T) in a stretch of tracking from t₀ to t₁, and df/dt. In a slew it is 0.

    Fading an angle δ peaks at a rate of 1.5 δ/T and an acceleration of 6 δ/T², so T is the least that keeps both.
    """
    for k in range(len(stretches_s)):
        if t_s <= stretches_s[k, 1]:
            fade_s = max(
                1.5 * size_deg / limits.fade_rate_deg_s, math.sqrt(6.0 * size_deg / limits.fade_acceleration_deg_s2)
            )
            rising, rising_slope = _smoothstep((t_s - stretches_s[k, 0]) / fade_s)
            falling, falling_slope = _smoothstep((stretches_s[k, 1] - t_s) / fade_s)
            return rising * falling, (rising_slope * falling - rising * falling_slope) / fade_s
    return 0.0, 0.0


@inner_kernel
def _safe_share(zenith_deg: float, sideways_deg: float, upward_deg: float, sun_clearance_deg: float) -> float:
    """The share of a correction that neither reaches the Sun's zone nor whips the azimuth round the zenith.

    At zenith distance z, its length on the sky is at most √((ΔA sin(z + |ΔE|))² + ΔE²).
    """
    level = math.sin(math.radians(min(zenith_deg + upward_deg, 90.0)))
    size_deg = math.hypot(level * sideways_deg, upward_deg) + 1e-12
    by_zenith, _ = _smoothstep((_ZENITH_NONE - size_deg / max(zenith_deg, 1e-9)) / (_ZENITH_NONE - _ZENITH_WHOLE))
    return clipped(sun_clearance_deg / size_deg, 0.0, by_zenith)


@kernel
def corrected_path(
    limits: CommandLimits,
    stretches_s: Floats,
    t_s: Floats,
    planned_deg: Floats,
    planned_deg_s: Floats,
    sun_clearance_deg: Floats,
    wanted_deg: Floats,
) -> tuple[Floats, Flags]:
    """Four rows (azimuth, elevation and their rates), and whether those angles are the wanted ones.

    With the planned angles p, the correction δ = wanted − p (within ±180°), its fade f and its safe share s:
        angles = p + f s δ, held within the limits
        rates = dp/dt + (df/dt) s δ
    """
    command, on_target = np.empty((4, len(t_s))), np.empty(len(t_s), np.bool_)
    lowest_deg = limits.lowest_azimuth_deg, limits.lowest_elevation_deg
    highest_deg = limits.highest_azimuth_deg, limits.highest_elevation_deg
    for row in range(len(t_s)):
        correction_deg = (
            (wanted_deg[row, 0] - planned_deg[row, 0] + 180.0) % 360.0 - 180.0,
            (wanted_deg[row, 1] - planned_deg[row, 1] + 180.0) % 360.0 - 180.0,
        )
        sideways_deg, upward_deg = abs(correction_deg[0]), abs(correction_deg[1])
        fade, fade_rate_hz = _fade(stretches_s, limits, t_s[row], max(sideways_deg, upward_deg) + 1e-9)
        share = _safe_share(90.0 - planned_deg[row, 1], sideways_deg, upward_deg, sun_clearance_deg[row])
        on_target[row] = fade > 0.0
        for axis in range(2):
            planned, correction = planned_deg[row, axis], correction_deg[axis]
            command[axis, row] = clipped(planned + fade * share * correction, lowest_deg[axis], highest_deg[axis])
            command[2 + axis, row] = planned_deg_s[row, axis] + fade_rate_hz * share * correction
            if not abs(command[axis, row] - (planned + correction)) <= _ON_TARGET_DEG:
                on_target[row] = False
    return command, on_target


@kernel
def forbid_outside(
    mask_deg: Floats, lowest_deg: float, highest_deg: float, azimuth_deg: Floats, elevation_deg: Floats, allowed: Flags
) -> None:
    """Clears `allowed` outside two elevations and below the horizon mask, whose rows are azimuths and elevations."""
    for row in range(len(allowed)):
        k, part = locate(mask_deg[0], azimuth_deg[row] % 360.0)
        if not max(linear(mask_deg[1], k, part), lowest_deg) <= elevation_deg[row] <= highest_deg:
            allowed[row] = False
