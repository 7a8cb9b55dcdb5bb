"""How long each mote's radio is on, how much of that it sends, and how long its battery lasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from basestation.planning.field_work.exchanges import Talk, exchange, lingering_ms, opening
from basestation.planning.field_work.packets import HEALTH_BYTES, Cargo, RecordSizes
from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.uploads import upload
from basestation.planning.field_work.visits import HAIL_SPACING, call_ms
from basestation.planning.network import Drain, Traffic
from basestation.planning.plan import Bools, Floats
from protocol.timing import BEACON_BYTES, CALL_SLACK_MS, CYCLE_MS, DOOR_KNOCKS, PATIENCE_MS, SAMPLE_MS, THINK_MS

_SEEKING_SHARE = 0.01  # of the time, which a mote with no route spends listening for one
_TYPICAL_TREE = 8  # sources, for pricing one more


@dataclass(frozen=True)
class RadioUse:
    """Milliseconds in an average epoch."""

    on_ms: float = 0.0
    air_ms: float = 0.0
    """The part of `on_ms` that it spends sending."""

    def __add__(self, other: "RadioUse") -> "RadioUse":
        return RadioUse(self.on_ms + other.on_ms, self.air_ms + other.air_ms)

    def __mul__(self, times: float) -> "RadioUse":
        return RadioUse(self.on_ms * times, self.air_ms * times)


@dataclass(frozen=True)
class Lookout:
    """What one tour asks of an RP."""

    early_s: float
    """It starts to listen this long before it expects the visit."""
    listening_s: float
    crowd: int = 1
    """The RPs at its stop."""
    extra_uploads: float = 0.0
    """To a base station that is parked nearby."""


def slot_talk(routine: Routine, packets: Sequence[int], motes: int) -> Talk:
    """What passes in a mote's slot in an average epoch, with the reports of the `motes` in its subtree."""
    timing = routine.timing
    talk = sum((exchange(timing, size) for size in packets[1:]), opening(timing, packets[0]))
    reports = motes * min(routine.period_s / routine.report_s, 1)
    # One report rides along if there is room. More than one go in packets of their own.
    just_one = reports * math.exp(-reports)
    riding = just_one if packets[-1] + HEALTH_BYTES <= timing.records_room else 0.0
    packets_added = max(1 - math.exp(-reports) - riding, reports * HEALTH_BYTES / timing.records_room - riding)
    empty, full = exchange(timing, 0), exchange(timing, HEALTH_BYTES)
    return talk + empty * packets_added + (full + empty * -1) * reports


def as_child(routine: Routine, talk: Talk) -> RadioUse:
    return RadioUse(routine.timing.radio.wake_ms + talk.ms, talk.guest_air_ms)


def as_parent(routine: Routine, talk: Talk, last_packet: int) -> RadioUse:
    timing = routine.timing
    waiting_ms = timing.radio.wake_ms + routine.guard_ms + lingering_ms(timing, last_packet)
    return RadioUse(waiting_ms + talk.ms, talk.host_air_ms)


def at_doors(routine: Routine) -> RadioUse:
    timing, doors = routine.timing, routine.period_ms / CYCLE_MS
    open_ms = timing.radio.wake_ms + timing.beacon_ms + THINK_MS + DOOR_KNOCKS * timing.knock_ms
    return RadioUse(doors * open_ms, doors * timing.radio.air_ms(BEACON_BYTES))


def as_rp(routine: Routine, busy_ms: int, lookout: Lookout, handed_over: Talk) -> RadioUse:
    """Hails all the time, windows around each visit, and the upload."""
    timing, free = routine.timing, 1 - busy_ms / routine.period_ms
    windows = free * lookout.listening_s * 1000 / timing.window_ms
    hails = free * routine.tours.every_s * 1000 / (HAIL_SPACING * timing.hail_ms)
    talk = opening(timing) + handed_over + (opening(timing) + exchange(timing, 0)) * lookout.extra_uploads
    on_ms = talk.ms + call_ms(routine, lookout.crowd) - timing.knock_ms + lookout.extra_uploads * timing.call_ms
    if routine.keeps_windows:
        error_ms = routine.clock_error_ms(lookout.early_s - lookout.listening_s / 2)
        on_ms += windows * (timing.radio.wake_ms + 2 * error_ms + CALL_SLACK_MS + timing.call_ms)
    else:
        hails += windows * (1 - timing.window_ms / timing.hail_ms) / HAIL_SPACING
    use = RadioUse(on_ms, talk.guest_air_ms) + _hail(routine) * hails
    return use * (1 / routine.epochs_per_tour)


