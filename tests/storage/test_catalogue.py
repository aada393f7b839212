import sqlite3

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.priors.memory import remember_ranges
from rangegate.storage import catalogue as module
from rangegate.storage.catalogue import Catalogue, ClosedTrack, StorageError
from rangegate.timescales import Instant
from rangegate.track.setup import Observer
from rangegate_stations.profiles import find_profile
from rangegate_stations.schema import Target
from support.mount_passes import MODEL, passes_of, store

NOW = Instant(61000, 0.0)
GRAZ, GREENBELT = find_profile("graz"), find_profile("greenbelt")
TARGET = Target(name="x'; DROP TABLE passes; --", norad=1, cospar="1999-001A")


def a_pass(hours_ago, station=GRAZ, target=TARGET):
    t_s, tof_s = np.array([0.0, 300.0]), np.array([0.01, 0.011])
    return target, remember_ranges(Observer(station), target, NOW.plus(-3600 * hours_ago), t_s, tof_s)


def test_only_the_targets_recent_and_finished_passes_are_remembered(tmp_path):
    own, foreign = a_pass(2), a_pass(5, GREENBELT)
    other_target = a_pass(3, target=Target(name=TARGET.name, norad=2))
    Catalogue(tmp_path).add_passes([own, foreign, other_target, a_pass(100), a_pass(0.01), a_pass(-2)])
    catalogue = Catalogue(tmp_path)
    assert catalogue.remembered(TARGET, NOW) == [foreign[1], own[1]]
    assert catalogue.remembered(TARGET, NOW, GRAZ) == [own[1]]
    assert catalogue.remembered(Target(name="alias", cospar="1999-001A"), NOW, GRAZ) == [own[1]]


def test_a_catalogue_number_too_large_for_the_database_is_no_obstacle(tmp_path):
    target, one = a_pass(2, target=Target(name="misprint", norad=10**30))
    Catalogue(tmp_path).add_passes([(target, one)])
    assert Catalogue(tmp_path).remembered(target, NOW) == [one]


def test_a_pass_added_again_replaces_itself_and_no_other(tmp_path):
    catalogue, again, beside = Catalogue(tmp_path), a_pass(2.01), a_pass(2, GREENBELT)
    catalogue.add_passes([a_pass(2), beside])
    catalogue.add_passes([again])
    assert catalogue.remembered(TARGET, NOW) == [again[1], beside[1]]


def test_two_colours_of_one_pass_are_both_kept(tmp_path):
    infrared = GRAZ.model_copy(update={"laser": GRAZ.laser.model_copy(update={"wavelength_nm": 1064.0})})
    for _ in range(2):
        Catalogue(tmp_path).add_passes([a_pass(2), a_pass(2, infrared)])
    assert len(Catalogue(tmp_path).remembered(TARGET, NOW)) == 2


def test_reading_makes_no_database(tmp_path):
    assert Catalogue(tmp_path).remembered(TARGET, NOW) == []
    assert not list(tmp_path.iterdir())


def test_the_newest_priors_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "KEPT_PRIORS", 2)
    catalogue = Catalogue(tmp_path)
    for name in "abac":
        catalogue.add_prior(name, name, name * 3)
    assert (catalogue.priors(), catalogue.prior_text("a"), catalogue.prior_text("b")) == (["c", "a"], "aaa", None)


def test_a_migration_is_applied_wholly_or_not_at_all(tmp_path, monkeypatch):
    catalogue, today = Catalogue(tmp_path), module.MIGRATIONS
    catalogue.add_track("a", ClosedTrack(0.0, "summary", True), [])
    step = "ALTER TABLE tracks ADD COLUMN colour TEXT"
    monkeypatch.setattr(module, "MIGRATIONS", (*today, (step, "nonsense")))
    with pytest.raises(StorageError):
        catalogue.migrate()
    monkeypatch.setattr(module, "MIGRATIONS", (*today, (step,)))
    catalogue.migrate()
    assert sqlite3.connect(catalogue.path).execute("SELECT summary, colour FROM tracks").fetchall() == [
        ("summary", None)
    ]
    monkeypatch.setattr(module, "MIGRATIONS", today)
    with pytest.raises(InputError, match="from a later version"):
        catalogue.track("a")


def test_a_mounts_passes_are_its_own_stations_latest_that_had_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MOST_PASSES", 3)
    measured, catalogue = passes_of(MODEL, 6), Catalogue(tmp_path)
    store(tmp_path, GRAZ, measured, NOW.plus(3600 + 1))
    store(tmp_path, GREENBELT, passes_of(MODEL, 1, seed=2), NOW.plus(-1))
    for found, wanted in zip(catalogue.mount_passes(GRAZ, NOW), measured[1:4], strict=True):
        np.testing.assert_equal(vars(found.errors), vars(wanted))
    assert [catalogue.mount_stations(key) for key in ("7839", "GRAZ", "0")] == [[GRAZ], [GRAZ], []]
    catalogue.discard_mount_passes(GRAZ)
    assert catalogue.mount_stations() == [GREENBELT]
