"""How much longer than optimal our tours are, on TSPLIB instances."""

import csv
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from basestation.planning.tsp import shortest_tour

SHARED = Path(__file__).resolve().parents[3] / "shared"


class KnownTour(NamedTuple):
    name: str
    points: np.ndarray
    optimum: int


def known_tours(shared):
    folder = shared / "data/tsp"
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        table = (folder / f"{row['name']}.tsp").read_text().split("NODE_COORD_SECTION")[1].replace("EOF", "")
        points = np.array(table.split(), dtype=float).reshape(-1, 3)[:, 1:]
        yield KnownTour(row["name"], points, int(row["optimal_length"]))


def rounded_length(corners):
    """TSPLIB rounds each edge to a whole number."""
    return np.floor(np.hypot(*(corners - np.roll(corners, 1, axis=0)).T) + 0.5).sum()


def main():
    if not SHARED.is_dir():
        print("Skipped: the reference data in ../shared is absent.")
        return
    shortest_tour(np.eye(5, 2))
    print(f"{'instance':10}{'gap':>8}{'CPU s':>8}")
    gaps = []
    for case in known_tours(SHARED):
        started = time.process_time()
        gaps.append(rounded_length(case.points[shortest_tour(case.points)]) / case.optimum - 1)
        print(f"{case.name:10}{gaps[-1]:8.2%}{time.process_time() - started:8.2f}")
    print(f"{'mean':10}{np.mean(gaps):8.2%}")


if __name__ == "__main__":
    main()
