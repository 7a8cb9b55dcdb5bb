"""The base station's logic: call in the windows, answer hails, commit what arrives, and only then acknowledge it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from basestation.collection.dispatch import Dispatcher
from basestation.collection.itinerary import Itinerary, Point
from basestation.planning.calling import share_to_call
from basestation.site.deployment import Deployment
from basestation.site.keys import Keys
from basestation.store.database import StoreError
from basestation.store.store import Store
from protocol.frames import EVERYONE, Frame
from protocol.host import invite
from protocol.link import Link
from protocol.messages import HAS_TIME, TOUR_STOP, Beacon, Data, Standing
from protocol.timing import CALL_SLACK_MS, MAX_KNOCKS

if TYPE_CHECKING:
    from protocol.link import Task

log = logging.getLogger("waymote.collector")

_LONGEST_TALK_MS = 3_600_000


@dataclass(frozen=True)
class Moment:
    unix_ms: int
    error_ms: int | None
    """None unless GPS, NTP, an RTC or the operator vouches for the time. Motes are given no other."""
    position: Point | None
    """In the plan's metres."""


class Surroundings(Protocol):
    def at(self, now: int) -> Moment:
        """The time and place at `now`, which is in the link's ms."""


class Collector:
    def __init__(
        self, link: Link, store: Store, keys: Keys, deployments: Sequence[Deployment], surroundings: Surroundings
    ) -> None:
        self.link = link
        self.survey_until = 0
        """Until this time of the link's, every guest is told that a survey is on."""
        self.guest: int | None = None
        self.guest_bytes = 0
        """Committed so far in the conversation that is going on."""
        self._calls = 0
        self._store = store
        self._surroundings = surroundings
        self._deployments = deployments
        store.learn(deployments)
        self._dispatcher = Dispatcher(store, keys, link.timing.mail_room, deployments[-1])
        self.itinerary = Itinerary(self._in_effect(surroundings.at(link.now)), link.timing)

    def replanned(self, deployments: Sequence[Deployment]) -> None:
        """Begin to hand out the newest of these. Raises StoreError if it cannot be committed first."""
        self._store.learn(deployments)
        self._deployments = deployments
        self._dispatcher.replanned(deployments[-1])

    def live(self) -> Task[None]:
        link = self.link
        yield from link.catch_up()
        while True:
            unix_ms = self._surroundings.at(link.now).unix_ms
            call_at = link.now + self.itinerary.deployment.epochs.next_window(unix_ms + 1, link.timing) - unix_ms
            frame = yield from link.hear(min(call_at, link.now + link.timing.window_ms))
            if frame:
                yield from self._answer(frame)
            elif call_at <= link.now <= call_at + CALL_SLACK_MS:
                yield from self._call()
            else:
                self.look_around(link.now)

    def look_around(self, now: int) -> Moment:
        """Bring the itinerary up to date."""
        moment = self._surroundings.at(now)
        deployment = self._in_effect(moment)
        if deployment.generation != self.itinerary.deployment.generation:
            self.itinerary = Itinerary(deployment, self.link.timing)
        self.itinerary.epoch_began = now - (moment.unix_ms - deployment.epochs.start_ms) % deployment.epochs.period_ms
        if moment.position:
            self.itinerary.moved(moment.position, now)
        return moment

    def _in_effect(self, moment: Moment) -> Deployment:
        begun = [each for each in self._deployments if each.start_s * 1000 <= moment.unix_ms]
        return begun[-1] if begun else self._deployments[0]

    def _call(self) -> Task[None]:
        now = self.link.now
        moment = self.look_around(now)
        near = self.itinerary.to_call(moment.position, now, moment.unix_ms)
        if now < self.survey_until:  # everyone is listening, so a hail's invitation would meet others' on the air
            yield from self._invite(moment, 4, EVERYONE)
        elif near and moment.error_ms is not None:  # without the time, there is no knowing when the windows are
            self._calls += 1
            share, called = share_to_call(near, self._calls) if moment.position else (0, [])
            yield from self._invite(moment, min(2 * len(called), MAX_KNOCKS) or 4, EVERYONE, share)

    def _answer(self, frame: Frame) -> Task[None]:
        """Any mote that is heard is invited, RP or not, unless it can have nothing new."""
        beacon = self.link.beacon_in(frame)
        if not beacon or frame.receiver != EVERYONE or beacon.probe:
            return
        now, itinerary = self.link.now, self.itinerary
        moment = self.look_around(now)
        needs_time = not beacon.flags & HAS_TIME and moment.error_ms is not None
        if (
            needs_time
            or not itinerary.is_served(frame.sender)
            or frame.sender in itinerary.waiting_at(itinerary.next, now)
        ):
            yield from self._invite(moment, 1, frame.sender)

    def _invite(self, moment: Moment, knocks: int, guest: int, share: int = 0) -> Task[None]:
        until = self.link.now + _LONGEST_TALK_MS
        if moment.error_ms is not None:  # the slots are the motes' own
            epochs = self.itinerary.deployment.epochs
            if epochs.busy_for(moment.unix_ms):
                return
            until = self.itinerary.epoch_began + epochs.period_ms
        try:
            yield from invite(self.link, self, Beacon(self._time_flag(moment), knocks, share), until, guest)
        finally:
            self.guest = None

    def _time_flag(self, moment: Moment) -> int:
        return 0 if moment.error_ms is None else HAS_TIME

    # As a host.

    def flags(self, guest: int) -> int:
        if guest != self.guest:
            self.guest, self.guest_bytes = guest, 0
        moment = self._surroundings.at(self.link.now)
        at_its_stop = moment.position is None or self.itinerary.is_at_its_stop(guest)
        return self._time_flag(moment) | (TOUR_STOP if at_its_stop else 0)

    def standing(self, now: int) -> Standing:
        moment = self._surroundings.at(now)
        time_ms, error_ms = (0, 0) if moment.error_ms is None else (moment.unix_ms, moment.error_ms)
        survey_s = max(self.survey_until - now, 0) // 1000
        return Standing(time_ms, error_ms, time_ms // 1000, self.itinerary.deployment.generation, 0, survey_s)

    def store(self, guest: int, data: Data) -> bool:
        try:
            received = self._surroundings.at(self.link.now).unix_ms // 1000
            self._dispatcher.reported(self._store.add(data.records, guest, received))
        except StoreError as error:
            log.error("%s %s keeps its readings for now.", error, self.name_of(guest))
            return False
        self.guest_bytes += len(data.records)
        self.itinerary.progressed(self.link.now)
        return True

    def mail_for(self, guest: int) -> bytes | None:
        try:
            return self._dispatcher.mail_for(guest, self.link.now)
        except StoreError as error:
            log.error("%s", error)
            return None

    def mail_taken(self, guest: int, mail: bytes) -> None:
        self._dispatcher.taken(guest, mail)
        self.itinerary.progressed(self.link.now)

    def finished(self, guest: int) -> None:
        moment = self.look_around(self.link.now)
        self.itinerary.served(guest, self.link.now)
        log.info("%s: done, %d bytes", self.name_of(guest), self.guest_bytes)
        try:
            self._store.add_contact(guest, moment.unix_ms // 1000, moment.position)
        except StoreError as error:
            log.error("%s", error)

    def name_of(self, mote: int) -> str:
        planned = self._deployments[-1].by_number.get(mote)
        return planned.id if planned else f"mote {mote}"
