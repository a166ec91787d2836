"""The store: one SQLite file that keeps every finished run.

Format 1 is marked by the file's `application_id` and `user_version`. An experiment is an
environment with its seed, checkpoints and delay; a series is one agent's runs of one experiment.
Rows of runs are only ever added. Each carries a checksum, since SQLite keeps none.
"""

import contextlib
import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from .run import CURVES, Run

_APPLICATION_ID = int.from_bytes(b"BNDT")
_VERSION = 1
_LOCK_SECONDS = 120
_SCHEMA = (
    "CREATE TABLE experiments (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL,"
    " description TEXT NOT NULL)",
    "CREATE TABLE series (id INTEGER PRIMARY KEY, experiment INTEGER NOT NULL, key TEXT NOT NULL,"
    " label TEXT NOT NULL, description TEXT NOT NULL, UNIQUE (experiment, key))",
    "CREATE TABLE runs (series INTEGER NOT NULL, run INTEGER NOT NULL, curves BLOB NOT NULL,"
    " pulls BLOB NOT NULL, seconds REAL NOT NULL, loop TEXT NOT NULL, checksum INTEGER NOT NULL,"
    " PRIMARY KEY (series, run))",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {_VERSION}",
)


class StoreError(RuntimeError):
    """A store cannot be read or written. The runs that it already holds are kept."""


class Store:
    def __init__(self, path: str | os.PathLike[str], *, create: bool = True) -> None:
        self._path = Path(path)
        self._unsaved: list[tuple[Any, ...]] = []
        self._unsaved_seconds = self._commit_seconds = 0.0
        if self._path.is_dir():
            raise StoreError(f"The store {path} is a folder. Name a file, such as runs.sqlite.")
        if not create and not self._path.exists():
            raise FileNotFoundError(f"There is no store at {path}.")
        with self._explained():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # SQLite takes a file shorter than its header for an empty database, and overwrites it.
            if self._path.exists() and 0 < self._path.stat().st_size < 100:
                raise self._foreign()
            self._db = sqlite3.connect(self._path.absolute(), timeout=0.2, isolation_level=None)
        try:
            self._check_format(create)
        except BaseException:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is not StoreError:
                self._commit()
        finally:
            self._db.close()

    def series_id(
        self, experiment_key: str, experiment: Any, agent_key: str, label: str, agent: Any
    ) -> int:
        """The series with these keys, added with its descriptions if it is new."""
        find = (
            "SELECT series.id FROM series JOIN experiments ON experiments.id = experiment"
            " WHERE experiments.key = ? AND series.key = ?"
        )
        if not self._read(find, experiment_key, agent_key):
            with self._transaction():
                self._db.execute(
                    "INSERT OR IGNORE INTO experiments VALUES (NULL, ?, ?)",
                    (experiment_key, json.dumps(experiment)),
                )
                self._db.execute(
                    "INSERT OR IGNORE INTO series SELECT NULL, id, ?, ?, ? FROM experiments"
                    " WHERE key = ?",
                    (agent_key, label, json.dumps(agent), experiment_key),
                )
        return int(self._read(find, experiment_key, agent_key)[0][0])

    def experiments(self) -> list[tuple[int, Any]]:
        rows = self._read("SELECT id, description FROM experiments ORDER BY id")
        return [(id, json.loads(description)) for id, description in rows]

    def series(self, experiment: int) -> list[tuple[int, str, Any]]:
        query = "SELECT id, label, description FROM series WHERE experiment = ? ORDER BY id"
        return [(id, label, json.loads(text)) for id, label, text in self._read(query, experiment)]

    def runs(self, series: int, below: int = 2**62) -> list[Run]:
        query = (
            "SELECT run, curves, pulls, seconds, loop, checksum FROM runs"
            " WHERE series = ? AND run < ? ORDER BY run"
        )
        runs = []
        for index, curves, pulls, seconds, loop, checksum in self._read(query, series, below):
            if zlib.crc32(curves + pulls) != checksum:
                raise StoreError(f"The store {self._path} is damaged: run {index} has changed.")
            table = np.frombuffer(curves, "<f8").reshape(len(CURVES), -1)
            runs.append(Run(index, table, np.frombuffer(pulls, "<i8"), seconds, loop))
        return runs

    def add(self, series: int, run: Run) -> None:
        curves, pulls = run.curves.astype("<f8").tobytes(), run.pulls.astype("<i8").tobytes()
        checksum = zlib.crc32(curves + pulls)
        self._unsaved.append((series, run.index, curves, pulls, run.seconds, run.loop, checksum))
        self._unsaved_seconds += run.seconds
        # A compiled run can be far quicker than a commit. Such runs share one.
        if run.loop != "compiled" or self._unsaved_seconds >= min(0.1, 5 * self._commit_seconds):
            self._commit()

    def _commit(self) -> None:
        if self._unsaved:
            began = time.perf_counter()
            with self._transaction():
                insert = "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)"
                self._db.executemany(insert, self._unsaved)
            self._unsaved, self._unsaved_seconds = [], 0.0
            self._commit_seconds = time.perf_counter() - began

    def _check_format(self, create: bool) -> None:
        query = (
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        )
        if create and self._read(query) == [(0, 0, 0)]:
            with self._transaction():
                if self._read(query) == [(0, 0, 0)]:  # Another process may have been quicker.
                    for statement in _SCHEMA:
                        self._db.execute(statement)
        application, version, _ = self._read(query)[0]
        if application != _APPLICATION_ID:
            raise self._foreign()
        if version > _VERSION:
            raise StoreError(
                f"The store {self._path} has format version {version}, newer than this release's "
                f"{_VERSION}. Upgrade bandit-envs."
            )

    def _foreign(self) -> StoreError:
        return StoreError(f"{self._path} is not a bandit-envs store. It was left unchanged.")

    def _read(self, statement: str, *values: Any) -> list[Any]:
        """Waits for another process's lock in short spells, so that Ctrl-C still works."""
        deadline = time.monotonic() + _LOCK_SECONDS
        with self._explained():
            while True:
                try:
                    return self._db.execute(statement, values).fetchall()
                except sqlite3.OperationalError as error:
                    is_busy = error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
                    if not is_busy or time.monotonic() > deadline:
                        raise
                    time.sleep(0.01)

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained():
            try:
                self._read("BEGIN EXCLUSIVE")
                yield
                self._read("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.rollback()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from None
            advice = ""
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                advice = (
                    " The disk may be full. The stored runs are safe: free some space, and make "
                    "the same call again."
                )
            raise StoreError(f"Cannot use the store {self._path}: {error}.{advice}") from error
