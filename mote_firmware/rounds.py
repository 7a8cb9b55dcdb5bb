"""The start of each epoch: sample, hear the children, merge, send to the parent."""

from mote_firmware.aggregator import Aggregator
from mote_firmware.clock import Clock
from mote_firmware.host import Host
from mote_firmware.outbox import Outbox
from mote_firmware.plans import Plans
from mote_firmware.reporter import Reporter
from mote_firmware.route import Route
from mote_firmware.sampler import Sampler
from mote_firmware.scanner import Scanner
from mote_firmware.uplink import Uplink
from protocol.frames import slot_context
from protocol.host import await_child
from protocol.link import Link
from protocol.messages import MAIL_WAITS
from protocol.slice import Slice, Slot
from protocol.timing import PACK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from protocol.link import Task

_GIVEN_UP = 6  # epochs of silence, after which a child or parent gets only a short try
_FIRST_SAMPLE_MS = 1000


class Rounds:
    def __init__(
        self,
        link: Link,
        clock: Clock,
        plans: Plans,
        route: Route,
        sampler: Sampler,
        reporter: Reporter,
        outbox: Outbox,
        host: Host,
        uplink: Uplink,
        scanner: Scanner,
        on_new_plan: "Callable[[], None]",
    ) -> None:
        self.due = _FIRST_SAMPLE_MS
        self._link = link
        self._clock = clock
        self._plans = plans
        self._route = route
        self._sampler = sampler
        self._reporter = reporter
        self._outbox = outbox
        self._host = host
        self._uplink = uplink
        self._scanner = scanner
        self._on_new_plan = on_new_plan
        self._next_ms = 0  # the Unix time of the next epoch
        self._silence: dict[int, int] = {}  # epochs since each child was heard

    def retime(self) -> None:
        """The clock has been set, or there is a new plan."""
        if self._clock.is_set:
            epochs, time_ms = self._plans.current.epochs, self._clock.time(self._link.now)
            if not -epochs.period_ms // 4 < self._next_ms - time_ms < epochs.period_ms * 3 // 2:
                self._next_ms = epochs.time_of(epochs.epoch_at(time_ms) + 1)
            if time_ms <= (self._plans.next_start_ms or 0) < self._next_ms:
                self._next_ms = self._plans.next_start_ms or 0
            self.due = self._clock.uptime_at(self._next_ms)

    def run(self) -> "Task[None]":
        link = self._link
        if not self._clock.is_set:
            self.due = link.now + self._plans.current.epochs.period_ms
            self._sampler.take(self._plans.current, link.now)
            return
        time_ms = max(self._next_ms, self._clock.time(link.now))
        if self._plans.advance(time_ms):
            self._silence = {}
            self._on_new_plan()
        plan = self._plans.current
        epoch = plan.epochs.epoch_at(time_ms)
        self._next_ms = plan.epochs.time_of(epoch + 1)
        self.retime()
        if time_ms - plan.epochs.time_of(epoch) < plan.epochs.period_ms // 4:  # a plan that came late starts on time
            yield from self._round(plan, epoch)

    def _round(self, plan: Slice, epoch: int) -> "Task[None]":
        link = self._link
        aggregator = Aggregator(plan.generation, epoch, self._outbox, self._route.is_rp)
        self._sampler.take_on_time(plan, epoch, self._clock, link.now, aggregator)
        for record in self._reporter.records(plan.epochs.time_of(epoch)):
            aggregator.hold(record, False)
        began = self._clock.uptime_at(plan.epochs.time_of(epoch))
        context = slot_context(plan.generation, epoch)
        yield from link.catch_up()
        self._host.aggregator = aggregator
        try:
            for child in plan.children:
                yield from self._hear_child(plan, child, epoch, context)
        finally:
            self._host.aggregator = None
        if plan.children:
            yield from link.sleep(min(self._at(plan, epoch, plan.slot.start_ms) - PACK_MS, began + plan.epochs.busy_ms))
        aggregator.freeze(bool(plan.parent) and self._route.hop == plan.parent)
        yield from link.catch_up()
        if plan.parent:
            yield from self._send_to_parent(plan, plan.parent, epoch, context)
            self._outbox.end_slot()

    def _at(self, plan: Slice, epoch: int, offset_ms: int) -> int:
        return self._clock.uptime_at(plan.epochs.time_of(epoch) + offset_ms)

    def _hear_child(self, plan: Slice, slot: Slot, epoch: int, context: bytes) -> "Task[None]":
        link, timing = self._link, self._link.timing
        opens, closes = self._at(plan, epoch, slot.start_ms), self._at(plan, epoch, slot.end_ms)
        silence = self._silence.get(slot.mote, 0)
        give_up = closes
        if silence >= _GIVEN_UP:
            give_up = min(closes, opens + 2 * plan.epochs.guard_ms + timing.radio.transit_ms(timing.radio.max_frame))
        yield from link.sleep(opens - timing.radio.wake_ms)
        came = yield from await_child(link, self._host, context, slot.mote, give_up, closes)
        silence = self._silence[slot.mote] = 0 if came else silence + 1
        # A child that has lost the time, or this mote's, is soliciting. Listen for that now and then, ever more seldom.
        if silence > 1 and (silence & (silence - 1) == 0 or silence % 256 == 0):
            self._scanner.listen_until = max(
                self._scanner.listen_until, self._at(plan, epoch, plan.epochs.busy_ms) + timing.solicit_ms
            )

    def _send_to_parent(self, plan: Slice, parent: int, epoch: int, context: bytes) -> "Task[None]":
        link, route, uplink = self._link, self._route, self._uplink
        begins = self._at(plan, epoch, plan.slot.start_ms + plan.epochs.guard_ms)
        yield from link.sleep(begins - link.timing.radio.wake_ms)
        yield from link.wait(begins)
        uplink.begin(parent, context, self._at(plan, epoch, plan.slot.end_ms - plan.epochs.guard_ms // 2))
        yield from uplink.in_slot(2 if route.hop != parent or route.missed_slots >= _GIVEN_UP else 16)
        if route.hop == parent:
            self._scanner.wants_hop = not uplink.answered or bool(uplink.flags & MAIL_WAITS)
            if not uplink.answered:
                route.missed_slots += 1
                self._scanner.missed()
        else:
            self._scanner.wants_hop = True
