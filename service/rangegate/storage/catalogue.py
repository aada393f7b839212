"""The SQLite database: closed tracks, remembered passes, the mounts' measured errors, calibrations and kept priors.

Each call opens its own connection, so threads, worker processes and commands can all use it beside a running service.
"""

import math
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from rangegate.errors import InputError
from rangegate.pointing.learning import MOST_PASSES, MountHistory, MountPass
from rangegate.priors.memory import MEMORY_S, RememberedPass
from rangegate.storage import codec
from rangegate.timescales import Instant
from rangegate.track.calibration import Calibration
from rangegate.track.setup import TrackSetup
from rangegate_kernel.constants import DAY_S
from rangegate_stations.identity import misread_cospar, same_name, same_target
from rangegate_stations.schema import Station, Target

MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE tracks (
            id TEXT PRIMARY KEY, closed_unix_s REAL NOT NULL, summary TEXT NOT NULL, whole INTEGER NOT NULL)""",
        """CREATE TABLE passes (
            norad INTEGER, cospar TEXT, target TEXT NOT NULL, station TEXT NOT NULL,
            first_tai_s REAL NOT NULL, last_tai_s REAL NOT NULL, pass TEXT NOT NULL)""",
        "CREATE INDEX passes_by_time ON passes (last_tai_s)",
        "CREATE TABLE priors (id TEXT PRIMARY KEY, summary TEXT NOT NULL, text BLOB NOT NULL)",
    ),
    (
        """CREATE TABLE mount_passes (
            track TEXT NOT NULL, station TEXT NOT NULL, last_tai_s REAL NOT NULL, pass BLOB NOT NULL,
            PRIMARY KEY (track, station))""",
        "CREATE INDEX mount_passes_by_time ON mount_passes (station, last_tai_s)",
        """CREATE TABLE calibrations (
            station TEXT NOT NULL, epoch_tai_s REAL NOT NULL, pad INTEGER NOT NULL, name TEXT NOT NULL,
            calibration BLOB NOT NULL, PRIMARY KEY (station, epoch_tai_s))""",
        "CREATE TABLE runs (id TEXT PRIMARY KEY, closed_unix_s REAL NOT NULL, summary TEXT NOT NULL)",
        "CREATE TABLE inhibit (reason TEXT NOT NULL)",
    ),
)
"""Entry n takes the schema from version n to n + 1. Add entries; never change one."""
KEPT_PRIORS = 20

_SAME_TARGET = "is_target(norad, cospar, target, :norad, :cospar, :target)"
_FIRST_NUMBER_OF_2019 = 43_900


Passes = Sequence[tuple[Target, RememberedPass]]


class ClosedTrack(NamedTuple):
    closed_unix_s: float
    summary: str
    """JSON: each observer's last state."""
    whole: bool
    """Whether all of it is on the disk."""


class StorageError(OSError):
    """The database cannot be read or written just now."""


