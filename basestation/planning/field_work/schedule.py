"""The slots of a round: children before parents, and no two at once that could hear each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from basestation.planning.field_work.routine import Routine
from basestation.planning.network import NetworkProblem
from basestation.planning.network.loads import hop_counts
from basestation.planning.network.problem import SLACK
from basestation.planning.plan import RP, Bools, Floats, Ints
from protocol.timing import PACK_MS

COMFORTABLE_SHARE = 1 / 3
"""Of the period. Beyond it, slots give up spare exchanges."""
GREATEST_SHARE = 1 / 2
"""Of the period. Uploads, beacon slots and catching up need the rest."""
_SPARE_EXCHANGES = 3
_REPORT_ROOM_BYTES = 45
_PACKETS_PER_SPARE = 10


@dataclass(frozen=True, eq=False)
class Schedule:
    starts_ms: Ints
    lengths_ms: Ints
    """0 for a mote with no parent. An RP's start marks when its children are done."""
    busy_ms: int
    spare_exchanges: int


class Interference:
    """Who can spoil whose frames: any two motes in radio range, or measured to hear each other however poorly."""

    def __init__(self, problem: NetworkProblem) -> None:
        self._problem = problem
        self._placed = np.flatnonzero(problem.placed)
        self._tree = KDTree(problem.positions[self._placed])
        self._measured: list[list[int]] = [[] for _ in range(len(problem))]
        if (links := problem.deliveries) is not None:
            for one, other in np.column_stack([links.senders, links.receivers])[links.rates > 0].tolist():
                self._measured[one].append(other)
                self._measured[other].append(one)

    def of(self, motes: Sequence[int]) -> Bools:
        problem = self._problem
        near = np.zeros(len(problem), dtype=np.bool_)
        for mote in set(motes):
            near[[mote, *self._measured[mote]]] = True
            if problem.radio_range is not None and problem.placed[mote]:
                in_range = self._tree.query_ball_point(problem.positions[mote], problem.radio_range + SLACK)
                near[self._placed[in_range]] = True
        return near


def schedule(
    routine: Routine,
    interference: Interference,
    parents: Ints,
    packets: Sequence[Sequence[int]],
    tries: Floats,
    backups: Sequence[Sequence[int]],
) -> Schedule:
    """The roomiest schedule that takes a comfortable share of the period, or else the tightest.

    `tries` is the expected transmissions of one packet from each mote to its parent.
    """
    pairs = [[mote, parent] for mote, parent in enumerate(parents.tolist())]
    with_backups = [[*pair, *others] for pair, others in zip(pairs, backups, strict=True)]
    choices = [(_SPARE_EXCHANGES, with_backups), *((spare, pairs) for spare in range(_SPARE_EXCHANGES, 0, -1))]
    for spare, parties in choices:
        lengths = np.zeros(len(parents), dtype=np.int64)
        for mote in np.flatnonzero(parents >= 0).tolist():
            lengths[mote] = slot_ms(routine, packets[mote], float(tries[mote]), spare)
        starts = _packed_in_time(interference, parents, lengths, parties, routine)
        busy_ms = int(starts.max(initial=routine.sample_ms)) + routine.guard_ms
        if busy_ms <= COMFORTABLE_SHARE * routine.period_ms:
            break
    return Schedule(starts, lengths, busy_ms, spare)


def slot_ms(routine: Routine, packets: Sequence[int], tries: float, spare: int) -> int:
    timing = routine.timing
    # Retries on a lossy link: as many as are expected, and a standard deviation more for each spare exchange.
    retries = math.ceil(len(packets) * (tries - 1) + spare * math.sqrt(len(packets) * tries * (tries - 1)) - 1e-9)
    retries += spare * len(packets) // _PACKETS_PER_SPARE
    with_report = min(packets[0] + _REPORT_ROOM_BYTES, timing.records_room)
    sizes = [*packets, *[with_report] * min(spare, 2), *[packets[0]] * (max(spare - 2, 0) + retries)]
    return 2 * routine.guard_ms + sum(map(timing.exchange_ms, sizes))


def _packed_in_time(
    interference: Interference, parents: Ints, lengths: Ints, parties: Sequence[Sequence[int]], routine: Routine
) -> Ints:
    """Each slot at the earliest time that is clear, taking first those with the longest way still to go."""
    order = _longest_way_first(parents, lengths)
    width = max((len(parties[mote]) for mote in order), default=1)
    members = np.array([[*parties[mote], *[mote] * (width - len(parties[mote]))] for mote in order]).T
    begins, ends = np.zeros((2, len(order)), dtype=np.int64)
    starts = np.where(parents >= RP, routine.sample_ms + routine.handling_ms, 0)
    for index, mote in enumerate(order):
        clashes = np.flatnonzero(interference.of(parties[mote])[members[:, :index]].any(axis=0))
        starts[mote] = begins[index] = _first_gap(begins[clashes], ends[clashes], starts[mote], lengths[mote])
        ends[index] = begins[index] + lengths[mote]
        starts[parents[mote]] = max(starts[parents[mote]], ends[index] + PACK_MS + routine.handling_ms)
    return starts


def _longest_way_first(parents: Ints, lengths: Ints) -> list[int]:
    senders = np.flatnonzero(parents >= 0)
    to_go = lengths.copy()
    for mote in senders[np.argsort(hop_counts(parents)[senders], kind="stable")]:
        to_go[mote] += to_go[parents[mote]]
    return sorted(senders.tolist(), key=(-to_go).tolist().__getitem__)


def _first_gap(begins: Ints, ends: Ints, earliest: int, length: int) -> int:
    order = np.argsort(begins)
    free_from = np.maximum.accumulate(np.append(earliest, ends[order]))
    return int(free_from[np.argmax(np.append(begins[order] - free_from[:-1] >= length, True))])
