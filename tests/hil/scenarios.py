"""Small sites with routes set by hand, for putting the shipped firmware and collector in a particular fix."""

import csv
import math
from contextlib import contextmanager
from dataclasses import replace

import pytest

from basestation.readers.field import read_field
from basestation.site.folder import Site, create_site
from basestation.site.settings import (
    BaseSettings,
    BoardSettings,
    Channel,
    PlanningSettings,
    RadioSettings,
    SamplingSettings,
    Settings,
    TourSettings,
)
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.store.database import reading
from hil.field.signals import MadeUpSignals
from hil.rig import Rig
from hil.scenario import NONE
from hil.testbed.run_folder import prepare_run
from hil.testbed.world import Setup

CHANNELS = (Channel("moisture", 3, "aggregate"), Channel("temperature", 2, "raw"))
BULKY = tuple(Channel(f"c{index}", 7, "raw") for index in range(16))  # a hundred samples fill a segment

# The dock is at 0,0 and the range is 100 m.
LINE = {"rp": (10, 0), "middle": (100, 0), "leaf": (190, 0)}
PAIR = {"rp": (10, 0), "leaf": (100, 0)}
STAR = {"rp": (10, 0)} | {
    f"child{index}": (10 + 80 * math.cos(index * math.tau / 8), 80 * math.sin(index * math.tau / 8))
    for index in range(8)
}
# Two chains side by side, each from an RP at the dock, joined by rungs.
LADDER = {
    "a0": (0, 25),
    "a1": (90, 45),
    "a2": (180, 45),
    "a3": (270, 45),
    "b0": (0, -25),
    "b1": (90, -45),
    "b2": (180, -45),
    "b3": (270, -45),
}


def slow(*values, **options):
    """A case that `make soak` runs, and `make test` leaves out."""
    return pytest.param(*values, marks=pytest.mark.slow, **options)


def make_site(
    folder,
    motes,
    *,
    period=600,
    channels=CHANNELS,
    board="pico",
    radio=None,
    algorithm="static",
    relays=(),
    sleep="light",
    objective="total",
    chip="ds3231",
    clock="gps",
    **tour,
):
    """Unless told otherwise the base station stays at the dock, so the layout alone decides the routes."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "field.csv").open("w", newline="") as file:
        rows = [(mote, x, y, "relay" if mote in relays else "source") for mote, (x, y) in motes.items()]
        csv.writer(file).writerows([("id", "x", "y", "role"), *rows])
    settings = Settings(
        tour=replace(TourSettings(), **{"deadline": 1800.0, "dock": (0.0, 0.0), **tour}),
        radio=radio or replace(RadioSettings(), range=100.0),
        board=replace(BoardSettings(), model=board, sleep=sleep, clock=chip),
        base=BaseSettings(clock=clock),
        sampling=SamplingSettings(period),
        channels=channels,
        planning=replace(PlanningSettings(), algorithm=algorithm, objective=objective),
    )
    site = create_site(folder / "site", read_field(folder / "field.csv"), settings)
    save_plan(site, plan_site(site, algorithm=algorithm))
    return site


@contextmanager
def running(site, folder, epochs, *, faults=NONE, seed=1, runtime="cpython", signals=None, probes=False, **setup):
    run = prepare_run(site, folder / "run", probes=probes)
    made_up = MadeUpSignals(run.deployment.period_s, {each.name: each.decimals for each in run.deployment.channels})
    with Rig(run, Setup(signals or made_up, range(epochs), runtime, faults, seed, **setup)) as rig:
        yield rig


def number(rig, mote):
    return next(number for number, name in rig.world.ids.items() if name == mote)


def mote(rig, name):
    return rig.world.motes[number(rig, name)]


def at(rig, epoch, action, *arguments):
    rig.timeline.at(rig.world.time_of(epoch), action, *arguments)


def link_down(rig, one, other, first_epoch, last_epoch):
    """`other` may be None, for the base station."""
    link = frozenset((number(rig, one), number(rig, other) if other else 0))
    at(rig, first_epoch, lambda: rig.world.link_faults.down.update([link]))
    at(rig, last_epoch, lambda: rig.world.link_faults.down.pop(link, None))


def replan(rig, effective_epoch, algorithm="static", **changes):
    """Change whole sections of the settings, plan again, and let the running collector hand the plan out."""
    site = Site(rig.run.site.path, replace(rig.run.site.settings, **changes))
    planning = replace(site.settings.planning, algorithm=algorithm)
    return rig.operator.plan(effective_epoch, replace(site, settings=replace(site.settings, planning=planning)))


def query(rig, sql, *arguments):
    with reading(rig.run.site.database_path) as database:
        return database.execute(sql, arguments).fetchall()


def latest_report(rig, name):
    return rig.station.store.latest_report(number(rig, name))


def finish_soundly(rig, may_keep_apart=False):
    """Nothing lost, duplicated or wrong, no rule broken and no exception; and there was something to lose."""
    tally = rig.finish()
    assert (tally.lost, tally.duplicated, tally.wrong) == (0, 0, 0), (tally.examples, f"seed {rig.setup.seed}")
    amiss = [each for each in tally.examples if not (may_keep_apart and each.startswith("unplaced"))]
    assert not amiss, (amiss, f"seed {rig.setup.seed}")
    assert not rig.problems, (rig.problems, f"seed {rig.setup.seed}")
    assert tally.taken == tally.delivered + tally.unplaced + tally.stranded + tally.dropped > 0
    return tally
