"""Puts readings in their epochs, each once, however often and in whatever company they arrive."""

import sqlite3
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from basestation.store.generations import AGGREGATE_PART, RAW_PART, Generation
from basestation.store.totals import add_total, remove_totals
from protocol.errors import Malformed
from protocol.records import Aggregate, Raw, aggregate_of_one


@dataclass(frozen=True)
class Placer:
    """Places what one record brought, of one generation."""

    database: sqlite3.Connection
    generation: Generation
    record: int

    def place_sample(self, source: int, epoch: int, values: Sequence[int | None]) -> None:
        """A whole sample, with all its channels."""
        table, layout = self.generation, self.generation.layout_of(source)
        if len(values) != len(layout.channels) or source not in table.group_of:
            raise Malformed("a sample that its generation does not allow")
        by_channel = dict(zip(layout.channels, values, strict=True))
        if raw := [by_channel[channel] for channel in layout.raw_channels]:
            self.place_raw(Raw(table.number, epoch, source, len(raw), raw))
        if merged := [by_channel[channel] for channel in layout.aggregate_channels]:
            group = table.groups.index(table.group_of[source])
            self.place_aggregate(aggregate_of_one(table.number, epoch, group, source, merged))

    def place_raw(self, run: Raw) -> None:
        table, layout = self.generation, self.generation.layout_of(run.source)
        if run.width != len(layout.raw_channels):
            raise Malformed("a run with other channels than its generation")
        for row in range(run.rows):
            epoch = run.epoch + row
            time = table.time_of(epoch)
            is_new = self.database.execute(
                "INSERT INTO samples (mote, time, generation, lacks, raw_record) VALUES (?, ?, ?, ?, ?) ON CONFLICT "
                "DO UPDATE SET lacks = lacks & ~?, raw_record = excluded.raw_record "
                "WHERE raw_record IS NULL AND generation = excluded.generation",
                (run.source, time, table.number, layout.parts & ~RAW_PART, self.record, RAW_PART),
            ).rowcount
            cells = zip(layout.raw_channels, run.cells[row * run.width : (row + 1) * run.width], strict=True)
            readings = []
            for channel, value in cells:
                if is_new and value is not None:
                    reading = time, run.source, channel, table.first_epoch + epoch, value, self.record
                    add_total(self.database, *reading) if channel in table.counters else readings.append(reading)
            self.database.executemany("INSERT INTO raw VALUES (?, ?, ?, ?, ?, ?)", readings)

    def place_aggregate(self, run: Aggregate) -> None:
        table = self.generation
        channels, *others = {table.layout_of(source).aggregate_channels for source in run.sources}
        if others or run.width != len(channels) or run.group >= len(table.groups):
            raise Malformed("an aggregate with other channels or groups than its generation")
        group, part = table.groups[run.group], run.sources[0]
        if group is None or any(table.group_of.get(source) != group for source in run.sources):
            raise Malformed("an aggregate with a source from outside its group")
        lacks = {source: table.layout_of(source).parts & ~AGGREGATE_PART for source in run.sources}
        for row in range(run.rows):
            epoch = run.epoch + row
            time = table.time_of(epoch)
            if not self._make_way(time, group, run.sources):
                continue
            self.database.executemany(
                "INSERT INTO samples VALUES (?, ?, ?, ?, NULL, ?, ?, ?) ON CONFLICT DO UPDATE "
                "SET lacks = lacks & excluded.lacks, part = excluded.part, part_size = excluded.part_size, "
                "aggregate_record = coalesce(aggregate_record, excluded.aggregate_record)",
                [(source, time, table.number, lacks[source], self.record, part, len(lacks)) for source in lacks],
            )
            cells = zip(channels, run.cells[row * run.width : (row + 1) * run.width], strict=True)
            for channel, cell in cells:
                if cell:
                    sources, *figures = cell
                    counted = len(sources), *figures, ",".join(map(str, sources))
                    self.database.execute(
                        "INSERT INTO cover VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                        (time, group, channel, part, table.first_epoch + epoch, *counted, self.record),
                    )

    def _make_way(self, time: int, group: str, sources: tuple[int, ...]) -> bool:
        """Remove the parts that lie inside `sources`. False if the new aggregate adds nothing, or cannot be used.

        Motes see to it that aggregates never partly overlap. Should two ever do so, the second is left out, and
        its other sources are then missing and are asked for.
        """
        marks = ",".join("?" * len(sources))
        held = self.database.execute(
            f"SELECT generation, part, part_size FROM samples WHERE time = ? AND mote IN ({marks})", (time, *sources)
        ).fetchall()
        if any(generation != self.generation.number for generation, _, _ in held):
            return False
        inside = Counter((part, size) for _, part, size in held if part is not None)
        if any(found != size or size == len(sources) for (_, size), found in inside.items()):
            return False
        self.database.executemany(
            "DELETE FROM cover WHERE time = ? AND group_name = ? AND part = ?", [(time, group, p) for p, _ in inside]
        )
        return True


def remove_sample(database: sqlite3.Connection, source: int, time: int, record: int) -> None:
    """Take out a sample that was placed on its own."""
    database.execute("DELETE FROM samples WHERE mote = ? AND time = ?", (source, time))
    database.execute("DELETE FROM raw WHERE time = ? AND mote = ?", (time, source))
    remove_totals(database, time, source, record)
    if database.execute("DELETE FROM cover WHERE time = ? AND part = ?", (time, source)).rowcount:
        database.execute("UPDATE cover SET record = ? WHERE time = ?", (record, time))
