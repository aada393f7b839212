"""A data directory in the hands of one service. All of it may block, so call it off the event loop."""

import logging
import os
import shutil
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rangegate.pointing.learning import MountPass
from rangegate.storage import ledger
from rangegate.storage.catalogue import Catalogue, ClosedTrack, Passes
from rangegate.storage.checkpoints import checkpoint_path, code_fingerprint, load_checkpoint, save_checkpoint
from rangegate.storage.directory import claim, files_dir, journal_path, runs_dir, stored_track_ids, tracks_dir
from rangegate.storage.journal import Journal
from rangegate.storage.recording import Recording, apply_stored
from rangegate.tracking.tracker import Tracker

MAX_BACKLOG_BYTES = 64 * 2**20
"""What may wait in memory for room on the disk."""
_FULL_BELOW_BYTES = 2**16

log = logging.getLogger(__name__)


class Store:
    def __init__(self, data_dir: Path) -> None:
        self.data_dir = data_dir
        self._claim = claim(data_dir)
        self.catalogue = Catalogue(data_dir)
        self.free_bytes = shutil.disk_usage(data_dir).free
        self.journals: dict[str, Journal] = {}
        """Those of open tracks, and of closed ones that are not yet wholly on the disk."""
        self._unsaved: dict[str, tuple[ClosedTrack, Passes, Sequence[MountPass]]] = {}
        """Closed tracks that the database has not taken yet."""
        self._whole: dict[str, bool] = {}
        """Those of them whose journals are done with, and whether all was written."""
        self._replaced: list[Journal] = []
        self._database_problem: str | None = None
        self._syncing, self._saving = threading.Lock(), threading.Lock()
        code_fingerprint()
        self.catalogue.priors()  # a damaged database is refused here; a full disk, below, is not
        try:
            self.catalogue.migrate()
        except OSError as error:
            self._database_problem = str(error)

    @property
    def problem(self) -> str | None:
        """Why something is not being stored."""
        problems = [journal.problem for journal in list(self.journals.values())]
        problems += [self._database_problem, "the disk is full" if self.free_bytes < _FULL_BELOW_BYTES else None]
        return next((f"nothing is being stored: {problem}" for problem in problems if problem), None)

    @property
    def behind(self) -> bool:
        """Whether `save` has work to do."""
        return bool(self._whole or self._database_problem)

    def start_journal(self, track_id: str, opening: bytes) -> Journal:
        journal = Journal(journal_path(self.data_dir, track_id))
        journal.append(opening)
        self.journals[track_id] = journal
        return journal

    def unfinished(self) -> list[str]:
        """The tracks that were open when the last service stopped."""
        closed = self.catalogue.closing_times()
        return [track_id for track_id in stored_track_ids(self.data_dir) if track_id not in closed]

    def resume(self, track_id: str) -> tuple[Recording, Tracker, Journal]:
        path = journal_path(self.data_dir, track_id)
        recording = Recording(path)
        tracker, offset = load_checkpoint(path) or (Tracker(recording.setup), 0)
        for item in recording.inputs(offset):
            apply_stored(tracker, item)
        return recording, tracker, self.reopen(track_id, path, recording.size)

    def reopen(self, key: str, path: Path, size: int) -> Journal:
        """Goes on with a journal after its last whole record."""
        if path.stat().st_size > size:
            _cut_tail(path, size)
        replaced, self.journals[key] = self.journals.get(key), Journal(path, size)
        self._replaced += filter(None, [replaced])
        return self.journals[key]

    def let_go(self, key: str) -> None:
        with self._syncing:
            if journal := self.journals.pop(key, None):
                journal.sync()
                journal.release()

    def checkpoint(self, journal: Journal, journal_size: int, pickled: bytes) -> None:
        with self._syncing:
            journal.sync()  # a checkpoint must never be ahead of what a power cut leaves of its journal
        if journal.problem is None:
            with suppress(OSError):
                save_checkpoint(journal.path, journal_size, pickled)
        if journal.finished:
            checkpoint_path(journal.path).unlink(missing_ok=True)

    def finish(
        self, track_id: str, closed_unix_s: float, summary: str, passes: Passes, mounts: Sequence[MountPass] = ()
    ) -> None:
        self._unsaved[track_id] = ClosedTrack(closed_unix_s, summary, whole=False), passes, mounts
        journal = self.journals[track_id]
        journal.finished = True
        with suppress(OSError):
            checkpoint_path(journal.path).unlink()
        self.sync()
        self.save()

    def sync(self) -> None:
        """Puts every journal on the disk, as far as there is room."""
        with self._syncing:
            while self._replaced:
                self._replaced.pop().release()
            for track_id, journal in list(self.journals.items()):
                finished = journal.finished
                journal.sync()
                if finished:
                    journal.release()
                    if not journal.backlog_bytes:
                        self._whole[track_id] = self.journals.pop(track_id).problem is None
            waiting = sorted(self.journals.values(), key=lambda journal: journal.backlog_bytes)
            while sum(journal.backlog_bytes for journal in waiting) > MAX_BACKLOG_BYTES:
                waiting.pop().abandon("the disk was full for too long to store the rest of a track")
        with suppress(OSError):
            self.free_bytes = shutil.disk_usage(self.data_dir).free

    def save(self) -> None:
        """Offers the database what it has not taken yet."""
        with self._saving:
            try:
                if self._database_problem:
                    self.catalogue.migrate()
                for track_id, whole in list(self._whole.items()):
                    closed, passes, mounts = self._unsaved[track_id]
                    self.catalogue.add_track(track_id, closed._replace(whole=whole), passes, mounts)
                    del self._whole[track_id], self._unsaved[track_id]
            except OSError as error:
                self._database_problem = str(error)
            else:
                self._database_problem = None

    def closed_track(self, track_id: str) -> ClosedTrack | None:
        unsaved = self._unsaved.get(track_id)
        return unsaved[0] if unsaved else self.catalogue.track(track_id)

    def closed_tracks(self, before: str, limit: int) -> dict[str, ClosedTrack]:
        unsaved = {key: closed for key, (closed, *_) in list(self._unsaved.items()) if key < before}
        return self.catalogue.tracks(before, limit) | unsaved

    def prune(self, closed_before_unix_s: float, keep_bytes: float) -> list[str]:
        """Deletes closed tracks, oldest first, that are too old or take the journals past `keep_bytes`."""
        for run_id, closed_unix_s in self.catalogue.run_closing_times().items():
            if closed_unix_s < closed_before_unix_s:
                for path in runs_dir(self.data_dir).glob(f"{run_id}.*"):
                    path.unlink()
                self.catalogue.remove_run(run_id)
        files: dict[str, list[Path]] = {}
        for path in tracks_dir(self.data_dir).iterdir():
            with suppress(FileNotFoundError):
                listed = ledger.listed_in(self.data_dir, path) if path.suffix == ".files" else []
                files.setdefault(path.stem, []).extend([*listed, path])
        sizes = {track_id: sum(map(_size, paths)) for track_id, paths in files.items()}
        total, removed = sum(sizes.values()), []
        for track_id, closed_unix_s in self.catalogue.closing_times().items():
            if closed_unix_s >= closed_before_unix_s and total <= keep_bytes:
                break
            if any(path.suffix == ".due" for path in files.get(track_id, [])):
                continue
            for path in files.get(track_id, []):  # files first: a journal with no row would be taken for open
                path.unlink(missing_ok=True)
            total -= sizes.get(track_id, 0)
            removed.append(track_id)
        for track_id in removed:
            self.catalogue.remove_track(track_id)
        for folder in files_dir(self.data_dir).glob("*") if removed else ():
            with suppress(OSError):  # it is not empty
                folder.rmdir()
        return removed

    def release(self) -> None:
        self.sync()
        self.save()
        with self._syncing:
            for journal in self.journals.values():
                journal.release()
        os.close(self._claim)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _cut_tail(path: Path, size: int) -> None:
    """What follows the last whole record is kept beside the journal, in case it was more than a torn write."""
    log.warning("a journal's end was torn", extra={"track": path.stem, "bytes": path.stat().st_size - size})
    with suppress(OSError), path.open("rb") as journal, path.with_suffix(".tail").open("ab") as tail:
        journal.seek(size)
        shutil.copyfileobj(journal, tail)
    os.truncate(path, size)
