"""The energy model, for motes whose boards, batteries and sensors differ."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from basestation.planning.field_work import energy
from basestation.planning.field_work.routine import Power, Routine
from basestation.planning.network import Drain
from basestation.planning.plan import Bools, Floats


def battery_days(routine: Routine, uses: Sequence[energy.RadioUse], is_source: Bools) -> Floats:
    """Infinite for a mote that has another supply."""
    days = np.empty(len(uses))
    for own, motes in routine.kinds:
        days[motes] = energy.battery_days(own, [uses[mote] for mote in motes], is_source[motes])
    return days


def drain_of(routine: Routine, is_source: Bools) -> Drain:
    """The traffic's prices are the commonest mote's. Each other's are in proportion to what it draws while awake."""
    usual = routine.kinds[0][0]
    base, weights = np.empty(len(is_source)), np.empty(len(is_source))
    for own, motes in routine.kinds:
        dearness = _awake_ma(own.power) / _awake_ma(usual.power)
        base[motes] = energy.drain_of(own, is_source[motes]).base / dearness
        weights[motes] = dearness / own.power.battery_mah
    is_even = weights.min() == weights.max()
    return replace(energy.drain_of(usual, is_source), base=base, weights=1.0 if is_even else weights / weights.max())


def with_relative_batteries(routine: Routine) -> Routine:
    """Routes depend on how the batteries compare, and not on how large they are."""
    least = min(each.power.battery_mah for each in routine.equipment)

    def relative(power: Power) -> Power:
        share = power.battery_mah if math.isinf(power.battery_mah) else round(power.battery_mah / least, 9)
        return replace(power, battery_mah=share, self_discharge=0)

    changed = {each: replace(each, power=relative(each.power)) for each in set(routine.equipment)}
    return replace(routine, power=relative(routine.power), equipment=tuple(map(changed.__getitem__, routine.equipment)))


def _awake_ma(power: Power) -> float:
    return power.board_awake + power.radio_listening or 1.0
