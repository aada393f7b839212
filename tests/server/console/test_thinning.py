import numpy as np
import pytest

from rangegate.server.console.thinning import clustered, thin
from rangegate_kernel.filtering.verdicts import Verdict
from rangegate_kernel.residual_plot import POINTS_PER_KIND


def second_of_daylight(rng, slope_ns_s, detections=2000, signal=20):
    """One second in a 10 µs gate, and which detections are the satellite's."""
    t_s = 7 + np.sort(rng.random(detections))
    true = np.isin(np.arange(detections), rng.choice(detections, signal, replace=False))
    track_ns = 1234 + slope_ns_s * (t_s - 7) + rng.normal(0, 0.1, detections)
    return t_s, np.where(true, track_ns, rng.uniform(-5000, 5000, detections)), true


@pytest.mark.parametrize("slope_ns_s", [0, 3, -15])
def test_a_track_not_yet_found_survives_in_99_percent_noise(slope_ns_s):
    rng = np.random.default_rng(1)
    kept = []
    for _ in range(30):
        t_s, residual_ns, true = second_of_daylight(rng, slope_ns_s)
        points = thin(t_s, residual_ns, np.zeros(len(t_s), np.uint8))
        assert len(points["noise"]) <= 2 * POINTS_PER_KIND
        kept.append(np.isin(np.rint(1e3 * residual_ns[true]), points["clustered"][1::2]).mean())
    assert np.mean(kept) > 0.9  # thinning at random would keep a tenth


@pytest.mark.parametrize("detections", [5, 50, 2000])
def test_noise_from_a_first_photon_detector_seldom_looks_clustered(detections):
    rng = np.random.default_rng(2)
    assert np.mean([clustered(rng.exponential(1000, detections)).any() for _ in range(300)]) < 0.06


def test_each_kind_is_bounded_and_none_crowds_out_another():
    rng = np.random.default_rng(3)
    t_s = np.sort(rng.random(100_000))
    verdicts = np.full(len(t_s), Verdict.OUTLIER, np.uint8)
    verdicts[::2] = Verdict.ACCEPTED
    verdicts[[1, 3, 5]] = Verdict.RETRACTED
    points = thin(t_s, rng.uniform(-50, 50, len(t_s)), verdicts)
    assert len(points["accepted"]) == len(points["noise"]) == 2 * POINTS_PER_KIND
    assert len(points["retracted"]) == 2 * 3


def test_points_keep_the_millisecond_and_the_picosecond():
    points = thin(np.array([41.2504]), np.array([-87_654.3214]), np.array([Verdict.ACCEPTED], np.uint8))
    assert points == {"noise": [], "clustered": [], "retracted": [], "accepted": [250, -87_654_321]}


def test_what_is_drawn_stays_drawn_as_the_second_fills():
    t_s, residual_ns, _ = second_of_daylight(np.random.default_rng(4), 0)
    verdicts = np.full(len(t_s), Verdict.ACCEPTED, np.uint8)
    early = thin(t_s[:900], residual_ns[:900], verdicts[:900])["accepted"]
    assert len(early) > 100
    assert thin(t_s, residual_ns, verdicts)["accepted"][: len(early)] == early


def test_equal_residuals_and_an_empty_second_raise_no_warning():
    with np.errstate(all="raise"):
        assert clustered(np.array([])).size == 0
        assert clustered(np.r_[np.zeros(50), np.linspace(-1e3, 1e3, 50)])[:50].all()
        clustered(np.zeros(500))
