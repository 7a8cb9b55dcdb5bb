"""Keeps the database's copy of a site's calibration up to date, since a view cannot read calibration.csv."""

import sqlite3
from contextlib import closing
from dataclasses import replace

from basestation.site.calibration import ALWAYS, Calibration, calibration_of
from basestation.site.folder import Site
from basestation.store.database import reading
from basestation.store.views import CALIBRATION_TABLES, VALUE_VIEWS

Rows = dict[str, set[tuple[object, ...]]]

_BUSY_SECONDS = 2


def current_calibration(site: Site) -> Calibration:
    """The site's calibration, which the views then show too. It writes only after a change, and makes no database."""
    calibration = calibration_of(site)
    wanted = _rows(calibration)
    if not site.database_path.exists() or _stored(site) == wanted:
        return calibration
    try:
        _store(site, wanted)
    except sqlite3.OperationalError as error:
        note = f"The views in {site.database_path} do not have the latest calibration and units yet: {error}."
        return replace(calibration, notes=(*calibration.notes, note))
    return calibration


def _rows(calibration: Calibration) -> Rows:
    curves = {
        (mote, channel, curve.since, until, *[*map(float, curve.coefficients), 0, 0, 0][:4])
        for (mote, channel), each in calibration.curves.items()
        for curve, until in zip(each, [*(curve.since for curve in each[1:]), -ALWAYS], strict=True)
    }
    return {"calibrations": set(curves), "units": set(calibration.units.items())}


def _stored(site: Site) -> Rows:
    with reading(site.database_path) as database:
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        return {
            table: set(database.execute(f"SELECT * FROM {table}") if table in tables else ())
            for table in ("calibrations", "units")
        }


def _store(site: Site, rows: Rows) -> None:
    """A database of format 1 stays one: it only gains the two tables, and the columns at the ends of two views."""
    with closing(sqlite3.connect(site.database_path, _BUSY_SECONDS, isolation_level=None)) as database:
        if not database.execute("PRAGMA user_version").fetchone()[0]:
            return  # the collector has yet to set it up
        database.executescript(
            f"BEGIN IMMEDIATE; {CALIBRATION_TABLES} DELETE FROM calibrations; DELETE FROM units; "
            f"DROP VIEW IF EXISTS readings; DROP VIEW IF EXISTS aggregates; {VALUE_VIEWS}"
        )
        database.executemany("INSERT INTO calibrations VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows["calibrations"])
        database.executemany("INSERT INTO units VALUES (?, ?)", rows["units"])
        database.execute("COMMIT")
