"""Sends what the records since the bookmark have changed, and moves the bookmark once the broker has it all."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import NoReturn
from urllib.parse import quote

from basestation.errors import InputError
from basestation.reporting import tables
from basestation.reporting.formats import Formatter
from basestation.reporting.publishing import bookmark as bookmarks
from basestation.reporting.publishing.broker import Broker
from basestation.reporting.publishing.connection import Unreachable, connected
from basestation.reporting.rehearsal import read_rehearsal
from basestation.site.folder import Site
from basestation.store.calibrated_views import current_calibration
from basestation.store.database import reading
from basestation.store.emulated import read_mark
from basestation.wording import counted

_RECORDS_PER_STEP = 200  # what a lost connection can cause to be sent twice
_POLL_S, _LONGEST_PAUSE_S = 2, 60
_LONGEST_PREFIX = 1000


class _BeingEdited(InputError):
    """The settings or the calibration cannot be read. Nothing is sent until they can."""


class Publisher:
    def __init__(self, site: Site, broker: Broker, prefix: str | None, note: Callable[[str], None]) -> None:
        self._site, self._broker, self._note = site, broker, note
        self._prefix = _default_prefix(site) if prefix is None else _checked(prefix)
        self._noted: tuple[str, ...] = ()
        self._path = site.path / bookmarks.FILE
        self._bookmark = bookmarks.read_bookmark(self._path, broker.address, self._prefix)
        if broker.exposes_password:
            note("Warning: without mqtts:// the password crosses the network unencrypted.")

    def catch_up(self) -> str:
        """Send all that is new, and say what was done."""
        sent, formats = 0, self._formatter()
        with connected(self._broker) as connection:
            while self._has_news():
                messages, reached = self._next_step(formats)
                try:
                    connection.send(messages)
                except Unreachable as error:
                    raise Unreachable(f"{error} What was not acknowledged will be sent next time.") from None
                bookmarks.save_bookmark(self._path, reached)
                self._bookmark, sent = reached, sent + len(messages)
        what = f"Sent {counted(sent, 'message')}" if sent else "Nothing new to send"
        return f"{what} to {self._broker.address}, under {self._prefix}/."

    def follow(self) -> NoReturn:
        """For ever. It connects only when there is news, which spares a metered link."""
        self._note(f"Sending to {self._broker.address} as data arrives. Ctrl-C stops.")
        pause, complaint = _POLL_S, ""
        while True:
            try:
                if self._has_news():
                    self._note(self.catch_up())
                pause, complaint = _POLL_S, ""
            except (Unreachable, _BeingEdited) as error:
                if str(error) != complaint:
                    self._note(f"{error} Trying again.")
                pause, complaint = min(2 * pause, _LONGEST_PAUSE_S) if complaint else _POLL_S, str(error)
            time.sleep(pause)

    def _formatter(self) -> Formatter:
        """Read afresh, since a publisher that follows may run for months."""
        try:
            calibration = current_calibration(Site.open(self._site.path))
        except InputError as error:
            raise _BeingEdited(str(error)) from None
        if calibration.notes != self._noted:
            self._noted = calibration.notes
            for note in calibration.notes:
                self._note(note)
        return Formatter(calibration)

    def _has_news(self) -> bool:
        with reading(self._site.database_path) as database:
            if not self._bookmark.fits(database):
                self._note("The database is not the one last published (was it restored?), so all of it is sent again.")
                self._bookmark = bookmarks.Bookmark(self._broker.address, self._prefix)
            return bool(database.execute("SELECT 1 FROM records WHERE record > ?", (self._bookmark.record,)).fetchone())

    def _next_step(self, formats: Formatter) -> tuple[list[tuple[str, str]], bookmarks.Bookmark]:
        """Read in one go, so that a slow network holds no snapshot open against the collector."""
        done = self._bookmark.record
        with reading(self._site.database_path) as database:
            (newest,) = database.execute("SELECT max(record) FROM records").fetchone()
            last = min(newest, done + _RECORDS_PER_STEP)
            messages = list(self._messages(database, range(done + 1, last + 1), formats))
            return messages, self._bookmark.moved_to(last, database)

    def _messages(self, database: sqlite3.Connection, records: range, formats: Formatter) -> Iterator[tuple[str, str]]:
        selection = tables.Selection(records=records)
        for one in tables.readings(database, selection):
            yield f"{self._prefix}/readings/{_level(one.mote)}/{_level(one.channel)}", formats.reading_json(one)
        for row in tables.aggregates(database, selection):
            yield f"{self._prefix}/aggregates/{_level(row.group)}/{_level(row.channel)}", formats.aggregate_json(row)


@cache
def _level(name: str) -> str:
    """One level of a topic, whatever the name holds."""
    return quote(name, safe="", errors="replace")


def _default_prefix(site: Site) -> str:
    """Emulated readings must not slip in among real ones."""
    is_emulated = read_rehearsal(site) or read_mark(site)
    return f"{'waymote-rehearsal' if is_emulated else 'waymote'}/{_level(site.path.resolve().name)}"


def _checked(prefix: str) -> str:
    prefix = prefix.rstrip("/")
    if not 0 < len(prefix) <= _LONGEST_PREFIX or not prefix.isprintable() or set(prefix) & set("#+"):
        raise InputError("--topic must be the start of a topic, such as farms/north, with no # or + in it.")
    return prefix
