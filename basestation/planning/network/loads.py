"""What a set of routes asks of each mote. This is the model's one definition of cost and drain."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from basestation.planning.network.links import LinkGraph
from basestation.planning.network.problem import NetworkProblem
from basestation.planning.plan import RP, UNUSED, Floats, Ints

Count = TypeVar("Count", np.int32, np.int64)


@dataclass(frozen=True, eq=False)
class Loads:
    """One entry for each mote; all 0 for a mote that no source's data passes through."""

    sources: Ints
    """Live sources in its subtree, itself included."""
    groups: Ints
    """Distinct groups among those sources."""
    sent: Floats
    """Its load times the expected transmissions to its parent. These sum to the plan's cost."""
    drain: Floats
    hops: Ints
    """Links between it and its RP."""


def mote_loads(problem: NetworkProblem, links: LinkGraph, parents: Ints) -> Loads:
    count, traffic, rates = len(problem), problem.traffic, problem.drain
    hops = hop_counts(parents)
    sources = subtree_sums(parents, hops, problem.live_sources.astype(np.int64))
    groups = _groups_below(problem, parents, sources)
    load = traffic.aggregate_weight * groups + traffic.raw_weight * sources
    senders = np.flatnonzero((parents >= 0) & (sources > 0))
    sent = np.zeros(count)
    sent[senders] = load[senders] * links.transmissions[links.find(senders, parents[senders])]
    drain = rates.base + rates.per_load_sent * sent + (parents == RP) * (rates.per_rp + rates.per_load_uploaded * load)
    drain += np.bincount(parents[senders], rates.per_child + rates.per_load_received * sent[senders], count)
    return Loads(
        sources, groups, sent, np.where(sources > 0, drain * rates.weights, 0.0), np.where(sources > 0, hops, 0)
    )


def hop_counts(parents: Ints) -> Ints:
    hops = (parents >= 0).astype(np.int64)
    ancestors = np.where(parents >= 0, parents, np.arange(len(parents)))
    for _ in range(len(parents).bit_length()):
        hops, ancestors = hops + hops[ancestors], ancestors[ancestors]
    return hops


def roots_of(parents: Ints) -> Ints:
    """The top of each mote's chain of parents. For a chain that runs into a loop, some mote of the loop."""
    ancestors = np.where(parents >= 0, parents, np.arange(len(parents)))
    for _ in range(len(parents).bit_length()):
        ancestors = ancestors[ancestors]
    return ancestors


def subtree_sums(parents: Ints, hops: Ints, values: NDArray[Count]) -> NDArray[Count]:
    sums = values.copy()
    by_depth = np.argsort(hops, kind="stable")
    for level in np.split(by_depth, np.flatnonzero(np.diff(hops[by_depth])) + 1)[:0:-1]:
        np.add.at(sums, parents[level], sums[level])
    return sums


def without_idle_relays(problem: NetworkProblem, parents: Ints) -> Ints:
    carried = subtree_sums(parents, hop_counts(parents), problem.live_sources.astype(np.int64))
    return np.where(carried > 0, parents, UNUSED)


def group_numbers(problem: NetworkProblem) -> Ints:
    """The groups of the live sources renumbered from 0, and 0 for any other mote."""
    numbers = np.zeros(len(problem), dtype=np.int64)
    numbers[problem.live_sources] = np.unique(problem.groups[problem.live_sources], return_inverse=True)[1]
    return numbers


def _groups_below(problem: NetworkProblem, parents: Ints, sources: Ints) -> Ints:
    numbers = group_numbers(problem)
    if not numbers.any():
        return np.minimum(sources, 1)
    above: list[int] = parents.tolist()
    seen: list[set[int]] = [set() for _ in above]
    for source in np.flatnonzero(problem.live_sources).tolist():
        mote, group = source, int(numbers[source])
        while mote >= 0 and group not in seen[mote]:
            seen[mote].add(group)
            mote = above[mote]
    return np.array([len(groups) for groups in seen])
