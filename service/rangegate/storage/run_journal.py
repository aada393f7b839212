"""Runs' journals: their inputs, and the state after each decision. A long one is replaced by what is still needed."""

import logging
import os
import shutil
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rangegate.errors import InputError
from rangegate.scheduling.inputs import NewPriors, Plan
from rangegate.scheduling.outputs import RunState, StoredRun, Unclaimed
from rangegate.scheduling.target_pass import PassLog
from rangegate.storage.directory import run_journal_path, runs_dir, stored_ids
from rangegate.storage.journal import Journal, read_journal
from rangegate.storage.records import Closing, RunOpening, RunRecord, kind_of, pack, unpack
from rangegate.storage.store import Store
from rangegate.track.inputs import CalibrationReport, WeatherReport

GROWTH_BYTES = 16 * 2**20
"""What a journal may gain before it is replaced."""

log = logging.getLogger(__name__)


class RunRecording(NamedTuple):
    opening: RunOpening
    stored: StoredRun
    size: int
    """The end of its last whole record."""
    closed: bool


def read_run(path: Path) -> RunRecording:
    """Of the kinds of record of which only the last counts, no other is unpacked."""
    last: dict[type, bytes] = {}
    priors, history, calibrations, size = [], deque[bytes](), deque[bytes](maxlen=2), 0
    for data, size in read_journal(path):  # noqa: B007
        last[kind := kind_of(data)] = data
        if kind is NewPriors:
            priors.append(unpack(data))
        elif kind is PassLog:
            history.append(data)
        elif kind is CalibrationReport:
            calibrations.append(data)
    if not {RunOpening, Plan, RunState} <= last.keys():
        raise InputError(f"{path.name} ends before its run's first state")
    found = {kind: unpack(last[kind]) for kind in (RunOpening, Plan, RunState, Unclaimed) if kind in last}
    reports = [unpack(data) for data in (last.get(WeatherReport), *calibrations) if data]
    stored = StoredRun._make(
        [found[Plan], priors, reports, list(map(unpack, history)), found[RunState], found.get(Unclaimed, Unclaimed())]
    )
    return RunRecording._make([found[RunOpening], stored, size, Closing in last])


class RunJournals:
    """All of it may block, so call it off the event loop."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._heads_bytes: dict[Path, int] = {}

    def start(self, opening: RunOpening, stored: StoredRun) -> Journal:
        with suppress(OSError):  # on a full disk the journal waits in memory, and says so
            runs_dir(self._store.data_dir).mkdir(exist_ok=True)
        journal = self._store.journals[opening.setup.id] = _written(self._path(opening.setup.id), opening, stored)
        return journal

    def unfinished(self) -> list[str]:
        closed = self._store.catalogue.run_closing_times()
        return [run_id for run_id in stored_ids(runs_dir(self._store.data_dir)) if run_id not in closed]

    def resume(self, run_id: str) -> tuple[RunOpening, StoredRun, Journal, bool]:
        opening, stored, size, closed = read_run(self._path(run_id))
        return opening, stored, self._store.reopen(run_id, self._path(run_id), size), closed

    def is_long(self, journal: Journal) -> bool:
        return journal.problem is None and journal.size > self._heads_bytes.get(journal.path, 0) + GROWTH_BYTES

    def draft(self, opening: RunOpening, stored: StoredRun) -> None:
        path = self._path(opening.setup.id).with_suffix(".draft")
        path.unlink(missing_ok=True)
        journal = _written(path, opening, stored)
        journal.sync()
        journal.release()
        if journal.problem:
            path.unlink(missing_ok=True)
            raise OSError(journal.problem)

    def swap(self, run_id: str, drafted_size: int) -> Journal:
        """Puts the draft, with what the journal has gained since it was of that size, in the journal's place."""
        path, old = self._path(run_id), self._store.journals[run_id]
        if old.problem or old.backlog_bytes:
            return old
        with path.open("rb") as tail, path.with_suffix(".draft").open("ab") as draft:
            tail.seek(drafted_size)
            shutil.copyfileobj(tail, draft)
        os.replace(path.with_suffix(".draft"), path)  # noqa: PTH105
        self._heads_bytes[path] = size = path.stat().st_size
        return self._store.reopen(run_id, path, size)

    def finish(self, run_id: str, closed_unix_s: float, summary: str) -> None:
        """If the database cannot take it, the next service finds the closing record, and tries again."""
        self._store.let_go(run_id)
        self._heads_bytes.pop(self._path(run_id), None)
        try:
            self._store.catalogue.add_run(run_id, closed_unix_s, summary)
        except OSError as error:
            log.error("a run's summary could not be stored", extra={"run": run_id, "cause": str(error)})

    def _path(self, run_id: str) -> Path:
        return run_journal_path(self._store.data_dir, run_id)


def _written(path: Path, opening: RunOpening, stored: StoredRun) -> Journal:
    journal = Journal(path)
    for record in _records(opening, stored):
        journal.append(pack(record))
    return journal


def _records(opening: RunOpening, stored: StoredRun) -> Iterator[RunRecord]:
    yield from (opening, stored.plan, *stored.priors, *stored.reports, *stored.history, stored.state, stored.unclaimed)
