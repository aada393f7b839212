"""The stated gate holds the returns of a station that scatters far more than its profile says."""

import numpy as np
import pytest

from priors.ranged import GRAZ, GREENBELT, NETWORK, SPHERE, before, prior_for
from rangegate.formats.elements import ElementSets
from rangegate.priors.memory import remember
from rangegate.priors.sources import resolve_prior
from rangegate.track.inputs import Shots
from rangegate.track.setup import Preset, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.filtering.verdicts import Mark

each_filter = pytest.mark.parametrize("preset", [Preset.DEFAULT, Preset.SORKA])
PASSES = [one for one in NETWORK.passes if one.station is GRAZ and one.t_s[-1] > 300.0][-5:]


def scattered(one, sigma_s, rng):
    return one._replace(tof_s=one.tof_s + rng.normal(0.0, sigma_s, len(one.t_s)))


def sparse(one, sigma_s, rng):
    t_s = np.cumsum(0.1 + rng.exponential(3.0, 70))
    return scattered(one._replace(t_s=t_s, tof_s=NETWORK.sight(GRAZ, one.start, t_s).tof_s), sigma_s, rng)


def tracked(one, prior, preset=Preset.DEFAULT, mark=Mark.NONE, lead_s=1.0):
    """The tracker, and for each return whether its gate held it, and that gate's half-width in ns."""
    tracker = Tracker(TrackSetup(one.start, SPHERE, prior, (one.observer,), preset, steering=False))
    predicted = tracker.watch(one.t_s, lead_s, 0)
    tracker.apply(Shots(one.t_s, one.tof_s, marks=np.full(len(one.t_s), mark, np.uint8)))
    smoothed = tracker.close()
    held = 1e9 * np.abs(predicted.tof_s - one.tof_s) <= predicted.half_width_ns
    return remember(tracker.setup, smoothed), held, predicted.half_width_ns


@each_filter
@pytest.mark.parametrize("sigma_ns", [0.7, 2.0])
def test_one_unmarked_return_every_few_seconds(preset, sigma_ns):
    rng = np.random.default_rng(0)
    passes = [tracked(sparse(one, 1e-9 * sigma_ns, rng), prior_for(one), preset, lead_s=10.0) for one in PASSES]
    assert np.mean([held for _, held, _ in passes]) > 0.98
    assert 3.3 < np.median([width_ns[-20:] for *_, width_ns in passes]) / sigma_ns < 6


def test_an_orbit_that_is_kilometres_off_does_not_pass_for_scatter():
    coming = PASSES[-1]
    one = sparse(coming, 1e-10, np.random.default_rng(0))
    late = one._replace(
        tof_s=one.tof_s
        + NETWORK.sight(GRAZ, one.start, one.t_s + 0.3).tof_s
        - NETWORK.sight(GRAZ, one.start, one.t_s).tof_s
    )
    (kept,), _, _ = tracked(late, prior_for(coming))
    assert kept.return_sigma_m < 0.03


@each_filter
def test_earlier_normal_points_make_the_first_gates_honest(preset):
    rng, coming = np.random.default_rng(0), PASSES[-1]
    prior = prior_for(coming, [scattered(one, 2e-9, rng) for one in before(coming, GRAZ)[-3:]])
    assert prior.return_sigma_m == pytest.approx(1e-9 * LIGHT_M_S, rel=0.3)
    assert np.mean([tracked(scattered(coming, 2e-9, rng), prior, preset, Mark.DATA)[1][:6] for _ in range(8)]) > 0.97


def test_neither_another_stations_scatter_nor_one_bad_pass_counts():
    rng, coming = np.random.default_rng(0), PASSES[-1]
    passes = [scattered(one, 2e-9, rng) if one.station is GREENBELT else one for one in before(coming)[-16:]]
    last = max(k for k, one in enumerate(passes) if one.station is GRAZ)
    passes[last] = scattered(passes[last], 2e-9, rng)
    assert prior_for(coming, passes).return_sigma_m < 0.01


def test_a_tracked_pass_hands_on_the_scatter_of_its_returns_and_not_of_its_normal_points():
    earlier, coming = PASSES[-2:]
    t_s = np.arange(0.0, 300.0, 0.2)
    dense = earlier._replace(t_s=t_s, tof_s=NETWORK.sight(GRAZ, earlier.start, t_s).tof_s)
    kept, _, _ = tracked(scattered(dense, 7e-10, np.random.default_rng(0)), prior_for(earlier), mark=Mark.DATA)
    prior = resolve_prior(ElementSets(tuple(NETWORK.sets)), SPHERE, coming.start, 900.0, remembered=kept, station=GRAZ)
    assert prior.return_sigma_m == pytest.approx(3.5e-10 * LIGHT_M_S, rel=0.2)
