"""A survey, after section 3.3 of the paper: one tour tells the motes to probe, and a second brings what they heard."""

import logging
import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from basestation.collection.collector import Collector
from basestation.collection.itinerary import Point
from basestation.readers.mote_ids import some
from basestation.site.deployment import Deployment
from basestation.wording import span
from protocol.timing import SURVEY_PROBING_S

log = logging.getLogger("waymote.survey")

SHORTEST_S, LONGEST_S = 300, 6 * 3600  # a mote ignores a much shorter one, and ends a longer one early
_EPOCHS_PER_HOP = 2
_UNKNOWN_HOPS = 2
_TIME_HOP_S = 120
_ONE_SURVEY_S = 1800  # all motes end a survey together, give or take their clocks
_LOOK_MS = 10_000


def motes_have_time(database: sqlite3.Connection) -> bool:
    """As far as the base station knows: whether it has ever talked with one."""
    return database.execute("SELECT 1 FROM contacts LIMIT 1").fetchone() is not None


def survey_seconds(deployment: Deployment, have_time: bool = True) -> int:
    """A tour, the time for word of it to pass down the trees, and then the probing."""
    depth, level = 0, deployment.children.get(0, [])
    while level := [child for mote in level for child in deployment.children.get(mote.number, ())]:
        depth += 1
    tour_s = math.ceil(deployment.timetable.tour_s)
    if not deployment.switches_off:
        has_strays = any(mote.parent is None and mote.group is not None for mote in deployment.motes)
        hops = depth + _UNKNOWN_HOPS * has_strays
        return min(tour_s + _EPOCHS_PER_HOP * hops * deployment.period_s + SURVEY_PROBING_S, LONGEST_S)
    if not have_time:  # they are still on, and word goes round with the time
        return 2 * tour_s + (depth + 2 * _UNKNOWN_HOPS) * _TIME_HOP_S + SURVEY_PROBING_S
    # The tour may wait for its hour, and one round may fail.
    spreading_s = 2 * deployment.timetable.spread_s + (depth + 1) * deployment.round_period_s
    return tour_s + spreading_s + _unrouted_s(deployment) + SURVEY_PROBING_S


def _unrouted_s(deployment: Deployment) -> int:
    """For word to pass between the trees and the motes that have no place in them, where motes switch off."""
    hop_s = deployment.round_period_s + deployment.epochs.cycle_ms // 1000
    return _UNKNOWN_HOPS * hop_s * any(mote.parent is None for mote in deployment.motes)


@dataclass(frozen=True)
class Findings:
    """Of the latest survey. Motes are numbers."""

    rates: dict[tuple[int, int], float]
    """The share of a sender's probes that a receiver heard."""
    reported: frozenset[int]
    awaited: frozenset[int]
    """Sources, and motes that others heard, whose own lists have yet to arrive."""
    places: dict[int, Point]
    """The middle of the places where the base station has talked with each mote."""


def read_findings(database: sqlite3.Connection, deployment: Deployment, since_s: int = 0) -> Findings:
    (ended_s,) = database.execute("SELECT coalesce(max(time), 0) FROM neighbours WHERE time >= ?", [since_s]).fetchone()
    lists = "SELECT sender, receiver, heard, sent FROM neighbours WHERE time >= ? AND sent ORDER BY time"
    rates = {
        (sender, receiver): min(heard / sent, 1)
        for sender, receiver, heard, sent in database.execute(lists, [max(ended_s - _ONE_SURVEY_S, since_s)])
        if sender in deployment.by_number and receiver in deployment.by_number
    }
    reported = frozenset(receiver for _, receiver in rates)
    expected = {mote.number for mote in deployment.motes if mote.group is not None} | {sender for sender, _ in rates}
    met_since = database.execute("SELECT DISTINCT mote FROM contacts WHERE time > ?", [ended_s + 60]) if rates else ()
    # A mote that heard nobody has no list to send. A link that works one way only must not pass for a good one.
    rates = {(receiver, sender): 0.0 for sender, receiver in rates if sender in reported} | rates
    awaited = frozenset(expected - reported - {mote for (mote,) in met_since})
    return Findings(rates, reported, awaited, _places(database, deployment))


def _places(database: sqlite3.Connection, deployment: Deployment) -> dict[int, Point]:
    spots = defaultdict(list)
    # Each spot counts once, however long the base station stood there.
    distinct = "SELECT mote, avg(x), avg(y) FROM contacts WHERE x IS NOT NULL GROUP BY mote, round(x / 5), round(y / 5)"
    for mote, x, y in database.execute(distinct):
        if mote in deployment.by_number:
            spots[mote].append((x, y))
    return {mote: (fmean(x for x, _ in seen), fmean(y for _, y in seen)) for mote, seen in spots.items()}


class Surveyor:
    """Starts a survey, says when the second tour is due, and calls `on_done` once every list is in."""

    def __init__(
        self, collector: Collector, database: sqlite3.Connection, deployment: Deployment, on_done: Callable[[], None]
    ) -> None:
        self._collector = collector
        self._database = database
        self._deployment = deployment
        self._on_done = on_done
        self._since_s = 0
        self._due = 0
        self._awaited: frozenset[int] | None = None

    def start(self, now: int, seconds: int) -> None:
        """Without this, it only gathers the results of the last survey."""
        (last_s,) = self._database.execute("SELECT coalesce(max(time), -1) FROM neighbours").fetchone()
        self._since_s = last_s + 1
        self._collector.survey_until = now + 1000 * seconds
        if self._deployment.switches_off:
            self._due = now + self._until_lists_are_up_ms(now, seconds)
            log.info(
                "Make the first tour now. Unless it is the motes' very first, or at its usual time, press each RP's "
                "button. In %s the motes will all switch on and probe. The results come with any usual tour that is "
                "more than %s from now. You may end this after the first tour, and make that one with --gather.",
                span(max(seconds - SURVEY_PROBING_S, 0)),
                span((self._due - now) / 1000),
            )
            return
        self._due = now + 1000 * (seconds + self._settling_s)
        log.info(
            "The survey is on for %s. Make the first tour now, and wait at each stop until you are told to move on. "
            "Make the second in %s: this log will say when.",
            span(seconds),
            span(seconds + self._settling_s),
        )

    def _until_lists_are_up_ms(self, now: int, seconds: int) -> int:
        """They climb to the RPs in the first round after the survey."""
        epochs, time_ms = self._deployment.epochs, self._collector.motes_time_ms(now)
        epoch = epochs.next_round(epochs.epoch_at(time_ms + 1000 * (seconds + _unrouted_s(self._deployment))) + 1)
        return epochs.time_of(epoch) + epochs.busy_ms - time_ms

    @property
    def _settling_s(self) -> int:
        """For the lists to climb to the RPs."""
        return min(self._deployment.period_s, _ONE_SURVEY_S) + 60

    def findings(self) -> Findings:
        return read_findings(self._database, self._deployment, self._since_s)

    def look(self, now: int) -> None:
        if now < self._due:
            return
        self._due = now + _LOOK_MS
        found = self.findings()
        if found.rates and not found.awaited:
            self._on_done()
            return
        if self._awaited is None:
            when = "at its usual time" if self._deployment.switches_off else "now"
            log.info(
                "Make the second tour %s, to gather the results. Ctrl-C ends it, and keeps those that are in.", when
            )
        if found.awaited != self._awaited:
            self._awaited = found.awaited
            log.info("Still to come: %s.", some([self._collector.name_of(mote) for mote in sorted(found.awaited)]))
