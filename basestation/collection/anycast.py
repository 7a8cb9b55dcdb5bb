"""The base station's part in an area anycast: wake the field from the dock, and ask who is near each place."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from basestation.collection.collector import Collector
from basestation.collection.itinerary import Point
from basestation.readers.field import Field
from basestation.site.mote_position import anycast_place, plane_position
from basestation.site_planning.wanted_places import WantedPlaces
from basestation.wording import counted, span
from protocol.anycast import LONGEST_SESSION_S, MOST_REPEATS, Session, hop_ms
from protocol.timing import CYCLE_MS

if TYPE_CHECKING:
    from protocol.link import Task

log = logging.getLogger("waymote.survey")

_DETOUR = 1.5  # hops for each radio range of distance
_CHANCES = 3  # of waking a mote, that may pass with none taken before the field counts as awake
_LOOK_MS, _TELL_MS = 5000, 60_000
_SPARE_S = 1200
_FRUITLESS_SESSIONS = 2


@dataclass(frozen=True)
class Answer:
    mote: int
    position: Point


class Anycast:
    """Give `run()` to the collector as its `anycast`. `answers` grows as they come."""

    def __init__(
        self, collector: Collector, field: Field, places: WantedPlaces, radius: float, motes_have_time: bool
    ) -> None:
        """Motes that have never been given the time solicit, and so are far quicker to wake."""
        self.places = places
        self.answers: dict[Point, Answer] = {}
        self.has_heard_a_mote = False
        self._collector, self._link, self._field, self._radius = collector, collector.link, field, radius
        self._deployment = deployment = collector.itinerary.deployment
        self._are_off = motes_have_time and deployment.switches_off
        self._chance_ms = CYCLE_MS if motes_have_time and not self._are_off else self._link.timing.solicit_ms
        farthest = max(math.dist(deployment.tour[0], place) for place in places.rps + places.relays)
        self._hops = math.ceil(_DETOUR * farthest / radius) + 1
        # A question about an empty place goes to every mote and back.
        self._search_ms = 2 * len(deployment.motes) * 2 * hop_ms(self._link) + 30_000

    @property
    def usual_seconds(self) -> int:
        """How long a session may last. It ends as soon as there is nothing more to ask."""
        waking_ms = CYCLE_MS if self._are_off else self._hops * self._chance_ms
        asking_ms = len(self.places.rps + self.places.relays) * self._hops * 4 * hop_ms(self._link)
        needed_ms = waking_ms + _CHANCES * self._chance_ms + asking_ms + 4 * self._search_ms
        return min(needed_ms // 1000 + _SPARE_S, LONGEST_SESSION_S)

    def run(self, seconds: int, on_done: Callable[[], None]) -> Task[None]:
        link = self._link
        if self._collector.look_around(link.now).error_ms is None:
            log.info("Waiting for the time, from the GPS. Without one, use --trust-clock.")
        while self._collector.look_around(link.now).error_ms is None:
            yield from link.sleep(link.now + 1000)
        time_ms, cycle_ms = self._collector.motes_time_ms(link.now), self._deployment.epochs.cycle_ms
        wait_ms, repeats = 0, 0
        if self._are_off:
            wait_ms, repeats = -time_ms % cycle_ms, min(self._hops, MOST_REPEATS)
            seconds = min(seconds, cycle_ms // 2000)
            log.info(
                "These motes are off, and can be woken only every %s, next in %s. Each try reaches a few hops further, "
                "and there may be %d. Leave this running at the dock.",
                *(span(cycle_ms / 1000), span(wait_ms / 1000), repeats + 1),
            )
        number, opens, fruitless = (time_ms + wait_ms) // 1000, link.now + wait_ms, 0
        while repeats >= 0:
            yield from link.sleep(opens)
            log.info("Waking the motes. This and the questions take %s at most. Stay at the dock.", span(seconds))
            session = Session(link, [], number, opens + 1000 * seconds, repeats)
            yield from self._hold(session, opens)
            fruitless = fruitless + 1 if session.last_joined_s == LONGEST_SESSION_S else 0
            if not self._unanswered() or fruitless == _FRUITLESS_SESSIONS:
                repeats = 0
            session.end(repeats)
            while not session.is_over:
                session.answer = None
                yield from session.attend(session.until, self._busy_for)
            number, opens, repeats = number + cycle_ms // 1000, opens + cycle_ms, repeats - 1
        on_done()

    def _unanswered(self) -> list[Point]:
        return [place for place in self.places.rps + self.places.relays if place not in self.answers]

    def _hold(self, session: Session, opens: int) -> Task[None]:
        """Ask until every place has answered, or has been asked after since the last mote woke: an RP's, twice."""
        latest = opens + (session.until - opens) * 2 // 3
        yield from self._await_quiet(session, opens + CYCLE_MS * self._are_off, latest)
        while session.neighbours and not session.is_over:
            self.has_heard_a_mote, joined_s = True, session.last_joined_s
            log.info("Asking after %s.", counted(len(self._unanswered()), "place"))
            for place in [*self._unanswered(), *self.places.rps]:
                if place not in self.answers:
                    yield from self._ask(session, place)
            log.info("Answers for %d places so far, and none for %d.", len(self.answers), len(self._unanswered()))
            if not self._unanswered() or session.last_joined_s == joined_s:
                return
            yield from self._await_quiet(session, 0, latest)

    def _await_quiet(self, session: Session, earliest: int, latest: int) -> Task[None]:
        """Until no more motes are waking."""
        link, joined_s, since = self._link, session.last_joined_s, max(earliest - self._chance_ms, self._link.now)
        told_at = link.now
        while link.now < min(since + _CHANCES * self._chance_ms, latest):
            session.answer = None
            yield from session.attend(link.now + _LOOK_MS, self._busy_for)
            if session.last_joined_s != joined_s:
                joined_s, since = session.last_joined_s, max(since, link.now)
                if link.now >= told_at:
                    told_at, wait_ms = link.now + _TELL_MS, min(since + _CHANCES * self._chance_ms, latest) - link.now
                    log.info(
                        "Motes are waking. If no more do, the questions begin in %s.", span(max(wait_ms, 0) / 1000)
                    )

    def _ask(self, session: Session, place: Point) -> Task[None]:
        epochs = self._deployment.epochs
        slots_ms = epochs.busy_ms * (self._search_ms // epochs.round_ms + 1)
        session.ask(anycast_place(self._field, place, self._radius))
        yield from session.attend(self._link.now + self._search_ms + slots_ms, self._busy_for)
        if session.answer and session.answer[0] in self._collector.deployments[-1].by_number:
            self.answers[place] = Answer(session.answer[0], plane_position(self._field, session.answer[1:]))

    def _busy_for(self, now: int) -> int:
        return self._deployment.epochs.busy_for(self._collector.motes_time_ms(now), hop_ms(self._link))
