"""Turns a source's samples into records, from where in its log the last round stopped."""

from mote_firmware.flash.log import Cursor, Log
from mote_firmware.health import Health
from mote_firmware.network.aggregator import Aggregator
from mote_firmware.network.outbox import Outbox
from protocol.entries import DATED, Entry
from protocol.records import Raw, aggregate_of_one
from protocol.slice import Slice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WORDS_AT_ONCE, _ENTRY_WORDS = 640, 28  # of heap: for entries read from the log, and for each besides its values


class Feed:
    def __init__(self, number: int, log: Log, outbox: Outbox, health: Health) -> None:
        self._number = number
        self._log = log
        self._outbox = outbox
        self._health = health
        self._next = 0
        self._cursor = Cursor()

    def begin_boot(self) -> None:
        """What an earlier boot left unsent will be asked for."""
        self._next, self._cursor = self._log.next_sequence, self._log.end()

    def dump(self) -> "list[Any]":
        return [self._next, self._cursor.dump()]

    def load(self, kept: "list[Any]") -> None:
        self._next = kept[0]
        self._cursor.load(kept[1])

    def pour(self, plan: Slice, aggregator: Aggregator) -> None:
        """Each sample is given out once."""
        most = _WORDS_AT_ONCE // (_ENTRY_WORDS + len(plan.channels))
        while self._next < self._log.next_sequence:
            entries = self._log.read(self._next, most, self._cursor)
            self._next = entries[-1].sequence + 1 if entries else self._log.next_sequence
            run: list[Entry] = []
            for entry in entries:
                if entry.kind != DATED:  # it goes whole
                    continue
                self._health.logged(entry)
                if entry.generation != plan.generation or len(entry.values) != len(plan.channels):
                    self._outbox.want(entry.sequence, entry.sequence + 1)
                    continue
                if run and (entry.at != run[-1].at + 1 or entry.at == aggregator.first_epoch):
                    self._give(plan, run, aggregator)
                    run = []
                run.append(entry)
            if run:
                self._give(plan, run, aggregator)

    def spool(self, plan: Slice) -> None:
        """Outside a round, nothing is merged."""
        if self._next == self._log.next_sequence:
            return
        aggregator = Aggregator(plan.generation, 0, self._outbox, False, 0)
        self.pour(plan, aggregator)
        aggregator.freeze(False)

    def _give(self, plan: Slice, run: list[Entry], aggregator: Aggregator) -> None:
        for is_merged in (False, True):
            columns = [index for index, channel in enumerate(plan.channels) if channel.aggregate == is_merged]
            values = [entry.values[index] for entry in run for index in columns]
            if values and is_merged:
                group, width = plan.group or 0, len(columns)
                aggregator.merge(aggregate_of_one(plan.generation, run[0].at, group, self._number, values, width))
            elif values:
                aggregator.add(Raw(plan.generation, run[0].at, self._number, len(columns), values))
