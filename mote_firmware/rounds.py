"""The start of each epoch: sample, hear the children, merge, send to the parent."""

from mote_firmware.aggregator import Gathering
from mote_firmware.uplink import Guest
from protocol.frames import slot_context
from protocol.host import await_child
from protocol.messages import MAIL_WAITS
from protocol.slice import Slice, Slot
from protocol.timing import PACK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.mote import Mote
    from protocol.link import Task

_GIVEN_UP = 6  # epochs of silence, after which a child or parent gets only a short try
_FIRST_SAMPLE_MS = 1000


class Rounds:
    def __init__(self, mote: "Mote") -> None:
        self.due = _FIRST_SAMPLE_MS
        self._mote = mote
        self._next_ms = 0  # the Unix time of the next epoch
        self._silence: dict[int, int] = {}  # epochs since each child was heard
        self._reported_ms = 0
        self._reported_hop = mote.route.hop

    def retime(self) -> None:
        """The clock has been set, or there is a new plan."""
        mote = self._mote
        if mote.clock.is_set:
            epochs, time_ms = mote.plans.current.epochs, mote.clock.time(mote.link.now)
            if not -epochs.period_ms // 4 < self._next_ms - time_ms < epochs.period_ms * 3 // 2:
                self._next_ms = epochs.time_of(epochs.epoch_at(time_ms) + 1)
            if time_ms <= (mote.plans.next_start_ms or 0) < self._next_ms:
                self._next_ms = mote.plans.next_start_ms or 0
            self.due = mote.clock.uptime_at(self._next_ms)

    def run(self) -> "Task[None]":
        mote, link = self._mote, self._mote.link
        if not mote.clock.is_set:
            self.due = link.now + mote.plans.current.epochs.period_ms
            mote.sampler.take(mote.plans.current, link.now)
            return
        time_ms = max(self._next_ms, mote.clock.time(link.now))
        if mote.plans.advance(time_ms):
            self._silence = {}
            mote.plan_changed()
        plan = mote.plans.current
        epoch = plan.epochs.epoch_at(time_ms)
        self._next_ms = plan.epochs.time_of(epoch + 1)
        self.retime()
        if time_ms - plan.epochs.time_of(epoch) < plan.epochs.period_ms // 4:  # a plan that came late starts on time
            yield from self._round(plan, epoch)

    def _round(self, plan: Slice, epoch: int) -> "Task[None]":
        mote, link = self._mote, self._mote.link
        gathering = Gathering(plan.generation, epoch, mote.outbox, mote.route.is_rp)
        mote.sampler.take_on_time(plan, epoch, mote.clock, link.now, gathering)
        mote.mailbox.epoch_passed()
        for record in self._news(plan, plan.epochs.time_of(epoch)):
            gathering.hold(record, False)
        began = mote.clock.uptime_at(plan.epochs.time_of(epoch))
        context = slot_context(plan.generation, epoch)
        yield from link.catch_up()
        mote.house.gathering = gathering
        try:
            for child in plan.children:
                yield from self._hear_child(plan, child, epoch, context)
        finally:
            mote.house.gathering = None
        if plan.children:
            yield from link.sleep(min(self._at(plan, epoch, plan.slot.start_ms) - PACK_MS, began + plan.epochs.busy_ms))
        gathering.freeze(bool(plan.parent) and mote.route.hop == plan.parent)
        yield from link.catch_up()
        if plan.parent:
            yield from self._send_to_parent(plan, plan.parent, epoch, context)
            mote.outbox.end_slot()

    def _at(self, plan: Slice, epoch: int, offset_ms: int) -> int:
        return self._mote.clock.uptime_at(plan.epochs.time_of(epoch) + offset_ms)

    def _hear_child(self, plan: Slice, slot: Slot, epoch: int, context: bytes) -> "Task[None]":
        mote, link, timing = self._mote, self._mote.link, self._mote.link.timing
        opens, closes = self._at(plan, epoch, slot.start_ms), self._at(plan, epoch, slot.end_ms)
        silence = self._silence.get(slot.mote, 0)
        give_up = closes
        if silence >= _GIVEN_UP:
            give_up = min(closes, opens + 2 * plan.epochs.guard_ms + timing.radio.transit_ms(timing.radio.max_frame))
        yield from link.sleep(opens - timing.radio.wake_ms)
        came = yield from await_child(link, mote.house, context, slot.mote, give_up, closes)
        silence = self._silence[slot.mote] = 0 if came else silence + 1
        # A child that has lost the time, or this mote's, is hailing. Listen for that now and then, ever more seldom.
        if silence > 1 and (silence & (silence - 1) == 0 or silence % 256 == 0):
            mote.listen_until = max(mote.listen_until, self._at(plan, epoch, plan.epochs.busy_ms) + timing.hail_ms)

    def _send_to_parent(self, plan: Slice, parent: int, epoch: int, context: bytes) -> "Task[None]":
        mote, link, route = self._mote, self._mote.link, self._mote.route
        begins = self._at(plan, epoch, plan.slot.start_ms + plan.epochs.guard_ms)
        yield from link.sleep(begins - link.timing.radio.wake_ms)
        yield from link.wait(begins)
        guest = Guest(mote, parent, context, self._at(plan, epoch, plan.slot.end_ms - plan.epochs.guard_ms // 2))
        yield from guest.in_slot(2 if route.hop != parent or route.missed_slots >= _GIVEN_UP else 16)
        if route.hop == parent:
            mote.door_is_wanted = not guest.answered or bool(guest.flags & MAIL_WAITS)
            if not guest.answered:
                route.missed_slots += 1
                mote.seeker.missed()
        else:
            mote.door_is_wanted = True

    def _news(self, plan: Slice, time_ms: int) -> list[bytes]:
        mote, health = self._mote, self._mote.health
        # Motes take turns, so that a slot seldom has to carry more than one report.
        turn_ms = mote.link.number * plan.epochs.period_ms
        reports_due = (time_ms + turn_ms) // plan.report_ms - (self._reported_ms + turn_ms) // plan.report_ms
        health.has_news |= mote.mailbox.has_news or mote.route.hop != self._reported_hop or reports_due != 0
        mote.mailbox.has_news = False
        records = []
        # While entries wait to be sent whole, a report would only have them asked for again.
        if health.has_news and (not mote.outbox.wanted or not 0 <= reports_due <= 1):
            if self._reported_ms and time_ms // 86_400_000 != self._reported_ms // 86_400_000:
                health.repeat_notices()
            self._reported_ms, self._reported_hop = time_ms, mote.route.hop
            records = health.report(time_ms // 1000, plan.generation, mote.plans.newest_generation, mote.route.hop)
        return health.notices(time_ms // 1000, plan.generation) + records
