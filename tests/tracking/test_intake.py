"""However the returns arrive, the track comes out the same."""

import pickle

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.track.inputs import Shots
from rangegate.track.outputs import State
from rangegate_kernel.filtering.verdicts import Verdict
from support import world
from support.world import World, fed, outlook, part


def everything(tracker):
    pointing = [column.tolist() for column in tracker.pointing(tracker.present_s + np.arange(5.0))]
    return pointing, tracker.events, tracker.counts(), tracker.returns().verdicts.tolist()


def lists(shots, size):
    return [part(shots, slice(k, k + size)) for k in range(0, len(shots.t_s), size)]


@pytest.fixture(scope="module")
def here():
    return World(observers=(world.observer(laser={"rate_hz": 200, "beam_half_angle_arcsec": 15}),))


@pytest.fixture(scope="module")
def shots(here):
    """Noise, a track in it, a cloud, and the track again."""
    stretches = ((50, 52, 0.0), (52, 60, 0.2), (60, 66, 0.0), (66, 72, 0.2))
    parts = [here.in_noise(first_s, end_s, 200, share)[0] for first_s, end_s, share in stretches]
    return Shots(np.concatenate([one.t_s for one in parts]), np.concatenate([one.tof_s for one in parts]))


@pytest.mark.parametrize("steering", [False, True])
def test_the_size_of_the_lists_changes_nothing(here, shots, steering):
    whole = fed(here.tracker(steering=steering), shots)
    assert [event.kind for event in whole.events[-3:]] == ["locked", "coasting", "locked"]
    for size in (1, 7, 1000):
        assert everything(fed(here.tracker(steering=steering), *lists(shots, size))) == everything(whole)


def test_reading_and_checkpoints_change_nothing(here, shots):
    tracker = here.tracker(steering=True)
    for message in lists(shots, 300):
        tracker.apply(message)
        tracker.status(), tracker.pointing(np.array([tracker.present_s, 500.0])), tracker.smoothed()
        tracker = pickle.loads(pickle.dumps(tracker))
    assert everything(tracker) == everything(fed(here.tracker(steering=True), shots))


def test_a_resent_list_counts_once(here, shots):
    once, messages = fed(here.tracker(), shots), lists(shots, 500)
    twice = fed(here.tracker(), *messages[:5], *messages[3:], shots)
    assert np.array_equal(outlook(twice), outlook(once))
    assert twice.counts() == once.counts()._replace(repeats=1000 + len(shots.t_s))


def test_two_stops_of_one_shot_are_two_returns(here):
    tracker = fed(here.tracker(), Shots(np.full(3, 50.0), np.array([0.0100, 0.0101, 0.0100])))
    assert (tracker.counts().received, tracker.counts().repeats) == (2, 1)


def test_late_returns_are_used_at_their_own_time(here):
    shots = here.echoes(50, 80, 20)
    late = (shots.t_s > 60) & (shots.t_s < 65)
    tracker = fed(here.tracker(), part(shots, ~late), part(shots, late), part(shots, late))
    counts = tracker.counts()
    assert (counts.received, counts.late, counts.repeats) == (len(shots.t_s), late.sum(), late.sum())
    assert np.all(tracker.returns().verdicts[-late.sum() :] == Verdict.ACCEPTED)
    assert abs(here.gate_error_ns(tracker, 81)) < 0.2


def test_a_list_out_of_order_is_sorted(here):
    shots = here.echoes(50, 60, 20)
    shuffled = part(shots, np.random.default_rng(1).permutation(len(shots.t_s)))
    assert everything(fed(here.tracker(), shuffled)) == everything(fed(here.tracker(), shots))


@pytest.mark.parametrize(
    ("t_s", "tof_s", "until_s", "cause"),
    [
        ([61, np.nan], [0.01, 0.01], None, "t is nan"),
        ([61, 1e9], [0.01, 0.01], None, "outside the track's span"),
        ([61, 62], [0.01, -1], None, "tof is -1"),
        ([61, 62], [0.01, np.inf], None, "tof is inf"),
        ([61, 62], [0.01], None, "t has 2 values and tof has 1"),
        ([61], [0.01], 1e9, "until is"),
    ],
)
def test_a_bad_list_is_refused_whole(here, t_s, tof_s, until_s, cause):
    tracker = fed(here.tracker(), here.echoes(50, 60, 20))
    before = everything(tracker)
    with pytest.raises(InputError, match=cause):
        tracker.apply(Shots(np.array(t_s, float), np.array(tof_s, float), until_s))
    assert everything(tracker) == before


def test_a_closed_track_is_read_but_not_changed(here):
    tracker = fed(here.tracker(), here.echoes(50, 60, 20))
    before = outlook(tracker)
    tracker.close()
    with pytest.raises(InputError, match="closed"):
        tracker.apply(here.echoes(60, 61, 20))
    assert tracker.state() is State.CLOSED
    assert np.array_equal(outlook(tracker), before)
