"""A sample in each epoch, and in some a round: hear the children, merge, send to the parent."""

from mote_firmware.clock import Clock
from mote_firmware.feed import Feed
from mote_firmware.network.aggregator import Aggregator
from mote_firmware.network.host import Host
from mote_firmware.network.outbox import Outbox
from mote_firmware.network.route import Route
from mote_firmware.network.scanner import NEVER, Scanner
from mote_firmware.network.uplink import Uplink
from mote_firmware.plans import Plans
from mote_firmware.reporter import Reporter
from mote_firmware.sampler import NO_SAMPLES, Sampler
from protocol.frames import slot_context
from protocol.host import await_child
from protocol.link import Link
from protocol.messages import MAIL_WAITS
from protocol.slice import Slice, Slot
from protocol.timing import LISTEN_EVERY_MS, PACK_MS, WAKE_AHEAD_MS, handling_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from protocol.link import Task

_GIVEN_UP = 6  # rounds of silence, after which a child or parent gets only a short try
_FIRST_SAMPLE_MS = 1000
_CLEAR_MS = 8000  # between a sampling wake and a full one


class Rounds:
    def __init__(
        self,
        link: Link,
        clock: Clock,
        plans: Plans,
        route: Route,
        sampler: Sampler,
        feed: Feed,
        reporter: Reporter,
        outbox: Outbox,
        host: Host,
        uplink: Uplink,
        scanner: Scanner,
        on_new_plan: "Callable[[], None]",
    ) -> None:
        self.sample_due = _FIRST_SAMPLE_MS
        self._link = link
        self._clock = clock
        self._plans = plans
        self._route = route
        self._sampler = sampler
        self._feed = feed
        self._reporter = reporter
        self._outbox = outbox
        self._host = host
        self._uplink = uplink
        self._scanner = scanner
        self._on_new_plan = on_new_plan
        self._next_ms = 0  # the Unix time of the next epoch
        self._round_in: int | None = None  # the epoch that has begun, if its round is still to come
        self._round_due = NEVER
        self._rounds_from_ms = 0
        self._silence: dict[int, int] = {}  # rounds since each child was heard

    @property
    def due(self) -> int:
        return min(self.sample_due, self._round_due)

    def dump(self) -> "list[Any]":
        return [self.sample_due, self._next_ms, self._round_in, list(self._silence.items())]

    def load(self, kept: "list[Any]", is_current: bool) -> None:
        """A wake that was cut short may have held its round, and none may be held twice."""
        self.sample_due, self._next_ms, self._silence = kept[0], kept[1], dict(kept[3])
        epochs, time_ms = self._plans.current.epochs, self._clock.time(self._link.now)
        self._round_in, self._rounds_from_ms = (kept[2], 0) if is_current else (None, time_ms)
        if not is_current and (self._plans.next_start_ms or NEVER) <= time_ms:
            self._next_ms = 0
        else:
            # A wake that is late still takes its epoch's sample.
            this_ms = epochs.time_of(epochs.epoch_at(time_ms))
            self._next_ms = max(self._next_ms, this_ms, self._sampler.last_dated_ms + epochs.period_ms)
        self.retime()

    def agenda(self, until: int) -> "tuple[int, list[Any]]":
        """The next time that needs a full wake, which is `until` at the latest, and the samples to take before."""
        plan, clock = self._plans.current, self._clock
        epochs = plan.epochs
        first = epochs.epoch_at(self._next_ms)
        stop_ms = min(epochs.time_of(epochs.next_round(first)), self._plans.next_start_ms or NEVER)
        until = min(until, self._round_due, clock.uptime_at(stop_ms))
        if plan.group is None or self.sample_due >= until:
            return until, NO_SAMPLES
        most = epochs.epoch_at(clock.time(until - WAKE_AHEAD_MS - _CLEAR_MS)) + 1 - first
        samples = self._sampler.agenda(plan, clock, first, most)
        return min(until, clock.uptime_at(epochs.time_of(first + samples[0][2]))), samples

    def retime(self) -> None:
        """The clock has been set, or there is a new plan."""
        if self._clock.is_set:
            plan, time_ms = self._plans.current, self._clock.time(self._link.now)
            epochs = plan.epochs
            if not -epochs.period_ms // 4 < self._next_ms - time_ms < epochs.period_ms * 3 // 2:
                self._next_ms = epochs.time_of(epochs.epoch_at(time_ms) + 1)
            if time_ms <= (self._plans.next_start_ms or 0) < self._next_ms:
                self._next_ms = self._plans.next_start_ms or 0
            self.sample_due, self._round_due = self._clock.uptime_at(self._next_ms), NEVER
            if self._round_in is not None:
                first_ms = (plan.children[0] if plan.children else plan.slot).start_ms - self._handling_ms(plan)
                self._round_due = self._at(plan, self._round_in, first_ms - PACK_MS if epochs.is_sparse else 0)

    def run(self) -> "Task[None]":
        link = self._link
        if link.now >= self.sample_due:
            self._sample()
        if self._round_in is not None and (link.now >= self._round_due or not self._plans.current.epochs.is_sparse):
            epoch, self._round_in, self._round_due = self._round_in, None, NEVER
            yield from self._round(self._plans.current, epoch)
            self._scanner.wants_hop |= not self._route.parent

    def _sample(self) -> None:
        link, plan = self._link, self._plans.current
        if not self._clock.is_set:
            self.sample_due = link.now + plan.epochs.period_ms
            self._sampler.take(plan, link.now)
            return
        time_ms = max(self._next_ms, self._clock.time(link.now))
        if self._plans.advance(time_ms):
            self._feed.spool(plan)
            self._silence = {}
            self._on_new_plan()
        plan, self._round_in = self._plans.current, None
        epoch = plan.epochs.epoch_at(time_ms)
        self._next_ms = plan.epochs.time_of(epoch + 1)
        if time_ms - plan.epochs.time_of(epoch) < plan.epochs.period_ms // 4:  # a plan that came late starts on time
            self._sampler.take_on_time(plan, epoch, self._clock, link.now)
            if plan.epochs.next_round(epoch) == epoch and plan.epochs.time_of(epoch) >= self._rounds_from_ms:
                self._round_in = epoch
        self.retime()

    def _handling_ms(self, plan: Slice) -> int:
        """A relay is not told of the channels."""
        return handling_ms(plan.epochs.round_epochs, len(plan.channels))

    def _round(self, plan: Slice, epoch: int) -> "Task[None]":
        link, epochs = self._link, plan.epochs
        aggregator = Aggregator(plan.generation, epoch, self._outbox, self._route.is_rp, epochs.round_epochs)
        self._feed.pour(plan, aggregator)
        aggregator.add(None)
        for record in self._reporter.records(epochs.time_of(epoch)):
            aggregator.hold(record, False)
        ends = self._at(plan, epoch, epochs.busy_ms)
        context = slot_context(plan.generation, epoch)
        yield from link.catch_up()
        self._host.aggregator = aggregator
        try:
            for child in plan.children:
                yield from self._hear_child(plan, child, epoch, context)
        finally:
            self._host.aggregator = None
        if plan.children and not epochs.is_sparse:
            yield from link.sleep(min(self._at(plan, epoch, plan.slot.start_ms) - PACK_MS, ends))
        aggregator.freeze(bool(plan.parent) and self._route.hop == plan.parent)
        yield from link.catch_up()
        if plan.parent:
            yield from self._send_to_parent(plan, plan.parent, epoch, context)
            self._outbox.end_slot()
        turn_ms = epochs.time_of(epoch) + link.number * 40503 % 64 * (LISTEN_EVERY_MS // 64)
        if epochs.is_sparse and turn_ms % LISTEN_EVERY_MS < epochs.round_ms:
            self._scanner.listen_from(ends, link.timing.solicit_ms // 2)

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
        if silence > (not plan.epochs.is_sparse) and (silence & (silence - 1) == 0 or silence % 256 == 0):
            self._scanner.listen_from(self._at(plan, epoch, plan.epochs.busy_ms), timing.solicit_ms)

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
