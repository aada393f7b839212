"""Classical mean elements under J2: from a state, and the derivatives of a state by them."""

import math
from typing import NamedTuple

from rangegate_kernel.arrays import Floats, Vector
from rangegate_kernel.compiling import kernel
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from rangegate_kernel.vectors import cross, dot, norm, plus, scaled, unit

SMALLEST = 1e-10
"""The paper's floor under e and sin i (section 4), at which classical elements still serve in 64 bits."""


class Elements(NamedTuple):
    semi_major_axis_m: float
    eccentricity: float
    inclination_rad: float
    node_rad: float
    """The ascending node's longitude in the pass frame."""
    perigee_rad: float
    """The argument of perigee."""
    mean_anomaly_rad: float


@kernel
def mean_elements(position_m: Vector, velocity_m_s: Vector, j2: float) -> Elements:
    """The osculating elements less J2's short-period terms (Brouwer, 1959).

    The terms are taken from the radius, the argument of latitude and their rates, where they have no singularity. The
    semi-major axis sets the phase of all that follows, so its term is exact in e; the others leave J2·e. That term is
        Δa = (J2 R² / a) ((a/r)³ (1 − 3 sin² φ) − (3 cos² i − 1) / (2 η³))
    with the latitude φ and η = √(1 − e²).
    """
    radius_m, momentum = norm(position_m), cross(position_m, velocity_m_s)
    pole = unit(momentum)
    sin_i, cos_i = math.hypot(pole[0], pole[1]), pole[2]
    node_rad = math.atan2(pole[0], -pole[1])
    to_node = (math.cos(node_rad), math.sin(node_rad), 0.0)
    argument_of_latitude_rad = math.atan2(dot(position_m, cross(pole, to_node)), dot(position_m, to_node))
    semi_major_axis_m = 1.0 / (2.0 / radius_m - dot(velocity_m_s, velocity_m_s) / EARTH_GM_M3_S2)
    semi_latus_rectum_m = dot(momentum, momentum) / EARTH_GM_M3_S2
    eta = math.sqrt(semi_latus_rectum_m / semi_major_axis_m)

    size = 0.5 * j2 * (EARTH_RADIUS_M / semi_latus_rectum_m) ** 2
    speed_m_s = size * semi_latus_rectum_m * math.sqrt(EARTH_GM_M3_S2 / semi_major_axis_m**3)
    cos_2u, sin_2u, flat = (
        math.cos(2.0 * argument_of_latitude_rad),
        math.sin(2.0 * argument_of_latitude_rad),
        1.5 * cos_i**2 - 0.5,
    )
    outward_m_s = dot(position_m, velocity_m_s) / radius_m + speed_m_s * sin_i**2 * sin_2u
    forward_m_s = norm(momentum) / radius_m - speed_m_s * (sin_i**2 * cos_2u + 3.0 * flat)
    height = (semi_major_axis_m / radius_m) ** 3 * (1.0 - 3.0 * (position_m[2] / radius_m) ** 2)
    semi_major_axis_m -= j2 * EARTH_RADIUS_M**2 / semi_major_axis_m * (height - flat / eta**3)
    radius_m += size * (3.0 * radius_m * eta * flat - 0.5 * semi_latus_rectum_m * sin_i**2 * cos_2u)
    argument_of_latitude_rad += 0.25 * size * (7.0 * cos_i**2 - 1.0) * sin_2u
    node_rad -= 1.5 * size * cos_i * sin_2u
    inclination_rad = math.atan2(sin_i, cos_i) - 1.5 * size * cos_i * sin_i * cos_2u

    per_speed = radius_m * forward_m_s / EARTH_GM_M3_S2
    e_cos, e_sin = per_speed * forward_m_s - 1.0, per_speed * outward_m_s
    e, true_anomaly_rad = max(math.hypot(e_cos, e_sin), SMALLEST), math.atan2(e_sin, e_cos)
    eccentric_rad = math.atan2(math.sqrt(1.0 - e * e) * math.sin(true_anomaly_rad), e + math.cos(true_anomaly_rad))
    return Elements(
        semi_major_axis_m,
        e,
        min(max(inclination_rad, SMALLEST), math.pi - SMALLEST),
        node_rad,
        argument_of_latitude_rad - true_anomaly_rad,
        eccentric_rad - e * math.sin(eccentric_rad),
    )


@kernel
def _eccentric_anomaly_rad(mean_anomaly_rad: float, e: float) -> float:
    """Newton's method on Kepler's equation, M = E − e sin E, from Danby's start."""
    mean_anomaly_rad %= math.tau
    eccentric_rad = mean_anomaly_rad + math.copysign(0.85 * e, math.pi - mean_anomaly_rad)
    for _ in range(30):
        step_rad = (eccentric_rad - e * math.sin(eccentric_rad) - mean_anomaly_rad) / (
            1.0 - e * math.cos(eccentric_rad)
        )
        eccentric_rad -= step_rad
        if abs(step_rad) < 1e-10:
            break
    return eccentric_rad


@kernel
def state_partials(elements: Elements, partials: Floats) -> None:
    """Fills row k with the derivative of the Keplerian position and velocity by element k."""
    semi_major_axis_m, e, inclination_rad, node_rad, perigee_rad, mean_anomaly_rad = elements
    to_node = (math.cos(node_rad), math.sin(node_rad), 0.0)
    pole = plus((0.0, 0.0, math.cos(inclination_rad)), (to_node[1], -to_node[0], 0.0), math.sin(inclination_rad))
    p = plus(scaled(to_node, math.cos(perigee_rad)), cross(pole, to_node), math.sin(perigee_rad))
    q = cross(pole, p)

    eccentric_rad = _eccentric_anomaly_rad(mean_anomaly_rad, e)
    cos, sin, eta = math.cos(eccentric_rad), math.sin(eccentric_rad), math.sqrt(1.0 - e * e)
    near = 1.0 / (1.0 - e * cos)
    motion_rad_s = math.sqrt(EARTH_GM_M3_S2 / semi_major_axis_m**3)
    speed_m_s = motion_rad_s * semi_major_axis_m * near
    position = plus(scaled(p, semi_major_axis_m * (cos - e)), q, semi_major_axis_m * eta * sin)
    velocity = plus(scaled(p, -speed_m_s * sin), q, speed_m_s * eta * cos)

    # At a fixed mean anomaly, e moves the eccentric anomaly just as sin E times as much mean anomaly would.
    by_mean_anomaly = (scaled(velocity, 1.0 / motion_rad_s), scaled(position, -motion_rad_s * near**3))
    by_eccentricity = (
        plus(plus(scaled(p, -semi_major_axis_m), q, -semi_major_axis_m * e * sin / eta), by_mean_anomaly[0], sin),
        plus(plus(scaled(velocity, near * cos), q, -speed_m_s * e * cos / eta), by_mean_anomaly[1], sin),
    )
    north = (0.0, 0.0, 1.0)
    rows = (
        (scaled(position, 1.0 / semi_major_axis_m), scaled(velocity, -0.5 / semi_major_axis_m)),
        by_eccentricity,
        (cross(to_node, position), cross(to_node, velocity)),
        (cross(north, position), cross(north, velocity)),
        (cross(pole, position), cross(pole, velocity)),
        by_mean_anomaly,
    )
    for k in range(6):
        for axis in range(3):
            partials[k, axis], partials[k, 3 + axis] = rows[k][0][axis], rows[k][1][axis]
