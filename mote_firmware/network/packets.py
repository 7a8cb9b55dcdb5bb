"""Fills packets with records, joining the rows of consecutive epochs into runs."""

from protocol.errors import Malformed
from protocol.limits import AGGREGATE_CELL_WORDS, BATCH_RECORDS, BATCH_WORDS, RAW_CELL_WORDS, RUN_WORDS
from protocol.records import AGGREGATE, MAX_CELLS, RAW, Packed, Raw, Run, read_run, split
from protocol.reports import topic_of
from protocol.varints import sized

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ROWS_TO_PACK = 8


class Packer:
    def __init__(self, room: int) -> None:
        self.room = room
        self.packets: list[bytes] = []

    @property
    def left(self) -> int:
        return self.room - len(self.packets[-1]) if self.packets else 0

    def add(self, record: bytes) -> None:
        """A sized record. One too long for any packet is damage, and is left for its source to send again."""
        if 0 < len(record) <= self.left:
            self.packets[-1] += record
        elif 0 < len(record) <= self.room:
            self.packets.append(record)

    def add_run(self, run: Run) -> None:
        row = 0
        while row < run.rows:
            record, rows = run.encode(self.left, row) if self.left else (b"", 0)
            if rows < min(run.rows - row, 4):  # too few to be worth another head
                record, rows = run.encode(self.room, row)
            if rows:
                self.add(record)
            row += rows or 1


class Batch:
    def __init__(self, halvings: int = 0) -> None:
        self._most_words = BATCH_WORDS >> halvings
        self._runs: list[Run] = []
        self._latest: dict[tuple[Any, ...], Run] = {}
        self._others: list[bytes] = []
        self._topics: dict[bytes, bytes] = {}
        self._words = self._records = 0

    @property
    def is_full(self) -> bool:
        return self._words >= self._most_words or self._records >= BATCH_RECORDS

    def add(self, payload: bytes) -> None:
        try:
            for record in split(payload):
                self._records += 1
                # A run goes on as it is if it is packed, or for want of room: a few bytes can stand for many gaps.
                if record[0] in (RAW, AGGREGATE) and self._words < 2 * self._most_words:
                    self._add_run(read_run(record))
                else:
                    self._add_other(record)
        except Malformed:
            pass  # whatever that cost will be missed, and asked for

    def _add_other(self, record: bytes) -> None:
        topic = topic_of(record)
        earlier = self._topics.get(topic)
        if earlier is None:
            self._words += 24 + len(record) // 4
        else:
            self._others.remove(earlier)
        self._topics[topic] = sized(record)
        self._others.append(self._topics[topic])

    def _add_run(self, run: Run) -> None:
        series = run.series()
        latest = self._latest.get(series)
        if latest and latest.epoch + latest.rows == run.epoch and len(latest.cells) + len(run.cells) <= MAX_CELLS:
            latest.cells.extend(run.cells)
        else:
            self._latest[series] = run
            self._runs.append(run)
            self._words += RUN_WORDS
        if series[0] == RAW:
            self._words += RAW_CELL_WORDS * len(run.cells)
        else:
            self._words += AGGREGATE_CELL_WORDS * len(run.cells) + len(series[-1])
            # A channel with gaps has sources of its own.
            self._words += sum([len(cell[0]) for cell in run.cells if cell and cell[0] is not series[-1]])

    def packets(self, room: int) -> list[bytes]:
        """Reports come last, so that the base station does not miss what is just behind them."""
        packer = Packer(room)
        for run in self._runs:
            # Packing pays from a few rows on, but has no short way to say that a sensor stayed dead.
            if isinstance(run, Raw) and run.rows >= _ROWS_TO_PACK and 8 * run.cells.count(None) < 7 * len(run.cells):
                run = Packed(run.generation, run.epoch, run.source, run.width, run.cells)
            packer.add_run(run)
        for record in self._others:
            packer.add(record)
        return packer.packets
