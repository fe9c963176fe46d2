"""Users' forms, by user ID and name, in an SQLite file."""

import os
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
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
# The name, type, NOT NULL and place in the primary key of each column that `_SCHEMA` makes.
_COLUMNS = [("uid", "TEXT", 1, 1), ("name", "TEXT", 1, 2), ("source", "TEXT", 1, 0)]
_LOAD = "SELECT CAST(source AS TEXT) FROM forms WHERE uid = ? AND name = ?"
_SIZES = "SELECT name, length(CAST(source AS BLOB)) FROM forms WHERE uid = ?"
_TOTAL = """
SELECT (page_count - freelist_count) * page_size
FROM pragma_page_count, pragma_freelist_count, pragma_page_size
"""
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
_MOVED = "was moved or deleted while it was open: put it back, or restart the service"
_REPLACED = "was replaced while it was open: restart the service to use the new file"
_EMPTIED = "was emptied while it was open: restore it, or restart the service"


class StoreError(Exception):
    """The error when a store cannot be used or does not take a change. The store is unharmed."""

    def __init__(self, path: Path | None, cause: str) -> None:
        super().__init__(f"the form store {path} {cause}" if path else f"the form store {cause}")
        self.cause = cause


@dataclass(frozen=True)
class Usage:
    """How much of a store is taken, in bytes."""

    sizes: dict[tuple[str, str], int]
    """Each form of the users who were asked about, by user ID and name."""
    total: int
    """All that the database uses, for every user."""


