"""`best` and the paper's algorithms against known values, and against each other on fresh seeded fields.

    python -m tests.benchmarks.geometric [SECONDS]

With no time limit, `best` makes its default effort, and the costs repeat exactly.
"""

import csv
import json
import statistics
import sys
from pathlib import Path

from basestation.planning.geometric import GeometricProblem, solve
from basestation.planning.search import Search
from tests.basestation.planning.geometric.cases import PEAK, RING, assert_valid, clustered, uniform

CASES = Path(__file__).resolve().parents[3] / "shared/data/planning"


def read_points(name):
    return [(float(row["x"]), float(row["y"])) for row in csv.DictReader((CASES / name).read_text().splitlines())]


def cost(problem, algorithm, search):
    plan = solve(problem, algorithm, search)
    assert_valid(problem, plan)
    return plan.cost


def report(title, headings, rows):
    print(f"\n{title:28}" + "".join(f"{heading:>18}" for heading in headings))
    table = []
    for name, ratios in rows:
        table.append(ratios)
        print(f"{name:28}" + "".join(f"{ratio:18.4f}" for ratio in ratios), flush=True)
    for name, summary in (("mean", statistics.mean), ("worst", max)):
        print(f"{name:28}" + "".join(f"{summary(column):18.4f}" for column in zip(*table, strict=True)))


def known_cases(file, comparisons, search):
    for case in json.loads((CASES / file).read_text()):
        track = read_points(case["track"]) if "track" in case else None
        problem = GeometricProblem(read_points(case["field"]), case["max_length"], track=track)
        yield case["name"], [cost(problem, algorithm, search) / case[known] for algorithm, known in comparisons]


def fresh_cases(search):
    for seed, field in enumerate([uniform, clustered], 100):
        for name, limit, options in [
            ("short", 300, {}),
            ("long", 750, {}),
            ("dock", 750, {"dock": (0, 0)}),
            ("peak", 400, {"track": PEAK}),
            ("ring", 400, {"track": RING, "dock": RING[0]}),
        ]:
            problem = GeometricProblem(field(80, seed), limit, **options)
            paper = cost(problem, "rd-ft" if "track" in options else "rd-vt", search)
            best, other = (cost(problem, "best", Search(seed, search.time_limit)) for seed in (0, 1))
            yield f"{field.__name__}80-{name}", [best / paper, max(best, other) / min(best, other)]


def main():
    search = Search(time_limit=float(sys.argv[1]) if len(sys.argv) > 1 else None)
    if CASES.is_dir():
        for file, comparisons in [
            ("variable-track.json", [("rd-vt", "rd_vt"), ("best", "rd_vt"), ("best", "best_known")]),
            ("fixed-track.json", [("rd-ft", "rd_ft"), ("best", "rd_ft")]),
        ]:
            report(file, ["/".join(pair) for pair in comparisons], known_cases(file, comparisons, search))
    else:
        print("Known cases skipped: the reference data in ../shared is absent.")
    report("fresh fields", ["best/paper", "between 2 seeds"], fresh_cases(search))


if __name__ == "__main__":
    main()
