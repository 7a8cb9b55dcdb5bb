"""A site's status in words: what needs attention, and then how things stand."""

from collections.abc import Iterator
from itertools import groupby

from basestation.readers.mote_ids import some
from basestation.reporting.health.arrival import measure_arrival
from basestation.reporting.health.findings import Finding
from basestation.reporting.health.situation import Situation
from basestation.reporting.health.status import Status
from basestation.wording import counted, full_time, percent, printable, span

HEALTH_WORDS = {
    "ok": "well",
    "warning": "with a warning",
    "fault": "with a fault",
    "unheard": "not heard from yet",
    "retired": "retired",
}
_HEADINGS = {"fault": "Faults", "warning": "Warnings", "note": "Notes"}
_MOST_OF_A_KIND, _MOST_IDS = 5, 8


def status_text(status: Status) -> str:
    situation = status.situation
    blocks = [[f"{situation.name}: {headline(status)}", subtitle(situation)]]
    for severity, findings in groupby(status.findings, key=lambda finding: finding.severity):
        kinds = (list(alike) for _, alike in groupby(findings, key=lambda finding: finding.kind))
        blocks.append([_HEADINGS[severity], *(f"  {line}" for alike in kinds for line in _lines(alike))])
    blocks.append([f"{label:<10} {text}" for label, text in _summary(status)])
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks)


def headline(status: Status) -> str:
    pressing = [finding for finding in status.findings if finding.severity != "note"]
    motes = len({finding.mote for finding in pressing} - {None})
    if any(finding.kind == "no_collection" for finding in pressing):
        if status.situation.collected is None:
            return "nothing was collected"
        return "a collection is overdue" + (f", and {_need_attention(motes)}" if motes else "")
    if pressing:
        return _need_attention(motes) if motes else "the site needs attention"
    if not status.situation.plans:
        return "not planned yet"
    return "no data yet" if status.situation.collected is None else "all is well"


def subtitle(situation: Situation) -> str:
    zone = situation.site.settings.field.timezone
    if rehearsal := situation.rehearsal:
        run = f"{counted(rehearsal.epochs, 'epoch')} on {rehearsal.runtime}, seed {rehearsal.seed}"
        run = f"partial: interrupted after {run}" if rehearsal.is_partial else run
        return f"An emulated rehearsal ({run}), as of its end at {full_time(situation.now, zone)}."
    return f"{'Emulated, by a served rig. ' if situation.is_emulated else ''}As of {full_time(situation.now, zone)}."


def plan_lines(status: Status) -> Iterator[str]:
    """Who has which plan."""
    situation, newest = status.situation, status.situation.plans[-1]
    zone = situation.site.settings.field.timezone
    verb = "takes" if newest.start_s > situation.now else "took"
    yield f"plan {newest.generation} {verb} effect at {full_time(newest.start_s, zone)}"
    groups = status.by_plan()
    for (follows, holds), ids in groups.items():
        state = f"on plan {follows}" + (f", holding plan {holds}" if holds > follows else "")
        state += f", without plan {newest.generation}" if holds < newest.generation else ""
        is_rest = holds == newest.generation and len(ids) == max(map(len, groups.values()))
        yield f"{counted(len(ids), 'mote')} {state}" + ("" if is_rest else f": {some(ids, _MOST_IDS)}")


def rig_verdict(situation: Situation) -> str:
    """Empty unless it is a rehearsal."""
    readings = dict(situation.rehearsal.readings) if situation.rehearsal else {}
    if "taken" not in readings:
        return ""
    fates = [
        f"{readings[fate]:,} {fate}" for fate in ("pending", "unplaced", "stranded", "dropped") if readings.get(fate)
    ]
    failures = {"lost": "lost", "duplicated": "counted twice", "wrong": "wrong"}
    fates += [f"{readings.get(fate, 0):,} {words}" for fate, words in failures.items()]
    return f"{readings.get('delivered', 0):,} of {counted(readings['taken'], 'reading')} arrived; {', '.join(fates)}"


def _need_attention(motes: int) -> str:
    return f"{counted(motes, 'mote')} need{'s' * (motes == 1)} attention"


def _lines(alike: list[Finding]) -> Iterator[str]:
    shown = alike if len(alike) <= _MOST_OF_A_KIND + 1 else alike[:_MOST_OF_A_KIND]
    for finding in shown:
        yield f"{finding.mote}: {finding.text}." if finding.mote else f"{finding.text}."
    if rest := list(dict.fromkeys(finding.mote or "" for finding in alike[len(shown) :])):
        yield f"Likewise {some(rest, _MOST_IDS)}. --json lists them all."


def _summary(status: Status) -> Iterator[tuple[str, str]]:
    situation, counts = status.situation, status.counts
    yield "Motes", ", ".join(f"{counts[health]:,} {words}" for health, words in HEALTH_WORDS.items() if counts[health])
    if situation.collected is not None:
        ago = "" if situation.rehearsal else f", {span(situation.now - situation.collected)} ago"
        yield "Collected", f"last at {situation.when(situation.collected)}{ago}"
    yield from _data(status)
    if verdict := rig_verdict(situation):
        yield "Rehearsal", verdict
    if first := status.first_battery():
        days, mote = first
        yield "Battery", f"{mote} runs out first, in about {counted(round(days), 'day')}"
    for index, line in enumerate(plan_lines(status) if situation.plans else ()):
        yield "" if index else "Plan", line


def _data(status: Status) -> Iterator[tuple[str, str]]:
    situation, recent = status.situation, status.situation.recent
    if expected := sum(mote.tally.expected for mote in status.motes):
        arrived = expected - sum(mote.tally.missing for mote in status.motes)
        since = "" if situation.rehearsal else f" since {situation.when(recent.start)}"
        yield "Samples", f"{arrived:,} of the {expected:,} due{since} have arrived ({percent(arrived, expected)})"
    arrival = measure_arrival(situation, recent)
    if arrival.delays:
        share = "about " * arrival.is_estimate + percent(arrival.on_time, len(arrival.delays))
        deadline = span(situation.in_force.timetable.every_s)
        yield (
            "On time",
            f"{share} of those, with a deadline of {deadline}; half took {span(arrival.quantile(0.5))} or less",
        )
