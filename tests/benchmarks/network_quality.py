"""Every network planner on the reference cases, as a share of the best known cost. `best` gets 5 s for each."""

import json
import sys
from pathlib import Path
from statistics import mean

from basestation.planning import NetworkProblem, Search, solve
from basestation.planning.network import AGGREGATE, RAW, NoPlanError
from basestation.readers.field import read_field
from tests.basestation.planning.network.checker import check

CASES = Path(__file__).resolve().parents[3] / "shared/data/planning/network.json"
ALGORITHMS = ("best", "greedy", "rd-vt", "static")


def reference_problems():
    if not CASES.is_file():
        print("The reference cases in ../shared are absent, so there is nothing to measure.")
        sys.exit()
    for case in json.loads(CASES.read_text()):
        field = read_field(CASES.parent / case["field"])
        limits = case["max_length"], case["range"], case["contact_range"]
        traffic = RAW if case["traffic"] == "raw" else AGGREGATE
        yield case, NetworkProblem(field.positions, *limits, field.is_source, traffic, dock=case["dock"])


def main():
    problems, ratios = list(reference_problems()), {algorithm: [] for algorithm in ALGORITHMS}
    print(f"{'case':28}{'known':>7}", *(f"{algorithm:>8}" for algorithm in ALGORITHMS))
    for case, problem in problems:
        cells = []
        for algorithm in ALGORITHMS:
            try:
                cost = check(problem, solve(problem, algorithm, Search(time_limit=5))).cost
            except NoPlanError:
                cells.append(f"{'no plan':>8}")
            else:
                cells.append(f"{cost:8.0f}")
                ratios[algorithm].append(cost / case["best_known"])
        print(f"{case['name']:28}{case['best_known']:7}", *cells, flush=True)
    for label, summary in (("mean ratio", mean), ("worst ratio", max)):
        print(f"{label:35}", *(f"{summary(ratios[algorithm]):8.4f}" for algorithm in ALGORITHMS))


if __name__ == "__main__":
    main()
