"""A large site with a season of made-up data, for the export and report benchmarks.

Its tables are filled in SQL, as the collector would have left them: through the collector it would take hours.
"""

import math
import os
import random
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from basestation.site.deployment import MotePlan, StopPlan
from tests.basestation.reporting.sites import DEADLINE, PERIOD, START, FilledSite, deployment

TREE = 20
DAY = 86_400


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    megabytes: float


def run_measured(*words, during=None):
    """Run waymote with its output discarded. `during` is called again and again until it ends."""
    began = time.monotonic()
    process = subprocess.Popen([Path(sys.executable).with_name("waymote"), *map(str, words)], stdout=subprocess.DEVNULL)
    while not (ended := os.wait4(process.pid, os.WNOHANG if during else 0))[0]:
        during()
    process.returncode, usage = os.waitstatus_to_exitcode(ended[1]), ended[2]
    assert process.returncode == 0
    return Cost(time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def large_plan(motes):
    """Square patches of motes, each a tree with its RP in the middle, and a tour that snakes past the RPs."""
    chance, side = random.Random(1), math.ceil(math.sqrt(motes / TREE))
    planned = []
    for number in range(1, motes + 1):
        (row, column), rank = divmod((number - 1) // TREE, side), (number - 1) % TREE
        centre = 400.0 * (side - 1 - column if row % 2 else column), 400.0 * row
        angle, reach = chance.uniform(0, math.tau), 45 * math.sqrt(rank)
        position = centre[0] + reach * math.cos(angle), centre[1] + reach * math.sin(angle)
        nearest = min(planned[len(planned) - rank :], key=lambda it: math.dist(it.position, position), default=None)
        planned.append(MotePlan(number, f"M{number:04}", position, 0, nearest.number if rank else 0, 0, 0))
    stops = tuple(StopPlan(rp.position, 0, (rp.number,), 0, 5) for rp in planned[::TREE])
    tour = (*(stop.position for stop in stops), stops[0].position)
    return replace(deployment(), motes=tuple(planned), stops=stops, tour=tour)


def build_season(path, motes, epochs):
    """One raw and one aggregate channel. Three motes in a hundred stop for a while, or for good."""
    filled = FilledSite(path, large_plan(motes))
    filled.adopt(filled.plan, forecast={"battery_days": {mote.id: 400 + mote.number for mote in filled.plan.motes}})
    database, chance = filled.store.database, random.Random(2)
    database.executescript("PRAGMA journal_mode = OFF; BEGIN")
    database.execute("CREATE TEMP TABLE epochs (epoch INTEGER PRIMARY KEY, time, level, tour)")
    database.executemany("INSERT INTO epochs VALUES (?, ?, ?, ?)", map(_epoch, range(epochs)))
    database.execute("CREATE TEMP TABLE sources (mote INTEGER PRIMARY KEY, rp, offset, stops, resumes)")
    for mote in range(1, motes + 1):
        stops = chance.randrange(epochs) if mote % 33 == 0 else epochs
        row = mote, mote - (mote - 1) % TREE, chance.randint(-300, 300), stops, stops + chance.randrange(epochs // 4)
        database.execute("INSERT INTO sources VALUES (?, ?, ?, ?, ?)", row)
    for statement in _statements(motes):
        database.execute(statement)
    database.execute("COMMIT")
    database.execute("PRAGMA journal_mode = WAL")
    return filled


def _epoch(epoch):
    days = epoch * PERIOD / DAY
    level = 1000 + 1100 * math.sin(days / 58) + 400 * math.sin(days * math.tau) + 250 * math.sin(days / 2.3)
    return epoch, START + epoch * PERIOD, round(level), epoch * PERIOD // DEADLINE


def _statements(motes):
    record, is_up = f"tour * {motes} + mote", "(epoch < stops OR epoch >= resumes)"
    noise = "(epoch * 7919 + mote) * (epoch + mote * 104729) % 1009 % 61"  # or the report would pack to nearly nothing
    return [
        f"""INSERT INTO records SELECT {record}, printf('%016d', {record}),
            time + {DEADLINE} + rp * 300 / {motes}, rp, x'01', 0
            FROM epochs CROSS JOIN sources WHERE time % {DEADLINE} = 0""",
        f"""INSERT INTO contacts SELECT time + {DEADLINE} + rp * 300 / {motes}, rp, NULL, NULL
            FROM epochs CROSS JOIN sources WHERE time % {DEADLINE} = 0 AND mote = rp""",
        f"""INSERT INTO samples SELECT mote, time, 1, 0, {record}, tour * {motes} + rp, rp, {TREE}
            FROM sources CROSS JOIN epochs WHERE {is_up}""",
        f"""INSERT INTO raw SELECT time, mote, 2, epoch, level + offset + {noise}, {record}
            FROM epochs CROSS JOIN sources WHERE {is_up}""",
        "CREATE INDEX temp.sources_by_rp ON sources (rp)",
        f"""INSERT INTO cover SELECT time, 'all', 1, rp, epoch, count(*), sum(350 + (offset - level) / 20),
            min(350 + (offset - level) / 20), max(350 + (offset - level) / 20), group_concat(mote), tour * {motes} + rp
            FROM epochs CROSS JOIN sources WHERE {is_up} GROUP BY epoch, rp""",
        f"""INSERT INTO reports SELECT mote, 1, 0, epoch, time, 0, epoch, 3, 0, 1, 1,
            (SELECT parent FROM generation_motes g WHERE g.mote = sources.mote),
            4500 - epoch * (900 + offset) / 52560, 1, 100, 20, 18, {record}
            FROM epochs CROSS JOIN sources WHERE time % 10800 = 0 AND {is_up}""",
        "INSERT INTO latest_reports SELECT mote, max(record) FROM reports GROUP BY mote",
    ]
