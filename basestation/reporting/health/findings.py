"""What needs attention, in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from basestation.reporting.health.clocks import clock_findings
from basestation.reporting.health.motes import Mote
from basestation.reporting.health.silence import explain_silence, is_silent, was_passed_by
from basestation.reporting.health.situation import DAY, Situation
from basestation.site.roster import BASE_STATION
from basestation.store.generations import highest_plan_id
from basestation.wording import counted, percent, span
from protocol.reports import NO_HOP, RESET_CAUSES
from protocol.slice import plan_number

Severity = Literal["fault", "warning", "note"]

# Every kind of finding, most pressing first. Scripts rely on these names.
KINDS: dict[str, Severity] = {
    "no_collection": "fault",
    "silent": "fault",
    "never_heard": "fault",
    "cut_off": "fault",
    "dropped": "fault",
    "two_boards": "fault",
    "clock_disagrees": "fault",
    "time_in_doubt": "warning",
    "battery": "warning",
    "log_full": "warning",
    "not_visited": "warning",
    "sensor": "warning",
    "trouble": "warning",
    "gaps": "warning",
    "no_clock": "warning",
    "old_plan": "warning",
    "unread_records": "warning",
    "unknown_mote": "warning",
    "unknown_plan": "warning",
    "weak_link": "warning",
    "restarts": "warning",
    "no_plan": "note",
    "no_data": "note",
    "clock_step": "note",
    "time_unchecked": "note",
    "other_route": "note",
    "unplaced": "note",
    "restarted": "note",
}

_BATTERY_WARNING_DAYS = 14
_FULL_LOG = 0.8
_WEAK_LINK, _FEWEST_FRAMES = 0.4, 20
_MANY_RESTARTS = 3
_RECORDS_SEARCHED = 200_000


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str
    mote: str | None = None
    cause: str | None = None
    """The mote to look at first, if it is another."""

    @property
    def severity(self) -> Severity:
        return KINDS[self.kind]


def find_all(situation: Situation, motes: Sequence[Mote]) -> list[Finding]:
    """Most pressing first; among silent motes, those that cut off most others."""
    findings = [*_of_site(situation), *_unread(situation), *_from_another_copy(situation)]
    findings += [Finding(*each) for each in clock_findings(situation)]
    if situation.plans and situation.collected is not None:
        findings += [finding for mote in motes if not mote.is_retired for finding in _of_mote(mote)]
        findings += _unplaced(situation, {mote.plan.number: mote.id for mote in motes})
    causes = Counter(finding.cause for finding in findings if finding.cause)
    findings = [_with_dependants(finding, causes[finding.mote or ""]) for finding in findings]
    days_left = {mote.id: mote.battery.days_left or 0 for mote in motes}

    def rank(finding: Finding) -> tuple[int, float]:
        mote = finding.mote or ""
        return list(KINDS).index(finding.kind), days_left[mote] if finding.kind == "battery" else -causes[mote]

    return sorted(findings, key=rank)


def _with_dependants(finding: Finding, count: int) -> Finding:
    if not count or finding.kind not in ("silent", "never_heard"):
        return finding
    return Finding(finding.kind, f"{finding.text}; it cuts off {counted(count, 'other mote')}", finding.mote)


def _of_site(situation: Situation) -> Iterator[Finding]:
    path, collected = situation.site.path, situation.collected
    if not situation.plans:
        yield Finding("no_plan", f"There is no plan yet. Make one with `waymote plan {path}`")
        return
    if collected is None and situation.rehearsal:
        yield Finding("no_collection", "The base station heard from no mote in this rehearsal")
    elif collected is None:
        advice = "Try the plan with `waymote rehearse`, or `waymote flash` the motes and `waymote collect` from them"
        yield Finding("no_data", f"Nothing has been collected yet. {advice}")
    else:
        table, waited = situation.in_force.timetable, situation.now - collected
        if waited > table.every_s + max(table.tour_s, table.every_s / 5) and not situation.rehearsal:
            yield Finding(
                "no_collection",
                f"Nothing has been collected since {situation.when(collected)}, {span(waited)} ago, though "
                f"a tour is due every {span(table.every_s)}. Motes are judged as of that collection",
            )


def _unread(situation: Situation) -> Iterator[Finding]:
    waiting, not_understood = situation.database.execute(
        "SELECT (SELECT count(*) FROM records WHERE state = 1), "
        "(SELECT count(*) FROM records WHERE state = 2 AND record > (SELECT max(record) FROM records) - ?)",
        (_RECORDS_SEARCHED,),
    ).fetchone()
    if waiting:
        advice = "Motes are being asked for it. If you have its file, copy it into plans/ as 0-found.json"
        yield Finding("unread_records", f"{counted(waiting, 'record')} cannot be read without a missing plan. {advice}")
    if not_understood:
        advice = "They are kept. Check whether the motes run a newer Waymote"
        yield Finding("unread_records", f"Recent records could not be understood ({not_understood:,}). {advice}")


def _from_another_copy(situation: Situation) -> Iterator[Finding]:
    """Motes and plans that another copy of the site has added."""
    if not situation.plans:
        return
    planned, mote_list = {mote.number for mote in situation.motes}, situation.site.settings.field.file
    for number, mote in situation.database.execute("SELECT mote, id FROM motes"):
        if number not in planned:
            yield Finding(
                "unknown_mote", f"Mote {mote} sends readings, but is in no plan. Add it to {mote_list}, and plan"
            )
    if (highest := highest_plan_id(situation.database)) > situation.plans[-1].plan_id:
        advice = "If two base stations collect here, give both the same copy of the site. Then plan again"
        yield Finding("unknown_plan", f"Motes hold a plan {plan_number(highest)} that this site lacks. {advice}")


def _of_mote(mote: Mote) -> Iterator[Finding]:
    if is_silent(mote):
        kind, text, cause = explain_silence(mote)
        yield Finding(kind, text, mote.id, cause.id if cause else None)
        checks = [_log]  # the rest of what it last said is stale
    else:
        checks = [_log, _boards, _battery, _visits, _sensors, _gaps, _settings, _route, _restarts]
    yield from (Finding(kind, text, mote.id) for check in checks for kind, text in check(mote))


def _log(mote: Mote) -> Iterator[tuple[str, str]]:
    report = mote.report
    if mote.newly_dropped:
        lost = counted(mote.newly_dropped, "sample")
        yield "dropped", f"its log filled up, and it dropped {lost} not yet confirmed. Collect more often"
    elif report and report.oldest and report.unconfirmed > _FULL_LOG * report.held:
        share = percent(report.unconfirmed, max(report.held, report.unconfirmed))
        yield "log_full", f"{share} of its log is not yet confirmed, so it may soon drop samples"


def _boards(mote: Mote) -> Iterator[tuple[str, str]]:
    if times := mote.two_boards():
        first, last = map(mote.situation.when, (times.start, times.stop))
        yield (
            "two_boards",
            f"two boards ran as this mote from {first} to {last}, and their readings are kept apart. "
            "If both are still on, switch one off",
        )


def _battery(mote: Mote) -> Iterator[tuple[str, str]]:
    battery = mote.battery
    notice_days = max(_BATTERY_WARNING_DAYS, 2 * mote.situation.in_force.timetable.every_s / DAY)
    # The plan's forecast knows nothing of a solar panel, so it raises no alarm where the voltage is measured.
    days = battery.days_by_plan if battery.volts is None else battery.days_by_trend
    left = "" if days is None else "about spent" if days < 1 else f"about {counted(round(days), 'day')} left"
    if battery.volts is not None and (battery.is_low or (days is not None and days < notice_days)):
        state = "low" if battery.is_low else "falling"
        yield "battery", f"battery {state}, at {battery.volts:.2f} V" + (f"; {left}" if left else "")
    elif days is not None and days < notice_days:
        yield "battery", f"by the plan's forecast, its battery {'is' if days < 1 else 'has'} {left}"


def _visits(mote: Mote) -> Iterator[tuple[str, str]]:
    if was_passed_by(mote):
        visit = mote.last_visit and mote.situation.when(mote.last_visit)
        since = f"; its last visit was {visit}" if visit else ""
        yield "not_visited", f"the last tour did not reach this rendezvous point{since}"


def _sensors(mote: Mote) -> Iterator[tuple[str, str]]:
    alike = defaultdict(list)
    for lapse in mote.lapses():
        since = f"{mote.situation.when(lapse.since)}{' or earlier' * lapse.is_longer}"
        alike[since if lapse.reason in ("", "no value") else f"{since} ({lapse.reason})"].append(lapse.channel)
    for account, channels in alike.items():
        yield "sensor", f"no {' or '.join(channels)} value since {account}"
    for trouble in mote.troubles():
        yield "trouble", f"{trouble.subject} error at {mote.situation.when(trouble.time)} ({trouble.reason})"


def _gaps(mote: Mote) -> Iterator[tuple[str, str]]:
    missing, expected = mote.tally.missing, mote.tally.expected
    if not missing:
        return
    if mote.wanted:
        why = f"the base station is asking it for {mote.wanted:,}"
    elif mote.newly_dropped:
        why = "its log was full"
    elif mote.report and not mote.report.time_s:
        why = "they can be dated once it has the time"
    elif mote.restarts:
        why = "it restarted, and takes none while it is off"
    else:
        why = "the base station will ask for any that it holds"
    yield "gaps", f"{missing:,} of {counted(expected, 'sample')} missing; {why}"


def _settings(mote: Mote) -> Iterator[tuple[str, str]]:
    report, plan = mote.report, mote.situation.in_force
    if report and not report.time_s and (mote.last_sample or 0) < mote.due_before - plan.report_s:
        yield "no_clock", "it did not know the time when it last reported, so its samples cannot be dated yet"
    if mote.newest_generation and mote.newest_generation < plan.plan_id and mote.due_before > plan.start_s:
        since = mote.situation.when(plan.start_s)
        yield (
            "old_plan",
            f"still on plan {plan_number(mote.generation or 0)}; plan {plan.generation} took effect at {since}",
        )


def _route(mote: Mote) -> Iterator[tuple[str, str]]:
    planned = mote.everyone.get(mote.planned_parent or BASE_STATION)
    to = mote.route[0].id if mote.route else "the base station"
    if planned and mote.report and mote.report.hop == NO_HOP:
        yield "other_route", f"it could not reach its parent {planned.id} when it last reported"
    elif planned and mote.hop != mote.planned_parent:
        yield "other_route", f"sends to {to} instead of its parent {planned.id}"
    elif mote.is_rp and mote.route:
        yield "other_route", f"it is a rendezvous point, but sends to {to} because no tour has reached it"
    answers, tries = mote.link
    if tries >= _FEWEST_FRAMES and answers < _WEAK_LINK * tries:
        yield "weak_link", f"weak link: only {answers:,} of its last {tries:,} packets were acknowledged"


def _restarts(mote: Mote) -> Iterator[tuple[str, str]]:
    if mote.restarts and mote.report:
        cause = dict(enumerate(RESET_CAUSES)).get(mote.report.reset_cause, "unknown")
        times = {1: "once", 2: "twice"}.get(mote.restarts, f"{mote.restarts:,} times")
        yield "restarts" if mote.restarts >= _MANY_RESTARTS else "restarted", f"restarted {times} (last cause: {cause})"


def _unplaced(situation: Situation, ids: dict[int, str]) -> Iterator[Finding]:
    rows = situation.database.execute(
        "SELECT mote, count(*), reason FROM undated WHERE placed IS NULL AND cells GLOB '*[0-9]*' GROUP BY mote, reason"
    )
    for mote, count, reason in rows:
        yield Finding("unplaced", f"{counted(count, 'sample')} kept apart as unplaced ({reason})", ids.get(mote))
