"""The served rig's autopilot: its operator, and the loopback port on which it speaks MAVLink."""

import logging
import socket
from contextlib import suppress
from dataclasses import replace

from basestation.autopilot.link import mavlink
from basestation.autopilot.site_mission import mission_of, stored_holds
from basestation.collection.locks import collector_lock
from basestation.site.deployment import current_deployment
from hil.served.autopilot import EmulatedAutopilot
from hil.served.vehicle_control import until_next_tour_ms
from hil.testbed.world import World

log = logging.getLogger("waymote.rig")

_GLANCE_MS = 500
_START_UP_MS = 10_000  # for a collector to get the time


class AutopilotPort:
    """The vehicle holds the newest plan's mission. It sets out once a collector runs, and then by the timetable."""

    def __init__(self, world: World, crs: str) -> None:
        deployment = replace(current_deployment(world.site), crs=crs)
        mission = mission_of(world.site, deployment, stored_holds(world.site, deployment, short=False))
        self.vehicle = EmulatedAutopilot(world.timeline, world.origin_ms, deployment, mission)
        self.vehicle.transmit = self._to_all
        self.clients: list[_Client] = []
        self._world = world
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.connection = "tcp:{}:{}".format(*self._listener.getsockname())

    def set_out(self) -> None:
        if collector_lock(self._world.site).is_held():
            self._world.timeline.after(_START_UP_MS, self._take_off)
        else:
            self._world.timeline.after(_GLANCE_MS, self.set_out)

    def fileno(self) -> int:
        return self._listener.fileno()

    def take_in(self) -> None:
        with suppress(OSError):
            self.clients.append(_Client(self._listener.accept()[0], self.vehicle))

    def close(self) -> None:
        for each in (self._listener, *(client.socket for client in self.clients)):
            each.close()

    def _take_off(self) -> None:
        self.vehicle.set_out(self.vehicle.deployment, self._rest)

    def _rest(self) -> None:
        flight = self.vehicle.tours[-1]
        took_s = (flight.end - flight.start) / 1000
        log.info("The tour took %.0f s. With every hold in full: %.0f s.", took_s, took_s + flight.spared_ms / 1000)
        wait_ms = until_next_tour_ms(self._world, self.vehicle.deployment.timetable, flight)
        self._world.timeline.after(wait_ms, self._take_off)

    def _to_all(self, data: bytes) -> None:
        self.clients = [client for client in self.clients if client.fileno() is not None]
        for client in self.clients:
            with suppress(OSError):  # one that does not read loses messages, as on a radio
                client.socket.send(data)


class _Client:
    def __init__(self, accepted: socket.socket, autopilot: EmulatedAutopilot) -> None:
        self.socket, self._autopilot = accepted, autopilot
        accepted.setblocking(False)
        accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._parser = mavlink.MAVLink(None)
        self._parser.robust_parsing = True

    def fileno(self) -> int | None:
        return None if self.socket.fileno() < 0 else self.socket.fileno()

    def take_in(self) -> None:
        try:
            data = self.socket.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.socket.close()
        for message in self._parser.parse_buffer(data) or ():
            self._autopilot.hear(message)
