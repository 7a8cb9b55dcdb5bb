"""A mote as a host: what it tells its guests, and what it does with what they bring."""

from protocol.messages import HAS_TIME, ON_PLAN, ROOT, Beacon, Data, Standing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.aggregator import Gathering
    from mote_firmware.mote import Mote


class House:
    def __init__(self, mote: "Mote") -> None:
        self.gathering: Gathering | None = None  # while the children's slots run
        self._mote = mote

    def began(self, guest: int, data: Data, heard_at: int) -> None:
        pass

    def flags(self, guest: int = 0) -> int:
        route = self._mote.route
        if not self._mote.clock.is_set:
            return 0
        return HAS_TIME | (ON_PLAN if route.is_on_plan(self._mote.link.now) else 0) | (ROOT if route.is_root else 0)

    def stamp(self, now: int) -> int:
        mote = self._mote
        is_root = mote.route.is_root and mote.clock.is_set
        return min(mote.clock.time(now) // 1000, mote.route.last_stamp) if is_root else mote.route.stamp

    def beacon(self, knocks: int, flags: int = 0) -> Beacon:
        return Beacon(
            self.flags() | flags, knocks, self.stamp(self._mote.link.now), self._mote.plans.current.generation
        )

    def standing(self, now: int) -> Standing:
        mote = self._mote
        told = Standing(mote.clock.time(now), mote.clock.error_ms(now), self.stamp(now), mote.plans.current.generation)
        told.survey_s = mote.survey.seconds_left(now)
        return told

    def store(self, guest: int, data: Data) -> bool:
        if self.gathering:
            return self.gathering.receive(data.records, data.mergeable)
        return self._mote.outbox.keep([data.records])

    def mail_for(self, guest: int) -> "bytes | None":
        return self._mote.mailbox.mail_for(guest)

    def mail_taken(self, guest: int, mail: bytes) -> None:
        self._mote.mailbox.taken(mail)

    def finished(self, guest: int) -> None:
        pass
