"""The readings that sources with power should have taken, and did not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from hil.runtimes.mote import BACKSTOP_MS
from hil.runtimes.recorder import Recorder
from hil.testbed.world import World


@dataclass
class Missed:
    readings: int = 0
    complaints: list[str] = field(default_factory=list)


def missed_readings(world: World) -> Missed:
    """A mote may skip an epoch as it moves on to the right time or to a new plan. Any more is a fault."""
    missed = Missed()
    for number, board in world.boards:
        mote, plans = world.ids[number], [plan for plan in world.plans.values() if number in plan.by_number]
        if any(plan.by_number[number].group is None for plan in plans):
            continue
        channels = set.intersection(*({channel.name for channel in plan.channels} for plan in plans))
        channels -= {name for plan in plans for name in plan.by_number[number].lacks}
        period = max(plan.period_s for plan in plans) / world.deployment.period_s
        powered = _with_power(board.recorder.logged_at)
        if board.is_on:
            powered[-1].append(world.timeline.now)
        skipped = [
            epoch
            for times in powered
            for epoch in _epochs_without_a_sample([world.epoch_at(time) for time in times], period)
            if epoch in world.setup.epochs
        ]
        missed.readings += sum(
            world.setup.signals.value(epoch, mote, name) is not None for epoch in skipped for name in channels
        )
        _count_unread(world, mote, board.recorder, channels, missed)
        # With its clock chip stopped, a mote is off until the backstop timer wakes it.
        stops = board.clock_chip.stops if board.clock_chip else 0
        unwoken = stops * math.ceil(BACKSTOP_MS / 1000 / world.deployment.period_s + 2)
        if len(skipped) > len(powered) + len(plans) - 1 + unwoken:
            missed.complaints.append(
                f"not taken: {mote} had power, but logged nothing in {len(skipped):,} epochs from {skipped[0]} on"
            )
    return missed


def _count_unread(world: World, mote: str, recorder: Recorder, channels: set[str], missed: Missed) -> None:
    """Samples that were logged without asking one of their sensors."""
    for name in sorted(channels):
        unread = [
            epoch
            for epoch, asked in recorder.asked
            if name not in asked
            and epoch in world.setup.epochs
            and world.setup.signals.value(epoch, mote, name) is not None
        ]
        missed.readings += len(unread)
        if unread:
            missed.complaints.append(f"not taken: {mote} left {name} out of {len(unread):,} samples")


def _with_power(boots: list[list[float]]) -> list[list[float]]:
    """A boot that begins as the last one ends is a reset, which excuses nothing. So the two are joined."""
    joined: list[list[float]] = []
    for began, *times in boots:
        if joined and joined[-1][-1] == began:
            joined[-1][-1:] = times
        else:
            joined.append([began, *times])
    return joined


def _epochs_without_a_sample(times: list[float], period: float) -> Iterator[int]:
    """Times and the period are in the rig's epochs. A drifting clock's samples are a little over a period apart."""
    for start, end in pairwise(time / period for time in times):
        if end - start > 1.5:
            yield from (round(epoch * period) for epoch in range(math.ceil(start + 0.5), math.floor(end - 0.5) + 1))
