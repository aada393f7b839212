import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

from rangegate.studies import aircraft
from rangegate.studies.aircraft.filters import ReducedFilter
from rangegate.studies.aircraft.motion import jacobian
from rangegate.studies.aircraft.profile import STEP_S, fly
from rangegate.studies.aircraft.truth import FIRST_SIGMAS, draw_measurements, truth_model
from rangegate_kernel.constants import EARTH_J2


@pytest.fixture(scope="module")
def profile():
    return fly()


@pytest.fixture(scope="module")
def study():
    return aircraft.run(seed=3, runs=40)


def test_the_paper_s_findings_hold(study):
    assert [figure.ours for figure in study.figures if figure.unit == "yes/no"] == [1.0] * 4


@pytest.mark.parametrize("quantity", ["pointing", "range"])
def test_the_extended_filter_does_as_the_steered_analysis_says(study, quantity):
    name = f"Filter I, last {quantity} error"
    analysed = study.ours(f"{name}: covariance analysis, steered")
    assert study.ours(f"{name}: Monte Carlo, with J2") == pytest.approx(analysed, rel=0.3)


def test_j2_mends_the_line_of_sight_filter(study):
    name = "Filter II, last pointing error: Monte Carlo"
    assert study.ours(f"{name}, with J2") < 0.5 * study.ours(name)


def test_every_plot_draws(study):
    for plot in study.plots:
        plot.draw(canvas := Canvas())
        assert all(panel.lines for panel in canvas.axes)


def test_the_readings_follow_the_seed(profile):
    first, again, other = (draw_measurements(profile, 2, np.random.default_rng(seed)) for seed in (4, 4, 5))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_truth_has_42_states(profile):
    assert truth_model(profile, steered=False).covariance.shape == (42, 42)


@pytest.mark.parametrize("size", [6, 12])
def test_the_equations_follow_the_profile(profile, size):
    states = profile.states[:, -size:]
    changes = (states[2:] - states[:-2]) / STEP_S
    rates = ReducedFilter(size, EARTH_J2).rates(states, profile)[1:-1]
    largest = np.abs(changes).max(axis=0)
    largest[3:-6] = largest[3:-6].max(initial=0.0)  # the forces left out are small against gravity as a whole
    assert np.all(np.abs(rates - changes) <= 1e-3 * largest)


@pytest.mark.parametrize("size", [6, 12])
def test_the_jacobian_matches_finite_differences(profile, size):
    now, rates, steps = profile.at(380), ReducedFilter(size, EARTH_J2).rates, np.diag(FIRST_SIGMAS[-size:])
    state = now.states[-size:]
    changes = (rates(state + steps, now) - rates(state - steps, now)).T / 2
    assert jacobian(rates, state, now) @ steps == pytest.approx(changes, rel=1e-5, abs=1e-20)
