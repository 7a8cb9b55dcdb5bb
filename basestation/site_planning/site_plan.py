"""Planning a site: from its settings and motes to the next generation, and to the files that hold it."""

import hashlib
import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from basestation.errors import InputError
from basestation.planning import network
from basestation.planning.field_work.equipment import with_relative_batteries
from basestation.planning.field_work.fitting import fit
from basestation.planning.field_work.operation import Operation
from basestation.planning.field_work.provisional import provisional_plan
from basestation.planning.field_work.routine import Routine
from basestation.planning.network import NetworkProblem
from basestation.planning.plan import RP, Plan
from basestation.planning.search import Search
from basestation.site import staleness
from basestation.site.deployment import Deployment, MotePlan, StopPlan, generation_path
from basestation.site.folder import Site
from basestation.site.plan_file import read_plan, write_plan
from basestation.site_planning.forecast import Forecast, forecast_of
from basestation.site_planning.refusals import explaining
from basestation.site_planning.site_problem import (
    blank_deployment,
    parents_in,
    problem_of,
    routine_of,
    with_own_channels,
)
from basestation.site_planning.succession import History, next_start, read_history
from protocol import packing
from protocol import slice as slices
from protocol.timing import Timing


@dataclass(frozen=True, eq=False)
class SitePlan:
    deployment: Deployment
    plan: Plan
    """Its nodes are the field's motes, in order."""
    forecast: Forecast
    previous: Deployment | None
    """The site's newest plan until now."""
    inputs: str
    """A digest of all that the search was given."""
    made_s: int

    @property
    def is_unchanged(self) -> bool:
        return self.previous is not None and self.previous.generation == self.deployment.generation


def plan_site(
    site: Site,
    search: Search | None = None,
    algorithm: str | None = None,
    *,
    now: float | None = None,
    effective: float | None = None,
    provisional: bool = False,
    history: History | None = None,
) -> SitePlan:
    """The site's next generation, or its newest if nothing would change. It writes nothing.

    Times are Unix seconds. A provisional plan is for a survey: it does without the sources that it cannot route.
    An empty `history` plans as if for the first time.
    """
    planning = site.settings.planning
    search, algorithm = search or Search(planning.seed), algorithm or planning.algorithm
    history = read_history(site) if history is None else history
    now = time.time() if now is None else now
    start = next_start(history, now, effective, site.settings.sampling.period)
    blank, last = blank_deployment(site, start), history.last
    routine = routine_of(site, blank)
    any_battery = with_relative_batteries(routine)
    problem = problem_of(site, any_battery)
    inputs = _digest(problem, any_battery, algorithm, search.seed, provisional)
    with explaining(site):
        if provisional:
            operation = provisional_plan(problem, routine, algorithm, search)
        else:
            is_asked_again = last and search.time_limit is None and _stored(site, last).get("inputs") == inputs
            kept = _as_before(problem, routine, algorithm, last) if last and is_asked_again else None
            operation = kept or fit(_knowing(problem, routine, blank, last), routine, algorithm, search)
    deployment = _deployed(site, blank, operation)
    if last and last.plan_id == history.highest_id and _is_same_plan(last, deployment):
        # It stays, unless it is dated too late: by its own --effective, or by a clock that was ahead.
        is_misdated = effective is not None or _stored(site, last).get("made_s", 0) > now
        deployment = deployment if is_misdated and last.start_s > deployment.start_s else last
    made_s = _stored(site, last).get("made_s", int(now)) if last and deployment is last else int(now)
    _require_small_slices(deployment)
    _require_own_numbers(site, deployment, history)
    return SitePlan(deployment, operation.plan, forecast_of(site, operation), last, inputs, made_s)


def save_plan(site: Site, site_plan: SitePlan) -> None:
    """The generation's own copy goes first, so that no mote can be given a plan that the site has no record of."""
    extra = {
        "frame": site.field.frame.to_json(),
        "inputs": site_plan.inputs,
        "made_s": site_plan.made_s,
        staleness.KEY: staleness.fingerprint(site),
        "forecast": site_plan.forecast.to_json(),
        "deployment": site_plan.deployment.to_json(),
    }
    site.enrol()
    site.plans_path.mkdir(exist_ok=True)
    for path in (generation_path(site, site_plan.deployment.generation), site.plan_path):
        write_plan(path, site_plan.plan, site.field.ids, extra)


