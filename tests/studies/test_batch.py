import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

from rangegate.astro.dynamics import Orbit, propagate
from rangegate.astro.frames import EarthFrame
from rangegate.studies import batch
from rangegate.studies.batch.cases import ANALYTIC, error_probable_m, fit_case
from rangegate.studies.batch.tracking import DRAG_M2_KG, EPOCH, NOMINAL_OF_DATE, nominal_state, true_trajectory
from rangegate_kernel.constants import EARTH_SPIN_RAD_S


@pytest.fixture(scope="module")
def study():
    return batch.run(seed=2)


def sep_m(study, case):
    return study.ours(f"SEP, case {case}")


def test_the_forces_decide_the_error(study):
    cases = ("IV without drag", "II, zonal", "III, tesseral, analytic partials", "III with today's forces")
    errors_m = np.array([sep_m(study, case) for case in cases])
    assert np.all(errors_m[1:] < 0.8 * errors_m[:-1])
    assert errors_m[-1] < 3.0


def test_both_kinds_of_partials_give_much_the_same_orbit(study):
    assert 0 < abs(study.ours("gain from numerical partials (III to IV)")) < 3.0


def test_coarse_angles_hardly_move_a_fit_of_fine_ranges(study):
    assert 0 < abs(study.ours("gain from angles of 0.002° (IV to VI)")) < 0.1


def test_every_plot_draws(study):
    for plot in study.plots:
        plot.draw(canvas := Canvas())
        assert all(panel.lines for panel in canvas.axes)


def test_the_noise_follows_the_seed():
    truth = true_trajectory(np.random.default_rng(0))
    first, again, other = (fit_case(ANALYTIC, truth, np.random.SeedSequence(seed)).errors_m for seed in (4, 4, 5))
    assert first.shape == (481, 3)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("sigmas_m", "published_m"), [((9819.08, 6211.62, 8030.79), 12_394.0), ((3336.46, 4364.32, 4219.72), 6136.9)]
)
def test_the_paper_s_deviations_give_its_spherical_error(sigmas_m, published_m):
    assert error_probable_m(np.array(sigmas_m)) == pytest.approx(published_m, rel=0.01)


def test_the_state_stands_where_the_paper_s_sidereal_time_puts_it():
    x, y, z = NOMINAL_OF_DATE[0]
    turned = (x + 1j * y) * np.exp(-1j * (1.75202 + EARTH_SPIN_RAD_S * 42_300.0))
    position_m = EarthFrame(EPOCH, 0.0, 0.0).to_itrf(0.0)[0] @ nominal_state()[:3]
    assert position_m == pytest.approx([turned.real, turned.imag, z], abs=300.0)  # UT1 − UTC is worth 150 m


def test_the_drag_is_the_paper_s():
    state = nominal_state()
    dragged, free = (
        propagate(Orbit.of(EPOCH, state, ANALYTIC.forces, drag_m2_kg), 0.0, 1.0).states(1.0)[0, 3:]
        for drag_m2_kg in (DRAG_M2_KG, 0.0)
    )
    wind_m_s = state[3:] - np.cross([0.0, 0.0, EARTH_SPIN_RAD_S], state[:3])
    density = 4.36e-11 * np.exp(-5.381e-6 * (np.linalg.norm(state[:3]) - 7_278_000.0))
    assert dragged - free == pytest.approx(-0.01 * density * np.linalg.norm(wind_m_s) * wind_m_s, rel=0.02)
