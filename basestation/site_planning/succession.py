"""Which number a site's next plan gets, and the epoch at which it takes over from the last."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from basestation.atomic import write_file
from basestation.errors import InputError
from basestation.site.deployment import Deployment, all_deployments, from_now_on, generation_path
from basestation.site.folder import Site
from basestation.store.database import reading
from basestation.store.generations import highest_plan_id
from basestation.store.time_map import TimeMap
from protocol.slice import plan_number

_DAY_S = 86_400
_TOURS_TO_HAND_OUT = 2  # the next tour may just have left
_ROUNDS_PER_HOP = 3


@dataclass(frozen=True)
class Start:
    generation: int
    start_s: int
    first_epoch: int
    clock_offset_s: int = 0


@dataclass(frozen=True, order=True)
class EpochTable:
    plan_id: int
    start_s: int
    first_epoch: int
    period_s: int

    def first_from(self, unix_s: float) -> tuple[int, int]:
        """The time and the number of the first epoch that begins then or later."""
        epochs = math.ceil((unix_s - self.start_s) / self.period_s)
        return self.start_s + epochs * self.period_s, self.first_epoch + epochs

    def first_round_from(self, unix_s: float, period_s: int) -> tuple[int, int]:
        """The same, but at a multiple of a new period if there is one within a day: so samples stay at round times."""
        first = time_s, epoch = self.first_from(unix_s)
        for later in range(_DAY_S // self.period_s if period_s != self.period_s else 0):
            if (time_s + later * self.period_s) % period_s == 0:
                return time_s + later * self.period_s, epoch + later
        return first


@dataclass(frozen=True)
class History:
    plans: tuple[Deployment, ...] = ()
    """Those in the site's folder, oldest first."""
    tables: tuple[EpochTable, ...] = ()
    """Of those, and of any more that the database knows."""
    highest_id: int = 0
    """Of any plan that the folder, the database or a mote's report knows of."""
    clock_offset_s: int = 0
    ids: Mapping[int, str] = field(default_factory=dict)
    """The motes that the database knows, by number."""
    collected_s: int = 0
    """When a mote was last visited. A Pi with no network may think that it is earlier than that."""

    @property
    def last(self) -> Deployment | None:
        return self.plans[-1] if self.plans else None


def read_history(site: Site) -> History:
    """The database counts too: after a restore from backup, motes may hold a plan that the folder has lost."""
    plans = all_deployments(site)
    tables = set(map(_table_of, plans))
    with reading(site.database_path) as database:
        stored = database.execute("SELECT generation, start, first_epoch, period FROM generations")
        tables |= {EpochTable(*row) for row in stored}
        highest = max([highest_plan_id(database), *(table.plan_id for table in tables)])
        offset_s = round(TimeMap.load(database).correction_ms / 1000)
        ids = dict(database.execute("SELECT mote, id FROM motes"))
        (collected_s,) = database.execute("SELECT time FROM contacts ORDER BY rowid DESC LIMIT 1").fetchone() or (0,)
    return History(tuple(plans), tuple(sorted(tables)), highest, offset_s, ids, collected_s)


def next_start(history: History, now: float, effective: float | None, period_s: int) -> Start:
    """It goes on from the plan that is in effect by then, and supersedes any that was to take effect later."""
    now = max(now, history.collected_s)
    if effective is not None and effective < now and history.tables:
        raise InputError(f"--effective {as_utc(effective)} is in the past: it is now {as_utc(now)}.")
    earliest = now + _time_to_hand_out(history, now) if effective is None else effective
    # Motes follow their first plan even before its start, so once they have been visited its epochs are counted on.
    begun = [table for table in history.tables if table.start_s < earliest]
    if followed := begun[-1:] or history.tables[: bool(history.collected_s)]:
        start_s, first_epoch = followed[0].first_round_from(earliest, period_s)
        if any(table > followed[0] and table.start_s < start_s for table in history.tables):
            # Another plan begins during the wait for a round time, so it is that one's epochs that are counted on.
            return next_start(history, now, start_s, period_s)
    else:
        start_s, first_epoch = int(now) // _DAY_S * _DAY_S if effective is None else math.ceil(effective), 0
    return Start(plan_number(history.highest_id) + 1, start_s, first_epoch, history.clock_offset_s)


def reissue(site: Site, now: float) -> list[Deployment]:
    """Issue the plan in effect, and any that follow it, again under new numbers. Returns all of the site's plans.

    Motes take a plan only if it is numbered above all that they hold, so this is how they are brought back from one
    that the site has lost. It also carries a correction of their clocks to them.
    """
    history = read_history(site)
    earliest = now + _time_to_hand_out(history, now)
    # A plan that was dated by a clock that was ahead has begun by the motes' time, though not by the true one.
    motes_s = earliest - history.clock_offset_s
    begun = [index for index, plan in enumerate(history.plans) if plan.start_s - plan.clock_offset_s <= motes_s]
    plans = history.plans[max(begun, default=0) :]
    for generation, plan in enumerate(from_now_on(plans, earliest), plan_number(history.highest_id) + 1):
        is_first = generation == plan_number(history.highest_id) + 1
        start_s, first_epoch = _table_of(plan).first_from(earliest if is_first else plan.start_s)
        again = replace(plan, generation=generation, start_s=start_s, first_epoch=first_epoch)
        again = replace(again, clock_offset_s=history.clock_offset_s, reissues=plan.reissues + 1).fingerprinted()
        kept = generation_path(site, plan.generation)
        stored = json.loads((kept if kept.exists() else site.plan_path).read_bytes())
        site.plans_path.mkdir(exist_ok=True)
        for path in (generation_path(site, generation), site.plan_path):
            write_file(path, json.dumps(stored | {"deployment": again.to_json()}, ensure_ascii=False) + "\n")
    return all_deployments(site)


def _table_of(plan: Deployment) -> EpochTable:
    return EpochTable(plan.plan_id, plan.start_s, plan.first_epoch, plan.period_s)


def as_utc(unix_s: float) -> str:
    return datetime.fromtimestamp(int(unix_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def depth_of(deployment: Deployment) -> int:
    """The most hops from a mote to its RP."""
    depth, level = -1, deployment.children.get(0, [])
    while level:
        depth, level = depth + 1, [child for mote in level for child in deployment.children.get(mote.number, ())]
    return max(depth, 0)


def _time_to_hand_out(history: History, now: float) -> int:
    """A new plan travels by the tours and trees of the one in effect."""
    for plan in from_now_on(history.plans, now)[:1]:
        return (
            _TOURS_TO_HAND_OUT * plan.timetable.every_s + _ROUNDS_PER_HOP * (depth_of(plan) + 1) * plan.round_period_s
        )
    return 0
