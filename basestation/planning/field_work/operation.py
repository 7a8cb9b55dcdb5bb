"""A plan together with all that follows from it in the field."""

from dataclasses import dataclass, replace

import numpy as np

from basestation.planning import network
from basestation.planning.field_work.backups import choose_backups
from basestation.planning.field_work.packets import RecordSizes, cargoes
from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.schedule import Earshot, Schedule, schedule
from basestation.planning.field_work.uploads import upload_of
from basestation.planning.field_work.visits import Visits, play_tours
from basestation.planning.network import NetworkProblem, Stop
from basestation.planning.network.loads import roots_of
from basestation.planning.plan import RP, Plan
from basestation.planning.search import Search


@dataclass(frozen=True, eq=False)
class Operation:
    plan: Plan
    stops: list[Stop]
    backups: list[list[int]]
    schedule: Schedule
    visits: Visits
    transmissions: float


def operate(problem: NetworkProblem, routine: Routine, plan: Plan) -> Operation:
    links, parents = network.link_graph(problem), plan.parents
    loads = cargoes(problem, parents, routine.numbers)
    senders = np.flatnonzero(parents >= 0)
    tries = np.ones(len(problem))
    tries[senders] = links.transmissions[links.find(senders, parents[senders])]
    backups = choose_backups(problem, links, parents)
    roomy, usual = RecordSizes(routine, roomy=True), RecordSizes(routine)
    slots = schedule(routine, Earshot(problem), parents, list(map(roomy.packets, loads)), tries, backups)
    stops, motes = network.stops(problem, plan), np.bincount(roots_of(parents))
    uploads = {rp: upload_of(routine, loads[rp], motes[rp]) for rp in np.flatnonzero(parents == RP).tolist()}
    visits = play_tours(routine, slots.busy_ms, plan.tour_length, stops, uploads)
    sent = sum(len(usual.packets(loads[mote])) * tries[mote] for mote in senders)
    return Operation(plan, stops, backups, slots, visits, float(sent))


def fit(problem: NetworkProblem, routine: Routine, algorithm: str, search: Search) -> Operation:
    tours = routine.tours
    per_rp_s = routine.timing.window_ms / 2000 + 1
    problem = replace(problem, max_length=tours.usable_s * tours.speed, length_per_rp=per_rp_s * tours.speed)
    while True:
        found = operate(problem, routine, network.solve(problem, algorithm, search))
        excess_s = found.visits.durations.mean() - tours.usable_s
        if excess_s <= 0:
            return found
        problem = replace(problem, max_length=max(problem.max_length - (excess_s + per_rp_s) * tours.speed, 0))
