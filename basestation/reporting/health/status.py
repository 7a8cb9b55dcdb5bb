"""A site's state, judged once, for people and for scripts."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from basestation.reporting.health.findings import Finding, find_all
from basestation.reporting.health.motes import Mote, all_motes
from basestation.reporting.health.situation import Situation
from basestation.wording import iso_time
from protocol.slice import plan_number

JSON_FORMAT = 1


@dataclass(frozen=True)
class Status:
    """It reads the database as it is asked, so use it while that is open."""

    situation: Situation
    motes: list[Mote]
    findings: list[Finding]

    @classmethod
    def of(cls, situation: Situation) -> "Status":
        motes = all_motes(situation)
        return cls(situation, motes, find_all(situation, motes))

    @cached_property
    def health(self) -> dict[str, str]:
        """For each mote's id: fault, warning, ok, unheard or retired."""
        worst = {each.mote: each.severity for each in reversed(self.findings) if each.severity != "note"}
        return {
            mote.id: "retired" if mote.is_retired else worst.get(mote.id, "ok" if mote.last_heard else "unheard")
            for mote in self.motes
        }

    @property
    def counts(self) -> Counter[str]:
        return Counter(self.health.values())

    @property
    def in_service(self) -> list[Mote]:
        return [mote for mote in self.motes if not mote.is_retired]

    def first_battery(self) -> tuple[float, str] | None:
        """The days left to the battery that will be spent first, and its mote's id."""
        lives = ((mote.battery.days_left, mote.id) for mote in self.in_service)
        return min(((days, mote) for days, mote in lives if days is not None), default=None)

    def by_plan(self) -> dict[tuple[int, int], list[str]]:
        """The ids of the motes that follow one plan and hold another as their newest."""
        groups = defaultdict(list)
        for mote in self.in_service:
            if mote.generation and mote.newest_generation:
                groups[plan_number(mote.generation), plan_number(mote.newest_generation)].append(mote.id)
        return dict(sorted(groups.items(), reverse=True))

    def to_json(self) -> dict[str, Any]:
        situation, recent = self.situation, self.situation.recent
        plans = [{"plan": plan.generation, "takes_effect": iso_time(plan.start_s)} for plan in situation.plans]
        return {
            "format": JSON_FORMAT,
            "site": situation.name,
            "emulated": situation.is_emulated,
            "as_of": iso_time(situation.now),
            "last_collection": _time(situation.collected),
            "plans": plans,
            "samples": {
                "since": _time(recent.start if recent else None),
                "expected": sum(mote.tally.expected for mote in self.motes),
                "missing": sum(mote.tally.missing for mote in self.motes),
            },
            "findings": [
                {
                    "severity": each.severity,
                    "kind": each.kind,
                    "mote": each.mote,
                    "cause": each.cause,
                    "text": each.text,
                }
                for each in self.findings
            ],
            "motes": [self.describe(mote) for mote in self.motes],
        }

    def describe(self, mote: Mote) -> dict[str, Any]:
        battery, (answers, tries) = mote.battery, mote.link
        parent = mote.everyone.get(mote.planned_parent or 0)
        return {
            "id": mote.id,
            "role": "source" if mote.is_source else "relay",
            "rp": mote.is_rp,
            "health": self.health[mote.id],
            "last_heard": _time(mote.last_heard),
            "last_sample": _time(mote.last_sample),
            "last_visit": _time(mote.last_visit),
            "parent": parent and parent.id,
            "sends_to": mote.route[0].id if mote.route else None,
            "plan": mote.generation and plan_number(mote.generation),
            "newest_plan": mote.newest_generation and plan_number(mote.newest_generation),
            "expected": mote.tally.expected,
            "missing": mote.tally.missing,
            "asked_for": mote.wanted,
            "dropped": mote.report and mote.report.dropped,
            "free_blocks": mote.report and mote.report.free_blocks,
            "restarts": mote.restarts,
            "link_quality": round(answers / tries, 3) if tries else None,
            "battery_volts": battery.volts,
            "battery_days_by_trend": _days(battery.days_by_trend),
            "battery_days_by_plan": _days(battery.days_by_plan),
        }


def _time(seconds: int | None) -> str | None:
    return None if seconds is None else iso_time(seconds)


def _days(days: float | None) -> float | None:
    return None if days is None else round(days, 1)
