"""A data directory across restarts: checkpoints, torn ends, retention."""

import math
import os
import pickle

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.pointing import mount
from rangegate.replay.stations import StationDirectory
from rangegate.server.jobs import JobRunner
from rangegate.server.messages import TrackRequest
from rangegate.server.settings import Settings
from rangegate.storage import checkpoints
from rangegate.storage import store as module
from rangegate.storage.journal import Journal
from rangegate.storage.recording import Recording, audit, restore
from rangegate.storage.records import Closing, PointingSample, pack
from rangegate.storage.store import Store
from rangegate.timescales import Instant
from rangegate.track.inputs import Inhibit, SetOffsets, Shots
from rangegate.tracking.pointing import PointingRequest
from rangegate.tracking.tracker import Tracker
from support.service import track_request

TRACK = "20260421-031000-00000"
AHEAD_S = np.arange(130.0, 140.0)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    runner = JobRunner(Settings(tmp_path_factory.mktemp("empty"), StationDirectory()))
    return runner.open_track(TrackRequest(**track_request()), Instant(61151, 0.0))


@pytest.fixture
def stopped(tmp_path, opened):
    """A directory whose one track has a checkpoint half way, and the tracker as it last was."""
    store, tracker = Store(tmp_path), Tracker(opened[1].setup)
    journal = store.start_journal(TRACK, opened[0])
    t_s = np.arange(100.0, 120.0, 0.02)
    tof_s = tracker.prior_tof_s(t_s - 0.004) + np.random.default_rng(1).normal(0, 1e-10, len(t_s))
    for k, item in enumerate([Shots(t_s[:510], tof_s[:510]), Shots(t_s[510:], tof_s[510:]), SetOffsets(range_ns=3)]):
        tracker.apply(item)
        journal.append(pack(item))
        if k == 0:
            store.checkpoint(journal, journal.size, pickle.dumps(tracker))
    store.release()
    return journal.path, tracker


def resumed(folder):
    store = Store(folder)
    assert store.unfinished() == [TRACK]
    tracker = store.resume(TRACK)[1]
    store.release()
    return tracker


def assert_same(one, other):
    assert one.counts() == other.counts() and one.counts().accepted > 900
    np.testing.assert_array_equal(one.pointing(AHEAD_S), other.pointing(AHEAD_S))


def test_a_restart_goes_on_from_the_checkpoint(tmp_path, stopped, monkeypatch):
    monkeypatch.setattr(module, "Tracker", None)
    assert_same(resumed(tmp_path), stopped[1])


def test_another_versions_checkpoint_is_dropped_unread(tmp_path, stopped, monkeypatch):
    monkeypatch.setattr(checkpoints, "code_fingerprint", lambda: bytes(32))
    monkeypatch.setattr(checkpoints, "pickle", None)
    assert_same(resumed(tmp_path), stopped[1])
    assert not checkpoints.checkpoint_path(stopped[0]).exists()


def test_a_track_comes_from_its_worker_with_the_mounts_path_planned(opened, monkeypatch):
    tracker = pickle.loads(pickle.dumps(opened[2]))
    monkeypatch.setattr(mount, "plan_path", None)
    assert tracker.pointing(AHEAD_S).fire_allowed.all()


def test_an_input_that_a_later_tracker_refuses_costs_only_itself(tmp_path, stopped):
    journal = Journal(stopped[0], stopped[0].stat().st_size)
    journal.append(pack(SetOffsets(range_ns=5, observer=7)))
    journal.append(pack(Inhibit(on=True)))
    for tracker in (resumed(tmp_path), restore(journal.path)):
        assert tracker.status().inhibited and tracker.counts() == stopped[1].counts()


@pytest.mark.parametrize("size", [0, 1000])
def test_a_torn_checkpoint_is_dropped(tmp_path, stopped, size):
    os.truncate(checkpoints.checkpoint_path(stopped[0]), size)
    assert_same(resumed(tmp_path), stopped[1])


def test_a_checkpoint_ahead_of_its_journal_is_dropped_and_the_torn_end_kept(tmp_path, stopped, opened):
    os.truncate(stopped[0], len(opened[0]) + 1000)
    assert resumed(tmp_path).counts().received == 0
    assert stopped[0].stat().st_size + stopped[0].with_suffix(".tail").stat().st_size == len(opened[0]) + 1000


def test_an_audit_finds_a_prediction_that_differs(tmp_path, stopped):
    store, told = Store(tmp_path), stopped[1].pointing(AHEAD_S)
    journal = store.resume(TRACK)[2]
    for pointing in (told, told._replace(gate_open_s=told.gate_open_s + 2e-9)):
        journal.append(pack(PointingSample.of(PointingRequest(AHEAD_S[0], 1.0, len(AHEAD_S), 0), pointing)))
    assert audit(Recording(journal.path)) == (2, 1, pytest.approx(2.0), 0.0)


def test_retention_deletes_the_oldest_closed_tracks_and_no_open_one(tmp_path, opened):
    store, ids = Store(tmp_path), [f"20260421-03100{k}-00000" for k in range(4)]
    journals = [store.start_journal(track_id, opened[0]) for track_id in ids]
    for k in (1, 2, 3):
        journals[k].append(pack(Closing()))
        store.finish(ids[k], 100.0 * k, "[]", [])
    assert store.prune(-math.inf, math.inf) == []
    assert store.prune(150.0, math.inf) == [ids[1]]
    assert store.prune(-math.inf, 2.5 * journals[0].size) == [ids[2]]
    assert store.prune(math.inf, 0) == [ids[3]]
    assert [path.stem for path in (tmp_path / "tracks").iterdir()] == store.unfinished() == [ids[0]]
    assert store.closed_tracks("9", 10) == {}


def test_what_waits_for_the_disk_is_bounded(tmp_path, opened, monkeypatch):
    store = Store(tmp_path)
    monkeypatch.setattr(module, "MAX_BACKLOG_BYTES", 1000)
    (tmp_path / "tracks").rmdir()
    journal = store.start_journal(TRACK, opened[0])
    store.sync()
    assert journal.backlog_bytes == 0 and "nothing is being stored" in store.problem
    store.finish(TRACK, 0.0, "[]", [])
    assert store.problem is None and not store.catalogue.track(TRACK).whole


def test_a_directory_has_one_owner_at_a_time(tmp_path):
    first = Store(tmp_path)
    with pytest.raises(InputError, match="another service"):
        Store(tmp_path)
    first.release()
    Store(tmp_path).release()
