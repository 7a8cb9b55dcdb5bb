"""How long each mote's radio is on, how much of that it sends, and how long its battery lasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from basestation.planning.field_work.exchanges import Exchanges, exchange, lingering_ms, opening
from basestation.planning.field_work.packets import HEALTH_BYTES, Load, RecordSizes
from basestation.planning.field_work.routine import Routine
from basestation.planning.field_work.uploads import upload
from basestation.planning.field_work.visits import SOLICIT_SPACING, call_ms
from basestation.planning.network import Drain, Traffic
from basestation.planning.plan import Bools, Floats
from protocol.timing import (
    BEACON_BYTES,
    BEACON_SLOT_REQUESTS,
    CALL_SLACK_MS,
    CYCLE_MS,
    PATIENCE_MS,
    SAMPLE_MS,
    THINK_MS,
)

_SEEKING_SHARE = 0.01  # of the time, which a mote with no route spends listening for one
_SAMPLING_MS = 100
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
class VisitWait:
    """What one tour asks of an RP."""

    early_s: float
    """It starts to listen this long before it expects the visit."""
    listening_s: float
    crowd: int = 1
    """The RPs at its stop."""
    extra_uploads: float = 0.0
    """To a base station that is parked nearby."""


def slot_exchanges(routine: Routine, packets: Sequence[int], motes: int) -> Exchanges:
    """What passes in a mote's slot in an average epoch, with the reports of the `motes` in its subtree."""
    timing = routine.timing
    exchanges = sum((exchange(timing, size) for size in packets[1:]), opening(timing, packets[0]))
    reports = motes * min(routine.period_s / routine.report_s, 1)
    # One report rides along if there is room. More than one go in packets of their own.
    just_one = reports * math.exp(-reports)
    riding = just_one if packets[-1] + HEALTH_BYTES <= timing.records_room else 0.0
    packets_added = max(1 - math.exp(-reports) - riding, reports * HEALTH_BYTES / timing.records_room - riding)
    empty, full = exchange(timing, 0), exchange(timing, HEALTH_BYTES)
    return exchanges + empty * packets_added + (full + empty * -1) * reports


def as_child(routine: Routine, exchanges: Exchanges) -> RadioUse:
    return RadioUse(routine.timing.radio.wake_ms + exchanges.ms, exchanges.client_air_ms)


def as_parent(routine: Routine, exchanges: Exchanges, last_packet: int) -> RadioUse:
    timing = routine.timing
    waiting_ms = timing.radio.wake_ms + routine.guard_ms + lingering_ms(timing, last_packet)
    return RadioUse(waiting_ms + exchanges.ms, exchanges.host_air_ms)


def at_beacon_slots(routine: Routine) -> RadioUse:
    timing, beacon_slots = routine.timing, routine.period_ms / CYCLE_MS
    open_ms = timing.radio.wake_ms + timing.beacon_ms + THINK_MS + BEACON_SLOT_REQUESTS * timing.request_ms
    return RadioUse(beacon_slots * open_ms, beacon_slots * timing.radio.air_ms(BEACON_BYTES))


def as_rp(routine: Routine, busy_ms: int, visit_wait: VisitWait, handed_over: Exchanges) -> RadioUse:
    """Solicitations all the time, windows around each visit, and the upload."""
    timing, free = routine.timing, 1 - busy_ms / routine.period_ms
    windows = free * visit_wait.listening_s * 1000 / timing.window_ms
    solicitations = free * routine.tours.every_s * 1000 / (SOLICIT_SPACING * timing.solicit_ms)
    exchanges = opening(timing) + handed_over + (opening(timing) + exchange(timing, 0)) * visit_wait.extra_uploads
    on_ms = (
        exchanges.ms
        + call_ms(routine, visit_wait.crowd)
        - timing.request_ms
        + visit_wait.extra_uploads * timing.call_ms
    )
    if routine.keeps_windows:
        error_ms = routine.clock_error_ms(visit_wait.early_s - visit_wait.listening_s / 2)
        on_ms += windows * (timing.radio.wake_ms + 2 * error_ms + CALL_SLACK_MS + timing.call_ms)
    else:
        solicitations += windows * (1 - timing.window_ms / timing.solicit_ms) / SOLICIT_SPACING
    use = RadioUse(on_ms, exchanges.client_air_ms) + _solicitation(routine) * solicitations
    return use * (1 / routine.epochs_per_tour)