def _knowing(problem: NetworkProblem, routine: Routine, blank: Deployment, last: Deployment | None) -> NetworkProblem:
    if last is None:
        return problem
    tour = np.array(last.tour) if last.crs == blank.crs else None
    return replace(problem, previous_parents=parents_in(last, routine.numbers), previous_tour=tour)


def _as_before(problem: NetworkProblem, routine: Routine, algorithm: str, last: Deployment) -> Operation | None:
    """Searching on from the last answer might gain a little, which nobody who changed nothing has asked for."""
    links, parents = network.link_graph(problem), parents_in(last, routine.numbers)
    cost = float(network.mote_loads(problem, links, parents).sent.sum())
    plan = Plan("network", algorithm, np.array(last.tour), problem.positions, parents, cost)
    operation = Operation(problem, links, routine, plan).with_rounds_that_fit()
    return operation if operation.works else None


def _is_same_plan(one: Deployment, other: Deployment) -> bool:
    issue = "generation", "start_s", "first_epoch", "fingerprint", "reissues"
    return replace(one, **{name: getattr(other, name) for name in issue}) == other


def _stored(site: Site, last: Deployment) -> Mapping[str, Any]:
    path = generation_path(site, last.generation)
    return read_plan(path if path.exists() else site.plan_path).extra


def _digest(*inputs: object) -> str:
    def plain(value: Any) -> Any:
        if is_dataclass(value):
            return [getattr(value, part.name) for part in fields(value) if not callable(getattr(value, part.name))]
        return value.radio.values if isinstance(value, Timing) else value.tolist()

    return hashlib.sha256(json.dumps(inputs, default=plain).encode()).hexdigest()[:32]


def _deployed(site: Site, blank: Deployment, operation: Operation) -> Deployment:
    field, problem, slots, visits = site.field, operation.problem, operation.schedule, operation.visits
    numbers, wanders = operation.routine.numbers.tolist(), [each.wander_ppm for each in operation.routine.equipment]
    motes = tuple(
        MotePlan(
            numbers[mote],
            field.ids[mote],
            (float(x), float(y)) if problem.placed[mote] else None,
            int(problem.groups[mote]) if field.is_source[mote] else None,
            numbers[parent] if parent >= 0 else 0 if parent == RP else None,
            int(slots.starts_ms[mote]),
            int(slots.lengths_ms[mote]),
            tuple(numbers[other] for other in operation.backups[mote]),
            wander_ppm=wanders[mote] if wanders[mote] < blank.wander_ppm else None,
        )
        for mote, (parent, (x, y)) in enumerate(zip(operation.plan.parents, field.positions, strict=True))
        if not problem.dead[mote]
    )
    times = zip(visits.arrivals.mean(axis=0).tolist(), visits.waits.mean(axis=0).tolist(), strict=True)
    stops = tuple(
        StopPlan(stop.position, stop.distance, tuple(numbers[rp] for rp in stop.rps), round(arrive, 1), round(wait, 1))
        for stop, (arrive, wait) in zip(operation.course.stops, times, strict=True)
    )
    return replace(
        blank,
        busy_ms=slots.busy_ms,
        guard_ms=operation.routine.guard_ms,
        round_epochs=operation.routine.round_epochs,
        round_s=operation.routine.round_time_s(slots.busy_ms),
        cycles=operation.routine.cycles,
        motes=tuple(with_own_channels(site, motes)),
        tour=tuple((x, y) for x, y in operation.plan.tour.tolist()),
        stops=stops,
        timetable=replace(blank.timetable, tour_s=round(operation.tour_s, 1)),
    ).fingerprinted()


def _require_own_numbers(site: Site, deployment: Deployment, history: History) -> None:
    for mote in deployment.motes:
        if (holder := history.ids.get(mote.number, mote.id)) != mote.id:
            raise InputError(
                f"No plan: mote {mote.id} would get the number of {holder}, which has sent records but is not in "
                f"{site.roster_path}. Give {mote.id} another id, or add {holder} to the mote list and plan that first."
            )


def _require_small_slices(deployment: Deployment) -> None:
    for mote in deployment.motes:
        message = deployment.slice_for(mote.number)
        if (size := len(packing.pack(message))) > slices.MAX_BYTES:
            children = len(deployment.children.get(mote.number, ()))
            raise InputError(
                f"No plan: mote {mote.id}'s share of it would take {size:,} bytes, and a mote holds "
                f"{slices.MAX_BYTES:,}. It lists {children:,} children, and the channels with their options. "
                "Shorten the channels' names and options, or allow a longer tour so that motes have fewer children."
            )
