"""A mote as a host: what it tells its clients, and what it does with what they bring."""

from mote_firmware.clock import Clock
from mote_firmware.network.aggregator import Aggregator
from mote_firmware.network.mailbox import Mailbox
from mote_firmware.network.outbox import Outbox
from mote_firmware.network.route import Route
from mote_firmware.network.survey import Survey
from protocol.link import Link
from protocol.messages import HAS_TIME, ON_PLAN, ROOT, Beacon, Data, HostStatus


class Host:
    def __init__(
        self, link: Link, clock: Clock, route: Route, outbox: Outbox, mailbox: Mailbox, survey: Survey
    ) -> None:
        self.aggregator: Aggregator | None = None  # while the children's slots run
        self._link = link
        self._clock = clock
        self._route = route
        self._outbox = outbox
        self._mailbox = mailbox
        self._survey = survey

    def began(self, client: int, data: Data, heard_at: int) -> None:
        pass

    def flags(self, client: int = 0) -> int:
        route = self._route
        if not self._clock.is_set:
            return 0
        return HAS_TIME | (ON_PLAN if route.is_on_plan(self._link.now) else 0) | (ROOT if route.is_root else 0)

    def route_time(self, now: int) -> int:
        clock, route = self._clock, self._route
        return (
            min(clock.time(now) // 1000, route.last_route_time) if route.is_root and clock.is_set else route.route_time
        )

    def beacon(self, requests: int, flags: int = 0) -> Beacon:
        return Beacon(self.flags() | flags, requests, self.route_time(self._link.now), self._route.generation)

    def status(self, now: int) -> HostStatus:
        told = HostStatus(
            self._clock.time(now), self._clock.error_ms(now), self.route_time(now), self._route.generation
        )
        told.survey_s = self._survey.seconds_left(now)
        return told

    def store(self, client: int, data: Data) -> bool:
        if self.aggregator:
            return self.aggregator.receive(data.records, data.mergeable)
        return self._outbox.keep([data.records])

    def mail_for(self, client: int) -> "bytes | None":
        return self._mailbox.mail_for(client)

    def mail_taken(self, client: int, mail: bytes) -> None:
        self._mailbox.taken(mail)

    def finished(self, client: int) -> None:
        pass
