"""What the collector has recorded of clocks that stepped or disagreed, in words."""

from collections.abc import Iterator

from basestation.reporting.health.situation import Situation
from basestation.store.redating import PastStretch, past_stretches
from basestation.store.time_map import TOURS_TO_ACCEPT, TimeMap
from basestation.wording import ahead_or_behind, iso_time, span

_MOST_TOLD = 3


def clock_findings(situation: Situation) -> list[tuple[str, str, str | None]]:
    """Each is a kind of finding, its text, and the mote that it is about."""
    times = TimeMap.load(situation.database)
    return [
        *list(_of_base(situation, times))[-_MOST_TOLD:],
        *_of_stretches(situation, times),
        *_of_motes(situation, times),
    ]


def stretch_in_words(stretch: PastStretch) -> str:
    given = f"{iso_time(stretch.first // 1000)} to {iso_time(stretch.last // 1000)}"
    doubt = f", give or take {span(stretch.doubt_ms / 1000)}" if stretch.doubt_ms >= 1000 else ""
    return (
        f"Stretch {stretch.number}, {given} by the motes' time, has the offset {stretch.offset_ms / 1000:+.0f}s{doubt}"
    )


def _of_stretches(situation: Situation, times: TimeMap) -> Iterator[tuple[str, str, None]]:
    stated = {since for since, _, _ in times.stated}
    for stretch in past_stretches(situation.database):
        command = f"`waymote redate {situation.site.path} --stretch {stretch.number} --by OFFSET`"
        resumed_s = times.true_s(stretch.until // 1000)
        if stretch.doubt_ms > situation.in_force.period_s * 100:
            text = f"{stretch_in_words(stretch)}. Readings that this leaves in no one epoch are kept apart as unplaced"
            yield "time_in_doubt", f"{text}. If you know the true offset, give it with {command}", None
        elif stretch.until in times.starts and stretch.since not in stated and resumed_s >= situation.recent.start:
            text = f"No mote had the time at {situation.when(resumed_s)}, so none could confirm the base station's"
            yield "time_unchecked", f"{text}. If its clock was wrong before then, say by how much with {command}", None


def _of_base(situation: Situation, times: TimeMap) -> Iterator[tuple[str, str, None]]:
    rows = situation.database.execute("SELECT since, lead, is_accepted FROM base_clock ORDER BY rowid").fetchall()
    agreed_ms = 0
    for (since_ms, lead_ms, is_accepted), later in zip(rows, [*rows[1:], None], strict=False):
        agreed_ms = lead_ms if is_accepted else agreed_ms
        if lead_ms == agreed_ms:
            continue
        when = situation.when(times.true_s(since_ms // 1000))
        step = f"At {when} the base station's clock stepped to {ahead_or_behind(lead_ms - agreed_ms)} the motes'"
        if later is None:
            outlook = f"Readings are filed by the motes' time until that has lasted {TOURS_TO_ACCEPT} tours"
            advice = "Check `date -u` on it. If its clock is right, collect once with --accept-clock"
            yield "clock_disagrees", f"{step}. {outlook}. {advice}", None
        elif later[2]:
            yield "clock_step", f"{step}. It was taken to be right, and readings were filed again by its time", None
        else:
            ended = situation.when(times.true_s(later[0] // 1000))
            yield "clock_step", f"{step}, until {ended}. No reading was filed by that time", None


def _of_motes(situation: Situation, times: TimeMap) -> Iterator[tuple[str, str, str | None]]:
    ids = {mote.number: mote.id for mote in situation.motes}
    latest = "SELECT mote, max(until + step), step FROM clock_steps GROUP BY mote"
    for mote, time_ms, step_ms in situation.database.execute(latest):
        if (time := times.true_s(time_ms // 1000)) >= situation.recent.start and mote in ids:
            step = f"{span(abs(step_ms) / 1000)} {'forward' if step_ms > 0 else 'back'}"
            refiled = ", and its readings were filed again" if mote in times.steps else ""
            yield "clock_step", f"its clock stepped {step} at {situation.when(time)}{refiled}", ids[mote]
