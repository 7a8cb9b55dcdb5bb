"""Which number a site's next plan gets, and the epoch at which it takes over from the last."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from basestation.errors import InputError
from basestation.site.deployment import Deployment, all_deployments
from basestation.site.folder import Site
from basestation.store.database import reading

_DAY_S = 86_400
_TOURS_TO_HAND_OUT = 2  # the next tour may just have left
_EPOCHS_PER_HOP = 3


@dataclass(frozen=True)
class Start:
    generation: int
    start_s: int
    first_epoch: int


@dataclass(frozen=True)
class History:
    last: Deployment | None = None
    """The newest plan in the site's folder."""
    newest: int = 0
    """The highest generation that the folder, the database or any mote's report knows of."""
    count: Start | None = None
    """Where the newest table of epochs begins."""
    period_s: int = 0
    """The length of those epochs."""


def read_history(site: Site) -> History:
    """The database counts too: after a restore from backup, motes may hold a plan that the folder has lost."""
    last = next(reversed(all_deployments(site)), None)
    tables = [(last.generation, last.start_s, last.first_epoch, last.period_s)] if last else []
    with reading(site.database_path) as database:
        tables += database.execute("SELECT generation, start, first_epoch, period FROM generations").fetchall()
        [reported] = database.execute("SELECT max(max(generation, newest_generation)) FROM reports").fetchone()
    if not tables:
        return History(newest=reported or 0)
    generation, start_s, first_epoch, period_s = max(tables)
    return History(last, max(generation, reported or 0), Start(generation, start_s, first_epoch), period_s)


def next_start(history: History, deadline_s: int, now: float, effective: float | None) -> Start:
    generation, count = history.newest + 1, history.count
    if count is None:
        return Start(generation, int(now) // _DAY_S * _DAY_S if effective is None else math.ceil(effective), 0)
    if effective is None:
        effective = max(now + _time_to_hand_out(history, deadline_s), count.start_s + 1)
    elif effective < now:
        raise InputError(f"--effective {as_utc(effective)} is in the past: it is now {as_utc(now)}.")
    elif effective <= count.start_s:
        raise InputError(
            f"--effective {as_utc(effective)} is too early. Plan {count.generation} takes effect at "
            f"{as_utc(count.start_s)}, and motes may hold it already, so give a later time."
        )
    epochs = math.ceil((effective - count.start_s) / history.period_s)
    return Start(generation, count.start_s + epochs * history.period_s, count.first_epoch + epochs)


def as_utc(unix_s: float) -> str:
    return datetime.fromtimestamp(int(unix_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def depth_of(deployment: Deployment) -> int:
    """The most hops from a mote to its RP."""
    depth, level = -1, deployment.children.get(0, [])
    while level:
        depth, level = depth + 1, [child for mote in level for child in deployment.children.get(mote.number, ())]
    return max(depth, 0)


def _time_to_hand_out(history: History, deadline_s: int) -> int:
    """A new plan travels by the tours and trees of the one before."""
    last = history.last
    every_s, depth = (last.timetable.every_s, depth_of(last)) if last else (deadline_s, 0)
    return _TOURS_TO_HAND_OUT * every_s + _EPOCHS_PER_HOP * (depth + 1) * history.period_s
