"""The log's capacity, the flash's life with the log full, and the heap over a long run: real MicroPython and littlefs.

    python -m tests.benchmarks.flash_life [EPOCHS]

Life is 100,000 erases of the busiest block. The erases per epoch come from the rig. The busiest block's share of
them comes from writing a full log round six times, since littlefs spreads wear only as the log's files move on.
More rounds would even it out further, so this is a lower bound.
"""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import hil.target
from hil.runtimes.micropython import find_micropython
from tests.hil.scenarios import PAIR, STAR, make_site, mote, running

CYCLES = 100_000
ROUNDS = 6
YEAR_S = 365.25 * 86_400


def fill(image, rounds):
    script, client = Path(__file__).with_name("fill_log.py"), Path(hil.target.__file__).parent
    command = [image.micropython, script, client, image.path, image.program_bytes, rounds]
    return json.loads(subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout)


def watch(folder, motes, name, epochs, full_log, **settings):
    """Runs one mote with a full log. Returns its erases by block, and its heap after each tenth of the run."""
    site, others = make_site(folder, motes, board="pico-w", **settings), motes.keys() - {name}
    with running(site, folder, epochs, runtime="micropython", in_process=others) as rig:
        watched, heap = mote(rig, name), []
        if not full_log:
            full_log.update(fill(watched.image, ROUNDS), files=watched.read_flash())
        watched.write_flash({path: data for path, data in full_log["files"].items() if not path.startswith("identity")})
        # As if the base station had collected it all, or it would now ask for the whole log.
        ledger = watched.module.station, full_log["life"], full_log["confirmed"]
        rig.station.store.database.execute("INSERT INTO ledgers VALUES (?, ?, ?, 0)", ledger)
        rig.run_to(0)
        watched.erases.clear()
        for tenth in range(10):
            least = math.inf
            for epoch in range(tenth * epochs // 10, (tenth + 1) * epochs // 10):
                rig.run_to(epoch + 0.5)
                least = min(least, watched.heap_now)
            heap.append(least)
        rig.run_to(epochs)
        erases = watched.erases.copy()
        tally = rig.finish()
    assert not (tally.lost or tally.wrong or tally.duplicated) and not rig.problems, (tally, rig.problems)
    return erases, heap, watched.heap_peak


def main():
    if not find_micropython():
        print("Skipped: there is no micropython command.")
        return
    most_epochs, full_log = int(sys.argv[1]) if sys.argv[1:] else 10_000, {}
    print("Emulated, on a Pico W's 848 KiB, firmware included.")
    off = {"period": 600, "sleep": "off", "deadline": 86_400.0, "punctuality": 300.0}
    for title, motes, name, epochs, settings in (
        ("An RP with 8 children that switches off", STAR, "rp", most_epochs // 10, off),
        ("A leaf, every minute", PAIR, "leaf", most_epochs, {"period": 60}),
        ("An RP with 8 children", STAR, "rp", most_epochs, {"period": 600}),
    ):
        with tempfile.TemporaryDirectory() as folder:
            erases, heap, peak = watch(Path(folder), motes, name, epochs, full_log, **settings)
        share, years = full_log["busiest"] / full_log["erases"], epochs * settings["period"] / YEAR_S
        print(f"{title}, {epochs:,} epochs: {erases.total() / epochs:.2f} erases an epoch")
        print(f"  by this run's busiest block alone, flash life is {CYCLES / max(erases.values()) * years:.0f} years")
        if settings is not off:  # each wake mounts afresh, which spreads wear differently
            print(f"  as the log moves on, {CYCLES / (erases.total() * share) * years:.0f} years")
            print(f"  heap at rest, by tenths of the run: {heap}; peak {peak:,} B", flush=True)
    print(f"The log holds {full_log['capacity']:,} two-channel samples. The busiest block takes {share:.2%} of erases.")


if __name__ == "__main__":
    main()