class Catalogue:
    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / "rangegate.sqlite"

    def migrate(self) -> None:
        """Creates the database or brings it up to date, wholly or not at all."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._connection() as database:
            if self._version(database) < len(MIGRATIONS):
                database.execute("BEGIN IMMEDIATE")
                for statements in MIGRATIONS[self._version(database) :]:
                    for statement in statements:
                        database.execute(statement)
                database.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")

    def add_track(self, track_id: str, track: ClosedTrack, passes: Passes, mounts: Sequence[MountPass] = ()) -> None:
        with self._transaction() as database:
            database.execute("INSERT OR REPLACE INTO tracks VALUES (?, ?, ?, ?)", (track_id, *track))
            _add_passes(database, passes)
            for one in mounts:
                row = one.track, _station_key(one.station.pad, one.station.name), _tai_s(one.end), codec.encode(one)
                database.execute("INSERT OR REPLACE INTO mount_passes VALUES (?, ?, ?, ?)", row)

    def track(self, track_id: str) -> ClosedTrack | None:
        return self._tracks("WHERE id = ?", [track_id]).get(track_id)

    def tracks(self, before: str, limit: int) -> dict[str, ClosedTrack]:
        """The newest closed tracks whose ids precede `before`."""
        return self._tracks("WHERE id < ? ORDER BY id DESC LIMIT ?", [before, limit])

    def closing_times(self) -> dict[str, float]:
        return dict(self._rows("SELECT id, closed_unix_s FROM tracks ORDER BY closed_unix_s", []))

    def remove_track(self, track_id: str) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM tracks WHERE id = ?", [track_id])

    def add_run(self, run_id: str, closed_unix_s: float, summary: str) -> None:
        with self._transaction() as database:
            database.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", (run_id, closed_unix_s, summary))

    def run_summary(self, run_id: str) -> str | None:
        return next((text for (text,) in self._rows("SELECT summary FROM runs WHERE id = ?", [run_id], 2)), None)

    def run_summaries(self, limit: int) -> list[str]:
        return [text for (text,) in self._rows("SELECT summary FROM runs ORDER BY id DESC LIMIT ?", [limit], 2)]

    def run_closing_times(self) -> dict[str, float]:
        return dict(self._rows("SELECT id, closed_unix_s FROM runs", [], 2))

    def remove_run(self, run_id: str) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM runs WHERE id = ?", [run_id])

    def inhibit(self) -> str | None:
        """The reason for the station's inhibit, if it is on."""
        return next((reason for (reason,) in self._rows("SELECT reason FROM inhibit", [], 2)), None)

    def set_inhibit(self, reason: str | None) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM inhibit")
            database.executemany("INSERT INTO inhibit VALUES (?)", [] if reason is None else [[reason]])

    def add_passes(self, passes: Passes) -> tuple[Passes, list[str]]:
        """Each replaces what was remembered of the same station and target at the same time, but for a later release.

        It returns those that were added, and a line for each of the others.
        """
        with self._transaction() as database:
            return _add_passes(database, passes)

    def remembered(self, target: Target, before: Instant, station: Station | None = None) -> list[RememberedPass]:
        """The target's recent passes that ended before then, over one station or over all, oldest first."""
        rows = self._rows(
            f"""SELECT pass FROM passes WHERE last_tai_s > :since AND last_tai_s < :before AND {_SAME_TARGET}
            AND (:station IS NULL OR station = :station) ORDER BY last_tai_s, station""",
            _identifiers(target)
            | {
                "since": _tai_s(before) - MEMORY_S,
                "before": _tai_s(before),
                "station": station and _station_key(station.pad, station.name),
            },
        )
        return [RememberedPass.model_validate_json(text) for (text,) in rows]

    def mount_passes(self, station: Station, before: Instant | None = None) -> list[MountPass]:
        """The latest that measured the station's mount, of those that had ended by then, oldest first."""
        rows = self._rows(
            """SELECT pass FROM mount_passes WHERE station = ? AND last_tai_s <= ?
            ORDER BY last_tai_s DESC, track DESC LIMIT ?""",
            [_station_key(station.pad, station.name), _tai_s(before) if before else math.inf, MOST_PASSES],
            schema=2,
        )
        return [codec.decode(MountPass, data) for (data,) in reversed(rows)]

    def mount_stations(self, key: str | None = None) -> list[Station]:
        """Those whose mounts were measured, each as at its latest pass: all, or those with this pad number or name."""
        rows = self._rows("SELECT pass, MAX(last_tai_s) FROM mount_passes GROUP BY station", [], schema=2)
        stations = [codec.decode(MountPass, data).station for data, _ in rows]
        return [
            one for one in stations if key is None or key.casefold() in (str(one.pad or one.name), one.name.casefold())
        ]

    def mount_histories(self, key: str | None = None) -> list[MountHistory]:
        return [MountHistory.of(passes) for one in self.mount_stations(key) if (passes := self.mount_passes(one))]

    def discard_mount_passes(self, station: Station) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM mount_passes WHERE station = ?", [_station_key(station.pad, station.name)])

    def add_calibration(self, station: Station, found: Calibration) -> None:
        """It replaces one of the same epoch."""
        row = _station_key(station.pad, station.name), _tai_s(found.epoch), station.pad, station.name
        with self._transaction() as database:
            database.execute("INSERT OR REPLACE INTO calibrations VALUES (?, ?, ?, ?, ?)", (*row, codec.encode(found)))

    def calibrations(self, pad: int, name: str, limit: int, until: Instant | None = None) -> list[Calibration]:
        """A station's latest, oldest first."""
        latest = "epoch_tai_s <= ? ORDER BY epoch_tai_s DESC LIMIT ?"
        return self._calibrations(pad, name, latest, _tai_s(until) if until else math.inf, limit)[::-1]

    def calibration_at(self, station: Station, when: Instant) -> Calibration | None:
        """The latest by then; for a time before them all, the first."""
        found = self.calibrations(station.pad, station.name, 1, when)
        return next(
            iter(found or self._calibrations(station.pad, station.name, "1 ORDER BY epoch_tai_s LIMIT 1")), None
        )

    def calibrations_about(self, setup: TrackSetup, observer: int = 0) -> list[Calibration]:
        """Those within a day of a track's start, from which its files take the ones before and after each pass."""
        station, near = setup.observers[observer].station, "epoch_tai_s BETWEEN ? AND ? ORDER BY epoch_tai_s"
        return self._calibrations(station.pad, station.name, near, *(_tai_s(setup.start) + k * DAY_S for k in (-1, 1)))

    def calibrated_stations(self) -> list[tuple[int, str]]:
        """Their pads and names, the latest to be calibrated first."""
        query = "SELECT pad, name, MAX(epoch_tai_s) AS last FROM calibrations GROUP BY station ORDER BY last DESC"
        return [(pad, name) for pad, name, _ in self._rows(query, [], schema=2)]

    def add_prior(self, prior_id: str, summary: str, text: str) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM priors WHERE id = ?", [prior_id])
            database.execute("INSERT INTO priors VALUES (?, ?, ?)", (prior_id, summary, zlib.compress(text.encode())))
            database.execute(
                "DELETE FROM priors WHERE id NOT IN (SELECT id FROM priors ORDER BY rowid DESC LIMIT ?)", [KEPT_PRIORS]
            )

    def priors(self) -> list[str]:
        return [summary for (summary,) in self._rows("SELECT summary FROM priors ORDER BY rowid DESC", [])]

    def prior_text(self, prior_id: str) -> str | None:
        rows = self._rows("SELECT text FROM priors WHERE id = ?", [prior_id])
        return zlib.decompress(rows[0][0]).decode() if rows else None

    def remove_prior(self, prior_id: str) -> bool:
        with self._transaction() as database:
            return database.execute("DELETE FROM priors WHERE id = ?", [prior_id]).rowcount > 0

    def _tracks(self, condition: str, values: Sequence[object]) -> dict[str, ClosedTrack]:
        rows = self._rows(f"SELECT id, closed_unix_s, summary, whole FROM tracks {condition}", values)
        return {key: ClosedTrack(closed_unix_s, summary, bool(whole)) for key, closed_unix_s, summary, whole in rows}

    def _calibrations(self, pad: int, name: str, condition: str, *values: object) -> list[Calibration]:
        query = f"SELECT calibration FROM calibrations WHERE station = ? AND {condition}"
        rows = self._rows(query, [_station_key(pad, name), *values], schema=2)
        return [codec.decode(Calibration, data) for (data,) in rows]

    def _rows(self, query: str, values: Sequence[object] | Mapping[str, object], schema: int = 1) -> list[Any]:
        """`schema` brought the table. One that could not be made yet, as on a full disk, reads as empty."""
        if not self.path.exists():
            return []
        with self._connection() as database:
            return database.execute(query, values).fetchall() if self._version(database) >= schema else []

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        self.migrate()
        with self._connection() as database:
            database.execute("BEGIN IMMEDIATE")
            yield database

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        # The default rollback journal, unlike WAL, needs no room on the disk in order to read.
        try:
            with closing(sqlite3.connect(self.path, timeout=10, isolation_level=None)) as database, database:
                database.create_function("is_target", 6, _is_target, deterministic=True)
                yield database
        except sqlite3.DatabaseError as error:
            raise StorageError(f"{self.path.name}: {error}") from error

    def _version(self, database: sqlite3.Connection) -> int:
        version: int = database.execute("PRAGMA user_version").fetchone()[0]
        if version > len(MIGRATIONS):
            raise InputError(f"{self.path} has schema {version}, from a later version of Rangegate than this one")
        return version


