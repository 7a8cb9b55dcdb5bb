"""Opening a site's database."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from basestation.errors import InputError, WaymoteError
from basestation.store import schema
from basestation.store.views import VIEW_NAMES, VIEWS

_BUSY_SECONDS = 10


class StoreError(WaymoteError):
    """The database could not be written. Nothing of the transaction is in it."""


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Create the database if there is none. A commit on this connection survives a power cut."""
    with _explained(path):
        database = sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None)
        try:
            is_new = _is_new(database, path)
            database.execute("PRAGMA journal_mode = WAL")  # so that an export never holds up the collector
            database.execute("PRAGMA synchronous = FULL")
            if is_new:
                _create(database)
        except BaseException:
            database.close()
            raise
    return database


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """One unchanging view of the database, even while the collector writes. With no database, an empty one."""
    with _explained(path):
        database = _connect_to_read(path) if path.exists() else None
        if database is None:
            database = sqlite3.connect(":memory:", isolation_level=None)
            _create(database)
        try:
            if _format(database) == 1:
                database.executescript(schema.TABLES_OF_FORMAT_2.replace("CREATE TABLE", "CREATE TEMP TABLE"))
            database.execute("PRAGMA query_only = ON")
            database.execute("BEGIN")
            yield database
        finally:
            database.close()


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    try:
        database.execute("BEGIN IMMEDIATE")
        try:
            yield
            database.execute("COMMIT")
        finally:
            if database.in_transaction:
                database.execute("ROLLBACK")
    except sqlite3.OperationalError as error:
        raise StoreError(f"Cannot write to the database: {error}.") from None


def migrate(database: sqlite3.Connection, path: Path, fill: Callable[[], None]) -> None:
    """Bring a database of format 1 to today's, in one transaction. `fill` derives the new tables."""
    if _format(database) != 1:
        return
    views = "".join(f"DROP VIEW IF EXISTS {name};" for name in VIEW_NAMES) + VIEWS
    with _explained(path), database:
        database.executescript(
            f"BEGIN IMMEDIATE; {schema.TABLES_OF_FORMAT_2} {schema.INDEXES_OF_FORMAT_2} {views} "
            f"INSERT INTO corrections SELECT 0, 0, 0, 0, 0, NULL FROM contacts LIMIT 1; "
            f"PRAGMA user_version = {schema.FORMAT};"
        )
        fill()


def _connect_to_read(path: Path) -> sqlite3.Connection | None:
    # On read-only media SQLite cannot make its side files, and must be told that nobody writes.
    for options in ("mode=rw", "mode=ro&immutable=1"):
        database = sqlite3.connect(
            f"{path.resolve().as_uri()}?{options}", _BUSY_SECONDS, isolation_level=None, uri=True
        )
        try:
            if not _is_new(database, path):
                return database
            database.close()
            return None
        except BaseException as error:
            database.close()
            refused = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
            if not refused or "immutable" in options or Path(f"{path}-wal").exists():
                raise
    return None


def _is_new(database: sqlite3.Connection, path: Path) -> bool:
    if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return True
    if database.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
        raise InputError(f"{path} is not a Waymote database. Move it out of the site.")
    if (version := _format(database)) > schema.FORMAT:
        raise InputError(f"{path} has format {version}, which needs a newer Waymote.")
    return False


def _create(database: sqlite3.Connection) -> None:
    marks = f"PRAGMA application_id = {schema.APPLICATION_ID}; PRAGMA user_version = {schema.FORMAT};"
    tables = schema.TABLES + schema.TABLES_OF_FORMAT_2 + schema.INDEXES_OF_FORMAT_2
    database.executescript(f"BEGIN IMMEDIATE; {tables} {VIEWS} {marks} COMMIT;")


def _format(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise StoreError(f"Cannot use {path}: {error}.") from None
    except sqlite3.DatabaseError as error:
        if type(error) is not sqlite3.DatabaseError:  # a fault of ours, not of the file
            raise
        raise InputError(f"{path} is damaged ({error}). Restore it from a backup.") from None