def door_visits(routine: Routine) -> tuple[RadioUse, RadioUse]:
    """A mote with no slot keeps its route and its time at a neighbour's door. Its own part, and the neighbour's."""
    timing, apart_ms = routine.timing, max(routine.period_ms, CYCLE_MS)
    talk, margin_ms = opening(timing), routine.guard_ms + apart_ms * routine.wander_ppm / 1e6
    guest_ms = timing.radio.wake_ms + margin_ms + timing.beacon_ms + (DOOR_KNOCKS - 1) * timing.knock_ms + talk.ms
    host_ms = talk.ms - timing.knock_ms + lingering_ms(timing, 0) + PATIENCE_MS
    visits = routine.period_ms / apart_ms
    return RadioUse(guest_ms, talk.guest_air_ms) * visits, RadioUse(host_ms, talk.host_air_ms) * visits


def when_cut_off(routine: Routine) -> RadioUse:
    hails = routine.period_ms / (HAIL_SPACING * routine.timing.hail_ms / 2)
    return _hail(routine) * hails + RadioUse(_SEEKING_SHARE * routine.period_ms)


def _hail(routine: Routine) -> RadioUse:
    """With time for any answer. An RP waits only for the base station's, which is a little shorter."""
    timing = routine.timing
    return RadioUse(timing.radio.wake_ms + 2 * timing.beacon_ms + THINK_MS, timing.radio.air_ms(BEACON_BYTES))


def radio_charge(routine: Routine, use: RadioUse) -> float:
    """In mA ms, over what it would take to sleep instead. The board is awake whenever the radio is."""
    power = routine.power
    awake_ma = power.board_awake - power.board_asleep + power.radio_listening - power.radio_asleep
    return use.on_ms * awake_ma + use.air_ms * (power.radio_sending - power.radio_listening)


def resting_charge(routine: Routine, is_source: Bools) -> Floats:
    """In mA ms an epoch: sleep, and for a source the whole time that is set aside for sampling."""
    power = routine.power
    sampling = SAMPLE_MS * (power.board_awake - power.board_asleep)
    return np.asarray(routine.period_ms * (power.board_asleep + power.radio_asleep) + sampling * is_source, np.float64)


def battery_days(routine: Routine, uses: Sequence[RadioUse], is_source: Bools) -> Floats:
    charges = resting_charge(routine, is_source) + [radio_charge(routine, use) for use in uses]
    return np.asarray(routine.power.battery_mah / (charges / routine.period_ms) / 24)


def traffic_of(routine: Routine) -> Traffic:
    """A unit of load is one record."""
    return Traffic(float(bool(routine.aggregate_decimals)), float(bool(routine.raw_decimals)))


def drain_of(routine: Routine, is_source: Bools) -> Drain:
    """The same model as a straight line in the load, through a lone source and a typical tree. In mA ms an epoch."""
    sizes = RecordSizes(routine)
    numbers = tuple(range(1, 2 * _TYPICAL_TREE, 2))
    # With no raw channel only more groups add to the load.
    tree = Cargo((numbers,) if routine.raw_decimals else tuple((number,) for number in numbers), len(numbers))
    early_s, _ = routine.tours.stretch_s(routine.tours.usable_s)
    loads, charges = [], []
    for cargo in (Cargo(((1,),), 1), tree):
        packets = sizes.packets(cargo)
        talk = slot_talk(routine, packets, cargo.motes)
        handed_over = upload(routine, sizes, cargo, routine.epochs_per_tour)
        uses = (
            as_child(routine, talk),
            as_parent(routine, talk, packets[-1]),
            as_rp(routine, SAMPLE_MS, Lookout(early_s, early_s), handed_over),
        )
        loads.append(len(sizes.records(cargo)))
        charges.append([radio_charge(routine, use) for use in uses])
    slopes = np.maximum(np.subtract(charges[1], charges[0]), 0) / (loads[1] - loads[0])
    (sent, received, uploaded), (slot, child, rp) = slopes.tolist(), np.maximum(charges[0] - slopes * loads[0], 0)
    base = resting_charge(routine, is_source) + radio_charge(routine, at_doors(routine)) + slot
    return Drain(base, float(child), received, sent, max(float(rp - slot), 0.0), uploaded)
