"""The long runs: many harsh seeds, a big field for a month, weekly visits, and a power cut at every flash operation.

    python -m tests.benchmarks.soak [--only WORD] [--seeds N] [--first-seed N] [--jobs N]

A failure names its job, and `--only` with that name replays it. With an intruder, runs differ a little, since
the site's keys are random.
"""

import argparse
import math
import os
import random
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from basestation.site.settings import RadioSettings
from hil.scenario import FIELD, HARSH, LEAST_FLASH_BLOCKS
from tests.hil.faults.power_cycle import Cycle, cut_everywhere
from tests.hil.scenarios import LADDER, finish_soundly, link_down, make_site, running

EVERYTHING = replace(
    HARSH,
    forwarders_destroyed=1,
    radio_restarts_per_day=2,
    radio_wedges_per_day=0.5,
    serial_junk_per_day=20,
    sensor_errors=0.02,
    flash_damage_per_day=0.5,
    flash_blocks=LEAST_FLASH_BLOCKS,
    base_clock_lost=0.1,
    intruder_frames=0.05,
    early_wakes=0.1,
)
WAKE_FAULTS = replace(EVERYTHING, clock_chips_stopped=1, hangs_per_day=0.5, sensors_hung=1)
MISHAPS = replace(
    FIELD,
    sensors_hung=1,
    base_clock_steps=1,
    sites_restored=1,
    rps_unreachable=1,
    power_cuts_per_day=0.5,
    base_power_cuts_per_day=1,
)
SEASON_MISHAPS = replace(MISHAPS, power_cuts_per_day=0.02, base_power_cuts_per_day=0.1)


def scattered(count, seed):
    """Each mote lies within range of an earlier one, so the field is connected."""
    chance, places = random.Random(seed), [(10.0, 0.0)]
    while len(places) < count:
        (x, y), angle, distance = chance.choice(places), chance.uniform(0, math.tau), chance.uniform(50, 95)
        place = x + distance * math.cos(angle), y + distance * math.sin(angle)
        if all(math.dist(place, other) > 45 for other in places):
            places.append(place)
    return {f"m{index}": place for index, place in enumerate(places)}


