import numpy as np
import pytest

from formats.samples import CPF, tle
from rangegate.formats.prior_file import read_prior
from rangegate.track.windows import mean_height_m, normal_point_window_s, with_window
from rangegate_kernel.dynamics.arc import Arc
from rangegate_stations.schema import Target
from rangegate_stations.targets import find_target


@pytest.mark.parametrize(
    ("height_km", "window_s"), [(450, 5), (700, 15), (1490, 30), (3000, 60), (5900, 120), (10_000, 180), (23_222, 300)]
)
def test_the_window_follows_from_the_height(height_km, window_s):
    assert normal_point_window_s(Target(name="new"), 1e3 * height_km) == window_s


def test_the_table_overrules_the_height():
    assert normal_point_window_s(find_target("larets"), 690e3) == 30


def test_the_mean_height_of_a_target_that_stands_still_over_the_equator():
    arc = Arc(-120.0, 60.0, np.tile([42_164_170.0, 0.0, 0.0], (12, 1)))
    assert mean_height_m(arc) == pytest.approx(35_786e3, abs=1e3)


@pytest.mark.parametrize(
    ("text", "window_s"), [(CPF, 30), (tle(motion="15.50000000"), 5), (tle(motion=" 1.70000000"), 300)]
)
def test_a_listed_target_has_its_priors_window(text, window_s):
    assert with_window(Target(name="new", norad=33105), read_prior(text, "file")).normal_point_s == window_s
