"""The main job on a made-up vineyard: make a site, plan it, rehearse it, and write what a user would look at."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from basestation.atomic import new_folder
from basestation.planning.search import Search
from basestation.readers.field import read_field
from basestation.reporting.export import export
from basestation.reporting.plan_map import write_map
from basestation.reporting.report import write_report
from basestation.reporting.tables import EVERYTHING
from basestation.site.folder import Site, create_site
from basestation.site.settings import BoardSettings, Channel, RadioSettings, SamplingSettings, Settings, TourSettings
from basestation.site_planning.site_plan import SitePlan, plan_site, save_plan
from hil.rehearsal import Outcome, rehearse
from hil.testbed.progress import Progress

EPOCHS = 12
_RUNTIME = "cpython"  # under MicroPython every wake starts a process, and the demo would take minutes
_MARKER = ".waymote-demo"  # a folder that has it may be replaced
_COLUMNS, _ROWS, _SPACING = 6, 5, 100
_BLOCK_GAP = 120  # between the vineyard's two blocks: only the relays bridge it
_SETTINGS = Settings(
    tour=replace(
        TourSettings(),
        speed=1.0,
        deadline=86_400.0,
        tour_time=900.0,
        punctuality=120.0,
        contact_range=30.0,
        dock=(0.0, 0.0),
    ),
    radio=replace(RadioSettings(), range=140.0),
    board=replace(BoardSettings(), sleep="off"),
    sampling=SamplingSettings(7200),
    channels=(Channel("moisture", 1, "aggregate"), Channel("temperature", 2, "raw")),
)


@dataclass(frozen=True)
class Demo:
    planned: SitePlan
    outcome: Outcome


def run_demo(output: Path, search: Search, progress: Progress) -> Demo:
    with new_folder(output, replace=(output / _MARKER).is_file()) as folder:
        (folder / _MARKER).touch()
        site = _make_site(folder)
        progress("Planning", 0)
        planned = plan_site(site, search)
        save_plan(site, planned)
        stops = [stop.position for stop in planned.deployment.stops]
        write_map(folder / "plan.svg", planned.plan, site.field.ids, site.field.is_source, site.layout, stops)
        outcome = rehearse(site, folder / "run", EPOCHS, runtime=_RUNTIME, progress=progress, name="demo")
        if outcome.is_partial:
            raise KeyboardInterrupt
        run = Site.open(folder / "run")
        for table in ("readings", "aggregates"):
            with (folder / f"{table}.csv").open("wb") as file:
                export(run, table, "csv", EVERYTHING, file)
        write_report(run, folder / "report.html")
    return Demo(planned, outcome)


def _make_site(folder: Path) -> Site:
    field = folder / "field.csv"
    with field.open("w", newline="") as file:
        csv.writer(file).writerows([("id", "x", "y", "role", "group"), *_motes()])
    return create_site(folder / "site", read_field(field), _SETTINGS)


def _motes() -> list[tuple[str, int, int, str, str]]:
    random, motes = Random(1), []
    for column in range(_COLUMNS):
        is_east = column >= _COLUMNS // 2
        for row in range(_ROWS):
            x, y = 40 + column * _SPACING + is_east * _BLOCK_GAP, 40 + row * _SPACING
            x, y = x + random.randint(-15, 15), y + random.randint(-15, 15)
            motes.append((f"{'ABCDEF'[column]}{row + 1}", x, y, "source", "east" if is_east else "west"))
    middle = 40 + (_COLUMNS - 1) * _SPACING // 2 + _BLOCK_GAP // 2
    return motes + [(f"relay{row // 2 + 1}", middle, 40 + row * _SPACING, "relay", "") for row in range(0, _ROWS, 2)]