def field_for(seed, folder):
    """Seeds take turns at six kinds of field."""
    motes, toured = scattered(14, seed), {"algorithm": "greedy", "tour_time": 700.0}
    radio = replace(RadioSettings(), range=100.0, model=("e22", "rylr998", "xbee")[seed // 6 % 3], region="EU868")
    kinds = (
        lambda: make_site(folder, motes, relays=["m3", "m7"], **toured),
        lambda: make_site(folder, LADDER),
        lambda: make_site(folder, scattered(20, seed), algorithm="greedy", tour_time=500.0),
        lambda: make_site(folder, motes, board="esp32", **toured),
        lambda: make_site(folder, motes, radio=radio, **toured),
        lambda: make_site(folder, motes, period=120, **toured),
    )
    return kinds[seed % len(kinds)]()


def off_field_for(seed, folder):
    """The same for motes that switch off, with hourly samples."""
    motes, off = scattered(10, seed), {"sleep": "off", "period": 3600, "deadline": 6 * 3600.0, "punctuality": 300.0}
    toured = off | {"algorithm": "greedy", "tour_time": 300.0 if seed % 12 < 6 else 700.0}  # deep trees, or few
    lora = replace(RadioSettings(), range=100.0, model="rylr998", region="EU868")
    kinds = (
        lambda: make_site(folder, motes, relays=["m3", "m7"], **toured),
        lambda: make_site(folder, LADDER, **off),
        lambda: make_site(folder, motes, board="esp32", **toured | {"sleep": "deep"}),
        lambda: make_site(folder, motes, radio=lora, **toured | {"deadline": 86_400.0}),
        lambda: make_site(folder, motes, chip="pcf85063a", **toured),
        lambda: make_site(folder, scattered(5, seed), board="esp32", chip="none", **toured | {"sleep": "deep"}),
    )
    return kinds[seed % len(kinds)]()


def rehearsal(build, epochs, faults, seed, folder, runtime="cpython"):
    site = build(folder)
    has_no_clock = site.settings.board.clock == "none"  # nothing can date what it takes between two cuts, out of reach
    with running(site, folder, epochs, faults=faults, seed=seed, runtime=runtime) as rig:
        counts = asdict(finish_soundly(rig, may_keep_apart=has_no_clock))
    return {name: count for name, count in (counts | rig.injector.counts).items() if name != "examples"}


def big_field(folder):
    return make_site(folder, scattered(100, 1), algorithm="greedy", deadline=3600.0, tour_time=1500.0)


def weekly_field(board, folder):
    motes = {name: (x + 200, y) for name, (x, y) in LADDER.items()}
    return make_site(folder, motes, board=board, algorithm="greedy", deadline=7 * 86_400.0, tour_time=900.0)


def weekly_off_field(folder):
    """Four motes that switch off, sampled every four hours."""
    motes = {name: (x + 200, y) for name, (x, y) in LADDER.items() if name[1] in "01"}
    week = {"deadline": 7 * 86_400.0, "tour_time": 1800.0, "punctuality": 1800.0}
    return make_site(folder, motes, period=4 * 3600, sleep="off", algorithm="greedy", **week)


def esp32_left_for_a_month(folder):
    site = make_site(folder, {"rp": (310, 0)}, algorithm="rd-vt", board="esp32", deadline=86_400.0, tour_time=1800.0)
    with running(site, folder, 33 * 144, faults=FIELD) as rig:
        link_down(rig, "rp", None, 2 * 144 + 40, 32 * 144 + 40)
        tally = finish_soundly(rig)
    assert tally.unplaced < tally.taken / 100
    return {"taken": tally.taken, "delivered": tally.delivered, "unplaced": tally.unplaced}


def power_cuts(victim, folder):
    operations = cut_everywhere(Cycle(folder, victim, "micropython"), 1)
    return {"operations": operations, "power_cuts": 2 * operations}


def jobs(seeds):
    yield "month 100 motes", partial(rehearsal, big_field, 30 * 144, HARSH, 1)
    for victim in ("rp", "leaf"):
        yield f"cuts {victim}", partial(power_cuts, victim)
    for board in ("pico", "esp32"):
        yield f"weekly {board}", partial(rehearsal, partial(weekly_field, board), 3 * 1008 - 20, FIELD, 1)
    yield "mishaps-weekly", partial(rehearsal, weekly_off_field, 8 * 7 * 6, SEASON_MISHAPS, seeds[0])
    yield "unvisited esp32", esp32_left_for_a_month
    for seed in seeds[:3]:
        build = partial(field_for, seed)
        yield f"micropython seed {seed}.", partial(rehearsal, build, 72, EVERYTHING, seed, runtime="micropython")
    for seed in seeds:
        yield f"harsh seed {seed}.", partial(rehearsal, partial(field_for, seed), 144, HARSH, seed)
    for seed in seeds:
        yield f"off seed {seed}.", partial(rehearsal, partial(off_field_for, seed), 48, HARSH, seed)
    for seed in seeds[: max(len(seeds) // 16, 1)]:
        yield f"off-faults seed {seed}.", partial(rehearsal, partial(off_field_for, seed), 72, WAKE_FAULTS, seed)
        yield f"everything seed {seed}.", partial(rehearsal, partial(field_for, seed), 144, EVERYTHING, seed)
    for seed in seeds[: max(len(seeds) // 4, 1)]:
        yield f"mishaps seed {seed}.", partial(rehearsal, partial(field_for, seed), 216, MISHAPS, seed)
        yield f"mishaps-off seed {seed}.", partial(rehearsal, partial(off_field_for, seed), 120, MISHAPS, seed)


def run(job):
    name, work = job
    with tempfile.TemporaryDirectory() as folder:
        try:
            return name, work(Path(folder)), None
        except Exception:
            return name, {}, traceback.format_exc(limit=-2)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default="", help="the jobs whose names have this in them")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    totals, failures = {}, 0
    with ProcessPoolExecutor(options.jobs) as pool:
        for name, counts, failure in pool.map(run, [job for job in jobs(seeds) if options.only in job[0]]):
            totals.setdefault(name.split()[0], Counter()).update({"jobs": 1, **counts})
            failures += bool(failure)
            print(f"{name:28} {'FAILED' if failure else 'ok'} {failure or counts}", file=sys.stderr, flush=True)
    print("Emulated.")
    for kind, total in totals.items():
        print(f"{kind:12}", ", ".join(f"{name} {count:,}" for name, count in total.items()))
    sys.exit(f"{failures} jobs failed" if failures else 0)


if __name__ == "__main__":
    main()
