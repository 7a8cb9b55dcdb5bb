"""The mote's life: which appointment comes next, and what to do with a beacon heard in between."""

from mote_firmware.clock import Clock
from mote_firmware.feed import Feed
from mote_firmware.flash.saved import State
from mote_firmware.flash.storage import Storage
from mote_firmware.health import Health
from mote_firmware.network.host import Host
from mote_firmware.network.mailbox import Mailbox
from mote_firmware.network.outbox import Outbox
from mote_firmware.network.route import Route
from mote_firmware.network.scanner import NEVER, Scanner
from mote_firmware.network.survey import Survey
from mote_firmware.network.uplink import Uplink
from mote_firmware.network.visits import Visits
from mote_firmware.plans import Plans
from mote_firmware.reporter import Reporter
from mote_firmware.rounds import Rounds
from mote_firmware.sampler import Sampler
from mote_firmware.sensing import Sensing
from protocol.frames import BASE, BEACON, EVERYONE, Frame
from protocol.host import invite
from protocol.identity import Identity
from protocol.link import Link
from protocol.messages import HAS_TIME, MAIL_WAITS, ON_PLAN, ROOT, SOLICIT, TOUR_STOP, Beacon, HostStatus, is_called
from protocol.reports import clock_step
from protocol.timing import (
    BEACON_SLOT_MS,
    BEACON_SLOT_REQUESTS,
    MAX_REQUESTS,
    REST_MS,
    STAY_ON_MS,
    THINK_MS,
    TURN_WAIT_MS,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.hardware import Board, Files
    from protocol.link import Task

_MOST_HELPERS = 128
_MOST_BEACON_SLOTS = 8  # that one conversation may stand in for
_SHORTEST_OFF_MS = 6000
_VISITED_RP = ROOT | ON_PLAN


class Mote:
    def __init__(
        self, identity: Identity, board: "Board", files: "Files", state: State, link: Link, has_chip: bool = False
    ) -> None:
        storage = Storage(files, state)
        self.link = link
        self.stays_on_until = 0 if has_chip else NEVER
        ticks = identity.board["drift_ppm"], identity.board["wander_ppm"]
        self.clock = Clock(*identity.board["chip_ppm"] if has_chip else ticks)
        self.plans = Plans(files, identity.id, identity.slices)
        self.route = Route(self.plans.current)
        self.health = Health(link.number, board, storage, state)
        self.outbox = Outbox(link.number, storage, state, link.timing.records_room)
        self.sampler = Sampler(Sensing(board, files, self.health), storage.log, state, self.outbox, self.health)
        self.feed = Feed(link.number, storage.log, self.outbox, self.health)
        if not state.is_woken:
            self.sampler.begin_boot()
            self.feed.begin_boot()
        self.mailbox = Mailbox(identity, state, self.plans, self.outbox)
        self.scanner = Scanner(link.timing, self.clock)
        self.survey = Survey(link, identity.position)
        clock, plans, route, outbox, mailbox = self.clock, self.plans, self.route, self.outbox, self.mailbox
        self.host = Host(link, clock, route, outbox, mailbox, self.survey)
        self.uplink = Uplink(link, clock, route, outbox, mailbox, self.health, self.hear_status)
        self._reporter = Reporter(link.number, plans, route, outbox, mailbox, self.health)
        self._rounds = Rounds(
            link,
            clock,
            plans,
            route,
            self.sampler,
            self.feed,
            self._reporter,
            outbox,
            self.host,
            self.uplink,
            self.scanner,
            self.plan_changed,
        )
        self._visits = Visits(link, self.clock)
        self._beacon_slot_at = NEVER
        self._rests_until = 0
        self._helpers = 2  # a guess at how many others would answer the same solicitations at once

    def dump(self) -> "list[Any]":
        """All that it must remember while it is off."""
        parts = self.clock, self.plans, self.route, self.health, self.outbox, self.sampler, self.feed, self.mailbox
        more = self.scanner, self._reporter, self._visits, self._rounds
        return [part.dump() for part in parts + more] + [self._beacon_slot_at, self.survey.dump()]

    def load(self, kept: "list[Any]", taken: "int | None") -> None:
        """`taken` is how many samples the log has gained since, or None if more than that may have happened."""
        self.clock.load(kept[0])
        is_same_plan = self.plans.load(kept[1])
        self.route.follow(self.plans.current, self.link.now)
        self.route.load(kept[2])
        self.health.load(kept[3], taken is not None)
        self.outbox.load(kept[4], taken is not None)
        self.sampler.load(kept[5], self.plans.current, taken if is_same_plan else None)
        parts: list[Any] = [self.feed, self.mailbox, self.scanner, self._reporter, self._visits]
        for part, values in zip(parts, kept[6:]):
            part.load(values)
        self._rounds.load(kept[11], taken is not None and is_same_plan)
        self._beacon_slot_at = kept[12]
        self.survey.load(kept[13])
        if not is_same_plan:
            self.plan_changed()

    def button_pressed(self) -> None:
        self._visits.asked(self.link.now)

    def agenda(self) -> "tuple[int, list[Any]]":
        """When it next needs to be fully awake, and the samples to take before then."""
        listens_at = min(self._visits.opens, self.scanner.listening(self.link.now)[0])
        surveys_at = min(self.survey.due, self.survey.anycast_at)
        return self._rounds.agenda(min(self._beacon_slot_at, self._visits.solicit_at, listens_at, surveys_at))

    def live(self) -> "Task[None]":
        """Returns when it is worth switching off."""
        link = self.link
        while True:
            yield from link.catch_up()
            self._look_ahead()
            if link.now >= self._rounds.due:
                yield from self._rounds.run()
            elif link.now >= self.survey.anycast_at:
                yield from self.survey.attend_anycast(self.clock, self.plans.current.epochs, self._rounds.due)
            elif link.now >= self._beacon_slot_at:
                yield from self._open_beacon_slot()
            elif link.now >= self._visits.solicit_at:
                yield from self._solicit()
            elif link.now >= self.survey.due:
                yield from self._probe()
            elif self._may_switch_off():
                yield from link.sleep(link.now + link.timing.radio.wake_ms + 1)  # the last frame must leave first
                return
            else:
                frame = yield from self._idle()
                if frame:
                    yield from self._answer(frame)

    def _may_switch_off(self) -> bool:
        now = self.link.now
        if now < self.stays_on_until or not self.clock.is_set or self.survey.is_on(now) or self.link.unheard:
            return False
        if not self.plans.current.epochs.is_sparse:  # a plan for motes that stay on would have it start every minute
            return False
        full_at, samples = self.agenda()
        return full_at - now > STAY_ON_MS and not (samples[0][2] and samples[0][0] - now < _SHORTEST_OFF_MS)

    def hear_status(self, host: int, flags: int, told: HostStatus) -> None:
        now, clock, route = self.link.now, self.clock, self.route
        self.survey.join(now, told.survey_s, self.plans.current.epochs.is_sparse)
        # Time comes along the route only, so that a tree keeps together however far it is from true time.
        is_hop = route.hear(host, flags, told, now)
        if is_hop:
            self.scanner.found()
        if told.time_ms and (is_hop or not clock.is_set):
            self._take_time(host, told)
        if host == BASE and clock.is_set:
            route.await_visits(now, clock.time(now))

    def _take_time(self, host: int, told: HostStatus) -> None:
        now, clock, plan = self.link.now, self.clock, self.plans.current
        step_ms = told.time_ms - clock.time(now)
        if not clock.is_set:  # the neighbours may have none either, and be soliciting
            listen_ms = 2 * self.link.timing.solicit_ms
            if plan.epochs.is_sparse:  # a child that misses this stays on until the next round
                listen_ms *= 3 if plan.children else 1
                listen_ms += min(plan.epochs.busy_for(told.time_ms, listen_ms), plan.epochs.busy_ms)
            self.scanner.listen_until = now + listen_ms
            self.scanner.start_afresh()
        elif abs(step_ms) > clock.error_ms(now) + told.error_ms + plan.epochs.period_ms // 10:
            self.outbox.keep([clock_step(self.link.number, plan.generation, clock.time(now), step_ms)])
            self.sampler.clock_steps(clock, now)
        if not clock.is_set or step_ms < -plan.epochs.period_ms:
            self.route.time_came(now, told.time_ms // 1000)
            self.route.await_visits(now, told.time_ms)
        clock.sync(now, told.time_ms, told.error_ms, host)
        self.sampler.synced(clock)
        self._rounds.retime()
        self._plan_beacon_slot()

    def plan_changed(self) -> None:
        self.route.follow(self.plans.current, self.link.now)
        self.route.await_visits(self.link.now, self.clock.time(self.link.now))
        self.health.plan_changed()
        self._plan_beacon_slot()

    def _look_ahead(self) -> None:
        now, plan, route = self.link.now, self.plans.current, self.route
        is_lost = not self.clock.is_set or route.is_cut_off(now)
        hosts = [route.hop] if route.hop and (is_lost or self.scanner.wants_hop or self.outbox.has_backlog) else []
        if is_lost or (route.hop != route.parent and self.scanner.wants_hop):
            hosts += ([plan.parent] if plan.parent else []) + (plan.backups if is_lost or route.is_recruited else [])
        self.scanner.plan(now, plan, hosts, is_lost)
        needs_base = is_lost or route.is_recruited
        if plan.epochs.is_sparse:
            always = not self.clock.is_set or (self.scanner.doubts_its_time and route.missed_slots > 0)
            always = always or (route.is_rp and now < self.stays_on_until)  # its button can do nothing
            self._visits.plan(now, plan, route.is_rp or needs_base, always, not self.clock.is_set)
        else:
            self._visits.plan(
                now, plan, route.is_rp, route.is_rp or needs_base, needs_base and not self.scanner.is_long_lost
            )

    def _idle(self) -> "Task[Frame | None]":
        """Sleep and listen until the next appointment, or until a beacon is heard."""
        link, visits, scanner = self.link, self._visits, self.scanner
        due = min(self._rounds.due, self._beacon_slot_at, visits.solicit_at, self.survey.due, self.survey.anycast_at)
        listen_until = self.survey.until if self.survey.is_on(link.now) else 0
        while True:
            opens, closes = min((visits.opens, visits.closes), scanner.listening(link.now))
            if listen_until > link.now or link.unheard:
                opens, closes = link.now, max(listen_until, closes if opens <= listen_until else 0)
            yield from link.sleep(min(opens, due))
            frame = yield from link.hear(min(closes, due))
            while frame and not (frame.kind == BEACON and frame.receiver in (link.number, EVERYONE)):
                frame = yield from link.hear(min(closes, due))
            if (
                frame
                or closes >= due
                or closes != visits.closes
                or not visits.window_passed(link.now, self.plans.current)
            ):
                return frame

    def _plan_beacon_slot(self) -> None:
        time_ms = self.clock.time(self.link.now) + 1
        self._beacon_slot_at = self.clock.uptime_at(
            self.plans.current.epochs.next_beacon_slot(self.link.number, time_ms)
        )

    def _conversation_ends(self, host: int) -> int:
        """Outside the slots. The rarer beacon slots are, the more of a backlog each has to carry."""
        longest_ms = BEACON_SLOT_MS * min(self.plans.current.epochs.cycles, _MOST_BEACON_SLOTS)
        ends = NEVER if host == BASE else self.link.now + longest_ms
        return min(ends, self._rounds.due) if self.clock.is_set else ends

    def _open_beacon_slot(self) -> "Task[None]":
        self._plan_beacon_slot()
        link = self.link
        yield from invite(link, self.host, self.host.beacon(BEACON_SLOT_REQUESTS), self._conversation_ends(link.number))

    def _solicit(self) -> "Task[None]":
        link = self.link
        self._visits.solicited(link.now)
        if self._visits.listens_first:
            frame = yield from link.hear(link.now + link.timing.exchange_ms(link.timing.records_room))
            if frame and frame.kind != BEACON:
                return
            if frame and frame.sender == BASE:
                link.unheard = frame
                return
        if self.plans.current.epochs.is_sparse:  # once invited, it has no time to read its log
            self.feed.spool(self.plans.current)
            yield from link.catch_up()
        if (yield from link.send(BEACON, EVERYONE, self.host.beacon(0, SOLICIT).message())):
            answer_ms = link.timing.call_ms if self.host.flags() & _VISITED_RP == _VISITED_RP else link.timing.beacon_ms
            self.scanner.listen_until = max(
                self.scanner.listen_until, link.sent_at + link.timing.beacon_ms + THINK_MS + answer_ms
            )

    def _probe(self) -> "Task[None]":
        link, survey = self.link, self.survey
        time_ms = self.clock.time(link.now) if self.clock.is_set else 0
        if link.now >= survey.until:
            self.outbox.keep(survey.finish(time_ms // 1000))
            return
        busy_ms = self.plans.current.epochs.busy_for(time_ms, link.timing.beacon_ms) if time_ms else 0
        survey.put_off(link.now + busy_ms + 1)
        if not busy_ms:
            probe = self.host.beacon(0)
            probe.probe = survey.next_probe()
            yield from link.send(BEACON, EVERYONE, probe.message())

    def _answer(self, frame: Frame) -> "Task[None]":
        beacon = self.link.beacon_in(frame)
        if not beacon:
            return
        if beacon.anycast:
            self.survey.hear_call(self.clock, beacon)
        elif beacon.probe:
            self.survey.hear(frame.sender, beacon.probe)
        elif beacon.flags & SOLICIT:
            if self._can_help(frame.sender, beacon):
                until = self._conversation_ends(self.link.number)
                requested = yield from invite(self.link, self.host, self.host.beacon(1), until, frame.sender)
                self._helpers = 2 if requested else min(4 * self._helpers, _MOST_HELPERS)
        elif 0 < beacon.requests <= MAX_REQUESTS:
            yield from self._visit(frame, beacon)

    def _can_help(self, solicitor: int, beacon: Beacon) -> bool:
        link, plan = self.link, self.plans.current
        if not self.clock.is_set or plan.epochs.busy_for(self.clock.time(link.now), link.timing.request_ms):
            return False
        is_child = any(child.mote == solicitor for child in plan.children)
        if beacon.flags & HAS_TIME and not is_child:
            has_better_route = (
                not self.route.is_cut_off(link.now) and self.host.route_time(link.now) > beacon.route_time
            )
            if beacon.flags & _VISITED_RP == _VISITED_RP or not has_better_route:
                return False
        is_alone = plan.epochs.is_sparse and self._helpers <= 2  # the others are off, unless an answer has collided
        return is_child or is_alone or not link.random(self._helpers)

    def _visit(self, frame: Frame, beacon: Beacon) -> "Task[None]":
        link, host = self.link, frame.sender
        if host == BASE:
            has_business = link.now >= self._rests_until or self.outbox.has_backlog
            wanted = gives = frame.receiver != EVERYONE or (has_business and is_called(link.number, beacon.route_time))
        else:
            gives = self.route.would_take(host, beacon.flags, beacon, link.now)
            has_business = self.scanner.wants_hop or self.outbox.has_backlog or self.route.is_cut_off(link.now)
            wanted = bool(beacon.flags & HAS_TIME) and (not self.clock.is_set or (gives and has_business))
        if not wanted:
            return
        uplink = self.uplink
        uplink.begin(host, frame.header, self._conversation_ends(host))
        yield from uplink.request(beacon, gives)
        self._rounds.retime()
        if uplink.host_is_busy:
            self.scanner.listen_until = max(self.scanner.listen_until, link.now + TURN_WAIT_MS)
        if uplink.answered and host == self.route.hop != BASE:
            self.scanner.wants_hop = bool(uplink.flags & MAIL_WAITS)
        if uplink.finished and host == BASE:
            self._rests_until = link.now + REST_MS
            self._visits.served(link.now, self.plans.current, bool(uplink.flags & TOUR_STOP))
        elif uplink.offered_all and host == BASE and self.plans.current.epochs.is_sparse:
            # Most likely only the last Ack was lost, and the base station has gone. That is not worth days of waiting.
            self._visits.served(link.now, self.plans.current, True)
            self._visits.asked(link.now)
