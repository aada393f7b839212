import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas
from scipy.integrate import solve_ivp

from rangegate.studies import observers
from rangegate.studies.observers.experiment import LINEARISED, REVOLUTION_S, STANDARD, rms, run_case
from rangegate.studies.observers.scene import (
    OBSERVER_RADIUS_M,
    observer_in_orbit,
    orbit_with_process_noise,
    ranges_from,
)
from rangegate_kernel.constants import EARTH_GM_M3_S2

START = np.array([7000e3, 0, 0, 0, 7500, 0])


@pytest.fixture(scope="module")
def study():
    return observers.run(seed=2, runs=2)


def test_the_paper_s_findings_hold(study):
    assert [figure.ours for figure in study.figures if figure.unit == "yes/no"] == [1.0] * 2
    assert (study.ours("extended: runs that diverge"), study.ours("linearised: runs that diverge")) == (0, 100)
    assert study.ours("3-D, three observers: error in the last revolution") > 10 * STANDARD.range_sigma_m


def test_the_extended_filter_is_as_good_as_it_says(study):
    assert study.ours("settled position σ") == pytest.approx(5.0, rel=0.2)
    for quantity in ("position", "velocity"):
        assert study.ours(f"settled {quantity} error") == pytest.approx(study.ours(f"settled {quantity} σ"), rel=0.2)


def test_the_linearised_filter_fails_and_only_its_innovations_tell(study):
    extended_m = study.ours("extended: σ in the last revolution")
    assert study.ours("linearised: σ in the last revolution") == pytest.approx(extended_m, rel=0.01)
    assert study.ours("linearised: error in the last revolution") > 3 * extended_m
    assert study.ours("linearised: innovations over their σ") > 2 * study.ours("extended: innovations over their σ")


def test_a_fourth_observer_and_a_constellation_work(study):
    assert study.ours("3-D, a fourth off the plane: error in the last revolution") < 3 * STANDARD.range_sigma_m
    one_m = study.ours("constellation: worst satellite's error")
    assert one_m < STANDARD.range_sigma_m
    assert study.ours("constellation: error of the spacing") == pytest.approx(np.sqrt(2) * one_m, rel=0.25)


def test_every_plot_draws(study):
    for plot in study.plots:
        plot.draw(canvas := Canvas())
        assert all(panel.lines for panel in canvas.axes)


def test_the_noise_follows_the_seed():
    first, again, other = (run_case(LINEARISED, 1, np.random.SeedSequence(seed)) for seed in (4, 4, 5))
    assert np.array_equal(first.position_error_m, again.position_error_m)
    assert not np.array_equal(first.true_position_m, other.true_position_m)


def test_the_truth_without_process_noise_is_within_the_paper_s_metre_after_a_revolution():
    def rates(_, x):
        return [*x[3:], *(-EARTH_GM_M3_S2 * x[:3] / np.linalg.norm(x[:3]) ** 3)]

    t_s = np.array([round(REVOLUTION_S, -1)])
    exact = solve_ivp(rates, (0, t_s[0]), START, "DOP853", rtol=1e-12, atol=1e-9).y[:3, -1]
    assert np.linalg.norm(exact - START[:3]) < 7500 * 5
    assert np.linalg.norm(orbit_with_process_noise(START, 0.0, 2, t_s, np.random.default_rng(1))[0, :3] - exact) < 1.0


def test_the_observers_keep_to_the_plane_and_to_their_circle():
    position_m, velocity_m_s, _ = ranges_from([observer_in_orbit(120.0)], 60.0, 10.0).views.motion.swapaxes(0, 1)
    assert rms(position_m[:, 2]) < 1e-3
    assert np.linalg.norm(position_m, axis=1) == pytest.approx(OBSERVER_RADIUS_M, abs=1e-3)
    assert np.linalg.norm(velocity_m_s, axis=1) == pytest.approx(np.sqrt(EARTH_GM_M3_S2 / OBSERVER_RADIUS_M), abs=0.01)
