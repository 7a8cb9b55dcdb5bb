"""`waymote compare`: one line for each plan, printed as soon as it is made."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median_low

from basestation.cli.progress import watched_search
from basestation.cli.reading import print_notes
from basestation.cli.site_plan import with_objective
from basestation.errors import InputError
from basestation.planning.network import ALGORITHMS
from basestation.planning.search import Search
from basestation.quantities import DURATION
from basestation.site.folder import Site
from basestation.site.settings import TourSettings
from basestation.site_planning.refusals import Refusal, lasting
from basestation.site_planning.site_plan import SitePlan, plan_site
from basestation.site_planning.succession import History, depth_of
from basestation.wording import printable

_COLUMNS = ("Tour, m", "   It takes", "Rendezvous points", "Hops", "Transmissions", "Battery days: least", "median")


@dataclass(frozen=True)
class Choices:
    """As they were typed."""

    algorithms: Sequence[str]
    deadlines: Sequence[str]
    tour_times: Sequence[str]
    objective: str | None
    time_limit: float | None


def print_comparison(path: Path, choices: Choices) -> None:
    site = with_objective(Site.open(path), choices.objective)
    print_notes((*site.field.notes, *site.layout.notes))
    tours, algorithms = list(_tours(site.settings.tour, choices)), _algorithms(site, choices)
    seed = Search(site.settings.planning.seed, choices.time_limit).seed
    swept = "Tour time" if choices.tour_times else "Deadline"
    heading, refusals = _line("Algorithm", swept, _COLUMNS), []
    for label, tour in tours:
        varied = replace(site, settings=replace(site.settings, tour=tour))
        for algorithm in algorithms:
            try:
                with watched_search(seed, choices.time_limit) as search:
                    cells = _cells(plan_site(varied, search, algorithm, history=History()))
            except Refusal as refusal:
                cells = ["no plan"]
                refusals.append(f"{algorithm}, {label}: {refusal.fault}")
            print(*[heading] * bool(heading), _line(algorithm, label, cells), sep="\n", flush=True)
            heading = ""
    for reason in refusals:
        print(printable(reason), file=sys.stderr)
    if len(refusals) == len(tours) * len(algorithms):
        raise InputError(f"None of them has a plan. `waymote plan {site.path}` says what would work.")


def _algorithms(site: Site, choices: Choices) -> list[str]:
    on_track = site.layout.track is not None
    possible = [name for name, algorithm in ALGORITHMS.items() if algorithm.needs_track in (None, on_track)]
    chosen = _listed(choices.algorithms)
    for name in chosen:
        if name not in possible:
            raise InputError(f"--algorithm {name}: for this site, choose from {', '.join(possible)}.")
    return chosen or ([site.settings.planning.algorithm] if choices.deadlines or choices.tour_times else possible)


def _tours(tour: TourSettings, choices: Choices) -> Iterator[tuple[str, TourSettings]]:
    if choices.deadlines and choices.tour_times:
        raise InputError("Give either --deadline or --tour-time, not both.")
    flag = "--tour-time" if choices.tour_times else "--deadline"
    for text in _listed([*choices.deadlines, *choices.tour_times]) or [DURATION.format(tour.deadline)]:
        try:
            if (seconds := DURATION.parse(text)) < 1:
                raise InputError("it must be a second or more.")
            if choices.tour_times:
                varied = replace(tour, tour_time=seconds)
            else:
                varied = replace(tour, deadline=seconds, tour_time=tour.tour_time and min(tour.tour_time, seconds))
        except InputError as error:
            raise InputError(f"{flag} {text}: {error}") from None
        yield DURATION.format(seconds), varied


def _listed(values: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(part.strip() for value in values for part in value.split(",")))


def _cells(planned: SitePlan) -> list[str]:
    forecast, deployment = planned.forecast, planned.deployment
    return [
        f"{forecast.tour_metres:,.0f}",
        lasting(forecast.tour_seconds),
        f"{len(deployment.stop_of):,}",
        f"{depth_of(deployment)}",
        f"{forecast.transmissions_per_epoch:,.1f}",
        *(f"{pick(days):,.1f}" if (days := [*forecast.battery_days.values()]) else "-" for pick in (min, median_low)),
    ]


def _line(algorithm: str, limit: str, cells: Sequence[str]) -> str:
    figures = (cell.rjust(len(column)) for cell, column in zip(cells, _COLUMNS, strict=False))
    return "  ".join([f"{algorithm:9}", f"{limit:9}", *figures])
