"""CPU time and peak memory of `waymote plan` in the network model at default effort, start-up included.

Name some of the cases to run only those.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

WYTHAM = Path(__file__).resolve().parents[3] / "shared/data/fields/wytham-nestboxes.csv"
SMALL = "--max-length 300 --range 50 --contact-range 10 --traffic raw"
LARGE = "--max-length 20000 --range 80 --contact-range 20 --dock 1500,1500"


def uniform_field(folder, count, side):
    path = folder / f"uniform{count}.csv"
    points = np.random.default_rng(1).uniform(0, side, (count, 2))
    path.write_text("id,x,y\n" + "".join(f"m{n},{x:.2f},{y:.2f}\n" for n, (x, y) in enumerate(points)))
    return path


def measure(field, flags, folder, environment):
    command = [Path(sys.executable).with_name("waymote"), "plan", field, *flags.split(), "-o", folder / "plan.json"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, json.loads(command[-1].read_text())["cost"]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        small, large = uniform_field(folder, 40, 150), uniform_field(folder, 10_000, 3000)
        cases = {
            "40-first-run": (small, SMALL),
            "40": (small, SMALL),
            "wytham": (WYTHAM, "--max-length 6000 --range 300 --contact-range 80 --traffic raw --dock 446239,207502"),
            "10000-raw": (large, LARGE + " --traffic raw"),
            "10000-aggregate": (large, LARGE),
        }
        print(f"{'case':18}{'CPU s':>8}{'peak MB':>9}{'cost':>9}")
        measure(small, SMALL, folder, None)  # fills the cache of compiled code
        for name in sys.argv[1:] or cases:
            field, flags = cases[name]
            if not field.is_file():
                print(f"{name:18}skipped: ../shared is absent")
                continue
            environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} if "first-run" in name else None
            seconds, megabytes, cost = measure(field, flags, folder, environment)
            print(f"{name:18}{seconds:8.1f}{megabytes:9.0f}{cost:9.0f}", flush=True)


if __name__ == "__main__":
    main()
