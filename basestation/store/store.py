"""The collector's side of the database: records go in unchanged, and their meaning is derived in the same commit."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from basestation.site.deployment import Deployment
from basestation.store import dating, ledger
from basestation.store.cover import Placer
from basestation.store.database import open_for_writing, transaction
from basestation.store.generations import Generation, load_generations, register
from protocol import entries, records, reports
from protocol.errors import Malformed

_WAITING, _NOT_UNDERSTOOD = 1, 2
_SUBJECTS = {reports.RADIO: "radio", reports.FLASH: "flash", reports.FIRMWARE: "firmware"}


class _UnknownGeneration(Exception):
    pass


class Store:
    """Every method that writes has committed when it returns, or has raised StoreError and changed nothing."""

    def __init__(self, path: Path) -> None:
        self.database = open_for_writing(path)
        self.generations = load_generations(self.database)

    def close(self) -> None:
        self.database.close()

    def learn(self, deployments: Iterable[Deployment]) -> None:
        """Add any new generations, and derive the records that waited for them."""
        known = self.generations
        try:
            with transaction(self.database):
                for deployment in deployments:
                    register(self.database, deployment)
                self.generations = load_generations(self.database)
                if self.generations.keys() != known.keys():
                    self._retry_waiting()
        except BaseException:
            self.generations = known
            raise

    def add(self, payload: bytes, via: int, received: int) -> list[int]:
        """Commit the records of one Data message. Returns the motes whose reports were among them."""
        try:
            bodies = records.split(payload)
        except Malformed:
            bodies = [b"\0" + payload]  # no kind is 0, so it is kept as not understood
        with transaction(self.database):
            fresh = [body for body in bodies if self._insert(body, via, received)]
        return [reports.read_report(body).mote for body in fresh if body[0] == records.REPORT]

    def add_contact(self, mote: int, time: int, position: tuple[float, float] | None) -> None:
        with transaction(self.database):
            self.database.execute("INSERT INTO contacts VALUES (?, ?, ?, ?)", (time, mote, *(position or (None, None))))

    def reporting_motes(self) -> list[int]:
        return [mote for (mote,) in self.database.execute("SELECT mote FROM latest_reports")]

    def latest_report(self, mote: int) -> reports.Report | None:
        return ledger.latest_report(self.database, mote)

    def settle(self, report: reports.Report) -> ledger.Account:
        with transaction(self.database):
            return ledger.settle(self.database, self.generations, report)

    def _retry_waiting(self) -> None:
        """They are numbered afresh, so that a reader who goes by record numbers sees them as new."""
        waiting = f"SELECT record, body FROM records WHERE state = {_WAITING} ORDER BY record"
        for record, body in self.database.execute(waiting).fetchall():
            number = self.database.execute("SELECT max(record) + 1 FROM records").fetchone()[0]
            self.database.execute("UPDATE records SET record = ?, state = 0 WHERE record = ?", (number, record))
            self._derive(number, body)

    def _insert(self, body: bytes, via: int, received: int) -> bool:
        """Whether the record is new, and was understood."""
        row = hashlib.sha256(body).digest()[:16], received, via, body
        cursor = self.database.execute("INSERT OR IGNORE INTO records VALUES (NULL, ?, ?, ?, ?, 0)", row)
        return bool(cursor.rowcount and cursor.lastrowid and self._derive(cursor.lastrowid, body))

    def _derive(self, record: int, body: bytes) -> bool:
        self.database.execute("SAVEPOINT deriving")
        try:
            self._interpret(record, body)
            state = 0
        except (Malformed, _UnknownGeneration) as error:
            self.database.execute("ROLLBACK TO deriving")
            state = _NOT_UNDERSTOOD if isinstance(error, Malformed) else _WAITING
            self.database.execute("UPDATE records SET state = ? WHERE record = ?", (state, record))
        self.database.execute("RELEASE deriving")
        return not state

    def _interpret(self, record: int, body: bytes) -> None:
        match body[0]:
            case records.RAW | records.AGGREGATE:
                self._add_run(record, records.read_run(body))
            case records.ENTRIES:
                self._add_excerpt(record, entries.read_excerpt(body))
            case records.SPAN:
                span = reports.read_span(body)
                if span.generation:
                    self._table(span.generation).time_of(span.epoch)
                ledger.add_span(self.database, span)
            case records.REPORT:
                ledger.add_report(self.database, reports.read_report(body), record)
            case records.NOTICE:
                self._add_notice(record, reports.read_notice(body))
            case records.NEIGHBOURS:
                survey = reports.read_neighbours(body)
                rows = [(survey.time_s, survey.mote, *counts) for counts in survey.heard]
                self.database.executemany("INSERT OR REPLACE INTO neighbours VALUES (?, ?, ?, ?, ?)", rows)
            case _:
                raise Malformed("a kind of record from a later version")

    def _table(self, generation: int) -> Generation:
        if generation not in self.generations:
            raise _UnknownGeneration
        return self.generations[generation]

    def _placer(self, record: int, generation: int, sources: Iterable[int], epoch: int, rows: int) -> Placer:
        """For samples that were taken on time."""
        table = self._table(generation)
        dating.give_way(self.database, sources, table.time_of(epoch), table.time_of(epoch + rows - 1), record)
        return Placer(self.database, table, record)

    def _add_run(self, record: int, run: records.Raw | records.Aggregate) -> None:
        if isinstance(run, records.Raw):
            self._placer(record, run.generation, [run.source], run.epoch, run.rows).place_raw(run)
        else:
            self._placer(record, run.generation, run.sources, run.epoch, run.rows).place_aggregate(run)

    def _add_excerpt(self, record: int, excerpt: entries.Excerpt) -> None:
        source, first = excerpt.source, excerpt.entries[0].sequence
        to_date: dict[int, int] = {}  # for each boot, the first entry that may now be datable
        for entry in excerpt.entries:
            if entry.kind == entries.DATED:
                placer = self._placer(record, entry.generation, [source], entry.at, 1)
                placer.place_sample(source, entry.at, entry.values)
            elif entry.kind == entries.ANCHOR:
                row = source, entry.boot, entry.at, *entry.values
                self.database.execute("INSERT OR IGNORE INTO anchors VALUES (?, ?, ?, ?, ?)", row)
                to_date[entry.boot] = 0
            else:
                self._add_undated(record, source, entry)
                to_date.setdefault(entry.boot, entry.sequence)
        for boot, since in to_date.items():
            dating.place_undated(self.database, self.generations, source, boot, record, since)
        ledger.add_span(self.database, reports.Span(source, excerpt.life, first, len(excerpt.entries)))

    def _add_undated(self, record: int, source: int, entry: entries.Entry) -> None:
        table = self._table(entry.generation)
        if len(entry.values) != len(table.channels) or source not in table.group_of:
            raise Malformed("a sample that its generation does not allow")
        reason = dating.NO_CLOCK if any(value is not None for value in entry.values) else dating.EMPTY
        self.database.execute(
            "INSERT OR IGNORE INTO undated VALUES (?, ?, ?, ?, ?, ?, NULL, NULL, NULL, ?, ?)",
            (source, entry.boot, entry.sequence, entry.generation, entry.at, json.dumps(entry.values), reason, record),
        )

    def _add_notice(self, record: int, notice: reports.Notice) -> None:
        names = () if notice.subject in _SUBJECTS else self._table(notice.generation).names
        is_channel = notice.subject < len(names)
        subject = names[notice.subject] if is_channel else _SUBJECTS.get(notice.subject, "firmware")
        row = record, notice.mote, notice.time_s or None, is_channel, subject, notice.reason
        self.database.execute("INSERT INTO notices VALUES (?, ?, ?, ?, ?, ?)", row)
