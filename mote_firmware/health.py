"""What a mote tells the base station about itself, and when."""

from mote_firmware.flash.saved import State
from mote_firmware.flash.storage import Storage
from protocol.entries import Entry, entry_with_head
from protocol.reports import FIRMWARE, NO_HOP, Notice, Report, Span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import Board

_MOST_SPANS = 6  # entries that no span describes are simply asked for
_MOST_REPORTS_IN_A_WAKE = 16


class Health:
    def __init__(self, number: int, board: "Board", storage: Storage, state: State) -> None:
        self.tries = self.answers = 0
        self.has_news = True  # report at the next chance
        self._number = number
        self._board = board
        self._storage = storage
        self._state = state
        self._reports = 0
        self._spans: list[Span] = []
        self._last: Entry | None = None
        self._failing: dict[int, str] = {}  # channels
        self._untold: dict[int, str] = {}
        self._reset_cause: int | None = None  # of this boot, if that was in an earlier wake

    def dump(self) -> "list[Any]":
        spans = [[span.first, span.count, span.generation, span.epoch] for span in self._spans]
        counts = [self.tries, self.answers, self.has_news, self._reports, self._cause()]
        last = self._last.head() if self._last else []
        return [counts, spans, last, list(self._failing.items()), list(self._untold.items())]

    def load(self, kept: "list[Any]", is_current: bool) -> None:
        self.tries, self.answers, self.has_news, self._reports, self._reset_cause = kept[0]
        self._spans = [Span(self._number, self._state.life, *span) for span in kept[1]]
        self._last, self._failing, self._untold = entry_with_head(kept[2]), dict(kept[3]), dict(kept[4])
        if not is_current:  # the wake that was cut short may have reported
            self._reports += _MOST_REPORTS_IN_A_WAKE

    @property
    def has_dated(self) -> bool:
        """Whether its log shows that it has ever had the time."""
        return self._last is not None

    def _cause(self) -> int:
        return self._board.reset_cause() if self._reset_cause is None else self._reset_cause

    def trouble(self, subject: int, error: Exception) -> None:
        self._untold[subject] = type(error).__name__ + ": " + str(error)

    def channel_is(self, index: int, reason: str) -> None:
        if reason != self._failing.get(index, ""):
            self._failing[index] = self._untold[index] = reason

    def plan_changed(self) -> None:
        self._failing = {}
        self.has_news = True

    def logged(self, entry: Entry) -> None:
        """A dated sample has been read from the log, to be sent."""
        if entry.follows(self._last):
            self._spans[-1].count += 1
        else:
            span = Span(self._number, self._state.life, entry.sequence, 1, entry.generation, entry.at)
            self._spans = self._spans[1 - _MOST_SPANS :] + [span]
        self._last = entry

    def notices(self, time_s: int, generation: int) -> list[bytes]:
        untold, self._untold = self._untold, {}
        return [
            Notice(self._number, time_s, generation, subject, untold[subject]).encode() for subject in sorted(untold)
        ]

    def report(self, time_s: int, generation: int, newest_generation: int, hop: "int | None") -> list[bytes]:
        """The spans that are not yet confirmed, and then a report."""
        state, log = self._state, self._storage.log
        report = Report()
        report.mote, report.life, report.boots, report.index = self._number, state.life, state.boots, self._reports
        report.time_s, report.hop = time_s, NO_HOP if hop is None else hop
        report.generation, report.newest_generation = generation, newest_generation
        report.oldest, report.held = log.oldest, log.next_sequence - log.oldest
        report.unconfirmed = max(log.next_sequence - max(state.confirmed, log.oldest), 0)
        report.dropped, report.tries, report.answers = state.dropped, self.tries, self.answers
        try:
            report.free_blocks = self._storage.files.free_blocks()
            report.reset_cause = self._cause()
            report.battery_mv = self._board.battery_mv()
        except Exception as error:
            self.trouble(FIRMWARE, error)
        spans = [span.encode() for span in self._spans if span.first + span.count > state.confirmed]
        self._spans = self._spans[-1:]
        self._reports += 1
        self.tries = self.answers = 0
        self.has_news = False
        return spans + [report.encode()]

    def repeat_notices(self) -> None:
        """Notices are not kept until confirmed, so say again which channels are failing."""
        for index, reason in self._failing.items():
            if reason:
                self._untold[index] = reason
