"""What each kind of record means for the tables that are derived from it."""

import copy
import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from basestation.store import boards, clashes, dating, generations, ledger
from basestation.store.cover import Placer
from basestation.store.generations import Generation
from basestation.store.time_map import SECOND, TimeMap
from protocol import entries, records, reports
from protocol.errors import Malformed
from protocol.packing import unpack
from protocol.slice import Slice
from protocol.timing import ON_TIME_PERCENT

_SUBJECTS = {reports.RADIO: "radio", reports.FLASH: "flash", reports.FIRMWARE: "firmware"}
_NO_UPTIME, _NO_BOOT = -1, 0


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
    retimes: bool = False
    """It may show that some readings are filed wrongly."""

    def derive(self, body: bytes) -> None:
        match body[0]:
            case records.RAW | records.AGGREGATE | records.PACKED:
                self._run(records.read_run(body))
            case records.ENTRIES:
                self._excerpt(entries.read_excerpt(body))
            case records.SPAN:
                self._span(reports.read_span(body))
            case records.REPORT:
                report = reports.read_report(body)
                boards.note_report(self.database, report)
                self._check_boards(report.mote)
                self._check_presumed_step(report)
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
                presumed = "DELETE FROM clock_steps WHERE mote = ? AND boots IS NOT NULL"
                self.database.execute(presumed, (mote,))
                self.database.execute("INSERT OR IGNORE INTO clock_steps VALUES (?, ?, ?, NULL, ?, NULL)", row)
                self.retimes = True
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
        for rows, epoch, is_filed in self.times.stretches(table, sources, run.epoch, run.rows):
            if not is_filed:
                self._keep_rows_apart(table, run, rows)
                continue
            placer, shift = self._placer(table, sources, epoch, len(rows)), epoch - rows.start
            clashing = set()
            for row, source in clashes.in_run(self.database, table, _part(run, rows, epoch)):
                clashing.add(rows[row])
                self._note_clash(table, source, run.epoch + rows[row])
            for is_clash, (first, *rest) in groupby(rows, clashing.__contains__):
                alike = range(first, first + len(rest) + 1)
                if is_clash:
                    self._keep_rows_apart(table, run, alike)
                else:
                    part = _part(run, alike, first + shift)
                    placer.place_raw(part) if isinstance(part, records.Raw) else placer.place_aggregate(part)

    def _keep_rows_apart(self, table: Generation, run: records.Raw | records.Aggregate, rows: range) -> None:
        """What several sources' aggregate holds cannot be kept so. Their own log entries are asked for."""
        source, *others = (run.source,) if isinstance(run, records.Raw) else run.sources
        if others:
            return
        layout = table.layout_of(source)
        if run.width != len(layout.raw_channels if isinstance(run, records.Raw) else layout.aggregate_channels):
            raise Malformed("a run with other channels than its generation")
        for row in rows:
            values = list(map(clashes.values_in(table, run, row).get, layout.channels))
            entry = entries.Entry(entries.DATED, 0, _NO_BOOT, table.number, run.epoch + row, values)
            filing = self.times.filing(table, source, entry.at)
            self._keep_dated_apart(table, source, entry, filing if isinstance(filing, str) else SECOND)

    def _note_clash(self, table: Generation, source: int, epoch: int) -> None:
        boards.note_clash(self.database, source, table.motes_time_ms(epoch))
        self._check_boards(source)

    def _check_presumed_step(self, report: reports.Report) -> None:
        """By the mote's first report under a plan that went out after the step."""
        which = "WHERE mote = ?1 AND boots >= 0 AND generation < ?2"
        given = report.mote, report.newest_generation, report.boots
        self.retimes |= self.database.execute(f"DELETE FROM clock_steps {which} AND boots != ?3", given).rowcount > 0
        self.database.execute(f"UPDATE clock_steps SET boots = -1 {which}", given[:2])

    def _check_boards(self, mote: int) -> None:
        self.retimes |= boards.overlaps(self.database, mote).get(mote) != self.times.overlaps.get(mote)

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
                boards.note_entry(self.database, source, excerpt.life, entry.boot, time_ms or 0)
                time_ms, doubt_ms = self.times.dated(time_ms or 0)
                row = source, entry.boot, entry.at, time_ms, (error_ms or 0) + doubt_ms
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
        self._check_boards(source)
        boots = [(source, boot, excerpt.life) for boot in to_date]
        self.database.executemany("INSERT OR IGNORE INTO boots VALUES (?, ?, ?)", boots)
        for boot, since in to_date.items():
            self._dater(source).by_anchors(boot, since)
        self._dater(source).by_neighbours()
        first = excerpt.entries[0].sequence
        ledger.add_span(self.database, reports.Span(source, excerpt.life, first, len(excerpt.entries)))

    def _dated(self, table: Generation, excerpt: entries.Excerpt, entry: entries.Entry) -> None:
        source = excerpt.source
        self._note_dated(table, source, excerpt.life, entry.sequence, entry.at)
        boards.note_entry(self.database, source, excerpt.life, entry.boot, table.motes_time_ms(entry.at))
        epoch = self.times.filing(table, source, entry.at)
        if isinstance(epoch, str):
            self._keep_dated_apart(table, source, entry, epoch)
            return
        placer = self._placer(table, [source], epoch, 1)
        values = dict(zip(table.layout_of(source).channels, entry.values, strict=True))
        if clashes.is_another(self.database, table, source, table.time_of(epoch), values):
            self._note_clash(table, source, entry.at)
            self._keep_dated_apart(table, source, entry, SECOND)
        else:
            placer.place_sample(source, epoch, entry.values)

    def _bounds(self, table: Generation, source: int, epoch: int) -> tuple[int, int]:
        """The time and the error of a sample that was taken on time."""
        table.time_of(epoch)
        time_ms, doubt_ms = self.times.sampled_at(table, source, epoch)
        return time_ms, doubt_ms + table.period * 10 * ON_TIME_PERCENT

    def _note_dated(self, table: Generation, source: int, life: int, sequence: int, epoch: int) -> None:
        row = source, life, sequence, *self._bounds(table, source, epoch)
        self.database.execute("INSERT OR IGNORE INTO dated_entries VALUES (?, ?, ?, ?, ?)", row)

    def _keep_dated_apart(self, table: Generation, source: int, entry: entries.Entry, reason: str) -> None:
        """A row of a run names no boot, and may have only some channels. It stands in until its log entry comes."""
        time_ms, error_ms = self._bounds(table, source, entry.at)
        alike = self.database.execute(
            "SELECT boot, sequence, cells FROM undated INDEXED BY undated_on_time "
            "WHERE mote = ? AND time_ms = ? AND uptime_ms < 0 AND generation = ?",
            (source, time_ms, table.number),
        ).fetchall()
        if entry.boot == _NO_BOOT:
            if any(_is_part_of(entry.values, json.loads(cells)) for _, _, cells in alike):
                return
            following = "SELECT coalesce(max(sequence) + 1, 0) FROM undated WHERE mote = ? AND boot = ?"
            (entry.sequence,) = self.database.execute(following, (source, _NO_BOOT)).fetchone()
        for boot, sequence, cells in alike:
            if boot == _NO_BOOT and _is_part_of(json.loads(cells), entry.values):
                which = source, boot, sequence
                self.database.execute("DELETE FROM undated WHERE (mote, boot, sequence) = (?, ?, ?)", which)
        self._keep_apart(source, entry, (_NO_UPTIME, time_ms, error_ms), reason)

    def _keep_apart(self, source: int, entry: entries.Entry, times: Sequence[int | None], reason: str) -> None:
        uptime_ms, time_ms, error_ms = times
        reason = reason if any(value is not None for value in entry.values) else dating.EMPTY
        sample = source, entry.boot, entry.sequence, entry.generation, uptime_ms, json.dumps(entry.values)
        self.database.execute(
            "INSERT OR IGNORE INTO undated VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL, ?, ?)",
            (*sample, time_ms, error_ms, reason, self.record),
        )

    def _dater(self, source: int) -> dating.Dater:
        return dating.Dater(self.database, self.generations, self.times, source, self.record)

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


def _part(run: records.Raw | records.Aggregate, rows: range, epoch: int) -> records.Raw | records.Aggregate:
    """These rows, moved to begin at this epoch."""
    part = copy.copy(run)
    part.epoch, part.cells = epoch, run.cells[rows.start * run.width : rows.stop * run.width]
    return part


def _is_part_of(values: Sequence[int | None], whole: Sequence[int | None]) -> bool:
    return all(value in (None, other) for value, other in zip(values, whole, strict=True))
