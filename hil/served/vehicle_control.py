"""Drives the served rig's vehicle. The collector is in another process, so this goes by what is heard on the air."""

from basestation.collection.itinerary import Itinerary
from basestation.collection.locks import collector_lock
from basestation.errors import WaymoteError
from basestation.site.deployment import all_deployments, from_now_on
from basestation.site.timetable import Timetable
from hil.checks.sniffer import Sniffer
from hil.field.air import Transmission
from hil.field.vehicle import Tour, Vehicle
from hil.testbed.world import World
from protocol.frames import BASE
from protocol.messages import MAIL_WAITS, MORE, REFUSED, Ack, Beacon, Data
from protocol.timing import Timing


def until_next_tour_ms(world: World, table: Timetable, last: Tour) -> int:
    unix_ms = world.origin_ms + int(world.timeline.now)
    last_s, next_s = table.starts_around(unix_ms // 1000)
    late_ms, every_ms = unix_ms - 1000 * last_s, 1000 * (next_s - last_s)
    missed_one = world.timeline.now - last.start > late_ms + every_ms / 2
    return 1 if missed_one and late_ms < every_ms / 2 else every_ms - late_ms


class VehicleControl:
    """The first tour sets out at once, and later ones by the timetable. Nothing leaves a stop without a collector."""

    def __init__(self, world: World) -> None:
        self.vehicle = Vehicle(world.timeline, world.deployment, self._may_leave)
        self._world = world
        self._collector = collector_lock(world.site)
        self._sniffer = Sniffer(world.site)
        self._itinerary = Itinerary(world.deployment, Timing(world.profile))
        self._has_more: dict[int, bool] = {}
        self._anycast_until = 0.0
        world.air.watchers.append(self._overhear)

    def set_out(self) -> None:
        try:
            deployment = from_now_on(all_deployments(self._world.site), self._unix_ms / 1000)[0]
        except (WaymoteError, OSError, IndexError):  # the collector says what is wrong with a plan
            deployment = self._itinerary.deployment
        if deployment.generation != self._itinerary.deployment.generation:
            self._itinerary = Itinerary(deployment, Timing(self._world.profile))
        self.vehicle.set_out(deployment, self._rest)

    @property
    def _unix_ms(self) -> int:
        return self._world.origin_ms + int(self._world.timeline.now)

    def _rest(self) -> None:
        wait_ms = until_next_tour_ms(self._world, self._itinerary.deployment.timetable, self.vehicle.tours[-1])
        self._world.timeline.after(wait_ms, self.set_out)

    def _may_leave(self, stop: int, arrival: float) -> bool:
        now = self._look_around()
        if not self._collector.is_held() or now < self._anycast_until:
            self._itinerary.progressed(now)
            return False
        return self._itinerary.may_leave(stop, int(arrival), now)

    def _look_around(self) -> int:
        now, epochs = int(self._world.timeline.now), self._itinerary.deployment.epochs
        self._itinerary.epoch_began = now - (self._unix_ms - epochs.start_ms) % epochs.period_ms
        self._itinerary.moved(self.vehicle.position(), now)
        return now

    def _overhear(self, transmission: Transmission) -> None:
        for data in self._world.base_module.unwrap(transmission.packet):
            heard = self._sniffer.hear(data, self._unix_ms)
            if not heard or BASE not in (heard.frame.sender, heard.frame.receiver):
                continue
            if isinstance(heard.message, Beacon) and heard.message.anycast and heard.frame.sender == BASE:
                self._anycast_until = self._world.timeline.now + 1000 * heard.message.anycast[0]
            elif isinstance(heard.message, Data):
                self._has_more[heard.frame.sender] = bool(heard.message.flags & MORE)
            elif isinstance(heard.message, Ack):
                now = self._look_around()
                self._itinerary.progressed(now)
                if not (self._has_more.get(heard.frame.receiver) or heard.message.flags & (MAIL_WAITS | REFUSED)):
                    self._itinerary.served(heard.frame.receiver, now)
