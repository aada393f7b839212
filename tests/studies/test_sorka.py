import pytest
from matplotlib.figure import Figure as Canvas

from rangegate.studies import sorka


@pytest.fixture(scope="module")
def study():
    return sorka.run(seed=2, runs=10)


def test_one_station_s_ranges_give_a_stable_filter(study):
    assert study.ours("GEOS-3, as published: runs that diverge") == 0
    assert study.ours("GEOS-1, 1980: stable in all eight passes") == 1
    assert study.ours("GEOS-1, 1980: the largest is across the track") == 1


def test_it_takes_the_damping_and_the_iteration(study):
    assert study.ours("GEOS-3, neither: runs that diverge") >= 30
    damped, undamped = (
        study.ours(f"GEOS-3, {name}: overconfidence after pass 1, rms") for name in ("as published", "no damping")
    )
    assert damped < 1.2 < undamped


def test_the_next_pass_still_needed_a_search_and_today_does_not(study):
    name = "error at the start of passes 5 to 8, median"
    assert study.ours(f"GEOS-1, today: {name}") < 10 < 100 < study.ours(f"GEOS-1, 1980: {name}")


def test_every_plot_draws(study):
    for plot in study.plots:
        plot.draw(canvas := Canvas())
        assert all(panel.lines for panel in canvas.axes)
