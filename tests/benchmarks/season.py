"""What a season costs, in the rig: losses, lateness, radio time, bytes on the air, and the rig's own speed.

python -m tests.benchmarks.season [field] [pps] [lora] [harsh] [upload] [speed] [radios] [micropython]
"""

import csv
import statistics
import sys
import tempfile
import time
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path

from basestation.readers.trace import read_trace
from basestation.site.settings import RADIOS, TUNED_RADIOS, Channel, RadioSettings
from hil.rehearsal import rehearse
from hil.scenario import FIELD, HARSH
from tests.hil.scenarios import CHANNELS, finish_soundly, make_site, query, running

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
TRACE = DATA / "readings" / "cook-farm-2011.csv"
SEEDS = 1, 2, 3
PREAMBLE_BYTES = 6  # what the default radio adds to each packet


class Repeating:
    """Cook Farm's year of readings, over and over."""

    def __init__(self):
        self._trace = read_trace(TRACE, [channel.name for channel in CHANNELS])
        self._length = 1 + max(epoch for epoch, _ in self._trace.rows)

    def value(self, epoch, mote, channel):
        return self._trace.value(epoch % self._length, mote, channel)


def cook_farm(folder, **settings):
    with (DATA / "fields" / "cook-farm.csv").open() as file:
        motes = {row["id"]: (float(row["x"]), float(row["y"])) for row in csv.DictReader(file)}
    return make_site(folder, motes, algorithm="best", dock=None, **{"radio": RadioSettings(), **settings})


def under(faults, folder, seeds=SEEDS, **settings):
    site, signals, totals, rps, others = cook_farm(folder, **settings), Repeating(), Counter(), [], []
    for seed in seeds:
        with running(site, folder / str(seed), 288, faults=faults, seed=seed, signals=signals) as rig:
            totals.update({name: count for name, count in asdict(finish_soundly(rig)).items() if name != "examples"})
            for number, share in rig.radio_on.items():
                (rps if number in rig.run.deployment.stop_of else others).append(share)
    print(f"  2 days, {len(seeds)} seeds:", ", ".join(f"{name} {count:,}" for name, count in totals.items()))
    print(f"  on time {totals['on_time'] / totals['taken']:.2%}")
    print(f"  radio on: ordinary motes {statistics.mean(others):.3%}, RPs {statistics.mean(rps):.3%}")


def field(folder):
    under(FIELD, folder)


def pps(folder):
    under(FIELD, folder, clock="pps")


def lora(folder):
    """Picos that stay on, with RYLR998s in Europe."""
    under(FIELD, folder, SEEDS[:1], radio=replace(RadioSettings(), model="rylr998", region="EU868"))


def harsh(folder):
    under(HARSH, folder)


def upload(folder):
    site = cook_farm(folder, channels=(Channel("temperature", 2, "raw"),), deadline=7 * 86_400.0, tour_time=2400.0)
    bytes_for_a_reading(site, folder, 1008, Repeating(), PREAMBLE_BYTES)


def bytes_for_a_reading(site, folder, epochs, signals, preamble_bytes=0):
    """Every byte to or from the base station on one weekly tour: calls, acknowledgements, reports and preambles."""
    with running(site, folder, epochs, signals=signals) as rig:
        rig.run_to(0.9 * epochs)
        while not rig.vehicle.is_out:
            rig.timeline.run_until(rig.timeline.next_time)
        before, tours = rig.monitor.counts.copy(), len(rig.vehicle.tours)
        already = query(rig, "SELECT count(*) FROM raw")[0][0]
        while len(rig.vehicle.tours) == tours:
            rig.timeline.run_until(rig.timeline.next_time)
        sent, readings = rig.monitor.counts - before, query(rig, "SELECT count(*) FROM raw")[0][0] - already
    on_air = sent["upload_bytes"] + preamble_bytes * sent["upload_packets"]
    print(f"  {readings:,} readings in {on_air:,} bytes: {on_air / readings:.2f} bytes each")


def speed(folder):
    site = cook_farm(folder / "cook")
    started = time.process_time()
    rehearse(site, folder / "cook" / "run", 288)
    print(
        f"  Cook Farm, 288 epochs, from start to audit: {42 * 288 / (time.process_time() - started):,.0f} mote-epochs/s"
    )
    for side in (10, 18, 32):
        motes = {f"m{x}-{y}": (70.0 * x, 70.0 * y) for x in range(side) for y in range(side)}
        tour = {"deadline": 1800.0, "speed": side * side / 50, "dock": None}
        site = make_site(folder / str(side), motes, algorithm="greedy", **tour)
        with running(site, folder / str(side), 12) as rig:
            rig.run_to(0)
            started = time.process_time()
            rig.run_to(12)
            rate = len(motes) * 12 / (time.process_time() - started)
            print(f"  {len(motes):,} motes, {len(rig.run.deployment.stop_of)} of them RPs: {rate:,.0f} mote-epochs/s")


def radios(folder):
    for model in RADIOS:
        radio = replace(RadioSettings(), model=model, region="EU868" if model in TUNED_RADIOS else None)
        with running(cook_farm(folder / model, radio=radio), folder / model, 48, signals=Repeating()) as rig:
            tally = finish_soundly(rig)
        print(f"  {model:12} {radio.region or '':6} {tally.on_time:,} of {tally.taken:,} readings on time")


def micropython(folder):
    trace = read_trace(TRACE, [channel.name for channel in CHANNELS])
    summary = rehearse(cook_farm(folder), folder / "run", 48, runtime="micropython", trace=trace).summary
    print(
        f"  48 epochs in {summary['wall_seconds']:.0f} s; heap peak {summary['heap_peak']:,} B; {summary['readings']}"
    )


def run_measures(*every):
    """Those that the command line names, or all, each in a folder of its own."""
    if not TRACE.exists():
        print("Skipped: the reference data in ../shared is absent.")
        return
    measures = {measure.__name__: measure for measure in every}
    for name in sys.argv[1:] or measures:
        print(f"{name} (emulated)", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            measures[name](Path(folder))


if __name__ == "__main__":
    run_measures(field, pps, lora, harsh, upload, speed, radios, micropython)
