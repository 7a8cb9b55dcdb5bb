"""CPU time and memory of the geometric planners as the field grows, and the cost of first-run compilation.

Each row is a fresh process. Fields are uniform, with one source to 900 square metres.
"""

import math
import os
import resource
import subprocess
import sys
import tempfile
import time

from basestation.planning.compiled import compile_seconds
from basestation.planning.geometric import GeometricProblem, solve
from basestation.planning.search import Search
from tests.basestation.planning.geometric.cases import PEAK, assert_valid, uniform

RUNS = [("rd-vt", "free"), ("best", "free"), ("rd-ft", "track"), ("best", "track")]
SIZES = [100, 1000, 10_000]


def problem(count, tour):
    side = 30 * math.sqrt(count)
    if tour == "free":
        return GeometricProblem(uniform(count, 0, side), max_length=8 * count)  # about 40% of the Steiner tree
    return GeometricProblem(
        uniform(count, 0, side), 1.5 * side, track=[(x * side / 300, y * side / 300) for x, y in PEAK]
    )


def measure(algorithm, tour, count):
    started = time.process_time()
    solve(problem(10, tour), algorithm, Search(time_limit=0.3))
    if count == 0:
        print(f"{algorithm:7}{tour:7}{time.process_time() - started:8.1f}{compile_seconds():8.1f}")
        return
    field, started = problem(count, tour), time.process_time()
    plan = solve(field, algorithm)
    seconds, megabytes = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    assert_valid(field, plan)
    print(f"{algorithm:7}{tour:7}{count:8}{seconds:8.2f}{megabytes:8.0f}{plan.cost:12.1f}")


def in_new_process(algorithm, tour, count, **environment):
    command = [sys.executable, "-m", __spec__.name, algorithm, tour, str(count)]
    subprocess.run(command, check=True, env={**os.environ, **environment})


def main():
    print(f"{'first run':14}{'CPU s':>8}{'wall s':>8}", flush=True)
    for run in RUNS:
        with tempfile.TemporaryDirectory() as empty:
            in_new_process(*run, 0, NUMBA_CACHE_DIR=empty)
    print(f"\n{'':14}{'sources':>8}{'CPU s':>8}{'MB':>8}{'cost':>12}", flush=True)
    for run in RUNS:
        for count in SIZES:
            in_new_process(*run, count)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1], sys.argv[2], int(sys.argv[3]))
    else:
        main()
