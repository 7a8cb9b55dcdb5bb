"""What is known of each mote. Samples are read for the recent past only, so that a long history costs little."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from basestation.reporting.health.battery import Battery, Voltage, judge_battery
from basestation.reporting.health.duty import Duty, Tally, duty_of
from basestation.reporting.health.situation import Situation
from basestation.site.deployment import MotePlan
from basestation.site.roster import BASE_STATION
from basestation.store.boards import shared_times
from basestation.store.ledger import latest_report
from basestation.store.time_map import TimeMap
from protocol.reports import NO_HOP, Report

_REPORTS_READ = 120  # two weeks of them, at their most frequent
_SAMPLES_IN_A_LAPSE = 3

_OF_THIS_LIFE = "FROM reports WHERE mote = ?1 AND life = ?2"
_ENDS_OF_EACH_BOOT = " UNION ".join(
    f'SELECT record FROM (SELECT record, {end}("index") {_OF_THIS_LIFE} GROUP BY boots)' for end in ("min", "max")
)
_HAS_VALUE = """(
    EXISTS (SELECT 1 FROM raw WHERE time = s.time AND mote = s.mote AND channel = c.channel)
    OR EXISTS (SELECT 1 FROM totals WHERE mote = s.mote AND channel = c.channel AND time = s.time)
    OR EXISTS (SELECT 1 FROM cover WHERE time = s.time AND group_name = g.group_name AND channel = c.channel
               AND part = s.part AND instr(',' || motes || ',', ',' || s.mote || ',')))"""
_SAMPLES_OF_A_CHANNEL = f"""
    SELECT s.time, {_HAS_VALUE} FROM samples s
    CROSS JOIN generation_motes g ON g.generation = s.generation AND g.mote = s.mote
    CROSS JOIN generation_channels gc ON gc.generation = s.generation CROSS JOIN channels c ON c.channel = gc.channel
    WHERE s.mote = ? AND s.time >= ? AND s.time < ? AND NOT s.lacks AND c.name = ? ORDER BY s.time DESC"""


class Lapse(NamedTuple):
    """A channel that has no value in a mote's latest samples."""

    channel: str
    since: int
    is_longer: bool
    """Whether it may have begun before `since`, where the search ended."""
    reason: str


class Trouble(NamedTuple):
    subject: str
    time: int
    reason: str


class _ReportRow(NamedTuple):
    time: int
    boots: int
    battery_mv: int
    dropped: int
    tries: int
    answers: int


