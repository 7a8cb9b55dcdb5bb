"""A site's forecast against its rehearsal with no faults, and whether every reading arrives on time.

python -m tests.benchmarks.prediction [--seeds N] [CASE ...]
"""

import argparse
import math
import random
import sys
import tempfile
from pathlib import Path

from basestation.readers.field import read_field
from basestation.site.folder import create_site
from basestation.site.settings import Channel, Settings
from basestation.site_planning.refusals import Refusal
from basestation.site_planning.site_plan import plan_site, save_plan
from hil.rehearsal import rehearse
from tests.basestation.planning.field_work.sites import MIXED, changed, make_site, scattered

FIELDS = Path(__file__).resolve().parents[3] / "shared" / "data" / "fields"
REAL_SITES = {
    "cook": ("cook-farm.csv", {"tour": {"deadline": 1800.0}}),
    "cook-static": ("cook-farm.csv", {"tour": {"deadline": 1800.0}, "planning": {"algorithm": "static"}}),
    "intel-crowd": ("intel-lab.csv", {}),
    "intel": (
        "intel-lab.csv",
        {"tour": {"deadline": 600.0, "contact_range": 3.0, "speed": 0.2}, "radio": {"range": 8.0}},
    ),
}
TOURS = 8


def random_site(folder, seed):
    chance = random.Random(seed)
    count, period = chance.randint(10, 36), chance.choice([120, 300, 600, 900])
    rows = scattered(count, 100 * math.sqrt(count), seed, chance.choice([0, 0.3]), chance.choice([("",), ("a", "b")]))
    deadline = chance.choice([600.0, 1000.0, 1800.0, 3600.0])
    tour = {
        "deadline": deadline,
        "tour_time": chance.choice([None, deadline / 2]),
        "speed": chance.choice([0.5, 1.0, 5.0]),
        "contact_range": chance.choice([10.0, 30.0, 80.0]),
        "dock": chance.choice([None, (0.0, 0.0)]),
    }
    return make_site(
        folder,
        rows,
        tour=tour,
        sampling={"period": period},
        channels=chance.choice([MIXED, MIXED[:1], tuple(Channel(name) for name in "abc")]),
        radio=chance.choice(
            [{}, {}, {"model": "xbee"}, {"model": "rylr998", "region": "US915"}, {"model": "e220", "region": "EU868"}]
        ),
        board={"model": chance.choice(["pico", "pico", "pico", "esp32"])},
    )


def real_site(folder, name):
    file, sections = REAL_SITES[name]
    return create_site(folder / "site", read_field(FIELDS / file), changed(Settings(channels=MIXED), **sections))


def compared(site, folder):
    """Pairs of forecast and rehearsed figures, and the rehearsal's count of readings."""
    planned = plan_site(site)
    save_plan(site, planned)
    deployment, forecast = planned.deployment, planned.forecast
    # Long enough for every mote to report its health, as the forecast assumes.
    epochs = math.ceil(max(TOURS * deployment.timetable.every_s, deployment.report_s) / deployment.period_s)
    summary = rehearse(site, folder / "run", epochs).summary
    pairs = [
        (forecast.tour_seconds, summary["tour_seconds"]),
        (forecast.transmissions_per_epoch, summary["transmissions_per_epoch"]),
        (100 * forecast.radio_on.mean_rp, 100 * summary["radio_on"]["mean_rp"]),
        (100 * forecast.radio_on.mean_other, 100 * (summary["radio_on"]["mean_other"] or 0)),
    ]
    return pairs, summary["readings"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"{', '.join(REAL_SITES)}, or the seed of a random site")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    if not FIELDS.is_dir():
        print("The reference data in ../shared is absent, so there is nothing to measure.")
        return
    headings = ("tour, s", "transmissions", "RPs' radio on, %", "others' radio on, %")
    print("Emulated. Each column is: forecast, rehearsed, error.")
    print(f"{'site':12}", *(f"{heading:>23}" for heading in headings), "  on time")
    late = 0
    for case in options.cases or [*REAL_SITES, *map(str, range(options.seeds))]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            site = real_site(folder, case) if case in REAL_SITES else random_site(folder, int(case))
            try:
                pairs, readings = compared(site, folder)
            except Refusal as refusal:
                print(f"{case:12} no plan: {refusal.fault}")
                continue
        cells = (f"{ours:8.4g}{rig:8.4g}{f'{ours / rig - 1:+.1%}' if rig else '':>7}" for ours, rig in pairs)
        print(f"{case:12}", *cells, f"  {readings['on_time']} of {readings['taken']}", flush=True)
        late += readings["taken"] - readings["on_time"]
    sys.exit(bool(late))


if __name__ == "__main__":
    main()
