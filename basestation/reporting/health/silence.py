"""Which motes have gone quiet, and whether the fault is their own or lies further along their route."""

from typing import NamedTuple

from basestation.reporting.health.motes import Mote

_EPOCHS_OVERDUE = 3
_REPORTS_OVERDUE = 2


class Silence(NamedTuple):
    kind: str
    text: str
    cause: Mote | None


def is_silent(mote: Mote) -> bool:
    situation, plan = mote.situation, mote.situation.in_force
    if mote.plan.number not in plan.by_number:
        return False
    followed = situation.by_id.get(mote.generation or 0, plan)
    allowed_s = _EPOCHS_OVERDUE * followed.period_s if mote.is_source else _REPORTS_OVERDUE * plan.report_s
    if mote.last_heard is not None:
        return mote.last_heard + allowed_s < mote.due_before
    # A relay that the plan does not use may never have been set out.
    is_needed = mote.is_source or mote.is_rp or mote.plan.number in plan.children
    joined = next(each.start_s for each in situation.plans if mote.plan.number in each.by_number)
    return is_needed and bool(situation.whole) and max(situation.whole.start, joined) + allowed_s < mote.due_before


def was_passed_by(mote: Mote) -> bool:
    """Whether it is an RP, and a whole tour has ended without it. With rare tours, silence would show too late."""
    situation, table = mote.situation, mote.situation.in_force.timetable
    if not mote.is_rp or situation.collected is None or situation.rehearsal:
        return False
    longest_tour = table.tour_s + 2 * table.spread_s
    is_over = situation.now - situation.collected > table.tour_s / 2 + table.spread_s
    # An upload that was cut short leaves no note of a visit, so its own samples are evidence too.
    reached = (mote.last_heard or situation.whole.start or situation.collected) + situation.in_force.period_s
    return is_over and situation.collected - reached > max(longest_tour, table.every_s / 2)


def explain_silence(mote: Mote) -> Silence:
    kind = "never_heard" if mote.last_heard is None else "silent"
    opening = "never heard from" if mote.last_heard is None else f"nothing since {mote.situation.when(mote.last_heard)}"
    cause = _furthest_failure(mote)
    if cause is None:
        return Silence(kind, f"{opening}{_voltage(mote)}{_own_fault(mote)}", None)
    if cause.is_retired:
        return Silence("cut_off", f"{opening}; it has yet to find a way round {cause.id}, which is retired", cause)
    who = f"its parent {cause.id}" if cause is mote.route[0] else f"{cause.id}, on its route,"
    if cause.last_heard is None:
        what = "has never been heard from"
    elif mote.last_heard is not None and abs(cause.last_heard - mote.last_heard) <= _slack(mote):
        what = "went silent then"
    else:
        what = f"was last heard at {mote.situation.when(cause.last_heard)}"
    return Silence("cut_off", f"{opening}; {who} {what}{_voltage(cause)}", cause)


def _furthest_failure(mote: Mote) -> Mote | None:
    """The last of the unbroken line of motes above it that have shown no life since it stopped."""
    cause = None
    for above in mote.route:
        if (above.last_heard or 0) > (mote.last_heard or mote.situation.whole.start) + _slack(mote):
            break
        if is_silent(above) or above.is_retired:
            cause = above
        elif above.is_source:
            break
    return cause


def _slack(mote: Mote) -> int:
    """A sample is dated by the start of its epoch, and its sender may have lived through the next."""
    return 2 * mote.situation.in_force.period_s


def _voltage(mote: Mote) -> str:
    return "" if mote.battery.volts is None else f", battery {mote.battery.volts:.1f} V"


def _own_fault(mote: Mote) -> str:
    if mote.is_rp:
        return "; it is a rendezvous point, and the base station has not reached it"
    if not mote.route:
        return "; it has no planned route"
    parent = mote.route[0]
    if parent.last_heard is None:
        return f"; its parent {parent.id} has not been heard from either"
    if not parent.is_source and parent.last_heard <= (mote.last_heard or 0) + _slack(mote):
        return f"; its parent {parent.id}, a relay, has not reported since then either"
    advice = "that it is flashed, switched on and in range" if mote.last_heard is None else "the mote itself"
    return f"; its parent {parent.id} was heard later, so check {advice}"
