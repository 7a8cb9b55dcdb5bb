"""The base station's logic: call, answer solicitations, commit what arrives, and only then acknowledge it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from basestation.collection.dispatch import Dispatcher
from basestation.collection.field_clock import FieldClock
from basestation.collection.itinerary import Itinerary
from basestation.collection.moment import Moment, TimeAndPlace
from basestation.errors import WaymoteError
from basestation.planning.calling import share_to_call
from basestation.site.deployment import Deployment
from basestation.site.keys import Keys
from basestation.store.database import StoreError
from basestation.store.store import Store
from protocol.frames import EVERYONE, Frame
from protocol.host import invite
from protocol.link import Link
from protocol.messages import HAS_TIME, ON_PLAN, ROOT, SOLICIT, TOUR_STOP, Beacon, Data, HostStatus
from protocol.timing import CALL_SLACK_MS, MAX_REQUESTS

if TYPE_CHECKING:
    from protocol.link import Task

log = logging.getLogger("waymote.collector")

_LONGEST_EXCHANGES_MS = 3_600_000
_IDLE_MS = 120_000
MOST_REISSUES = 8  # two base stations with different plans must not outbid each other for ever


class Collector:
    """Its times are the motes' own: see field_clock.py."""

    def __init__(
        self,
        link: Link,
        store: Store,
        keys: Keys,
        deployments: Sequence[Deployment],
        time_and_place: TimeAndPlace,
        reissue: Callable[[float], Sequence[Deployment]],
        accepts_clock: bool = False,
    ) -> None:
        """`reissue` is given the true time. It gives the site's plan a new number, and returns all its plans."""
        self.link = link
        self.survey_until = 0
        """Until this time of the link's, every client is told that a survey is on."""
        self.anycast: Task[None] | None = None
        """Takes the place of collecting until it is done. Motes must not be given the time, or they may switch off."""
        self.client: int | None = None
        self.client_bytes = 0
        """Committed so far in the conversation that is going on."""
        self._calls = 0
        self._gives_time = False  # to this client
        self._store = store
        self._time_and_place = time_and_place
        self._reissue = reissue
        self._has_no_time: set[int] = set()  # as their last beacons said
        self._route_times: dict[int, int] = {}  # RPs' clocks, less the link's, as their beacons showed them
        self._awaits_check = False  # the client has a clock but does not tell it, and so cannot be given the time yet
        self._highest_plan_id: int | None = None  # that motes hold; None if it may have changed
        self.deployments = deployments
        store.learn(deployments)
        self.clock = FieldClock(store, deployments[-1], accepts_clock)
        self._dispatcher = Dispatcher(store, keys, link.timing.mail_room, deployments)
        self.itinerary = Itinerary(self._in_effect(time_and_place.at(link.now)), link.timing)

    def replanned(self, deployments: Sequence[Deployment]) -> None:
        """Begin to hand out the newest of these. Raises StoreError if it cannot be committed first."""
        self._store.learn(deployments)
        self.deployments = deployments
        self._dispatcher.replanned(deployments)

    def live(self) -> Task[None]:
        link = self.link
        yield from link.catch_up()
        while True:
            if self.anycast:
                yield from self.anycast
                self.anycast = None
            unix_ms = self._at(link.now).unix_ms
            call_at = link.now + self.itinerary.deployment.epochs.next_window(unix_ms + 1, link.timing) - unix_ms
            until = min(call_at, link.now + link.timing.window_ms)
            if self.itinerary.is_idle(link.now) and link.now >= self.survey_until:
                call_at = until = link.now + _IDLE_MS
            frame = yield from link.hear(until)
            if frame:
                yield from self._answer(frame)
            elif call_at <= link.now <= call_at + CALL_SLACK_MS:
                yield from self._call()
            else:
                self.look_around(link.now)
            with self._logging_errors():
                self._tend()

    def _at(self, now: int) -> Moment:
        return self.clock.motes_time(now, self._time_and_place.at(now))

    def motes_time_ms(self, now: int) -> int:
        return self._at(now).unix_ms

    def last_visit_ms(self, motes: Sequence[int]) -> int:
        """To the one that has waited longest, in the motes' time."""
        return min(self._store.last_contact(mote) or 0 for mote in motes) * 1000 - self._store.times.correction_ms

    def _tend(self) -> None:
        """Keep the record of the clocks, and see that the site's plan is one that motes will take."""
        moment, newest = self._at(self.link.now), self.deployments[-1]
        self.clock.tend(moment)
        if self._highest_plan_id is None:
            self._highest_plan_id = self._store.highest_plan_id()
        is_outranked = self._highest_plan_id > newest.plan_id and newest.reissues < MOST_REISSUES
        is_mistimed = newest.clock_offset_s != round(self._store.times.correction_ms / 1000)
        if moment.error_ms is not None and (is_outranked or is_mistimed or self.clock.has_stepped_a_mote):
            self.replanned(self._reissue(self.clock.true_s(moment)))
            self.clock.has_stepped_a_mote = False
            why = "Motes hold a plan that this site lacks" if is_outranked else "The time has been corrected"
            log.warning(
                "%s, so plan %d goes out again as plan %d.", why, newest.generation, self.deployments[-1].generation
            )

    @contextmanager
    def _logging_errors(self) -> Iterator[None]:
        """A full disk must not end the collection. What failed is tried again."""
        try:
            yield
        except (WaymoteError, OSError) as error:
            log.error("%s", error)

    def look_around(self, now: int) -> Moment:
        """Bring the itinerary up to date."""
        moment = self._at(now)
        deployment = self._in_effect(moment)
        self.clock.plan = deployment
        if deployment.plan_id != self.itinerary.deployment.plan_id:
            self.itinerary = Itinerary(deployment, self.link.timing)
        self.itinerary.epoch_began = now - (moment.unix_ms - deployment.epochs.start_ms) % deployment.epochs.period_ms
        if moment.position:
            self.itinerary.moved(moment.position, now)
        return moment

    def _in_effect(self, moment: Moment) -> Deployment:
        begun = [each for each in self.deployments if each.epochs.start_ms <= moment.unix_ms]
        return begun[-1] if begun else self.deployments[0]

    def _call(self) -> Task[None]:
        now = self.link.now
        moment = self.look_around(now)
        near = self.itinerary.to_call(moment.position, now, moment.unix_ms)
        if (
            now < self.survey_until
        ):  # everyone is listening, so a solicitation's invitation would meet others' on the air
            yield from self._invite(moment, 4, EVERYONE)
        elif near and self._may_be_heard(moment):
            self._calls += 1
            share, called = share_to_call(near, self._calls) if moment.position else (0, [])
            yield from self._invite(moment, min(2 * len(called), MAX_REQUESTS) or 4, EVERYONE, share)

    def _may_be_heard(self, moment: Moment) -> bool:
        """RPs listen for calls only while their time, which is no better than this one's, is good enough."""
        is_exact = moment.error_ms is not None and moment.error_ms <= self.link.timing.widest_error_ms
        return is_exact and not self.itinerary.deployment.switches_off

    def _answer(self, frame: Frame) -> Task[None]:
        """Any mote that is heard is invited, RP or not, unless it can have nothing new."""
        beacon = self.link.beacon_in(frame)
        if not beacon or frame.receiver != EVERYONE or beacon.probe or beacon.anycast:
            return
        now, itinerary = self.link.now, self.itinerary
        if itinerary.deployment.switches_off and beacon.flags & HAS_TIME and not beacon.flags & SOLICIT:
            return  # its beacon slots are few, and its neighbours need them
        moment = self.look_around(now)
        needs_time = not beacon.flags & HAS_TIME and moment.error_ms is not None
        (self._has_no_time.discard if beacon.flags & HAS_TIME else self._has_no_time.add)(frame.sender)
        if beacon.flags & ROOT and beacon.flags & ON_PLAN:
            self._route_times[frame.sender] = beacon.route_time * 1000 - now
        if (
            needs_time
            or not itinerary.is_served(frame.sender)
            or frame.sender in itinerary.waiting_at(itinerary.next, now)
        ):
            yield from self._invite(moment, 1, frame.sender)

    def _invite(self, moment: Moment, requests: int, client: int, share: int = 0) -> Task[None]:
        until = self.link.now + _LONGEST_EXCHANGES_MS
        if moment.error_ms is not None and self.clock.is_checked:  # the slots are the motes' own
            epochs = self.itinerary.deployment.epochs
            if epochs.busy_for(moment.unix_ms):
                return
            until = self.itinerary.epoch_began + epochs.period_ms
        try:
            yield from invite(self.link, self, Beacon(self._time_flag(moment), requests, share), until, client)
        finally:
            self.client = None

    def _time_flag(self, moment: Moment) -> int:
        return 0 if moment.error_ms is None else HAS_TIME

    # As a host.

    def began(self, client: int, data: Data, heard_at: int) -> None:
        self.client, self.client_bytes, self._gives_time = client, 0, False
        moment, route_time = self._at(heard_at), self._route_times.pop(client, None)
        has_no_time = not data.clock[0] if data.clock else client in self._has_no_time
        with self._logging_errors():
            if has_no_time:
                self.clock.find_no_clock(moment, had_time=bool(data.clock and data.clock[1]))
            elif data.clock:
                self.clock.compare(client, data.clock[0] * 1000 + 500, data.clock[1] * 1000, moment)
            elif route_time is not None:  # firmware of format 1 does not tell its clock, but an RP's beacon shows it
                self.clock.compare(
                    client, route_time + heard_at + 500, self._drift_ms(client, route_time + heard_at), moment
                )
            self._gives_time = self.clock.is_checked
        self._has_no_time.discard(client)
        self._awaits_check = not (self._gives_time or has_no_time or data.clock or moment.error_ms is None)

    def _drift_ms(self, mote: int, its_ms: int) -> int:
        plan, visited_s = self.itinerary.deployment, self._store.last_contact(mote)
        since_s = abs(self._store.times.true_ms(its_ms) // 1000 - visited_s) if visited_s else plan.timetable.every_s
        return since_s * plan.drift_ppm // 1000

    def flags(self, client: int) -> int:
        moment = self._at(self.link.now)
        at_its_stop = moment.position is None or self.itinerary.is_at_its_stop(client)
        return self._time_flag(moment) | (TOUR_STOP if at_its_stop else 0)

    def status(self, now: int) -> HostStatus:
        moment = self._at(now)
        time_ms, error_ms = (
            (0, 0) if moment.error_ms is None or not self._gives_time else (moment.unix_ms, moment.error_ms)
        )
        survey_s = max(self.survey_until - now, 0) // 1000
        return HostStatus(time_ms, error_ms, time_ms // 1000, self.itinerary.deployment.plan_id, 0, survey_s)

    def store(self, client: int, data: Data) -> bool:
        try:
            received = self.clock.true_s(self._at(self.link.now))
            self._dispatcher.reported(self._store.add(data.records, client, received))
            self._highest_plan_id = None
        except StoreError as error:
            log.error("%s %s keeps its readings for now.", error, self.name_of(client))
            return False
        self.client_bytes += len(data.records)
        self.itinerary.progressed(self.link.now)
        return True

    def mail_for(self, client: int) -> bytes | None:
        with self._logging_errors():
            return self._dispatcher.mail_for(client, self.link.now)
        return None

    def mail_taken(self, client: int, mail: bytes) -> None:
        self._dispatcher.taken(client, mail)
        self.itinerary.progressed(self.link.now)

    def finished(self, client: int) -> None:
        moment = self.look_around(self.link.now)
        if self._awaits_check:  # its next beacon comes within a minute or so
            return
        self.itinerary.served(client, self.link.now, moment.unix_ms)
        log.info("%s: done, %d bytes", self.name_of(client), self.client_bytes)
        with self._logging_errors():
            self._store.add_contact(client, self.clock.true_s(moment), moment.position)

    def name_of(self, mote: int) -> str:
        planned = self.deployments[-1].by_number.get(mote)
        return planned.id if planned else f"mote {mote}"
