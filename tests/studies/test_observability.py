import math

import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

from rangegate.astro.dynamics import propagate
from rangegate.estimation.dynamics import moved
from rangegate.estimation.sweeps import sweep
from rangegate.estimation.trial_orbits import WIDE_ROOT
from rangegate.studies import observability
from rangegate.studies.observability.known_orbit import ELEMENT_ERRORS, correct
from rangegate.studies.observability.orbits import EPOCH, ORBITS
from rangegate.studies.observability.underweighted import first_orbit_by_sweeps
from rangegate.studies.observability.unknown_orbit import (
    AZIMUTH,
    CONVERGING,
    GROUPS,
    SWEEPS,
    ObservabilityCase,
    SweepTrials,
    sweep_trials,
)


def unswept(case, seed=2):
    return SweepTrials(case, case.observed(seed), [])


@pytest.mark.parametrize("number", ORBITS)
def test_range_and_rate_from_one_station_do_not_fix_an_orbit(number):
    analysis = unswept(ObservabilityCase(number)).linear_analysis()
    assert not analysis.fixes_orbit
    assert analysis.sigmas_m[0] > 1e6


@pytest.mark.parametrize("group", [group for group in GROUPS if group.converges], ids=lambda group: group.name)
def test_an_angle_or_a_second_station_does(group):
    assert all(unswept(case).linear_analysis().fixes_orbit for case in group.cases)


def test_a_second_station_helps_most_across_the_track():
    along, across = (
        unswept(case).linear_analysis()
        for case in (ObservabilityCase(2, north_deg=0.5), ObservabilityCase(2, east_deg=0.5))
    )
    assert across.sigmas_m[0] < 0.5 * along.sigmas_m[0]


def test_the_orbit_is_found_only_with_an_azimuth():
    without, with_azimuth = sweep_trials(ObservabilityCase(2), 2), sweep_trials(ObservabilityCase(2, AZIMUTH), 2)
    limit_m = without.case.found_within_m
    assert with_azimuth.swept_further_m() < limit_m < without.swept_further_m()
    assert with_azimuth.fitted_m() < limit_m
    assert without.fitted_m() == math.inf


@pytest.mark.parametrize("backward", [False, True])
def test_an_underweighted_update_is_the_textbook_one(backward):
    truth, measurements = ObservabilityCase(1, east_deg=3.0).observed(seed=2)
    t_s = measurements.t_s[-1 if backward else 0]
    rows, start = measurements.take(measurements.t_s == t_s), moved(truth.orbit, EPOCH.plus(t_s + 90 * backward - 45))
    trajectory = rows.follow(start)
    predicted, stm = trajectory.states(rows.since(start.epoch)), trajectory.partials(rows.since(start.epoch))[0, :, :6]
    residuals, h = rows.against(predicted)
    p = stm @ WIDE_ROOT**2 @ stm.T
    gain = p @ h.T @ np.linalg.inv(1.5 * h @ p @ h.T + np.diag(rows.sigmas**2))

    swept = sweep(start, WIDE_ROOT, rows, backward=backward, underweighting=0.5)
    assert swept.states[-1] - predicted[0] == pytest.approx(gain @ residuals, rel=1e-3, abs=0.05)
    assert swept.covariances[-1] == pytest.approx(p - gain @ h @ p, rel=1e-4)


@pytest.mark.parametrize(
    "case", [ObservabilityCase(3, AZIMUTH), ObservabilityCase(1, north_deg=2.0)], ids=["az", "two"]
)
def test_underweighted_sweeps_find_an_orbit_from_the_measurements_alone(case):
    trials = unswept(case, seed=31)
    assert trials.error_m(first_orbit_by_sweeps(trials.seen.measurements, SWEEPS)) < case.found_within_m


@pytest.mark.slow
@pytest.mark.parametrize("seed", [32, 33])
def test_underweighted_sweeps_find_at_least_15_of_the_17_on_seeds_that_did_not_tune_them(seed):
    assert len(CONVERGING) == 17
    assert sum(unswept(case, seed).underweighted_m() < case.found_within_m for case in CONVERGING) >= 15


def test_range_and_rate_improve_a_known_orbit_if_it_is_trusted():
    _, before, after, after_narrow = correct(ELEMENT_ERRORS[2], seed=2)
    assert after_narrow[0] < before[0] < after[0]


def test_the_noise_follows_the_seed():
    first, again, other = (ObservabilityCase(2).observed(seed).measurements.values for seed in (4, 4, 5))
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
    assert study.ours("range and rate: found by 4 underweighted sweeps") == 0
    total = "all that converge in the thesis: found by"
    assert study.ours(f"{total} 4 sweeps") < 15 <= study.ours(f"{total} 4 underweighted sweeps")
    for group in ("with azimuth", "two stations, far enough", "geostationary, with both angles"):
        assert study.ours(f"{group}: found by today's fit") == 1
    for plot in study.plots:
        plot.draw(canvas := Canvas())
        assert all(panel.lines for panel in canvas.axes)
