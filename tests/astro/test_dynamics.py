"""The force model over a day. brahe's numbers are from tests/oracles/propagation_brahe.py."""

from dataclasses import replace

import numpy as np
import pytest

from rangegate.astro.dynamics import PARAMETERS, ForceModel, Orbit, Parameter, propagate
from rangegate.astro.least_squares import with_numerical_partials
from rangegate.errors import InputError
from rangegate.timescales import Instant
from rangegate_kernel.constants import DAY_S, EARTH_GM_M3_S2, LIGHT_M_S
from rangegate_kernel.dynamics.arc import states_itrf
from rangegate_kernel.dynamics.forces import Atmosphere

EPOCH = Instant.from_iso("2024-03-10T06:00:00Z")
STATE = np.array([5_100e3, 3_300e3, 3_500e3, -4_800.0, 1_500.0, 5_650.0])
GRAVITY = ForceModel(degree=4, sun_and_moon=False, tides=False, relativity=False)

BRAHE_GCRS_M = [527641.771, -3085372.878, -6315631.632]
BRAHE_ITRF_M = [2926589.949, 1116836.377, -6314497.789]

EVEN_AIR = Atmosphere(600e3, 70e3, *np.full((2, 2), np.log(1e-13)))
FINE_STEP_S = 15.0


def after_a_day_m(forces, drag_m2_kg=0.0, radiation_m2_kg=0.0):
    orbit = Orbit.of(EPOCH, STATE, forces, drag_m2_kg, radiation_m2_kg)
    return propagate(orbit, 0.0, DAY_S, FINE_STEP_S).states(DAY_S)[0, :3]


# The usual step of 46 s blurs the field's shortest waves. That starts a slow drift, which any fit takes up.
@pytest.mark.parametrize(("step_s", "within_m"), [(FINE_STEP_S, 0.01), (None, 0.5)])
def test_gravity_to_degree_70_against_brahe(step_s, within_m):
    trajectory = propagate(Orbit.of(EPOCH, STATE, replace(GRAVITY, degree=70)), 0.0, DAY_S, step_s)
    assert np.linalg.norm(trajectory.states(DAY_S)[0, :3] - BRAHE_GCRS_M) < within_m
    arc = trajectory.arc(EPOCH.plus(DAY_S), -60.0, 0.0)
    assert np.linalg.norm(states_itrf(arc, np.zeros(1))[0, :3] - BRAHE_ITRF_M) < within_m + 0.02


@pytest.mark.parametrize(
    ("forces", "sizes", "brahe_m", "share"),
    [
        pytest.param({"sun_and_moon": True}, {}, [-115.025, 1.142, -16.901], 0.003, id="Sun and Moon"),
        pytest.param({"tides": True}, {}, [7.724, 7.126, -2.657], 0.01, id="solid tide"),
        pytest.param({}, {"radiation_m2_kg": 0.03}, [-13.573, -8.797, -8.867], 0.01, id="sunlight and shadow"),
        pytest.param({"atmosphere": EVEN_AIR}, {"drag_m2_kg": 0.02}, [579.326, 134.87, -2.666], 0.01, id="drag"),
        # brahe's daytime bulge is the narrow one for polar orbits, a cosine's sixth power, and ours is the fourth.
        pytest.param({}, {"drag_m2_kg": 0.02}, [842.223, 195.787, -4.31], 0.15, id="Harris and Priester"),
    ],
)
def test_what_each_other_force_adds_against_brahe(forces, sizes, brahe_m, share):
    moved_m = after_a_day_m(replace(GRAVITY, **forces), **sizes) - after_a_day_m(GRAVITY)
    assert np.linalg.norm(moved_m - brahe_m) < share * np.linalg.norm(brahe_m)


def test_relativity_holds_a_round_orbit_back_as_hills_equations_say():
    """It is a steady outward push of 3 (GM)² / c²r³."""
    radius_m = np.linalg.norm(STATE[:3])
    push_m_s2, rate_rad_s = 3 * EARTH_GM_M3_S2**2 / LIGHT_M_S**2 / radius_m**3, np.sqrt(EARTH_GM_M3_S2 / radius_m**3)
    moved_m = after_a_day_m(replace(GRAVITY, relativity=True)) - after_a_day_m(GRAVITY)
    heading = propagate(Orbit.of(EPOCH, STATE, GRAVITY), 0.0, DAY_S).states(DAY_S)[0, 3:]
    assert moved_m @ heading / np.linalg.norm(heading) == pytest.approx(-2 * push_m_s2 * DAY_S / rate_rad_s, rel=0.03)


@pytest.mark.parametrize(("axis_m", "eccentricity"), [(6.8e6, 0.0), (1.2e7, 0.3), (2.66e7, 0.72), (4.2e7, 0.0)])
def test_a_kepler_orbit_closes_both_ways(axis_m, eccentricity):
    speed_m_s = np.sqrt(EARTH_GM_M3_S2 / axis_m * (1 + eccentricity) / (1 - eccentricity))
    state = np.array([axis_m * (1 - eccentricity), 0, 0, 0, 0.6 * speed_m_s, 0.8 * speed_m_s])
    span_s = 3 * 2 * np.pi * np.sqrt(axis_m**3 / EARTH_GM_M3_S2)
    trajectory = propagate(Orbit.of(EPOCH, state, replace(GRAVITY, degree=0)), -span_s, span_s)
    assert np.abs(trajectory.states([-span_s, span_s])[:, :3] - state[:3]).max() < 0.01


def test_variational_equations_against_finite_differences():
    """They leave out all gradients but the central one and J2's, which costs a part in a thousand."""
    trajectory = propagate(Orbit.of(EPOCH, STATE, ForceModel(degree=12), 0.02, 0.03), -0.25 * DAY_S, 0.5 * DAY_S)
    t_s = np.linspace(-0.25 * DAY_S, 0.5 * DAY_S, 50)
    ours, differenced = trajectory.partials(t_s), with_numerical_partials(trajectory, np.ones(PARAMETERS, bool))
    for parameter in Parameter:
        for rows in (slice(3), slice(3, 6)):
            column = differenced.partials(t_s)[:, rows, parameter]
            assert np.linalg.norm(ours[:, rows, parameter] - column) < 2e-3 * np.linalg.norm(column), parameter.name


@pytest.mark.parametrize(
    ("state", "span_s", "cause"),
    [
        (STATE * [1, 1, 1, 0.9, 0.9, 0.9], DAY_S, "meets the ground"),
        (STATE * np.nan, 1.0, "not finite"),
        (STATE, 1e9, "days"),
    ],
)
def test_an_orbit_that_cannot_be_followed_says_why(state, span_s, cause):
    with pytest.raises(InputError, match=cause):
        propagate(Orbit.of(EPOCH, state, GRAVITY), 0.0, span_s)


def test_a_trial_orbit_may_pass_far_under_the_ground():
    diving = Orbit.of(EPOCH, STATE * [1, 1, 1, 0.55, 0.55, 0.55], GRAVITY)
    states = propagate(diving, 0.0, 2000.0, 2.0, through_ground=True).states(np.arange(0.0, 2000.0, 10.0))
    assert np.linalg.norm(states[:, :3], axis=1).min() < 1500e3