class FormStore:
    """A database of users' forms, which is safe to use from any thread.

    With no path it is kept in memory, and lasts until it is closed. With one, it looks at the file
    before each use, because SQLite assumes that nothing but SQLite touches a file that it has open.
    """

    def __init__(self, path: Path | str | None = None) -> None:
        self.path = None if path is None else Path(path)
        self._file = None if self.path is None else self.path.absolute()
        self._lock = Lock()
        self._seen: os.stat_result | None = None
        """The file's status when we last opened or changed it, or None if no file is open."""
        with self._locked():
            self._database = self._open()

    def save(self, uid: str, name: str, source: str) -> None:
        """Add or replace a form. It is on the disk when this returns."""
        self._change("INSERT OR REPLACE INTO forms VALUES (?, ?, ?)", uid, name, source)

    def load(self, uid: str, name: str) -> str | None:
        rows = self._query(_LOAD, uid, name)
        return rows[0][0] if rows else None

    def purge(self, uid: str, name: str) -> bool:
        """Remove a form, and say whether there was one."""
        return self._change("DELETE FROM forms WHERE uid = ? AND name = ?", uid, name) > 0

    def names(self, uid: str) -> list[str]:
        rows = self._query("SELECT name FROM forms WHERE uid = ? ORDER BY name", uid)
        return [name for (name,) in rows]

    def usage(self, uids: Collection[str]) -> Usage:
        sizes = {(uid, name): size for uid in uids for name, size in self._query(_SIZES, uid)}
        return Usage(sizes, self._query(_TOTAL)[0][0])

    def close(self) -> None:
        with self._lock:
            self._seen = None
            self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # Opening.

    def _open(self) -> sqlite3.Connection:
        if self._file is not None:
            self._check_before_opening(self._file)
            self._file.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(
            self._file or ":memory:",
            timeout=_WAIT_FOR_LOCK,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            self._prepare(database)
            self._seen = None if self._file is None else self._file.stat()
        except BaseException:
            database.close()
            raise
        return database

    def _check_before_opening(self, path: Path) -> None:
        """Refuse a file that is not a form store, without changing it.

        Opening a database in the usual way can write to it, since SQLite applies any journal.
        """
        if path.is_dir():
            raise StoreError(self.path, "is a folder: name a file")
        if not path.exists() or not path.stat().st_size:
            return
        # SQLite takes a file of one byte for an empty database, and would write over it.
        if path.stat().st_size == 1:
            raise StoreError(self.path, _CAUSES[sqlite3.SQLITE_NOTADB])
        read_only = f"{path.as_uri()}?immutable=1"
        # SQLite errors are ignored here. A store whose last change was interrupted cannot be read
        # until its journal is applied, and `_prepare` checks it again after that.
        with suppress(sqlite3.Error), closing(sqlite3.connect(read_only, uri=True)) as database:
            self._check_header(database)

    def _prepare(self, database: sqlite3.Connection) -> None:
        # EXTRA also syncs the folder, without which a power cut could undo the last commit.
        database.execute("PRAGMA synchronous = EXTRA")
        if _is_blank(database):
            database.execute("BEGIN IMMEDIATE")
            # Another program may have made the table before we got the lock.
            if _is_blank(database):
                database.execute(_SCHEMA)
                _write_header(database)
            database.execute("COMMIT")
        self._check_header(database)
        columns = [row[1] for row in database.execute("PRAGMA table_info(forms)")]
        if columns != ["uid", "name", "source"] or _pragma(database, "quick_check") != "ok":
            raise StoreError(self.path, "is damaged")
        if _is_restored_dump(database):
            # A copy that is read-only or locked can be used as it is.
            with suppress(sqlite3.OperationalError), database:
                database.execute("BEGIN IMMEDIATE")
                _write_header(database)

    def _check_header(self, database: sqlite3.Connection) -> None:
        if _is_restored_dump(database):
            return
        if _pragma(database, "application_id") != _APPLICATION_ID:
            raise StoreError(self.path, "is a database of some other program")
        version = _pragma(database, "user_version")
        if version > FORMAT:
            cause = f"has format {version}, and this release reads format {FORMAT}: upgrade drs"
            raise StoreError(self.path, cause)
        if version != FORMAT:
            raise StoreError(self.path, "is damaged")

    # Using the open database.

    def _query(self, statement: str, *parameters: str) -> list[Any]:
        with self._locked():
            if (error := self._displacement()) is None:
                self._reopen_if_changed()
            elif self._file is not None and Path(f"{self._file.resolve()}-journal").exists():
                # This journal is the new file's. SQLite would apply it to ours, and then delete it.
                raise error
            return self._database.execute(statement, parameters).fetchall()

    def _change(self, statement: str, *parameters: str) -> int:
        """Make a change, and give the number of rows that it affected."""
        with self._locked():
            if error := self._displacement():
                raise error
            self._reopen_if_changed()
            count = self._database.execute(statement, parameters).rowcount
            # If the file went while we wrote, the change would not be there at the next start.
            if error := self._displacement():
                raise error
            if self._file is not None:
                self._seen = self._file.stat()
            return count

    def _displacement(self) -> StoreError | None:
        """The error to give if the store's name has ceased to mean the file that is open."""
        if self._file is None or self._seen is None:
            return None
        try:
            if os.path.samestat(self._file.stat(), self._seen):
                return None
        except (FileNotFoundError, NotADirectoryError):
            return StoreError(self.path, _MOVED)
        return StoreError(self.path, _REPLACED)

    def _reopen_if_changed(self) -> None:
        """Check the file afresh if another program has written to it.

        A file that was copied over ours may be no store at all. Even if it is one, SQLite could
        miss the change, and mix pages that it remembers with those of the new file.
        """
        if self._file is None or self._seen is None:
            return
        now = self._file.stat()
        if _version_of(now) == _version_of(self._seen):
            return
        if not now.st_size:  # A copy may have just begun, so we must not make a new store here.
            raise StoreError(self.path, _EMPTIED)
        old, self._database = self._database, self._open()
        old.close()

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


def _is_blank(database: sqlite3.Connection) -> bool:
    fields = ("schema_version", "application_id", "user_version")
    return not any(_pragma(database, field) for field in fields)


def _is_restored_dump(database: sqlite3.Connection) -> bool:
    """Whether this is a store without its application ID, which an SQL dump leaves out.

    Only the layout can show that. So the database must have exactly our table, and nothing else
    but indexes and SQLite's own tables.
    """
    if _pragma(database, "application_id") or _pragma(database, "user_version") not in (0, FORMAT):
        return False
    contents = database.execute(
        "SELECT type, name FROM sqlite_master WHERE type != 'index' AND name NOT GLOB 'sqlite_*'"
    )
    if contents.fetchall() != [("table", "forms")]:
        return False
    columns = database.execute(
        """SELECT name, type, "notnull", pk FROM pragma_table_info('forms')"""
    )
    return columns.fetchall() == _COLUMNS


def _write_header(database: sqlite3.Connection) -> None:
    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {FORMAT}")


def _version_of(status: os.stat_result) -> tuple[int, int, int]:
    """The parts of a file's status that change when it is written."""
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _pragma(database: sqlite3.Connection, name: str) -> Any:
    return database.execute(f"PRAGMA {name}").fetchone()[0]
