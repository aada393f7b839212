"""The shape of an orbit's error, where only its size is known."""

import math
from typing import NamedTuple

import numpy as np

from rangegate.astro.geodesy import rac_axes
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import EARTH_GM_M3_S2


class Spread(NamedTuple):
    """An orbit's 1σ errors, in metres."""

    radial_m: float
    along_m: float
    across_m: float
    size_m: float
    """Of the semi-major axis."""


def onto_rac(state: Floats) -> Floats:
    """The 6 × 6 matrix that puts a change of position and inertial velocity on the radial, along and across axes."""
    return np.asarray(np.kron(np.eye(2), rac_axes(state[:3], state[3:])))


def error_shapes(state: Floats, spread: Spread) -> Floats:
    """Six independent 1σ errors of a state, as columns on its radial, along and across axes.

    A satellite that is ahead is on the same path, so its velocity has turned. One that is high is slow, since its
    period is known far better than its height.
    """
    radius_m, speed_m_s = float(np.linalg.norm(state[:3])), float(np.linalg.norm(state[3:]))
    climb = float(state[:3] @ state[3:]) / (radius_m * speed_m_s)
    heading = np.array([climb, math.sqrt(max(1.0 - climb**2, 0.0)), 0.0])
    turning = EARTH_GM_M3_S2 / radius_m**2 / speed_m_s
    rate = math.sqrt(EARTH_GM_M3_S2 / radius_m**3)
    shapes = np.zeros((6, 6))
    shapes[:, 0] = spread.along_m * np.array([*heading, -turning, 0.0, 0.0])
    shapes[:, 1] = spread.radial_m * np.array([1.0, 0.0, 0.0, *(-turning * heading)])
    shapes[3:, 2] = spread.radial_m * rate * np.array([heading[1], -climb, 0.0])
    shapes[3:, 3] = spread.size_m * 0.5 * turning * heading
    shapes[2, 4], shapes[5, 5] = spread.across_m, spread.across_m * rate
    return shapes


def shaped_covariance_rac(state: Floats, spread: Spread) -> Floats:
    shapes = error_shapes(state, spread)
    return shapes @ shapes.T
