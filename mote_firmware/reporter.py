"""Decides when a mote's report and notices go out."""

from mote_firmware.health import Health
from mote_firmware.network.mailbox import Mailbox
from mote_firmware.network.outbox import Outbox
from mote_firmware.network.route import Route
from mote_firmware.plans import Plans

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Reporter:
    def __init__(
        self, number: int, plans: Plans, route: Route, outbox: Outbox, mailbox: Mailbox, health: Health
    ) -> None:
        self._number = number
        self._plans = plans
        self._route = route
        self._outbox = outbox
        self._mailbox = mailbox
        self._health = health
        self._reported_ms = 0
        self._reported_hop = route.hop

    def dump(self) -> "list[Any]":
        return [self._reported_ms, self._reported_hop]

    def load(self, kept: "list[Any]") -> None:
        self._reported_ms, self._reported_hop = kept

    def records(self, time_ms: int) -> list[bytes]:
        """For the round that begins then."""
        plan, health, hop = self._plans.current, self._health, self._route.hop
        self._mailbox.round_passed()
        # Motes take turns, so that a slot seldom has to carry more than one report.
        turn_ms = self._number * plan.epochs.round_ms
        reports_due = (time_ms + turn_ms) // plan.report_ms - (self._reported_ms + turn_ms) // plan.report_ms
        health.has_news |= self._mailbox.has_news or hop != self._reported_hop or reports_due != 0
        self._mailbox.has_news = False
        records = []
        # While entries wait to be sent whole, a report would only have them asked for again.
        if health.has_news and (not self._outbox.wanted or not 0 <= reports_due <= 1):
            if self._reported_ms and time_ms // 86_400_000 != self._reported_ms // 86_400_000:
                health.repeat_notices()
            self._reported_ms, self._reported_hop = time_ms, hop
            records = health.report(time_ms // 1000, plan.generation, self._plans.newest_generation, hop)
        return health.notices(time_ms // 1000, plan.generation) + records