def beacon_slot_visits(routine: Routine) -> tuple[RadioUse, RadioUse]:
    """A mote with no slot keeps its route and time at a neighbour's beacon slot. Its own part, and the host's."""
    timing, apart_ms = routine.timing, max(routine.period_ms, CYCLE_MS)
    exchanges, margin_ms = opening(timing), routine.guard_ms + apart_ms * routine.wander_ppm / 1e6
    client_ms = (
        timing.radio.wake_ms
        + margin_ms
        + timing.beacon_ms
        + (BEACON_SLOT_REQUESTS - 1) * timing.request_ms
        + exchanges.ms
    )
    host_ms = exchanges.ms - timing.request_ms + lingering_ms(timing, 0) + PATIENCE_MS
    visits = routine.period_ms / apart_ms
    return RadioUse(client_ms, exchanges.client_air_ms) * visits, RadioUse(host_ms, exchanges.host_air_ms) * visits


def when_cut_off(routine: Routine) -> RadioUse:
    solicitations = routine.period_ms / (SOLICIT_SPACING * routine.timing.solicit_ms / 2)
    return _solicitation(routine) * solicitations + RadioUse(_SEEKING_SHARE * routine.period_ms)


def _solicitation(routine: Routine) -> RadioUse:
    """With time for any answer. An RP waits only for the base station's, which is a little shorter."""
    timing = routine.timing
    return RadioUse(timing.radio.wake_ms + 2 * timing.beacon_ms + THINK_MS, timing.radio.air_ms(BEACON_BYTES))


def radio_charge(routine: Routine, use: RadioUse) -> float:
    """In mA ms, over what it would take to sleep instead. The board is awake whenever the radio is."""
    power = routine.power
    awake_ma = power.board_awake - power.board_asleep + power.radio_listening - power.radio_asleep
    return use.on_ms * awake_ma + use.air_ms * (power.radio_sending - power.radio_listening)


def resting_charge(routine: Routine, is_source: Bools) -> Floats:
    """In mA ms an epoch: sleep, and for a source its sample."""
    power = routine.power
    sampling = _SAMPLING_MS * (power.board_awake - power.board_asleep) + power.sensors_charge
    return np.asarray(
        routine.period_ms * (power.board_asleep + power.radio_asleep + power.self_discharge) + sampling * is_source,
        np.float64,
    )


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
    tree = Load((numbers,) if routine.raw_decimals else tuple((number,) for number in numbers), len(numbers))
    early_s, _ = routine.tours.stretch_s(routine.tours.usable_s)
    loads, charges = [], []
    for load in (Load(((1,),), 1), tree):
        packets = sizes.packets(load)
        exchanges = slot_exchanges(routine, packets, load.motes)
        handed_over = upload(routine, sizes, load, routine.epochs_per_tour)
        uses = (
            as_child(routine, exchanges),
            as_parent(routine, exchanges, packets[-1]),
            as_rp(routine, SAMPLE_MS, VisitWait(early_s, early_s), handed_over),
        )
        loads.append(len(sizes.records(load)))
        charges.append([radio_charge(routine, use) for use in uses])
    slopes = np.maximum(np.subtract(charges[1], charges[0]), 0) / (loads[1] - loads[0])
    (sent, received, uploaded), (slot, child, rp) = slopes.tolist(), np.maximum(charges[0] - slopes * loads[0], 0)
    base = resting_charge(routine, is_source) + radio_charge(routine, at_beacon_slots(routine)) + slot
    return Drain(base, float(child), received, sent, max(float(rp - slot), 0.0), uploaded)
