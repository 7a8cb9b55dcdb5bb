"""Small sites whose databases are filled as the collector fills them, with encoded records."""

import json
from dataclasses import replace
from functools import reduce

from basestation.site.deployment import ChannelPlan, Deployment, MotePlan, StopPlan, generation_path
from basestation.site.folder import Site
from basestation.site.keys import create_keys
from basestation.site.roster import Roster, write_roster
from basestation.site.settings import Channel, Settings
from basestation.site.settings_file import write_settings
from basestation.site.timetable import Timetable
from basestation.store.store import Store
from protocol import records, reports

START = 1_806_537_600  # 2027-04-01T00:00:00Z
PERIOD, DEADLINE = 600, 1800
CHANNELS = (ChannelPlan("moisture", 3, True, "", {}), ChannelPlan("temperature", 2, False, "", {}))
AWKWARD_IDS = ("=A1", "</script><b>", "a/#+", 'x|y\\, "z"')


def deployment(ids="abcd", parents=(0, 1, 2, 1), relays=(), **changes):
    """By default a is the RP, b and d send to it, and c sends to b."""
    motes = tuple(
        MotePlan(number, mote, (100.0 * number, 40.0 * (number % 3)), None if mote in relays else 0, parent, 0, 0)
        for number, (mote, parent) in enumerate(zip(ids, parents, strict=True), 1)
    )
    rps = [mote for mote in motes if mote.parent == 0]
    stops = tuple(StopPlan(rp.position, 100.0, (rp.number,), 100.0, 5.0) for rp in rps)
    tour = ((0.0, 0.0), *(rp.position for rp in rps), (0.0, 0.0))
    timetable = Timetable(START, DEADLINE, 300.0, 1.0, 30.0)
    plan = Deployment(1, START, 0, PERIOD, 5000, 50, 50, 5, CHANNELS, ("all",), motes, tour, stops, timetable)
    return replace(plan, **changes)


def bare_site(path, plan):
    """As `init` leaves it: no plan and no database."""
    path.mkdir()
    channels = (Channel(each.name, each.decimals, "aggregate" if each.aggregate else "raw") for each in plan.channels)
    write_settings(path / "site.toml", Settings(channels=tuple(channels)))
    write_roster(path / "roster.json", Roster({mote.id: mote.number for mote in plan.motes}))
    create_keys(path / "keys.json")
    rows = (f"m{mote.number},{mote.position[0]},{mote.position[1]}\n" for mote in plan.motes if mote.position)
    (path / "motes.csv").write_text("id,x,y\n" + "".join(rows))
    return Site.open(path)


class FilledSite:
    def __init__(self, path, plan=None):
        self.plan = plan or deployment()
        self.site, self.path = bare_site(path, self.plan), path
        self.store = Store(self.site.database_path)
        self.store.database.execute("PRAGMA synchronous = OFF")
        self.adopt(self.plan)

    def adopt(self, plan, **keys):
        self.site.plans_path.mkdir(exist_ok=True)
        for path in (self.site.plan_path, generation_path(self.site, plan.generation)):
            path.write_text(json.dumps({"deployment": plan.to_json(), **keys}))
        self.store.learn([plan])

    def add(self, record, received=START):
        encoded = record.encode()
        self.store.add(encoded[0] if isinstance(encoded, tuple) else encoded, 1, received)

    def raw(self, mote, epoch, values, generation=1, received=START):
        values = list(values)
        for at in range(0, len(values), records.MAX_CELLS):
            self.add(records.Raw(generation, epoch + at, mote, 1, values[at : at + records.MAX_CELLS]), received)

    def merged(self, epoch, values, generation=1, received=START):
        """`values` has each source's moisture."""
        ones = (records.aggregate_of_one(generation, epoch, 0, mote, [value]) for mote, value in values.items())
        self.add(reduce(records.Aggregate.merged, ones), received)

    def deliver(self, motes, epochs, delay=900, blank=()):
        """Whole samples, each `delay` after its epoch began. Motes in `blank` give no temperature."""
        for epoch in epochs:
            received = START + epoch * PERIOD + delay
            self.merged(epoch, {mote: 200 + 10 * mote + epoch for mote in motes}, received=received)
            for mote in motes:
                self.raw(mote, epoch, [None if mote in blank else 1500 + 100 * mote + epoch], received=received)

    def report(self, mote, time, **fields):
        report = reports.Report()
        usual = {"generation": 1, "newest_generation": 1, "hop": self.plan.by_number[mote].parent, "free_blocks": 100}
        for name, value in (usual | {"mote": mote, "time_s": time, "index": time - START + 10**6} | fields).items():
            setattr(report, name, value)
        self.add(report, time)
        return report

    def visit(self, mote, time):
        self.store.add_contact(mote, time, None)

    def as_rehearsal(self, epochs, **replay):
        summary = {"runtime": "cpython", "seed": 1, "epochs": epochs, "start_s": START}
        (self.path / "summary.json").write_text(json.dumps(summary | {"end_s": START + (epochs + 6) * PERIOD}))
        if replay:
            (self.path / "replay.json").write_text(json.dumps({"format": 1, **replay}))


def at(epoch):
    return START + round(epoch * PERIOD)
