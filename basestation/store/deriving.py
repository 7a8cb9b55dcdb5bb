"""What each kind of record means for the tables that are derived from it."""

import copy
import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from basestation.store import dating, generations, ledger
from basestation.store.cover import Placer
from basestation.store.generations import Generation
from basestation.store.time_map import TimeMap
from protocol import entries, records, reports
from protocol.errors import Malformed
from protocol.packing import unpack
from protocol.slice import Slice
from protocol.timing import ON_TIME_PERCENT

_SUBJECTS = {reports.RADIO: "radio", reports.FLASH: "flash", reports.FIRMWARE: "firmware"}
_NO_UPTIME = -1


@dataclass
class Deriving:
    """Of one record. Deriving a run or an excerpt again changes nothing, so one that waits may be derived in part."""

    database: sqlite3.Connection
    generations: Mapping[int, Generation]
    times: TimeMap
    record: int
    awaited: set[tuple[int, int]] = field(default_factory=set)
    """The motes and generations whose slices it needs, and the site lacks."""
    recovered: tuple[int, int] | None = None
    """The mote and generation of a slice that it has made whole."""

    def derive(self, body: bytes) -> None:
        match body[0]:
            case records.RAW | records.AGGREGATE:
                self._run(records.read_run(body))
            case records.ENTRIES:
                self._excerpt(entries.read_excerpt(body))
            case records.SPAN:
                self._span(reports.read_span(body))
            case records.REPORT:
                report = reports.read_report(body)
                report.time_s = self.times.true_s(report.time_s)
                ledger.add_report(self.database, report, self.record)
            case records.NOTICE:
                self._notice(reports.read_notice(body))
            case records.NEIGHBOURS:
                survey = reports.read_neighbours(body)
                rows = [(self.times.true_s(survey.time_s), survey.mote, *counts) for counts in survey.heard]
                self.database.executemany("INSERT OR REPLACE INTO neighbours VALUES (?, ?, ?, ?, ?)", rows)
            case records.SLICE_PART:
                self._slice_part(*reports.read_slice_part(body))
            case records.CLOCK_STEP:
                mote, generation, until, step = reports.read_clock_step(body)
                row = mote, until, step, generation
                self.database.execute("INSERT OR IGNORE INTO clock_steps VALUES (?, ?, ?, NULL, ?)", row)
            case _:
                raise Malformed("a kind of record from a later version")

    def _table(self, generation: int, sources: Iterable[int]) -> Generation | None:
        """None if the record must wait."""
        table = self.generations.get(generation)
        lacking = {mote for mote in sources if not table or (table.is_recovered and mote not in table.group_of)}
        self.awaited |= {(mote, generation) for mote in lacking}
        return None if lacking else table

    def _placer(self, table: Generation, sources: Iterable[int], epoch: int, rows: int) -> Placer:
        """For samples that were taken on time."""
        dating.give_way(self.database, sources, table.time_of(epoch), table.time_of(epoch + rows - 1), self.record)
        return Placer(self.database, table, self.record)

    def _run(self, run: records.Raw | records.Aggregate) -> None:
        sources = (run.source,) if isinstance(run, records.Raw) else run.sources
        if not (table := self._table(run.generation, sources)):
            return
        for rows, epoch in self.times.stretches(table, sources, run.epoch, run.rows):
            part, placer = copy.copy(run), self._placer(table, sources, epoch, len(rows))
            part.epoch, part.cells = epoch, run.cells[rows.start * run.width : rows.stop * run.width]
            placer.place_raw(part) if isinstance(part, records.Raw) else placer.place_aggregate(part)

    def _span(self, span: reports.Span) -> None:
        if span.generation:
            if not (table := self._table(span.generation, [span.source])):
                return
            for step in {0, max(span.count - 1, 0)}:
                self._note_dated(table, span.source, span.life, span.first + step, span.epoch + step)
            self._dater(span.source).by_neighbours()
        ledger.add_span(self.database, span)

    def _excerpt(self, excerpt: entries.Excerpt) -> None:
        source = excerpt.source
        to_date: dict[int, int] = {}  # for each boot, the first entry that may now be datable
        for entry in excerpt.entries:
            if entry.kind == entries.ANCHOR:
                time_ms, error_ms = entry.values
                row = source, entry.boot, entry.at, self.times.true_ms(time_ms or 0), error_ms
                self.database.execute("INSERT OR IGNORE INTO anchors VALUES (?, ?, ?, ?, ?)", row)
                to_date[entry.boot] = 0
            elif table := self._table(entry.generation, [source]):
                if len(entry.values) != len(table.layout_of(source).channels) or source not in table.group_of:
                    raise Malformed("a sample that its generation does not allow")
                if entry.kind == entries.DATED:
                    self._dated(table, excerpt, entry)
                else:
                    self._keep_apart(source, entry, (entry.at, None, None), dating.NO_CLOCK)
                    to_date.setdefault(entry.boot, entry.sequence)
        boots = [(source, boot, excerpt.life) for boot in to_date]
        self.database.executemany("INSERT OR IGNORE INTO boots VALUES (?, ?, ?)", boots)
        for boot, since in to_date.items():
            self._dater(source).by_anchors(boot, since)
        self._dater(source).by_neighbours()
        first = excerpt.entries[0].sequence
        ledger.add_span(self.database, reports.Span(source, excerpt.life, first, len(excerpt.entries)))

    def _dated(self, table: Generation, excerpt: entries.Excerpt, entry: entries.Entry) -> None:
        source = excerpt.source
        time_ms, error_ms = self._note_dated(table, source, excerpt.life, entry.sequence, entry.at)
        epoch = table.nearest_epoch(time_ms)
        placer = self._placer(table, [source], epoch, 1)
        if dating.holder_of(self.database, source, table.time_of(epoch)) in (None, table.number):
            placer.place_sample(source, epoch, entry.values)
        else:  # a corrected time can bring the last sample of one plan and the first of the next together
            self._keep_apart(source, entry, (_NO_UPTIME, time_ms, error_ms), dating.SECOND)

    def _note_dated(self, table: Generation, source: int, life: int, sequence: int, epoch: int) -> tuple[int, int]:
        table.time_of(epoch)
        time = self.times.sampled_at_ms(table, source, epoch), table.period * 10 * ON_TIME_PERCENT
        row = source, life, sequence, *time
        self.database.execute("INSERT OR IGNORE INTO dated_entries VALUES (?, ?, ?, ?, ?)", row)
        return time

    def _keep_apart(self, source: int, entry: entries.Entry, times: Sequence[int | None], reason: str) -> None:
        uptime_ms, time_ms, error_ms = times
        reason = reason if any(value is not None for value in entry.values) else dating.EMPTY
        sample = source, entry.boot, entry.sequence, entry.generation, uptime_ms, json.dumps(entry.values)
        self.database.execute(
            "INSERT OR IGNORE INTO undated VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL, ?, ?)",
            (*sample, time_ms, error_ms, reason, self.record),
        )

    def _dater(self, source: int) -> dating.Dater:
        return dating.Dater(self.database, self.generations, source, self.record)

    def _notice(self, notice: reports.Notice) -> None:
        names: tuple[str, ...] = ()
        if notice.subject not in _SUBJECTS:
            if not (table := self._table(notice.generation, [notice.mote])):
                return
            names = table.layout_of(notice.mote).names
        is_channel = notice.subject < len(names)
        subject = names[notice.subject] if is_channel else _SUBJECTS.get(notice.subject, "firmware")
        row = self.record, notice.mote, self.times.true_s(notice.time_s) or None, is_channel, subject, notice.reason
        self.database.execute("INSERT INTO notices VALUES (?, ?, ?, ?, ?, ?)", row)

    def _slice_part(self, mote: int, generation: int, offset: int, total: int, part: bytes) -> None:
        self.database.execute(
            "INSERT OR REPLACE INTO slice_parts VALUES (?, ?, ?, ?)", (mote, generation, offset, part)
        )
        parts = "SELECT offset, part FROM slice_parts WHERE mote = ? AND generation = ? ORDER BY offset"
        whole = b""
        for start, each in self.database.execute(parts, (mote, generation)):
            whole += each[len(whole) - start :] if start <= len(whole) else b""
        if len(whole) == total:
            plan = Slice(unpack(whole))
            if (plan.slot.mote, plan.generation) != (mote, generation):
                raise Malformed("a slice that is not the one that it is said to be")
            generations.recover(self.database, self.generations, mote, plan)
            self.recovered = mote, generation
