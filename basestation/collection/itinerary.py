"""Where the base station is in its tour: which stop is next, whom to call, and when it may move on.

It only advises. Whoever carries the base station may take the stops in any order, or skip them.
"""

import math

from basestation.site.deployment import Deployment, StopPlan
from protocol.slice import Visit
from protocol.timing import REST_MS, TIME_ACK_BYTES, Timing

Point = tuple[float, float]

_FRESH_MS = REST_MS + 15_000
_STANDING_MS = 5000
_PARKED_MS = 900_000
_GPS_ERROR = 10.0


class Itinerary:
    def __init__(self, deployment: Deployment, timing: Timing) -> None:
        self.deployment = deployment
        self.stops = deployment.stops
        self.next = 0
        """The index of the stop that it is at, or is heading for."""
        self.epoch_began = 0
        """An RP has nothing new until the next epoch."""
        table = deployment.timetable
        self._near = 1.5 * table.contact_range + _GPS_ERROR
        self._at = max(table.contact_range / 3, _GPS_ERROR / 2)
        self._patience_ms = timing.solicit_ms + 2 * timing.window_ms + deployment.busy_ms
        self._stays_done_ms = 1000 * min(max(table.tour_s / 3, 120), table.every_s / 2)
        self._visits = [Visit(*deployment.visit_to(stop)) for stop in self.stops]
        self._served: dict[int, int] = {}
        self._told_done: dict[int, int] = {}  # RPs of the next stop, which now listen for no more calls
        self._off_until: dict[int, int] = {}  # RPs that have had this tour's visit, and have switched off
        self._last_served_at: float = -math.inf
        self._widest_error_ms = timing.widest_error_ms
        self._ack_ms = timing.radio.transit_ms(TIME_ACK_BYTES)
        self._done: dict[int, int] = {}
        self._progress_at = 0
        self._arrived_at: int | None = None
        self._still: tuple[int, Point] | None = None

    def progressed(self, now: int) -> None:
        self._progress_at = now

    def served(self, mote: int, now: int, unix_ms: int | None = None) -> None:
        if unix_ms and self.deployment.switches_off and (stop := self.deployment.stop_of.get(mote)):
            begins, ends = Visit(*self.deployment.visit_to(stop)).stretch(unix_ms, 0)
            if begins <= unix_ms:
                self._off_until[mote] = now + ends - unix_ms
        self._served[mote] = self._last_served_at = now
        if self.is_at_its_stop(mote):
            self._told_done[mote] = now
        self._advance(now)

    def is_idle(self, now: int) -> bool:
        """Parked, among motes that switch off and so are never called."""
        return self.deployment.switches_off and self._still is not None and now - self._still[0] > _PARKED_MS

    def is_served(self, mote: int) -> bool:
        return self._served.get(mote, -math.inf) >= self.epoch_began

    def was_served_since(self, mote: int, time: int) -> bool:
        return self._served.get(mote, -math.inf) >= time

    def is_at_its_stop(self, mote: int) -> bool:
        return mote in self.stops[self.next].rps

    def waiting_at(self, index: int, now: int) -> list[int]:
        """The RPs of a stop that have yet to upload."""
        if now - self._done.get(index, -math.inf) < self._stays_done_ms:
            return []
        if index == self.next:
            return [rp for rp in self.stops[index].rps if not self._is_fresh(rp, now)]
        return [rp for rp in self.stops[index].rps if not (self.is_served(rp) or now < self._off_until.get(rp, 0))]

    def may_leave(self, index: int, arrived_at: int, now: int) -> bool:
        """A stop with no RPs is for listening: motes with no route solicit every half `solicit_ms`."""
        is_done = bool(self.stops[index].rps) and not self.waiting_at(index, now)
        is_done &= now - self._last_served_at >= self._ack_ms  # a stop may be at the very edge of contact
        return is_done or now - max(arrived_at, self._progress_at) > self._patience_ms

    def to_call(self, position: Point | None, now: int, unix_ms: int) -> list[int]:
        """The RPs that may be in contact, have something to upload, and are listening for calls."""
        motes, waiting = self.deployment.by_number, self.waiting_at(self.next, now)
        return [
            rp
            for stop, visit in zip(self.stops, self._visits, strict=True)
            if position is None or math.dist(position, stop.position) <= 2 * self._near
            for rp in stop.rps
            if (rp in waiting or not self.is_served(rp))
            and (position is None or math.dist(position, motes[rp].position or position) <= self._near)
            and visit.stretch(unix_ms, 0)[0] <= unix_ms
            and not self._has_drifted(rp, now)
        ]

    def _has_drifted(self, rp: int, now: int) -> bool:
        """So far since it was last served that it must be soliciting, and would hear no call."""
        wander_ppm = self.deployment.by_number[rp].wander_ppm or self.deployment.wander_ppm
        return (now - self._served.get(rp, now)) * wander_ppm > self._widest_error_ms * 1_000_000

    def moved(self, position: Point, now: int) -> None:
        distance = math.dist(position, self.stops[self.next].position)
        if distance <= self._at and self._arrived_at is None:
            self._arrived_at = now
        if self._arrived_at is not None and (
            distance > 2 * self._at or self.may_leave(self.next, self._arrived_at, now)
        ):
            self._move_on(now)
        if self._still is None or math.dist(position, self._still[1]) > self._at / 4:
            self._still = now, position
        elif self._arrived_at is None and now - self._still[0] >= _STANDING_MS:
            self._stand_at(position, now)
        self._advance(now)

    def _stand_at(self, position: Point, now: int) -> None:
        """Standing at another stop than the next one makes that the next."""
        for index, stop in enumerate(self.stops):
            if math.dist(position, stop.position) <= self._at and self.waiting_at(index, now):
                self.next, self._arrived_at = index, now
                return

    def _advance(self, now: int) -> None:
        for _ in self.stops:
            if not self._is_cleared(self.stops[self.next], now):
                return
            self._move_on(now)

    def _move_on(self, now: int) -> None:
        self._done[self.next], self._told_done = now, {}
        self.next, self._arrived_at = (self.next + 1) % len(self.stops), None
        if not self.next:
            self._off_until = {}

    def _is_cleared(self, stop: StopPlan, now: int) -> bool:
        return bool(stop.rps) and all(self._is_fresh(rp, now) for rp in stop.rps)

    def _is_fresh(self, rp: int, now: int) -> bool:
        if now - self._told_done.get(rp, -math.inf) < self._stays_done_ms or now < self._off_until.get(rp, 0):
            return True
        return self.is_served(rp) and now - self._served[rp] < _FRESH_MS
