"""Each pass of a run leaves its files for the ILRS in a folder, soon after its set, even through a restart."""

import asyncio
import logging
import time
from contextlib import suppress

from rangegate.errors import InputError
from rangegate.server.jobs import JobRunner
from rangegate.server.refusals import Refusal
from rangegate.server.replies import closed_states
from rangegate.server.workers import Worker
from rangegate.storage import ledger
from rangegate.storage.directory import files_dir
from rangegate.storage.store import Store

_RETRY_S = 30.0

log = logging.getLogger(__name__)


class PassFiles:
    """Use it from the event loop only."""

    def __init__(self, store: Store, worker: Worker) -> None:
        self._store, self._worker = store, worker
        self._folders = ledger.due(store.data_dir)
        self.due: list[str] = []
        """Closed tracks whose files are not written yet."""
        self.written = 0
        self.problem: str | None = None
        """Why the latest files could not be written."""
        self._retry_at: dict[str, float] = {}
        self._turn = asyncio.Lock()

    async def expect(self, track_id: str, folder: str) -> None:
        self._folders[track_id] = folder
        with suppress(OSError):  # on a full disk they stay due for as long as this service runs
            await asyncio.to_thread(ledger.mark_due, self._store.data_dir, track_id, folder)

    def closed(self, track_id: str) -> None:
        if track_id in self._folders and track_id not in self.due:
            self.due.append(track_id)

    async def resume(self) -> None:
        for track_id in list(self._folders):
            if await asyncio.to_thread(self._store.closed_track, track_id):
                self.closed(track_id)

    async def write_due(self) -> None:
        async with self._turn:
            for track_id in list(self.due):
                if self._retry_at.get(self._folders[track_id], 0.0) <= time.monotonic():
                    await self._write(track_id, self._folders[track_id])

    async def _write(self, track_id: str, folder: str) -> None:
        data_dir, names = self._store.data_dir, list[str]()
        closed = await asyncio.to_thread(self._store.closed_track, track_id)
        if closed and closed_states(closed)[0].accepted:
            try:
                names, warnings = await self._worker.run(
                    JobRunner.save_ilrs_files, track_id, files_dir(data_dir) / folder
                )
            except Exception as error:
                known = isinstance(error, InputError | OSError)
                log.error("files not written", extra={"track": track_id, "cause": str(error)}, exc_info=not known)
                self.problem = f"the files of track {track_id} are not written: {error}"
                if isinstance(error, OSError) or (isinstance(error, Refusal) and error.status in (429, 503)):
                    self._retry_at[folder] = time.monotonic() + _RETRY_S
                    self.due.append(self.due.pop(self.due.index(track_id)))  # so that it holds up no other
                    return
            else:
                self.written, self.problem = self.written + len(names), None
                self._retry_at.pop(folder, None)
                log.info("files written", extra={"track": track_id, "files": names})
                for warning in warnings:
                    log.warning(warning, extra={"track": track_id})
        with suppress(OSError):
            await asyncio.to_thread(ledger.mark_written, data_dir, track_id, folder, names)
        self.due.remove(track_id)
        del self._folders[track_id]
