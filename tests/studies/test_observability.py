import math

import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

from rangegate.astro.dynamics import propagate
from rangegate.studies import observability
from rangegate.studies.observability.known_orbit import MISTAKES, correct
from rangegate.studies.observability.orbits import ORBITS
from rangegate.studies.observability.unknown_orbit import AZIMUTH, GROUPS, Case, SweepTrials, attempt


def unswept(case):
    return SweepTrials(case, case.observed(seed=2), [])


@pytest.mark.parametrize("number", ORBITS)
def test_range_and_rate_from_one_station_do_not_fix_an_orbit(number):
    analysis = unswept(Case(number)).linear_analysis()
    assert not analysis.fixes_orbit
    assert analysis.sigmas_m[0] > 1e6


@pytest.mark.parametrize("group", [group for group in GROUPS if group.converges], ids=lambda group: group.name)
def test_an_angle_or_a_second_station_does(group):
    assert all(unswept(case).linear_analysis().fixes_orbit for case in group.cases)


def test_a_second_station_helps_most_across_the_track():
    along, across = (unswept(case).linear_analysis() for case in (Case(2, north_deg=0.5), Case(2, east_deg=0.5)))
    assert across.sigmas_m[0] < 0.5 * along.sigmas_m[0]


def test_the_orbit_is_found_only_with_an_azimuth():
    without, with_azimuth = attempt(Case(2), 2), attempt(Case(2, AZIMUTH), 2)
    limit_m = without.case.found_within_m
    assert with_azimuth.swept_further_m() < limit_m < without.swept_further_m()
    assert with_azimuth.fitted_m() < limit_m
    assert without.fitted_m() == math.inf


def test_range_and_rate_improve_a_known_orbit_if_it_is_trusted():
    _, before, after, after_narrow = correct(MISTAKES[2], seed=2)
    assert after_narrow[0] < before[0] < after[0]


def test_the_noise_follows_the_seed():
    first, again, other = (Case(2).observed(seed).measurements.values for seed in (4, 4, 5))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_elements_give_the_thesis_s_direction_cosines():
    x, y, z = ORBITS[1].orbit().values[:3] / (1.35 * 6_378_150.0)
    root = math.sqrt(0.5)
    assert [x, y, z] == pytest.approx([0.5 - 0.5 * root, 0.5 + 0.5 * root, 0.5], abs=0.006)  # 20 years' precession


def test_the_geostationary_orbit_keeps_to_the_equator_of_its_day():
    trajectory, t_s = propagate(ORBITS[5].orbit(), 0.0, 86_400.0), np.arange(0.0, 86_400.0, 3600.0)
    assert ORBITS[5].period_s == pytest.approx(86_400.0, abs=5.0)
    assert np.abs(trajectory.frame.states_to_itrf(t_s, trajectory.states(t_s))[:, 2]).max() < 1e3


@pytest.mark.slow
def test_the_whole_study_bears_out_the_thesis_and_draws():
    study = observability.run(seed=2)
    assert study.ours("range and rate: found by 12 sweeps") == study.ours("range and rate: found by today's fit") == 0
    for group in ("with azimuth", "two stations, far enough", "geostationary, with both angles"):
        assert study.ours(f"{group}: found by today's fit") == 1
    for plot in study.plots:
        plot.draw(canvas := Canvas())
        assert all(panel.lines for panel in canvas.axes)
