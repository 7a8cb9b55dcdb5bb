"""What holds for the whole site at the moment it is judged: its plans, its last collection, its span of time."""

import json
import sqlite3
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from basestation.reporting.rehearsal import Rehearsal, read_rehearsal
from basestation.site.deployment import Deployment, MotePlan, all_deployments, not_superseded
from basestation.site.folder import Site
from basestation.site.settings import BoardSettings
from basestation.store.emulated import is_emulated
from basestation.wording import short_time

DAY = 86_400
_RECENT_DAYS, _RECENT_TOURS = 7, 2


@dataclass(frozen=True)
class Situation:
    site: Site
    database: sqlite3.Connection
    every_plan: list[Deployment]
    """Oldest first."""
    rehearsal: Rehearsal | None
    now: int
    """For a rehearsal, its own end."""
    collected: int | None
    """When the base station last heard from any mote."""

    @classmethod
    def of(cls, site: Site, database: sqlite3.Connection, now: int | None = None) -> "Situation":
        rehearsal = read_rehearsal(site)
        (collected,) = database.execute(
            "SELECT max(time) FROM (SELECT (SELECT received FROM records ORDER BY record DESC LIMIT 1) AS time "
            "UNION ALL SELECT (SELECT time FROM contacts ORDER BY rowid DESC LIMIT 1))"
        ).fetchone()
        now = rehearsal.end_s if rehearsal else now or int(time.time())
        # A Pi with no network boots with a stale clock, but what it collected had a time that was vouched for.
        return cls(site, database, all_deployments(site), rehearsal, max(now, collected or 0), collected)

    @property
    def name(self) -> str:
        return self.site.path.resolve().name

    def when(self, seconds: int) -> str:
        """In the site's time zone, with its date unless that is today's."""
        return short_time(seconds, self.now, self.site.settings.field.timezone)

    @property
    def is_emulated(self) -> bool:
        """A rehearsal, or a site that a served rig has filled."""
        return self.rehearsal is not None or is_emulated(self.database)

    @cached_property
    def plans(self) -> list[Deployment]:
        """Those that take effect at some time, oldest first."""
        return not_superseded(self.every_plan)

    @cached_property
    def by_id(self) -> dict[int, Deployment]:
        return {plan.plan_id: plan for plan in self.every_plan}

    @cached_property
    def in_force(self) -> Deployment:
        """The plan that motes should be following now. There must be one."""
        return next((plan for plan in reversed(self.plans) if plan.start_s <= self.now), self.plans[0])

    @cached_property
    def motes(self) -> list[MotePlan]:
        """Every mote that was ever planned, as it last was. Before any plan, those of the mote list."""
        if self.plans:
            latest = {mote.number: mote for plan in self.every_plan for mote in plan.motes}
            return [latest[number] for number in sorted(latest)]
        field = self.site.field
        listed = zip(field.ids, field.positions.tolist(), field.has_position, field.is_source, strict=True)
        return [
            MotePlan(number, mote, (x, y) if is_placed else None, 0 if is_source else None, None, 0, 0)
            for number, (mote, (x, y), is_placed, is_source) in enumerate(listed, 1)
        ]

    @cached_property
    def whole(self) -> range:
        """The times of all the epochs that count. A rehearsal's warm-up and run-on do not."""
        if self.rehearsal and self.plans:
            return range(self._time_of(0), self._time_of(self.rehearsal.epochs))
        first, last = self.database.execute(
            "SELECT min((SELECT min(time) FROM samples WHERE mote = motes.mote)), "
            "max((SELECT max(time) FROM samples WHERE mote = motes.mote)) FROM motes"
        ).fetchone()
        return range(0) if first is None else range(first, max(last, self.collected or 0) + 1)

    @cached_property
    def recent(self) -> range:
        """The part of `whole` in which trouble is looked for."""
        if self.rehearsal or not self.plans:
            return self.whole
        length = max(_RECENT_DAYS * DAY, _RECENT_TOURS * self.in_force.timetable.every_s)
        return overlap(self.whole, range(self.whole.stop - length, self.whole.stop))

    @cached_property
    def forecast_days(self) -> dict[str, float]:
        """How long the newest plan expects a fresh battery to last in each mote."""
        return {mote: days for mote, days in self._forecast.get("battery_days", {}).items() if days is not None}

    def board_of(self, mote: str) -> BoardSettings:
        """With the battery that the newest plan gives it, so that the mote list need not be read."""
        own = self._forecast.get("boards", {}).get(mote, {})
        return replace(self.site.settings.board, **own)

    @cached_property
    def _forecast(self) -> dict[str, Any]:
        path = self.site.plan_path
        return (json.loads(path.read_bytes()).get("forecast") or {}) if path.exists() else {}

    def _time_of(self, epoch: int) -> int:
        plan = next((plan for plan in reversed(self.plans) if plan.first_epoch <= epoch), self.plans[0])
        return plan.start_s + (epoch - plan.first_epoch) * plan.period_s


def overlap(one: range, other: range) -> range:
    start = max(one.start, other.start)
    return range(start, max(start, min(one.stop, other.stop)))
