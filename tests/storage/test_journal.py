import os
import resource
from contextlib import contextmanager

import pytest

from rangegate.errors import InputError
from rangegate.storage.journal import MAGIC, Journal, read_journal

RECORDS = [b"first", b"\0\0\0", b"x" * 300, b"last"]


def written(path, records=RECORDS):
    journal = Journal(path)
    for record in records:
        journal.append(record)
    journal.release()
    return journal


def records_in(path):
    return [record for record, _ in read_journal(path)]


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_record_is_in_the_file_as_soon_as_it_is_appended(tmp_path):
    journal = written(tmp_path / "j")
    assert records_in(journal.path) == RECORDS
    assert journal.size == journal.path.stat().st_size


def test_a_journal_cut_anywhere_gives_its_whole_records(tmp_path):
    path = written(tmp_path / "j").path
    ends = [end for _, end in read_journal(path)]
    for size in reversed(range(len(MAGIC), ends[-1])):
        os.truncate(path, size)
        assert records_in(path) == RECORDS[: sum(end <= size for end in ends)]


def test_a_changed_byte_is_never_read_as_data(tmp_path):
    path = written(tmp_path / "j").path
    whole = path.read_bytes()
    for place in range(len(MAGIC), len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        found = records_in(path)
        assert len(found) < len(RECORDS) and found == RECORDS[: len(found)]


def test_the_zeros_that_a_power_cut_leaves_are_no_records(tmp_path):
    path = written(tmp_path / "j").path
    path.write_bytes(path.read_bytes() + bytes(4096))
    assert records_in(path) == RECORDS


def test_another_file_is_named_as_no_journal(tmp_path):
    (tmp_path / "j").write_text("rangegate journal 99\n")
    with pytest.raises(InputError, match="j is not a journal"):
        records_in(tmp_path / "j")


def test_what_a_full_disk_refuses_is_written_once_there_is_room(tmp_path):
    with files_limited_to(100):  # in the middle of the third record
        journal = written(tmp_path / "j")
        journal.sync()
    assert journal.problem == "File too large"
    assert records_in(journal.path) == RECORDS[:2]
    journal.sync()
    assert journal.problem is None
    assert records_in(journal.path) == RECORDS


def test_an_abandoned_journal_never_goes_on_after_its_gap(tmp_path):
    with files_limited_to(100):
        journal = written(tmp_path / "j")
    journal.abandon("too long")
    journal.append(b"later")
    journal.sync()
    assert (journal.problem, records_in(journal.path)) == ("too long", RECORDS[:2])


def test_sync_reaches_the_disk_only_when_there_is_something_new(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    journal = Journal(tmp_path / "j")
    for record in (b"a", None, b"b"):
        if record:
            journal.append(record)
        journal.sync()
    file, folder = journal.path.stat().st_ino, tmp_path.stat().st_ino
    assert synced == [file, folder, file]
