"""The mark on a database that a served rig fills, so that emulated readings and real ones never meet.

It is a table in the database itself, and so goes wherever a copy goes.
"""

import sqlite3
from contextlib import closing
from dataclasses import astuple, dataclass
from pathlib import Path

from basestation.site.folder import Site
from basestation.store.database import open_for_writing, reading, transaction

SET_ASIDE = "emulated.db"


@dataclass(frozen=True)
class RigMark:
    """Where the rig's collector finds what it needs."""

    port: str
    gps: str
    crs: str
    """Of the plan's metres. The rig makes one up for a site that has none."""


def is_emulated(database: sqlite3.Connection) -> bool:
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = 'emulated'").fetchone())


def read_mark(site: Site) -> RigMark | None:
    with reading(site.database_path) as database:
        if not is_emulated(database):
            return None
        return RigMark(*database.execute("SELECT port, gps, crs FROM emulated").fetchone())


def has_real_data(site: Site) -> bool:
    with reading(site.database_path) as database:
        anything = "SELECT 1 FROM records UNION ALL SELECT 1 FROM contacts"
        return not is_emulated(database) and bool(database.execute(anything).fetchone())


def start_emulated(site: Site, mark: RigMark) -> None:
    """Give the site an empty, marked database. It must have no real data, and no collector running."""
    if read_mark(site):
        set_aside(site)
    with closing(open_for_writing(site.database_path)) as database, transaction(database):
        database.execute("CREATE TABLE emulated (port TEXT NOT NULL, gps TEXT NOT NULL, crs TEXT NOT NULL)")
        database.execute("INSERT INTO emulated VALUES (?, ?, ?)", astuple(mark))


def set_aside(site: Site) -> Path:
    """Move an emulated database out of the way, in place of the last one."""
    with closing(open_for_writing(site.database_path)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    for side_file in ("-wal", "-shm"):  # a reader may keep them, and they must not be taken for the next database's
        Path(f"{site.database_path}{side_file}").unlink(missing_ok=True)
    return site.database_path.replace(site.path / SET_ASIDE)
