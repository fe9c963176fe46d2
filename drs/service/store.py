"""Users' forms, by user ID and name, in an SQLite file."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from threading import Lock
from typing import Any, Self

FORMAT = 1
"""The version of the file's layout, which is kept in its `user_version`."""

_APPLICATION_ID = int.from_bytes(b"DRS ")
_WAIT_FOR_LOCK = 1.0
_SCHEMA = """
CREATE TABLE forms (
    uid TEXT NOT NULL,
    name TEXT NOT NULL,
    source TEXT NOT NULL,
    PRIMARY KEY (uid, name)
)
"""
_LOAD = "SELECT CAST(source AS TEXT) FROM forms WHERE uid = ? AND name = ?"
_CAUSES = {
    sqlite3.SQLITE_BUSY: "is locked by another program",
    sqlite3.SQLITE_LOCKED: "is locked by another program",
    sqlite3.SQLITE_FULL: "cannot grow: the disk is full",
    sqlite3.SQLITE_READONLY: "is read-only, or its folder is",
    sqlite3.SQLITE_CORRUPT: "is damaged",
    sqlite3.SQLITE_NOTADB: "is damaged, or is some other kind of file",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened: check the permissions of the file and its folder",
    sqlite3.SQLITE_IOERR: "cannot be read or written: the disk may be full or failing",
}


class StoreError(Exception):
    """The error when a store cannot be used or does not take a change. The store is unharmed."""

    def __init__(self, path: Path | None, cause: str) -> None:
        super().__init__(f"the form store {path} {cause}" if path else f"the form store {cause}")
        self.cause = cause


class FormStore:
    """A database of users' forms, which is safe to use from any thread.

    With no path it is kept in memory, and lasts until it is closed.
    """

    def __init__(self, path: Path | str | None = None) -> None:
        self.path = None if path is None else Path(path)
        self._lock = Lock()
        with self._locked():
            if self.path is not None:
                self._check_before_opening(self.path)
                self.path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(
                self.path.absolute() if self.path else ":memory:",
                timeout=_WAIT_FOR_LOCK,
                isolation_level=None,
                check_same_thread=False,
            )
            try:
                self._prepare()
            except BaseException:
                self._database.close()
                raise

    def save(self, uid: str, name: str, source: str) -> None:
        """Add or replace a form. It is on the disk when this returns."""
        self._execute("INSERT OR REPLACE INTO forms VALUES (?, ?, ?)", uid, name, source)

    def load(self, uid: str, name: str) -> str | None:
        rows = self._execute(_LOAD, uid, name)
        return rows[0][0] if rows else None

    def purge(self, uid: str, name: str) -> bool:
        """Remove a form, and say whether there was one."""
        with self._locked():
            removal = "DELETE FROM forms WHERE uid = ? AND name = ?"
            return self._database.execute(removal, (uid, name)).rowcount > 0

    def names(self, uid: str) -> list[str]:
        rows = self._execute("SELECT name FROM forms WHERE uid = ? ORDER BY name", uid)
        return [name for (name,) in rows]

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_before_opening(self, path: Path) -> None:
        """Refuse a file that is not a form store, without changing it.

        Opening a database in the usual way can write to it, since SQLite applies any journal.
        """
        if path.is_dir():
            raise StoreError(path, "is a folder: name a file")
        if not path.exists() or not path.stat().st_size:
            return
        # SQLite takes a file of one byte for an empty database, and would write over it.
        if path.stat().st_size == 1:
            raise StoreError(path, _CAUSES[sqlite3.SQLITE_NOTADB])
        read_only = f"{path.absolute().as_uri()}?immutable=1"
        # SQLite errors are ignored here. A store whose last change was interrupted cannot be read
        # until its journal is applied, and `_prepare` checks it again after that.
        with suppress(sqlite3.Error), closing(sqlite3.connect(read_only, uri=True)) as database:
            self._check_header(database)

    def _prepare(self) -> None:
        database = self._database
        # EXTRA also syncs the folder, without which a power cut could undo the last commit.
        database.execute("PRAGMA synchronous = EXTRA")
        if self._is_blank():
            database.execute("BEGIN IMMEDIATE")
            # Another program may have made the table before we got the lock.
            if self._is_blank():
                database.execute(_SCHEMA)
                database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                database.execute(f"PRAGMA user_version = {FORMAT}")
            database.execute("COMMIT")
        self._check_header(database)
        columns = [row[1] for row in database.execute("PRAGMA table_info(forms)")]
        if columns != ["uid", "name", "source"] or _pragma(database, "quick_check") != "ok":
            raise StoreError(self.path, "is damaged")

    def _check_header(self, database: sqlite3.Connection) -> None:
        if _pragma(database, "application_id") != _APPLICATION_ID:
            raise StoreError(self.path, "is a database of some other program")
        version = _pragma(database, "user_version")
        if version > FORMAT:
            cause = f"has format {version}, and this release reads format {FORMAT}: upgrade drs"
            raise StoreError(self.path, cause)
        if version != FORMAT:
            raise StoreError(self.path, "is damaged")

    def _is_blank(self) -> bool:
        fields = ("schema_version", "application_id", "user_version")
        return not any(_pragma(self._database, field) for field in fields)

    def _execute(self, statement: str, *parameters: str) -> list[Any]:
        with self._locked():
            return self._database.execute(statement, parameters).fetchall()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Hold the lock, and turn any error of SQLite or the system into a `StoreError`."""
        with self._lock:
            try:
                yield
            except sqlite3.Error as error:
                code = getattr(error, "sqlite_errorcode", 0) & 0xFF
                raise StoreError(self.path, _CAUSES.get(code, f"failed: {error}")) from error
            except OSError as error:
                raise StoreError(self.path, f"cannot be opened: {error.strerror}") from error


def _pragma(database: sqlite3.Connection, name: str) -> Any:
    return database.execute(f"PRAGMA {name}").fetchone()[0]
