"""The line that tells whoever carries the base station what to do next."""

import math

from basestation.collection.collector import Collector
from basestation.collection.directions import Directions
from basestation.collection.positioning import Positioning
from basestation.readers.mote_ids import some
from basestation.site.deployment import StopPlan
from basestation.wording import span
from protocol.slice import Visit
from protocol.timing import SAMPLE_MS, WAKE_AHEAD_MS

_COMPASS = "N", "NE", "E", "SE", "S", "SW", "W", "NW"
_DONE_MS = 10_000
_LATELY_MS = 60_000  # an RP may have uploaded while the stop before its own was still the next
_BRIEF_MS = WAKE_AHEAD_MS + SAMPLE_MS  # an epoch with no round keeps a mote on for no longer
_HERE_METRES = 5


class Display:
    def __init__(self, collector: Collector, positioning: Positioning, *, keeps_to_tour: bool = False) -> None:
        """With `keeps_to_tour`, the way is told along the tour, and not as the crow flies."""
        self._directions = Directions(collector.itinerary.deployment.tour) if keeps_to_tour else None
        self._collector = collector
        self._positioning = positioning
        self._next = collector.itinerary.next
        self._verdict, self._turned_at = "", 0

    def line(self, now: int) -> str:
        collector, itinerary = self._collector, self._collector.itinerary
        if itinerary.next != self._next:
            rps = itinerary.stops[self._next].rps if self._next < len(itinerary.stops) else ()
            since = self._turned_at - _LATELY_MS
            missed = [collector.name_of(rp) for rp in rps if not itinerary.was_served_since(rp, since)]
            self._verdict = f"No answer from {some(missed)}; move on. " if missed else "Done, move on. "
            self._next, self._turned_at = itinerary.next, now
        if collector.client is not None:
            name = collector.name_of(collector.client)
            return f"Stay here: {name} is uploading, {collector.client_bytes:,} bytes so far"
        stop, waiting = itinerary.stops[itinerary.next], itinerary.waiting_at(itinerary.next, now)
        if stop.rps and not waiting:
            return "Done, move on. Every stop has been collected from."
        verdict = self._verdict if now < self._turned_at + _DONE_MS else ""
        names = some([collector.name_of(rp) for rp in waiting]) if waiting else "whoever is there"
        way = f"{self._way(stop, now)} {names}{self._how_to_wake(stop, now)}"
        return f"{verdict}Stop {itinerary.next + 1} of {len(itinerary.stops)}: {way}"

    def _how_to_wake(self, stop: StopPlan, now: int) -> str:
        """Whether RPs that switch off are on for this visit, and how long they take to answer."""
        collector, plan = self._collector, self._collector.itinerary.deployment
        if not (plan.switches_off and stop.rps):
            return ""
        visit, time_ms = Visit(*plan.visit_to(stop)), collector.motes_time_ms(now)
        wait = f"up to {collector.link.timing.window_ms // 1000} s"
        visited_ms = collector.last_visit_ms(stop.rps)
        begins_ms, ends_ms = visit.stretch_or_retry(time_ms, 0, visited_ms)
        if begins_ms <= visited_ms:  # they have had this visit, and have switched off
            begins_ms = visit.stretch_or_retry(ends_ms, 0, visited_ms)[0]
        if begins_ms > time_ms and (round_ms := plan.epochs.busy_for(time_ms, WAKE_AHEAD_MS)) > _BRIEF_MS:
            return f" (in a round: wait {span(round_ms / 1000)}, and then press its button)"
        if begins_ms > time_ms:
            return f" (off for {span((begins_ms - time_ms) / 1000)} more: press its button)"
        is_on_time = begins_ms == visit.stretch(time_ms, 0)[0]
        return f" (on time: {wait})" if is_on_time else f" (late, at the usual hour: {wait})"

    def _way(self, stop: StopPlan, now: int) -> str:
        position = self._positioning.at(now).position
        if position is None:
            return "no position; go to"
        metres, target = math.dist(position, stop.position), stop.position
        if metres <= _HERE_METRES:
            return "here; waiting for"
        if self._directions:
            if self._directions.tour is not (tour := self._collector.itinerary.deployment.tour):
                self._directions = Directions(tour)
            metres, target = self._directions.to(stop.distance, position)
        bearing = self._positioning.bearing(target)
        return f"{metres:,.0f} m {_COMPASS[round(bearing / 45) % 8]} ({round(bearing) % 360:03}°), for"
