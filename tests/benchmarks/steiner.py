"""How much longer than optimal our Steiner trees are, on the OR-Library instances with known optima."""

import csv
import time
from pathlib import Path

import numpy as np

from basestation.planning.geometric.steiner import steiner_tree

SHARED = Path(__file__).resolve().parents[3] / "shared"


def optima(shared):
    return list(csv.DictReader((shared / "data/steiner/optima.csv").read_text().splitlines()))


def known_instances(shared, name):
    """The points of each instance in a file, with its optimal tree's length."""
    lengths = {int(row["instance"]): float(row["optimal_length"]) for row in optima(shared) if row["file"] == name}
    words = iter((shared / f"data/steiner/{name}.txt").read_text().split())
    for instance in range(1, int(next(words)) + 1):
        points = np.array([float(next(words)) for _ in range(2 * int(next(words)))]).reshape(-1, 2)
        yield points, lengths[instance]


def main():
    if not SHARED.is_dir():
        print("Skipped: the reference data in ../shared is absent.")
        return
    steiner_tree(np.eye(3, 2))
    print(f"{'instances':12}{'mean gap':>10}{'worst':>10}{'CPU ms each':>13}")
    everything = []
    for name in dict.fromkeys(row["file"] for row in optima(SHARED)):
        started = time.process_time()
        gaps = [steiner_tree(points).length / exact - 1 for points, exact in known_instances(SHARED, name)]
        each = 1000 * (time.process_time() - started) / len(gaps)
        print(f"{name:12}{np.mean(gaps):10.3%}{max(gaps):10.3%}{each:13.0f}")
        everything += gaps
    print(f"{f'all {len(everything)}':12}{np.mean(everything):10.3%}{max(everything):10.3%}")


if __name__ == "__main__":
    main()
