"""Redraw Figures 8, 9, 10, 12 and 13 of the paper into docs/figures/, with `best` added, and print their numbers.

    python -m tests.benchmarks.paper_figures

Every point is the mean of the same seeded fields, and its band is the 95% confidence interval.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy import stats

from basestation.planning.geometric import GeometricProblem, solve
from tests.basestation.planning.geometric.cases import BOX, PEAK, uniform

FOLDER = Path(__file__).resolve().parents[2] / "docs/figures"
FIELDS = 10
TRACKS = {None: None, "I": PEAK, "II": BOX}
FREE = ["nn", "rd-mst", "rd-smt", "rd-vt", "best"]
TREES = "Total length of routing trees (m)"
LIMIT = "Tour limit L (m)"
LOOKS = {
    "best": ("#D55E00", "o"),
    "rd-vt": ("#0072B2", "s"),
    "rd-ft": ("#0072B2", "s"),
    "rd-smt": ("#009E73", "^"),
    "rd-ft-cp": ("#009E73", "x"),
    "rd-mst": ("#CC79A7", "v"),
    "nn": ("#666666", "D"),
    "rd-track": ("#666666", "D"),
    "Theorem 2": ("#666666", "D"),
}


class Chart(NamedTuple):
    number: int
    title: str
    x_label: str
    y_label: str
    xs: list[int]
    series: dict[str, list[np.ndarray]]
    """By label, then by x: a value for each field."""


@cache
def costs(algorithm, sources, limit, track=None):
    problems = [GeometricProblem(uniform(sources, seed), limit, track=TRACKS[track]) for seed in range(FIELDS)]
    return np.array([solve(problem, algorithm).cost for problem in problems])


def charts():
    limits, counts = [100, 300, 500, 700, 900], [10, 30, 50, 70]
    yield Chart(8, "30 sources", LIMIT, TREES, limits, {name: [costs(name, 30, x) for x in limits] for name in FREE})
    yield Chart(
        9, "L = 500 m", "Sources", TREES, counts, {name: [costs(name, x, 500) for x in counts] for name in FREE}
    )

    tree, short = costs("rd-vt", 30, 0), [100, 200, 300, 400, 500]
    ratios = {"Theorem 2": [1 + x / (2 * (tree - x)) for x in short]}
    ratios |= {name: [costs(name, 30, x) / (tree - x) for x in short] for name in ("rd-vt", "best")}
    yield Chart(10, "30 sources", LIMIT, "Cost / (Steiner tree - L)", short, ratios)

    fixed, counts = ("rd-ft", "rd-ft-cp", "best"), [10, 30, 50]
    series = {
        f"{name}, L = {limit}": [costs(name, x, limit, "I") for x in counts] for limit in (100, 500) for name in fixed
    }
    series["rd-track"] = [costs("rd-track", x, 0, "I") for x in counts]
    yield Chart(12, "track I, two sides of a triangle", "Sources", TREES, counts, series)

    limits = [100, 300, 500, 700, 900]
    series = {name: [costs(name, 50, x, "II") for x in limits] for name in (*fixed, "rd-track")}
    yield Chart(13, "track II, three sides of a square; 50 sources", LIMIT, TREES, limits, series)


def draw(chart):
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    print(f"\n{f'Figure {chart.number}':20}" + "".join(f"{x:18}" for x in chart.xs))
    for label, samples in chart.series.items():
        means = np.mean(samples, axis=1)
        margins = stats.t.ppf(0.975, FIELDS - 1) * stats.sem(samples, axis=1)
        cells = [f"{mean:.5g} ± {margin:.3g}" for mean, margin in zip(means, margins, strict=True)]
        print(f"{label:20}" + "".join(f"{cell:>18}" for cell in cells), flush=True)
        colour, marker = LOOKS[label.split(",")[0]]
        dashes = "--" if label.endswith("= 100") else "-"
        axes.plot(chart.xs, means, dashes, color=colour, marker=marker, markersize=4, linewidth=1.2, label=label)
        axes.fill_between(chart.xs, means - margins, means + margins, color=colour, alpha=0.1, linewidth=0)
    axes.set(title=f"Figure {chart.number}: {chart.title}", xlabel=chart.x_label, ylabel=chart.y_label, xticks=chart.xs)
    if "nn" in chart.series:  # it is several times the others
        axes.set_yscale("log")
        ticks = [
            tick for tick in (200, 300, 500, 1000, 2000, 3000, 5000) if axes.get_ylim()[0] < tick < axes.get_ylim()[1]
        ]
        axes.set_yticks(ticks, map(str, ticks))
        axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(FOLDER / f"paper-{chart.number}.svg", metadata={"Date": None})


def main():
    FOLDER.mkdir(parents=True, exist_ok=True)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "waymote", "font.size": 9}):
        for chart in charts():
            draw(chart)


if __name__ == "__main__":
    main()
