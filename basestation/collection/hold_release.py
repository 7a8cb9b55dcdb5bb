"""Ends an autopilot's timed hold once the stop's RPs are served.

It acts only while the vehicle stands at a stop of this very plan, and then only sends it on to the next item: where it
would go anyway when the hold ran out. So if this dies, or its messages are lost, the tour merely takes longer.
"""

import logging
from dataclasses import replace

from basestation.autopilot.mission import WAYPOINT_RADIUS, Item, items, metres_apart
from basestation.autopilot.site_mission import mission_of
from basestation.autopilot.transfer import difference
from basestation.collection.collector import Collector
from basestation.collection.devices.autopilot import Autopilot
from basestation.site.deployment import Deployment
from basestation.site.folder import Site
from protocol.slice import Visit

log = logging.getLogger("waymote.collector")

_AT_THE_STOP = WAYPOINT_RADIUS + 1  # metres
_AGAIN_MS = 1500  # longer than a report of the next item takes to come
_LAST_MS = 3000  # of a hold: a message sent now might arrive when the vehicle is items ahead, and turn it back
_BEFORE_TOUR_MS = 60_000


def plans_items(site: Site, deployment: Deployment) -> list[Item]:
    """With stand-ins for the holds, whose lengths are the operator's to change."""
    return items(mission_of(site, deployment, [1.0] * len(deployment.stops)))


class HoldRelease:
    def __init__(self, site: Site, collector: Collector, autopilot: Autopilot, crs: str | None) -> None:
        """`crs` is for a plan that has none."""
        self._site, self._collector, self._autopilot, self._crs = site, collector, autopilot, crs
        self._take(collector.itinerary.deployment)
        self._told = ""
        self._due = 0

    def _take(self, deployment: Deployment) -> None:
        self._deployment, crs = deployment, deployment.crs or self._crs
        self._items = plans_items(self._site, replace(deployment, crs=crs)) if crs else []
        self._arrival: tuple[int, int] | None = None
        """At which item, and when."""
        self._has_sent = False

    def update(self, now: int) -> None:
        """Call it about twice a second."""
        autopilot, unix_ms = self._autopilot, self._collector.look_around(now).unix_ms
        if self._collector.itinerary.deployment is not self._deployment:
            self._take(self._collector.itinerary.deployment)
        index = self._held_at(now)
        if self._arrival and autopilot.has_left(self._arrival[0], now):
            self._arrival = None
        if index is not None and self._arrival is None:
            self._arrival, self._has_sent = (index, now), False
            autopilot.forget_mission()  # anyone may have changed it since the last stop
        if not self._has_our_mission() or index is None or now < self._due:
            return
        assert autopilot.mission and self._arrival
        arrived_at, stops = self._arrival[1], self._items[index].stops
        left_ms = arrived_at + 1000 * autopilot.mission[index].params[0] - now
        is_served = all(self._is_served(stop, arrived_at, now) for stop in stops)
        if is_served and left_ms > _LAST_MS and not self._would_be_early(stops[-1], unix_ms, left_ms):
            if not self._has_sent:
                log.info("Stop %d is done, so its hold ends %d s early.", stops[0] + 1, left_ms // 1000)
            self._due, self._has_sent = now + _AGAIN_MS, True
            autopilot.go_on_to(index + 1)

    def _held_at(self, now: int) -> int | None:
        if standing := self._autopilot.standing_at(now):
            index, place = standing
            item = self._items[index] if 0 <= index < len(self._items) - 1 else None
            if item and item.stops and metres_apart(place, item.position) <= _AT_THE_STOP:
                return index
        return None

    def _has_our_mission(self) -> bool:
        autopilot = self._autopilot
        if autopilot.trouble and self._told:
            self._told = ""
            log.warning("%s Its holds will run in full.", autopilot.trouble)
        if autopilot.trouble or autopilot.mission is None:
            return False
        fault = difference(self._items, autopilot.mission, route_only=True)
        fault = fault if self._items else "nothing says where on Earth the site is"
        whose = f"The autopilot's mission is {'not ' * bool(fault)}plan {self._deployment.generation}'s"
        if whose != self._told and fault:
            log.warning("%s: %s. Its holds will run in full. `waymote mission --upload` sends it.", whose, fault)
        elif whose != self._told:
            log.info("%s, so each hold will end once its stop is done.", whose)
        self._told = whose
        return not fault

    def _is_served(self, stop: int, arrived_at: int, now: int) -> bool:
        """An itinerary also gives up on a stop in the end. That is left to the hold."""
        itinerary, rps = self._collector.itinerary, self._deployment.stops[stop].rps
        since = now - round(1000 * self._deployment.timetable.tour_s) - _BEFORE_TOUR_MS
        has_all = bool(rps) and all(itinerary.was_served_since(rp, since) for rp in rps)
        return has_all and self._collector.client is None and itinerary.may_leave(stop, arrived_at, now)

    def _would_be_early(self, stop: int, unix_ms: int, left_ms: float) -> bool:
        """Whether the next stop's RPs would not be listening yet, though they will be if the hold goes on."""
        deployment = self._deployment
        if stop + 1 == len(deployment.stops):
            return False
        here, there = deployment.stops[stop : stop + 2]
        arrives_ms = unix_ms + round(1000 * (there.distance - here.distance) / deployment.timetable.speed)
        return 0 < Visit(*deployment.visit_to(there)).stretch(arrives_ms, 0)[0] - arrives_ms <= left_ms
