"""The collector's side of the database: records go in unchanged, and their meaning is derived in the same commit."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from basestation.site.deployment import Deployment
from basestation.store import ledger, schema
from basestation.store.database import migrate, open_for_writing, transaction
from basestation.store.deriving import Deriving
from basestation.store.generations import highest_plan_id, load_generations, register
from basestation.store.time_map import TimeMap
from protocol import entries, records, reports
from protocol.errors import Malformed

_WAITING, _NOT_UNDERSTOOD = 1, 2
_LAST_CONTACT = "SELECT max(rowid) FROM contacts WHERE mote = ?"


class Store:
    """Every method that writes has committed when it returns, or has raised StoreError and changed nothing."""

    def __init__(self, path: Path) -> None:
        self.database = open_for_writing(path)
        migrate(self.database, path, self._derive_what_format_1_lacks)
        self._load()

    def _load(self) -> None:
        self.generations = load_generations(self.database)
        self.times = TimeMap.load(self.database)
        self.awaited: set[tuple[int, int]] = set(
            self.database.execute("SELECT DISTINCT mote, generation FROM awaited_slices")
        )
        """The motes and generations whose slices some record waits for."""
        self._is_stale = self._may_be_misfiled = False

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """What is held in memory may be ahead of a transaction that fails, so the next one loads it afresh."""
        with transaction(self.database):
            if self._is_stale:
                self._load()
            self._is_stale = True
            yield
            self._refile_if_needed()
        self._is_stale = False

    def learn(self, deployments: Iterable[Deployment]) -> None:
        """Add any new generations, and derive the records that waited for them."""
        with self._writing():
            for deployment in deployments:
                register(self.database, deployment)
            self.generations = load_generations(self.database)
            known = (
                "SELECT generation FROM generations EXCEPT SELECT generation FROM generation_origins WHERE is_recovered"
            )
            awaiting = "SELECT record FROM awaited_slices"
            still = f"{awaiting} EXCEPT {awaiting} WHERE generation IN ({known})"
            self._derive_again(f"state = {_WAITING} AND record NOT IN ({still})")

    def add(self, payload: bytes, via: int, received: int) -> list[int]:
        """Commit the records of one Data message. Returns the motes whose reports were among them."""
        try:
            bodies = records.split(payload)
        except Malformed:
            bodies = [b"\0" + payload]  # no kind is 0, so it is kept as not understood
        with self._writing():
            fresh = [body for body in bodies if self._insert(body, via, received)]
        return [reports.read_report(body).mote for body in fresh if body[0] == records.REPORT]

    def add_contact(self, mote: int, time: int, position: tuple[float, float] | None) -> None:
        with self._writing():
            self.database.execute("INSERT INTO contacts VALUES (?, ?, ?, ?)", (time, mote, *(position or (None, None))))

    def add_clock_check(self, mote: int, since_ms: int, until_ms: int, slip_ms: int, runs_free: bool) -> None:
        """See `clock_checks` in schema.py."""
        last = "SELECT slip OR runs_free FROM clock_checks ORDER BY rowid DESC LIMIT 1"
        if slip_ms or runs_free or self.database.execute(last).fetchone() != (0,):
            with self._writing():
                self.database.execute(
                    "INSERT INTO clock_checks SELECT ?, ?, ?, count(DISTINCT mote), ? FROM contacts "
                    f"WHERE rowid >= ({_LAST_CONTACT})",
                    (since_ms, until_ms, slip_ms, runs_free, mote),
                )

    def last_contact(self, mote: int) -> int | None:
        latest = f"SELECT time FROM contacts WHERE rowid = ({_LAST_CONTACT})"
        return next((time for (time,) in self.database.execute(latest, (mote,))), None)

    def reporting_motes(self) -> list[int]:
        return [mote for (mote,) in self.database.execute("SELECT mote FROM latest_reports")]

    def latest_report(self, mote: int) -> reports.Report | None:
        return ledger.latest_report(self.database, mote)

    def highest_plan_id(self) -> int:
        return highest_plan_id(self.database)

    def settle(self, report: reports.Report) -> ledger.Account:
        with self._writing():
            return ledger.settle(self.database, self.generations, self.times, report)

    @contextmanager
    def retiming(self) -> Iterator[None]:
        """For changes to the tables about clocks. What they show to be under a wrong time is filed again."""
        with self._writing():
            yield
            self._may_be_misfiled = True

    def _refile_if_needed(self) -> None:
        if not self._may_be_misfiled:
            return
        before, self.times, self._may_be_misfiled = self.times, TimeMap.load(self.database), False
        moved = [
            (start + old, (end + old) if end else 1 << 62, new - old)
            for start, end, old, new in zip(
                [0, *before.starts[1:]],
                [*before.starts[1:], None],
                before.corrections,
                self.times.corrections,
                strict=False,
            )
            if new != old
        ]
        if not moved and replace(before, starts=[], corrections=[]) == replace(self.times, starts=[], corrections=[]):
            return
        shift = " ".join(
            f"WHEN {{0}} BETWEEN {start // 1000} AND {end // 1000} THEN {ms // 1000}" for start, end, ms in moved
        )
        for table, column in (("records", "received"), ("contacts", "time")) if moved else ():
            self.database.execute(f"UPDATE {table} SET {column} = {column} + CASE {shift.format(column)} ELSE 0 END")
        for table in schema.DERIVED:
            self.database.execute(f"DELETE FROM {table}")
        self._derive_again("1")

    def _derive_again(self, which: str) -> None:
        """They are numbered afresh, so that a reader who goes by record numbers sees them as new."""
        chosen = self.database.execute(f"SELECT record FROM records WHERE {which} ORDER BY record").fetchall()
        if not chosen:
            return
        self.database.execute(f"DELETE FROM awaited_slices WHERE record IN (SELECT record FROM records WHERE {which})")
        self.awaited = set(self.database.execute("SELECT DISTINCT mote, generation FROM awaited_slices"))
        for (record,) in chosen:
            found = self.database.execute("SELECT body, state FROM records WHERE record = ?", (record,))
            for body, state in found.fetchall():
                number = self._next_number()
                self._renumber(record, number, body if state == _WAITING else None)
                self._derive(number, body)

    def _derive_what_format_1_lacks(self) -> None:
        """A record is numbered afresh only if it now places a reading, so that `publish` repeats nothing."""
        self._load()
        kinds = "SELECT record FROM records WHERE NOT state AND substr(body, 1, 1) IN (?, ?) ORDER BY record"
        placed = "SELECT 1 FROM raw WHERE record = ?1 UNION ALL SELECT 1 FROM cover WHERE record = ?1"
        for (record,) in self.database.execute(kinds, (bytes([records.ENTRIES]), bytes([records.SPAN]))).fetchall():
            (body,) = self.database.execute("SELECT body FROM records WHERE record = ?", (record,)).fetchone()
            number = self._next_number()
            with suppress(Malformed):
                Deriving(self.database, self.generations, self.times, number).derive(body)
            if self.database.execute(placed, (number,)).fetchone():
                self._renumber(record, number, body)
        self._derive_again(f"state = {_NOT_UNDERSTOOD} AND substr(body, 1, 1) > x'00'")  # from newer firmware
        self._refile_if_needed()

    def _next_number(self) -> int:
        return int(self.database.execute("SELECT max(record) + 1 FROM records").fetchone()[0])

    def _renumber(self, record: int, number: int, derived_body: bytes | None) -> None:
        """The body is given if some of it may have been derived already. Those samples go on naming the record."""
        self.database.execute("UPDATE records SET record = ?, state = 0 WHERE record = ?", (number, record))
        if derived_body and derived_body[0] == records.ENTRIES:
            change = number, entries.read_excerpt(derived_body).source, record
            for column in ("raw_record", "aggregate_record"):
                self.database.execute(f"UPDATE samples SET {column} = ? WHERE mote = ? AND {column} = ?", change)

    def _insert(self, body: bytes, via: int, received: int) -> bool:
        """Whether the record is new, and was understood."""
        row = hashlib.sha256(body).digest()[:16], received, via, body
        cursor = self.database.execute("INSERT OR IGNORE INTO records VALUES (NULL, ?, ?, ?, ?, 0)", row)
        return bool(cursor.rowcount and cursor.lastrowid and self._derive(cursor.lastrowid, body))

    def _derive(self, record: int, body: bytes) -> bool:
        deriving = Deriving(self.database, self.generations, self.times, record)
        self.database.execute("SAVEPOINT deriving")
        try:
            deriving.derive(body)
            state = _WAITING if deriving.awaited else 0
        except Malformed:
            self.database.execute("ROLLBACK TO deriving")
            state = _NOT_UNDERSTOOD
        self.database.execute("RELEASE deriving")
        if state:
            self.database.execute("UPDATE records SET state = ? WHERE record = ?", (state, record))
        if state == _WAITING:
            rows = [(*needed, record) for needed in deriving.awaited]
            self.database.executemany("INSERT INTO awaited_slices VALUES (?, ?, ?)", rows)
            self.awaited |= deriving.awaited
        self._may_be_misfiled |= deriving.retimes
        if deriving.recovered:
            self.generations = load_generations(self.database)
            needing = "SELECT record FROM awaited_slices WHERE mote = {:d} AND generation = {:d}"
            self._derive_again(f"record IN ({needing.format(*deriving.recovered)})")
        return not state