@dataclass(frozen=True, eq=False)
class Mote:
    situation: Situation
    plan: MotePlan
    everyone: dict[int, "Mote"]

    @property
    def id(self) -> str:
        return self.plan.id

    @property
    def is_source(self) -> bool:
        return self.plan.group is not None

    @property
    def is_retired(self) -> bool:
        return bool(self.situation.plans) and self.plan.number not in self.situation.plans[-1].by_number

    @cached_property
    def report(self) -> Report | None:
        return latest_report(self.situation.database, self.plan.number)

    @cached_property
    def generation(self) -> int | None:
        """The id of the plan that it follows. Samples come more often than reports, and name it too."""
        sampled = self._number("SELECT generation FROM samples WHERE mote = ? ORDER BY time DESC LIMIT 1")
        return max(sampled or 0, self.report.generation if self.report else 0) or None

    @property
    def newest_generation(self) -> int | None:
        return max(self.generation or 0, self.report.newest_generation if self.report else 0) or None

    @cached_property
    def planned_parent(self) -> int | None:
        """Under the plan that it follows."""
        situation = self.situation
        if not situation.plans:
            return None
        plan = situation.by_id.get(self.generation or 0, situation.in_force)
        return plan.by_number.get(self.plan.number, self.plan).parent

    @cached_property
    def hop(self) -> int | None:
        """Where it really sends, as far as is known."""
        report = self.report
        is_reports = report and report.generation == self.generation and report.hop != NO_HOP
        return report.hop if report and is_reports else self.planned_parent

    @cached_property
    def route(self) -> list["Mote"]:
        """The motes that its data passes, nearest first. Reports of different ages may describe a loop."""
        route, passed = [self], {self}
        while (parent := self.everyone.get(route[-1].hop or BASE_STATION)) and parent not in passed:
            route.append(parent)
            passed.add(parent)
        return route[1:]

    @property
    def is_rp(self) -> bool:
        return self.planned_parent == BASE_STATION

    @cached_property
    def last_sample(self) -> int | None:
        return self._number("SELECT max(time) FROM samples WHERE mote = ?")

    @cached_property
    def last_visit(self) -> int | None:
        return self._number("SELECT max(time) FROM contacts WHERE mote = ?")

    @cached_property
    def last_heard(self) -> int | None:
        """The latest moment at which it is known to have been alive."""
        signs = (self.last_sample, self.last_visit, self._reports[-1].time if self._reports else None)
        return max((time for time in signs if time is not None), default=None)

    @cached_property
    def due_before(self) -> int:
        """What it sent before this time should be here: its RP has been visited since, or the deadline has passed."""
        situation = self.situation
        if situation.collected is None or not situation.plans:
            return 0
        plan, root = situation.in_force, [self, *self.route][-1]
        by_deadline = situation.collected - plan.timetable.every_s
        fetched = max(by_deadline, (root.hop == BASE_STATION and root.last_visit) or 0)
        if plan.switches_off and root is not self:  # its RP has only what the last round brought
            over = fetched - plan.busy_ms // 1000
            return min(fetched - plan.period_s, over - (over - plan.round_s) % plan.round_period_s + 1)
        return fetched - plan.period_s

    @cached_property
    def duty(self) -> Duty:
        situation = self.situation
        return duty_of(situation, self.plan.number, situation.whole.stop if situation.rehearsal else self.due_before)

    @cached_property
    def tally(self) -> Tally:
        return self.duty.tally(self.situation.recent)

    @cached_property
    def battery(self) -> Battery:
        told = sorted({*self._read_reports(_ENDS_OF_EACH_BOOT), *self._reports}, key=lambda it: (it.boots, it.time))
        history = [Voltage(each.time, each.boots, each.battery_mv) for each in told]
        return judge_battery(
            history, self.situation.forecast_days.get(self.id), self.situation.now, self.situation.board_of(self.id)
        )

    @property
    def restarts(self) -> int:
        """In the recent past, as are the next two."""
        return self._recent[-1].boots - self._recent[0].boots if self._recent else 0

    @property
    def newly_dropped(self) -> int:
        if not self._recent:
            return 0
        is_all_known = self._recent[0].time >= self.situation.recent.start and len(self._reports) < _REPORTS_READ
        return self._recent[-1].dropped - (0 if is_all_known else self._recent[0].dropped)

    @property
    def link(self) -> tuple[int, int]:
        """Frames acknowledged, and frames sent, in its last few reports."""
        return sum(each.answers for each in self._recent[-4:]), sum(each.tries for each in self._recent[-4:])

    @cached_property
    def wanted(self) -> int:
        """Log entries that the base station is asking it for."""
        life = self.report.life if self.report else 0
        return self._number("SELECT wanted FROM ledgers WHERE mote = ? AND life = ?", life) or 0

    def two_boards(self) -> range | None:
        """The latest time in which two logs both sent reports under its number, if that ended recently."""
        found = list(shared_times(self.situation.database, self.plan.number))
        true_s = TimeMap.load(self.situation.database).true_s if found else int
        shared = [range(true_s(since // 1000), true_s(until // 1000)) for _, since, until, _ in found]
        recent = [times for times in shared if times and times.stop >= self.situation.recent.start]
        return max(recent, key=lambda times: times.stop, default=None)

    def lapses(self) -> Iterator[Lapse]:
        recent = self.situation.recent
        for channel in self.situation.in_force.channels if self.is_source else ():
            without = [stint.times.stop for stint in self.duty.stints if channel.name in stint.mote.lacks]
            start = max([recent.start, *without])
            blanks, has_worked = [], False
            for time, has_worked in self._rows(_SAMPLES_OF_A_CHANNEL, start, recent.stop, channel.name):
                if has_worked:
                    break
                blanks.append(time)
            if len(blanks) >= (_SAMPLES_IN_A_LAPSE if has_worked else 1):
                is_longer = not has_worked and recent.start > self.situation.whole.start
                yield Lapse(channel.name, blanks[-1], is_longer, self._reason_for(channel.name, blanks[0]))

    def troubles(self) -> Iterator[Trouble]:
        """With its radio, flash or firmware: recent, and not said to be over."""
        rows = self._rows(
            "SELECT subject, coalesce(time, received) AS at, reason FROM notices JOIN records USING (record) "
            "WHERE mote = ? AND NOT is_channel AND at >= ? ORDER BY at, record",
            self.situation.recent.start,
        )
        latest = {row[0]: Trouble(*row) for row in rows}
        return (trouble for trouble in latest.values() if trouble.reason)

    def _reason_for(self, channel: str, last_blank: int) -> str:
        rows = self._rows(
            "SELECT reason FROM notices WHERE mote = ? AND is_channel AND subject = ? AND coalesce(time, 0) < ? "
            "ORDER BY time DESC, record DESC LIMIT 1",
            *(channel, last_blank + self.situation.in_force.period_s),
        )
        return next((reason for (reason,) in rows), "")

    @cached_property
    def _reports(self) -> list[_ReportRow]:
        """Its last reports, oldest first."""
        return self._read_reports(
            f'SELECT record {_OF_THIS_LIFE} ORDER BY boots DESC, "index" DESC LIMIT {_REPORTS_READ}'
        )

    @cached_property
    def _recent(self) -> list[_ReportRow]:
        """Its recent reports, after the one that came before them."""
        earlier = sum(each.time < self.situation.recent.start for each in self._reports)
        return self._reports[max(earlier - 1, 0) :]

    def _read_reports(self, chosen: str) -> list[_ReportRow]:
        time = "coalesce(nullif(time_s, 0), (SELECT received FROM records WHERE record = reports.record))"
        query = f"SELECT {time}, boots, battery_mv, dropped, tries, answers FROM reports WHERE record IN ({chosen})"
        rows = self._rows(f'{query} ORDER BY boots, "index"', self.report.life) if self.report else ()
        return list(map(_ReportRow._make, rows))

    def _rows(self, query: str, *values: int | str) -> Iterator[Any]:
        """A query's first parameter is this mote."""
        return self.situation.database.execute(query, (self.plan.number, *values))

    def _number(self, query: str, *values: int) -> int | None:
        return next((number for (number,) in self._rows(query, *values)), None)


def all_motes(situation: Situation) -> list[Mote]:
    everyone: dict[int, Mote] = {}
    everyone.update((plan.number, Mote(situation, plan, everyone)) for plan in situation.motes)
    return list(everyone.values())
