"""One table of a site, written as it is read, so that its size costs no memory."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from itertools import islice
from typing import BinaryIO, Literal

from basestation.errors import InputError
from basestation.quantities import nearest
from basestation.readers.mote_ids import some
from basestation.reporting import tables
from basestation.reporting.formats import Formatter
from basestation.reporting.tables import Selection
from basestation.site.folder import Site
from basestation.store.calibrated_views import current_calibration
from basestation.store.database import reading
from basestation.wording import printable

Table = Literal["readings", "aggregates", "unplaced"]
Format = Literal["csv", "wide", "jsonl", "influx"]

_LINES_PER_WRITE = 1000


def export(
    site: Site, table: Table, form: Format, selection: Selection, output: BinaryIO, zone: tzinfo | None = None
) -> list[str]:
    """Write UTF-8 to `output`, with times in `zone` or in UTC. Returns notes on what the table does not show."""
    if table == "unplaced" and form in ("wide", "influx"):
        raise InputError(f"Unplaced readings have no time, which --format {form} needs. Use csv or jsonl.")
    calibration = current_calibration(site)
    with reading(site.database_path) as database:
        _check(selection, table, site, database)
        lines = _lines(database, table, form, selection, _channels(site, database, table), Formatter(calibration, zone))
        written = 0
        while batch := list(islice(lines, _LINES_PER_WRITE)):
            output.write("".join(batch).encode())
            written += len(batch)
        output.flush()
        has_rows = written > (form in ("csv", "wide"))
        emptiness = [] if has_rows else [_why_empty(site, database, table)]
        return [*calibration.notes, *emptiness, *_about_unplaced(database, table)]


def _lines(
    database: sqlite3.Connection,
    table: Table,
    form: Format,
    selection: Selection,
    channels: Sequence[str],
    formats: Formatter,
) -> Iterator[str]:
    columns = [name for name in channels if not selection.channels or name in selection.channels]
    if table == "readings":
        readings = tables.readings(database, selection)
        if form in ("csv", "wide"):
            return formats.readings_csv(readings) if form == "csv" else formats.readings_wide(readings, columns)
        return _ended(map(formats.reading_json if form == "jsonl" else formats.reading_influx, readings))
    if table == "aggregates":
        merged = tables.aggregates(database, selection)
        if form in ("csv", "wide"):
            return formats.aggregates_csv(merged) if form == "csv" else formats.aggregates_wide(merged, columns)
        return _ended(map(formats.aggregate_json if form == "jsonl" else formats.aggregate_influx, merged))
    apart = tables.unplaced(database, selection)
    return formats.unplaced_csv(apart) if form == "csv" else _ended(map(formats.unplaced_json, apart))


def _ended(lines: Iterable[str]) -> Iterator[str]:
    return (line + "\n" for line in lines)


def _channels(site: Site, database: sqlite3.Connection, table: Table) -> list[str]:
    """The names that can appear in a table: those of any plan so far, and those in the settings."""
    known = [(channel.name, channel.aggregate) for channel in tables.stored_channels(database).values()]
    known += [(channel.name, channel.traffic == "aggregate") for channel in site.settings.channels]
    return list(dict.fromkeys(name for name, merged in known if table != ("readings" if merged else "aggregates")))


def _check(selection: Selection, table: Table, site: Site, database: sqlite3.Connection) -> None:
    if selection.motes:
        _require_known("mote", selection.motes, [*tables.mote_ids(database).values(), *site.roster().ids])
    _require_known("channel", selection.channels, _channels(site, database, "unplaced"))
    for name in selection.channels:
        if name not in _channels(site, database, table):
            kind, other = ("an aggregate", "aggregates") if table == "readings" else ("a raw", "readings")
            raise InputError(f"{printable(name)} is {kind} channel. Use --table {other}.")


def _require_known(kind: str, given: Iterable[str], known: Iterable[str]) -> None:
    names = dict.fromkeys(known)
    for name in given:
        if name not in names:
            match = nearest(name, names)
            advice = f"Did you mean {match}?" if match else f"It has {some(list(names))}."
            raise InputError(printable(f"The site has no {kind} called {name}. {advice}"))


def _why_empty(site: Site, database: sqlite3.Connection, table: Table) -> str:
    if not _channels(site, database, table):
        kind, other = ("raw", "aggregates") if table == "readings" else ("aggregate", "readings")
        return f"No rows: the site has no {kind} channel. Try --table {other}."
    if not database.execute("SELECT 1 FROM records").fetchone():
        return "No rows: nothing has been collected yet."
    return "No rows."


def _about_unplaced(database: sqlite3.Connection, table: Table) -> list[str]:
    if table == "unplaced" or next(tables.unplaced(database), None) is None:
        return []
    return ["Some readings fit no sampling period for certain. They are in --table unplaced."]
