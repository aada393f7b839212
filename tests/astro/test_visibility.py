import numpy as np
import pytest

from rangegate.astro.geodesy import position_itrf_m, rac_axes
from rangegate.astro.visibility import find_passes, look_angles_deg


@pytest.mark.parametrize(
    ("samples", "passes"),
    [("", []), ("...", []), ("xxx", [[0, 1, 2]]), ("x..xx.", [[0], [3, 4]]), (".x.x", [[1], [3]])],
)
def test_passes_are_the_runs_in_view(samples, passes):
    assert [rows.tolist() for rows in find_passes(np.array([one == "x" for one in samples], bool))] == passes


def test_look_angles_from_the_equator():
    site_m = position_itrf_m(0.0, 0.0, 0.0)  # up is x, east is y and north is z
    angles_deg = look_angles_deg(site_m, site_m + 1e6 * np.array([[1.0, 1.0, 0.0], [0.0, -1.0, 1.0]]))
    assert angles_deg == pytest.approx(np.array([[90.0, 45.0], [315.0, 0.0]]))


def test_orbit_axes_of_one_state_and_of_a_stack():
    position_m, velocity_m_s = np.array([[7e6, 0, 0], [0, 7e6, 0]]), np.array([[500.0, 7e3, 0], [0, -500.0, 7e3]])
    expected = np.array([np.eye(3), [[0, 1, 0], [0, 0, 1], [1, 0, 0]]])
    assert rac_axes(position_m, velocity_m_s) == pytest.approx(expected)
    assert rac_axes(position_m[1], velocity_m_s[1]) == pytest.approx(expected[1])
