"""Tours on networks of paths: the reference cases as a share of the best known cost, and the time for a large one."""

import json
import time
from pathlib import Path
from statistics import mean

import numpy as np

from basestation.planning import NetworkProblem, Search, solve
from basestation.planning.network import AGGREGATE, RAW
from basestation.readers.field import read_field
from basestation.readers.paths import read_paths
from tests.basestation.planning.network.checker import check
from tests.basestation.planning.network.problems import random_paths

CASES = Path(__file__).resolve().parents[3] / "shared/data/planning/paths.json"


def reference_problems():
    for case in json.loads(CASES.read_text()):
        field = read_field(CASES.parent / case["field"])
        limits = case["max_length"], case["range"], case["contact_range"]
        paths = read_paths(CASES.parent / case["paths"], field).joined
        traffic = RAW if case["traffic"] == "raw" else AGGREGATE
        yield case, NetworkProblem(field.positions, *limits, traffic=traffic, dock=case["dock"], paths=paths)


def quality():
    ratios = []
    print(f"{'case':28}{'known':>7}{'best':>7}{'greedy':>7}")
    for case, problem in reference_problems():
        best, greedy = (check(problem, solve(problem, name, Search(time_limit=5))).cost for name in ("best", "greedy"))
        ratios.append(best / case["best_known"])
        print(f"{case['name']:28}{case['best_known']:7}{best:7.0f}{greedy:7.0f}", flush=True)
    print(f"best in 5 s / best known: mean {mean(ratios):.4f}, worst {max(ratios):.4f}")


def speed():
    random = np.random.default_rng(1)
    positions, paths = random.uniform(0, 2000, (1000, 2)), random_paths(random, 1500, 2000, segments=2000)
    for name, traffic in (("raw", RAW), ("aggregate", AGGREGATE)):
        problem = NetworkProblem(positions, 12_000, 130, 25, traffic=traffic, dock=paths[0][0], paths=paths)
        started = time.process_time()
        plan = solve(problem)
        seconds = time.process_time() - started
        print(
            f"1,000 motes on {len(paths):,} segments, {name}: {seconds:.1f} s of CPU at default effort, "
            f"cost {check(problem, plan).cost:.0f} (greedy {solve(problem, 'greedy').cost:.0f})",
            flush=True,
        )


if __name__ == "__main__":
    if CASES.is_file():
        quality()
    else:
        print("The reference cases in ../shared are absent, so quality is not measured.")
    speed()
