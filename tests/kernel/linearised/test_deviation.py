"""Encke's deviation against two separate integrations, and its transition matrix against finite differences."""

import numpy as np
import pytest

from rangegate_kernel.constants import EARTH_GM_M3_S2
from rangegate_kernel.linearised.deviation import follow
from support import world

T_S = np.array([5.0, 300.0, 600.0])
SPEED_M_S = np.sqrt(EARTH_GM_M3_S2 / 7e6)
ORBITS = {
    "inclined": world.expected_state(),
    "circular and equatorial": np.array([7e6, 0, 0, 0, SPEED_M_S, 0]),
    "polar and eccentric": np.array([7e6, 0, 0, 500, 0, 1.1 * SPEED_M_S]),
}
DEVIATION = np.array([300.0, -2000.0, 500.0, 2.0, -0.3, 0.5])


def motions(state, deviation):
    return follow(world.arc_of(state), 0.0, np.vstack([np.eye(6), deviation]), T_S)


@pytest.mark.parametrize("state", ORBITS.values(), ids=ORBITS)
def test_the_deviation_is_the_difference_of_two_orbits(state):
    difference = world.propagate(state + DEVIATION, 0.0, T_S) - world.propagate(state, 0.0, T_S)
    assert motions(state, DEVIATION)[:, 6] == pytest.approx(difference, abs=1e-3)


@pytest.mark.parametrize("state", ORBITS.values(), ids=ORBITS)
def test_the_transition_matrix_is_the_slope_of_the_motion(state):
    found = motions(state, DEVIATION)
    for j, step in enumerate(np.diag([10.0] * 3 + [0.01] * 3)):
        ahead, behind = (world.propagate(state + DEVIATION + sign * step, 0.0, T_S) for sign in (1, -1))
        assert found[:, j] * step[j] == pytest.approx((ahead - behind) / 2, abs=2e-5)