def _add_passes(database: sqlite3.Connection, passes: Passes) -> tuple[Passes, list[str]]:
    rows = [
        _identifiers(target)
        | {
            "station": _station_key(one.pad, one.station),
            "first": _tai_s(one.start.plus(one.t_s[0])),
            "last": _tai_s(one.end),
            "pass": one.model_dump_json(),
            "release": one.release,
        }
        for target, one in passes
    ]
    overlapping = f"last_tai_s >= :first AND first_tai_s <= :last AND station = :station AND {_SAME_TARGET}"
    later = f"SELECT 1 FROM passes WHERE {overlapping} AND json_extract(pass, '$.release') > :release"
    current = [database.execute(later, row).fetchone() is None for row in rows]
    rows = list(compress(rows, current))
    # All the deletions come first, since passes that are added together may overlap, as two colours do.
    database.executemany(f"DELETE FROM passes WHERE {overlapping}", rows)
    database.executemany("INSERT INTO passes VALUES (:norad, :cospar, :target, :station, :first, :last, :pass)", rows)
    outdated = (one for (_, one), kept in zip(passes, current, strict=True) if not kept)
    return list(compress(passes, current)), [f"{one.label}: a later release is remembered already" for one in outdated]


def _is_target(*identifiers: Any) -> bool:
    """Whether a stored NORAD number, COSPAR identifier and name mean the target whose own three follow."""
    stored, asked = (Target(norad=identifiers[k], cospar=identifiers[k + 1], name=identifiers[k + 2]) for k in (0, 3))
    if stored.norad and asked.norad:
        return stored.norad == asked.norad and same_target(stored, asked)
    if stored.cospar and stored.cospar == misread_cospar(asked.cospar):  # which may be an older launch's true one
        if stored.norad:
            return stored.norad >= _FIRST_NUMBER_OF_2019
        return same_name(stored, asked) or stored.name == "unnamed"
    return same_target(stored, asked)


def _identifiers(target: Target) -> dict[str, object]:
    norad = target.norad if abs(target.norad or 0) < 2**63 else None  # a file may say anything, and SQLite may not
    return {"norad": norad, "cospar": target.cospar, "target": target.name.casefold()}


def same_station(one: Station, other: Station) -> bool:
    return _station_key(one.pad, one.name) == _station_key(other.pad, other.name)


def _station_key(pad: int, name: str) -> str:
    return f"pad {pad}" if pad else f"name {name.casefold()}"


def _tai_s(when: Instant) -> float:
    return when.seconds_since(Instant(0, 0.0))
