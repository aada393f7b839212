"""The tracker under `sorka`, against an orbit that scipy integrates."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from rangegate.filters.presets import SORKA_TUNINGS, new_estimator
from rangegate.track.inputs import RejectLock
from rangegate.track.outputs import State
from rangegate.track.setup import Preset
from rangegate_kernel.filtering.verdicts import Verdict
from support import world


def tracked(here, *inputs):
    return world.fed(here.tracker(keep_all=True, preset=Preset.SORKA), *inputs)


@pytest.mark.parametrize(("rate_hz", "span_s", "within_ns"), [(0.03, 500.0, 2.0), (2e3, 80.0, 0.1), (1e5, 3.0, 0.1)])
def test_it_holds_at_any_rate(rate_hz, span_s, within_ns):
    here = world.World()
    returns = here.echoes(20.0, 20.0 + span_s, rate_hz)
    tracker = tracked(here, returns)
    status, next_s = tracker.status(), returns.t_s[-1] + max(1 / rate_hz, 0.2)
    assert (status.state, status.divergences) == (State.LOCKED, 0)
    assert status.counts.accepted >= 0.99 * len(returns.t_s)
    assert abs(here.gate_error_ns(tracker, next_s)) < min(within_ns, world.outlook(tracker, [next_s])[1, 0])
    assert here.aim_error_arcsec(tracker, next_s) < 30.0


@pytest.mark.parametrize("jitter_ps", [70.0, 3000.0])
def test_it_measures_the_returns_sigma(jitter_ps):
    here = world.World()
    status = tracked(here, here.echoes(50.0, 70.0, 100.0, jitter_s=1e-12 * jitter_ps)).status()
    assert status.spread_ps == pytest.approx(jitter_ps, rel=0.15)
    assert status.divergences == 0


def test_it_finds_unmarked_echoes_in_noise_however_they_are_batched():
    here = world.World()
    shots, true = here.in_noise(50.0, 80.0, 500.0, 0.05)
    whole = tracked(here, shots)
    accepted = whole.returns().verdicts == Verdict.ACCEPTED
    assert accepted[true].mean() > 0.97
    assert accepted[~true].mean() < 0.002
    assert abs(here.gate_error_ns(whole, 81.0)) < 0.2

    split = pickle.loads(pickle.dumps(tracked(here, world.part(shots, slice(4321)))))
    split.apply(world.part(shots, slice(4321, None)))
    assert np.array_equal(world.outlook(split), world.outlook(whole))


def test_damping_by_turn_lessens_the_overconfidence_after_a_short_burst(monkeypatch):
    wide = replace(world.prior(), covariance_rac=25.0 * world.prior().covariance_rac)
    worlds = [world.World(seed, scale=5.0) for seed in range(10)]
    bursts = [world.marked(here.echoes(240.0, 240.4, 200.0, jitter_s=60e-12)) for here in worlds]

    def misses_in_gates():
        for here, burst in zip(worlds, bursts, strict=True):
            tracker = world.fed(here.tracker(preset=Preset.SORKA, prior=wide), burst)
            yield here.gate_error_ns(tracker, 290.0) / world.outlook(tracker, [290.0])[1, 0]

    damped = math.hypot(*misses_in_gates())
    monkeypatch.setitem(SORKA_TUNINGS, Preset.SORKA, SORKA_TUNINGS[Preset.SORKA]._replace(damping_per_rad2=0.0))
    assert damped < 0.75 * math.hypot(*misses_in_gates())


def test_a_rejected_lock_leaves_nothing_of_its_sigma():
    here = world.World()
    tracker = tracked(here, here.echoes(50.0, 60.0, 100.0, jitter_s=2e-9), RejectLock())
    assert np.array_equal(world.outlook(tracker), world.outlook(tracked(here)))


def test_the_view_follows_each_unit_error_through_time():
    """The detector takes the range rate's σ from differences of the root, which the default filter's must match."""
    t_s = np.array([249.0, 251.0])
    ours, theirs = (
        new_estimator(world.setup(preset=preset)).estimate.view(t_s, 0).covariance_root
        for preset in (Preset.SORKA, Preset.DEFAULT)
    )
    assert np.linalg.norm(ours, axis=2) == pytest.approx(np.linalg.norm(theirs, axis=2), rel=0.01)
    assert np.linalg.norm(np.diff(ours[:, 2], axis=0)) == pytest.approx(
        np.linalg.norm(np.diff(theirs[:, 2], axis=0)), rel=0.01
    )
