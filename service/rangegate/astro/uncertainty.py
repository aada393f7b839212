"""An orbit's covariance on its radial, along-track and across-track (RAC) axes, where only its σ are known."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.astro.geodesy import rac_axes
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2


class OrbitSigmas(NamedTuple):
    """An orbit's 1σ errors, in metres."""

    radial_m: float
    along_m: float
    across_m: float
    semi_major_axis_m: float
    """Which sets the period's error."""


def onto_rac(state: Floats) -> Floats:
    """The 6 × 6 matrix that puts a change of position and inertial velocity on the radial, along and across axes."""
    return np.asarray(np.kron(np.eye(2), rac_axes(state[:3], state[3:])))


def shaped_root_rac(state: Floats, sigmas: OrbitSigmas) -> Floats:
    """A covariance square root S, on the RAC axes: its columns are six independent 1σ errors of the state.

    With the radial and across axes R̂ and Ĉ, the velocity's direction v̂, its normal ŵ in the orbit's plane, the rates
    k = GM / (r² v) and n = √(GM / r³), and the σ of the semi-major axis σ_a:
        δr              δv
        σ_along v̂       −σ_along k R̂      ahead on the same path, so the velocity has turned
        σ_radial R̂      −σ_radial k v̂     high and so slow, since the period is known far better than the height
        0               σ_radial n ŵ      the same swing of height, a quarter of a revolution on
        0               σ_a k v̂ / 2       a change of period
        σ_across Ĉ      0                 a tilt of the plane, in its two phases
        0               σ_across n Ĉ
    """
    radius_m, speed_m_s = float(np.linalg.norm(state[:3])), float(np.linalg.norm(state[3:]))
    climb = float(state[:3] @ state[3:]) / (radius_m * speed_m_s)
    heading = np.array([climb, math.sqrt(max(1.0 - climb**2, 0.0)), 0.0])
    turning = EARTH_GM_M3_S2 / radius_m**2 / speed_m_s
    rate = math.sqrt(EARTH_GM_M3_S2 / radius_m**3)
    root = np.zeros((6, 6))
    root[:, 0] = sigmas.along_m * np.array([*heading, -turning, 0.0, 0.0])
    root[:, 1] = sigmas.radial_m * np.array([1.0, 0.0, 0.0, *(-turning * heading)])
    root[3:, 2] = sigmas.radial_m * rate * np.array([heading[1], -climb, 0.0])
    root[3:, 3] = sigmas.semi_major_axis_m * 0.5 * turning * heading
    root[2, 4], root[5, 5] = sigmas.across_m, sigmas.across_m * rate
    return root


def shaped_covariance_rac(state: Floats, sigmas: OrbitSigmas) -> Floats:
    """P = S Sᵀ, with S from `shaped_root_rac`."""
    root = shaped_root_rac(state, sigmas)
    return root @ root.T


def free_shapes(free: Floats, root: Floats, sigma: float) -> Floats:
    """An orthonormal basis of the shapes in a series of residuals that say nothing of its noise, `sigma`.

    They are the columns of `free`, and those singular vectors of what is left of `root`, the series' covariance square
    root H S, along which a 3σ error of the orbit exceeds the noise.
    """
    basis = np.linalg.qr(free)[0]
    shapes, sizes, _ = np.linalg.svd(root - basis @ (basis.T @ root), full_matrices=False)
    return np.hstack([basis, shapes[:, 3.0 * sizes > sigma]])
