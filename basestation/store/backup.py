"""A consistent copy of a whole site, made while the collector may be writing to it."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from basestation.atomic import new_file, new_folder
from basestation.errors import InputError, WaymoteError
from basestation.site.folder import Site
from basestation.store.database import reading

_OTHERS_MAY_READ = 0o077


def back_up(site: Site, destination: Path) -> list[str]:
    """Make `destination` a working site, or leave nothing. Returns warnings about the copy."""
    if destination.resolve().is_relative_to(site.path.resolve()):
        raise InputError(f"{destination} is inside the site. Put a backup elsewhere, best on another disk.")
    with new_folder(destination) as draft:
        # Before the database, so that no note of how far it was published is ahead of it.
        for path in _files(site):
            _copy(path, site, draft)
        _copy_database(site.database_path, draft / site.database_path.name)
        # And after it, so that every plan it knows is there. This is the reverse of the order they are written in.
        for path in (site.plan_path, *site.plans_path.glob("*.json"), site.roster_path):
            _copy(path, site, draft)
    return list(_warnings(site, destination))


def _files(site: Site) -> Iterator[Path]:
    database = {site.path / (site.database_path.name + ending) for ending in ("", "-wal", "-shm", "-journal")}
    for folder, folders, names in os.walk(site.path, onerror=_refuse):
        folders[:] = [name for name in folders if not name.endswith(".draft")]
        yield from (path for name in names if (path := Path(folder, name)) not in database and path.suffix != ".draft")


def _refuse(error: OSError) -> None:
    raise InputError(f"Cannot read {error.filename}: {error.strerror}. Run the command as the site's owner.")


def _copy(path: Path, site: Site, draft: Path) -> None:
    if not path.is_file():  # not made yet, or a socket or a link to a serial port
        return
    target = draft / path.relative_to(site.path)
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with new_file(target, private=path == site.keys_path or not path.stat().st_mode & _OTHERS_MAY_READ) as copy:
            shutil.copyfile(path, copy)
    except PermissionError as error:
        _refuse(error)


def _copy_database(path: Path, target: Path) -> None:
    if not path.exists():
        return
    with reading(path) as database, new_file(target) as draft, closing(sqlite3.connect(draft)) as copy:
        try:
            database.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # one file, which also opens on read-only media
        except sqlite3.OperationalError as error:
            raise WaymoteError(f"Cannot copy {path}: {error}. No backup was made.") from None
        (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))  # which `reading` explains


def _warnings(site: Site, destination: Path) -> Iterator[str]:
    keys, tour = destination / site.keys_path.name, site.settings.tour
    if not keys.exists():
        yield f"The site has no {keys.name}, so this copy cannot be used to collect."
    elif os.name == "posix" and keys.stat().st_mode & _OTHERS_MAY_READ:
        yield f"That disk cannot keep {keys} to its owner. Whoever can read it can command the motes."
    for name in (site.settings.field.file, site.settings.radio.links, *tour.files):
        if name and not (
            (copy := destination / name).exists() and copy.resolve().is_relative_to(destination.resolve())
        ):
            yield f"site.toml names {name}, which is not in the site's folder and so is not in the backup."
