"""The paper's gravity, integrator and transition matrices, against potentials and finite differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from scipy.special import eval_legendre

from rangegate_kernel.constants import DAY_S, EARTH_J2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S
from rangegate_kernel.constants import EARTH_GM_M3_S2 as GM
from rangegate_kernel.sorka.gravity import PAPER_FIELD, ZonalField, zonal_acceleration, zonal_gradient
from rangegate_kernel.sorka.mean_elements import SMALLEST, mean_elements
from rangegate_kernel.sorka.rk4 import trajectory
from rangegate_kernel.sorka.stm import element_stm, series_stm

POINT_MASS = ZonalField(np.zeros(0))
EXAGGERATED = ZonalField(np.array([0.1, -0.2, 0.15, 0.3, -0.25]), 0.12, -0.07)
PLACES = [(4.1e6, -3.3e6, 4.9e6), (7.2e6, 0.0, 0.0), (0.0, 0.0, -7.0e6)]


def orbit(semi_major_axis_m, e, inclination_deg, node_deg=0.0, perigee_deg=0.0, true_rad=0.0):
    semi_latus_rectum_m, cos, sin = semi_major_axis_m * (1 - e * e), np.cos(true_rad), np.sin(true_rad)
    flat = [
        np.array([cos, sin, 0]) * semi_latus_rectum_m / (1 + e * cos),
        np.array([-sin, e + cos, 0]) * np.sqrt(GM / semi_latus_rectum_m),
    ]
    return Rotation.from_euler("ZXZ", [node_deg, inclination_deg, perigee_deg], degrees=True).apply(flat).ravel()


ORBITS = {
    "GEOS-1": orbit(8073e3, 0.0717, 59.4, 40, 110, 2.0),
    "GEOS-3": orbit(7221e3, 0.0014, 115.0, 200, 30, -1.0),
    "circular": orbit(6803e3, 0.0, 97.0, 10, 0, 0.7),
    "equatorial": orbit(7500e3, 0.05, 0.0, 0, 70, 1.0),
    "circular and equatorial": orbit(7500e3, 0.0, 0.0),
    "retrograde equatorial": orbit(7500e3, 0.0, 180.0, 0, 0, 4.0),
    "geostationary": orbit(42164e3, 0.0, 0.0, 0, 0, 2.5),
    "eccentric": orbit(14000e3, 0.4, 63.4, 300, 270, 3.0),
}
each_orbit = pytest.mark.parametrize("state", ORBITS.values(), ids=ORBITS)


def differences(function, at, steps):
    return np.transpose([(function(at + step) - function(at - step)) / (2 * step.max()) for step in np.diag(steps)])


def potential(field, position_m, t_s):
    radius_m = np.linalg.norm(position_m)
    sine, ratio = position_m[2] / radius_m, EARTH_RADIUS_M / radius_m
    twice = 2 * (np.arctan2(position_m[1], position_m[0]) - EARTH_SPIN_RAD_S * t_s)
    zonal = sum(j * ratio**n * eval_legendre(n, sine) for n, j in enumerate(field.zonals, 2))
    sectoral = 3 * ratio**2 * (1 - sine**2) * (field.c22 * np.cos(twice) + field.s22 * np.sin(twice))
    return GM / radius_m * (1 - zonal + sectoral)


def mismatch(transition, field, state, span_s):
    """The error against finite differences, over what the matrix does, with velocities in metres a radian."""
    motion_rad_s = np.sqrt(GM / np.linalg.norm(state[:3]) ** 3)
    scale = np.repeat([1.0, motion_rad_s], 3)
    exact = differences(lambda x: trajectory(field, x, 0.0, np.array([span_s]))[0], state, 10 * scale)
    error, change = ((matrix * scale / scale[:, None]) for matrix in (transition - exact, exact - np.eye(6)))
    return np.linalg.norm(error) / np.linalg.norm(change)


def by_elements(field, state, span_s):
    transition = np.empty((6, 6))
    element_stm(field, tuple(state[:3]), tuple(state[3:]), span_s, transition, np.empty((6, 6)))
    return transition


@pytest.mark.parametrize("place", PLACES)
def test_acceleration_is_the_slope_of_the_potential(place):
    slope = differences(lambda x: potential(EXAGGERATED, x, 5000.0), np.array(place), [10.0] * 3)
    assert zonal_acceleration(EXAGGERATED, place, 5000.0) == pytest.approx(slope, abs=1e-7)


@pytest.mark.parametrize("place", PLACES)
def test_gradient_is_the_slope_of_the_acceleration(place):
    gradient = np.empty((3, 3))
    zonal_gradient(EXAGGERATED, place, 5000.0, gradient)
    slope = differences(lambda x: np.array(zonal_acceleration(EXAGGERATED, tuple(x), 5e3)), np.array(place), [10.0] * 3)
    assert gradient == pytest.approx(slope, abs=1e-13)


@pytest.mark.parametrize("span_s", [600.0, -600.0])
def test_a_pass_is_integrated_to_the_paper_s_range_noise(span_s):
    def rates(t_s, x):
        return [*x[3:], *zonal_acceleration(PAPER_FIELD, tuple(x[:3]), t_s)]

    exact = solve_ivp(rates, (100, 100 + span_s), ORBITS["GEOS-3"], "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]
    ours = trajectory(PAPER_FIELD, ORBITS["GEOS-3"], 100.0, np.array([100 + span_s]))[0]
    assert np.linalg.norm(ours[:3] - exact[:3]) < 0.25


@each_orbit
@pytest.mark.parametrize(("span_s", "tolerance"), [(0.5, 5e-4), (4.0, 4e-3), (40.0, 4e-2)])
def test_series_is_off_only_by_the_turn_of_the_gradient(state, span_s, tolerance):
    transition = np.empty((6, 6))
    series_stm(PAPER_FIELD, tuple(state[:3]), 0.0, span_s, transition, np.empty((6, 6)))
    assert mismatch(transition, PAPER_FIELD, state, span_s) < tolerance


@each_orbit
@pytest.mark.parametrize("span_s", [40.0, 5000.0, -3000.0])
def test_chain_is_exact_about_a_point_mass(state, span_s):
    rounding = 1e-15 / SMALLEST / min(1.0, abs(span_s) * np.sqrt(GM / np.linalg.norm(state[:3]) ** 3))
    assert mismatch(by_elements(POINT_MASS, state, span_s), POINT_MASS, state, span_s) < 1e-5 + rounding


@each_orbit
@pytest.mark.parametrize("span_s", [4.0, 600.0, 6000.0, DAY_S, 2 * DAY_S])
def test_chain_holds_for_days(state, span_s):
    assert mismatch(by_elements(PAPER_FIELD, state, span_s), PAPER_FIELD, state, span_s) < 0.01


def test_j2_matters_to_the_chain_after_a_day():
    assert mismatch(by_elements(POINT_MASS, ORBITS["circular"], DAY_S), PAPER_FIELD, ORBITS["circular"], DAY_S) > 0.03


@pytest.mark.parametrize("name", ["GEOS-1", "GEOS-3", "circular"])
def test_mean_elements_lose_most_of_their_short_period_swing(name):
    states = trajectory(ZonalField(np.array([EARTH_J2])), ORBITS[name], 0.0, np.arange(0.0, 7000.0, 20.0))

    def swing(j2):
        a, e, i, node, perigee, anomaly = np.transpose([mean_elements(tuple(x[:3]), tuple(x[3:]), j2) for x in states])
        smooth = np.array([a, e * np.cos(perigee), e * np.sin(perigee), i, *np.unwrap([node, perigee + anomaly])])
        return np.std(np.diff(smooth), axis=1)

    assert np.all(swing(EARTH_J2) < 0.25 * swing(0.0))
