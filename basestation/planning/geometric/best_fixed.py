"""`best` on a track: anneal junctions into the trees of the most promising windows, and slide each to fit."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from basestation.planning.budget import Budget
from basestation.planning.geometric import linkage as links
from basestation.planning.geometric.cooling import EXPLORING, NEGLIGIBLE, Cooler, default_effort
from basestation.planning.geometric.fixed_track import FixedTrack, Window
from basestation.planning.geometric.forest import Design
from basestation.planning.geometric.linkage import Linkage
from basestation.planning.geometric.problem import GeometricProblem, PaperSettings
from basestation.planning.geometric.relaxation import settle
from basestation.planning.search import Search

_MOST_WINDOWS = 200
_MOST_SLIDES = 20
_MOVES_PER_SOURCE = 400
_HEAT = 0.02, 0.1


class _Attempt(NamedTuple):
    linkage: Linkage
    start: float
    home: float | None

    @property
    def cost(self) -> float:
        return self.linkage.state.tree_length


def best_fixed(problem: GeometricProblem, settings: PaperSettings, search: Search) -> Design:
    budget = Budget(search, default_effort(len(problem.sources)) / 3)
    fixed = FixedTrack(problem)
    window = fixed.rd_ft(settings.gamma)
    if window.cost < NEGLIGIBLE:
        return fixed.design(window)
    cooler = Cooler(problem.sources, window.cost / len(problem.sources), fixed.design(window), budget, search)
    windows = _WindowSearch(fixed, cooler)
    with budget:
        windows.run(window)
    windows.finish_run()
    return cooler.best


class _WindowSearch:
    def __init__(self, fixed: FixedTrack, cooler: Cooler) -> None:
        self._fixed, self._windows, self._cooler = fixed, fixed.windows, cooler
        self._best: _Attempt | None = None
        self._running: _Attempt | None = None

    def run(self, first: Window) -> None:
        cooler = self._cooler
        if cooler.budget.spent == 1:
            return
        self._anneal(self._attempt(first))
        for window in itertools.cycle(self._alternatives(first) if cooler.budget.spent < EXPLORING else []):
            if cooler.budget.spent >= EXPLORING:
                break
            self._anneal(self._attempt(window))
        while cooler.budget.spent < 1 and self._best is not None:
            self._anneal(self._best._replace(linkage=links.copy(self._best.linkage)))

    def _alternatives(self, first: Window) -> list[Window]:
        """Windows so close behind RD-FT's that junctions might put them ahead, cheapest first."""
        spacing, others = self._cooler.spacing, [first]
        for starts in self._windows.ranges:
            count = min(math.ceil(2 * (starts.last - starts.first) / spacing) + 1, _MOST_WINDOWS)
            for start in np.linspace(starts.first, starts.last, count).tolist():
                others.append(Window(self._fixed.kruskal.cost(self._windows.line(start)), start, starts.home))
        margin = spacing * (1 + 0.1 * math.sqrt(self._cooler.size))
        return sorted((other for other in others if other.cost <= first.cost + margin), key=lambda other: other.cost)

    def _attempt(self, window: Window) -> _Attempt:
        line = self._windows.line(window.start)
        return _Attempt(
            links.on_line(self._fixed.kruskal.forest(line), self._cooler.size, line), window.start, window.home
        )

    def _anneal(self, attempt: _Attempt) -> None:
        cooler = self._cooler
        for _ in cooler.cool(attempt.linkage, cooler.between(*_HEAT), max(_MOVES_PER_SOURCE * cooler.size, 10_000)):
            self._running = attempt
        self.finish_run()

    def finish_run(self) -> None:
        """Make a plan of the run in hand, if there is one."""
        if self._running is None:
            return
        attempt, self._running = self._running, None
        self._cooler.quench(attempt.linkage)
        attempt = self._slid(self._at(attempt, attempt.start))
        if self._best is None or attempt.cost < self._best.cost:
            self._best = attempt
            forest = links.to_forest(attempt.linkage).tidied(self._cooler.size)
            self._cooler.offer(self._windows.design(forest, attempt.start, attempt.home))

    def _slid(self, attempt: _Attempt) -> _Attempt:
        """Move the window along the track for as long as the same trees get shorter, in steps that adapt."""
        starts = next(starts for starts in self._windows.ranges if starts.home == attempt.home)
        spacing = self._cooler.spacing
        step = spacing / 2
        for _ in range(_MOST_SLIDES):
            places = {min(max(attempt.start + way * step, starts.first), starts.last) for way in (1, -1)}
            tries = [self._at(attempt, start) for start in sorted(places - {attempt.start})]
            moved = min(tries, key=lambda other: other.cost, default=attempt)
            if moved.cost < attempt.cost - 1e-5 * spacing:
                attempt, step = moved, step * 1.5
            elif step < spacing / 200:
                break
            else:
                step /= 3
        return attempt

    def _at(self, attempt: _Attempt, start: float) -> _Attempt:
        linkage = links.moved_to(attempt.linkage, self._windows.line(start))
        settle(linkage, 50 * len(linkage.nodes), 1e-5 * self._cooler.spacing)
        return _Attempt(linkage, start, attempt.home)
