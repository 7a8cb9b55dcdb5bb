"""Area anycast on the paper's 300 m field, with the real firmware in the rig under `field` faults. All is emulated.

It has 30 mapped sources, 270 relays that only know their own positions, a range of 35 m, and two ponds with no motes.
Arguments are cases such as `off,new,1`: how motes sleep, whether they are `new` or already `running`, and a seed.
"""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np

from basestation.cli.anycast import write_answers
from basestation.errors import InputError
from basestation.site.folder import Site
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.site_planning.wanted_places import wanted_places
from hil.scenario import faults_named
from tests.basestation.planning.field_work.sites import NOW, make_site
from tests.hil.anycasts import anycast_from_the_dock, judged
from tests.hil.scenarios import running

SIDE, SOURCES, MOTES, RANGE = 300, 30, 300, 35
PONDS = ((95, 95), 50), ((210, 190), 45)
CASES = "off,new,1", "light,new,2", "light,running,4"


def dense_field(seed):
    points = np.random.default_rng(seed).uniform(0, SIDE, (3 * MOTES, 2)).round(1).tolist()
    dry = [(x, y) for x, y in points if all(math.dist((x, y), centre) > radius for centre, radius in PONDS)]
    return {f"m{index}": point for index, point in enumerate(dry[:MOTES])}


def measure(folder, sleep, age, seed):
    truth = dense_field(seed)
    relays = dict(list(truth.items())[SOURCES:])
    rows = [(mote, "", "", "relay", "") if mote in relays else (mote, *truth[mote], "source", "") for mote in truth]
    dock = min(truth.values(), key=lambda point: math.dist(point, (20, 20)))
    tour = {"deadline": 7200, "tour_time": 1200, "speed": 1.0, "dock": dock, "contact_range": 25}
    sections = {"radio": {"range": RANGE}, "board": {"sleep": sleep}, "sampling": {"period": 1800}}
    site = make_site(folder, rows, tour=tour, planning={"algorithm": "greedy"}, **sections)
    save_plan(site, plan_site(site, algorithm="rd-vt", now=NOW, provisional=True))
    with running(site, folder, 500, faults=faults_named("field"), seed=seed, positions=relays) as rig:
        places = wanted_places(rig.run.site, rig.run.deployment, RANGE)
        if age == "running":
            rig.run_to(1)
        anycast, seconds = anycast_from_the_dock(rig, places)
        counts = [judged(rig, anycast, wanted, truth) for wanted in (places.rps, places.relays)]
        assert not rig.problems, rig.problems
        list(write_answers(rig.run.site, rig.run.deployment, anycast))
        surveyed = Site.open(rig.run.site.path)
    try:
        outcome = f"routes every source, at a cost of {plan_site(surveyed).plan.cost:g}"
    except InputError as error:
        outcome = f"is refused: {error}"
    print(
        f"{sleep}, {age}, seed {seed}: answers for {counts[0][1]} of {counts[0][0]} RPs' places that can have one "
        f"({len(places.rps)} in all), and {counts[1][1]} of {counts[1][0]} relays' ({len(places.relays)}), "
        f"in {seconds / 60:.0f} min. With {surveyed.field.has_position.sum() - SOURCES} relays placed, "
        f"the next plan {outcome}",
        flush=True,
    )
    return counts[0]


if __name__ == "__main__":
    totals = np.zeros(2)
    for case in sys.argv[1:] or CASES:
        how, since, number = case.split(",")
        with tempfile.TemporaryDirectory() as scratch:
            totals += measure(Path(scratch), how, since, int(number))
    print(f"RPs' places answered: {totals[1] / totals[0]:.1%}")
    sys.exit(int(totals[1] < 0.95 * totals[0]))
