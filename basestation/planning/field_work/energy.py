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
    LISTEN_EVERY_MS,
    LONGEST_OFF_S,
    PATIENCE_MS,
    RARE_VISIT_MS,
    SAMPLE_MS,
    STAY_ON_MS,
    THINK_MS,
    WAKE_AHEAD_MS,
)

_SEEKING_SHARE = 0.01  # of the time, which a mote with no route spends listening for one
RETRIES = 1.2  # frames sent for each that is needed, where a tenth are lost
_SAMPLING_MS = 100
_TYPICAL_TREE = 8  # sources, for pricing one more


@dataclass(frozen=True)
class RadioUse:
    """Milliseconds in an average epoch."""

    on_ms: float = 0.0
    air_ms: float = 0.0
    """The part of `on_ms` that it spends sending."""
    light_ms: float = 0.0
    """Between uses of the radio, that a mote which switches off spends in light sleep instead."""
    wakes: float = 0.0
    """Full wakes of such a mote."""

    def __add__(self, other: "RadioUse") -> "RadioUse":
        return RadioUse(
            self.on_ms + other.on_ms,
            self.air_ms + other.air_ms,
            self.light_ms + other.light_ms,
            self.wakes + other.wakes,
        )

    def __mul__(self, times: float) -> "RadioUse":
        return RadioUse(self.on_ms * times, self.air_ms * times, self.light_ms * times, self.wakes * times)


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
    """What passes in a mote's slot in an average round, with the reports of the `motes` in its subtree."""
    timing = routine.timing
    exchanges = sum((exchange(timing, size) for size in packets[1:]), opening(timing, packets[0]))
    reports = motes * min(routine.round_s / routine.report_s, 1)
    # One report rides along if there is room. More than one go in packets of their own.
    just_one = reports * math.exp(-reports)
    riding = just_one if packets[-1] + HEALTH_BYTES <= timing.records_room else 0.0
    packets_added = max(1 - math.exp(-reports) - riding, reports * HEALTH_BYTES / timing.records_room - riding)
    empty, full = exchange(timing, 0), exchange(timing, HEALTH_BYTES)
    return exchanges + empty * packets_added + (full + empty * -1) * reports


def as_child(routine: Routine, exchanges: Exchanges) -> RadioUse:
    return RadioUse(routine.timing.radio.wake_ms + exchanges.ms, exchanges.client_air_ms) * (1 / routine.round_epochs)


def as_parent(routine: Routine, exchanges: Exchanges, last_packet: int) -> RadioUse:
    timing = routine.timing
    waiting_ms = timing.radio.wake_ms + routine.guard_ms + lingering_ms(timing, last_packet)
    return RadioUse(waiting_ms + exchanges.ms, exchanges.host_air_ms) * (1 / routine.round_epochs)


def between_slots(routine: Routine, first_ms: int, last_ms: int) -> RadioUse:
    """What a round costs a mote that switches off, besides its slots. They begin and end so long into the epoch."""
    if not routine.switches_off:
        return RadioUse()
    wakes_again = first_ms - routine.handling_ms > STAY_ON_MS
    listening_ms = routine.timing.solicit_ms / 2 * routine.round_s * 1000 / LISTEN_EVERY_MS
    use = RadioUse(listening_ms + routine.handling_ms / 4, 0, last_ms - first_ms * wakes_again, 1 + wakes_again)
    return use * (1 / routine.round_epochs)


def at_beacon_slots(routine: Routine) -> RadioUse:
    timing, beacon_slots = routine.timing, routine.period_ms / (routine.cycles * CYCLE_MS)
    open_ms = timing.radio.wake_ms + timing.beacon_ms + THINK_MS + BEACON_SLOT_REQUESTS * timing.request_ms
    return RadioUse(beacon_slots * open_ms, beacon_slots * timing.radio.air_ms(BEACON_BYTES), 0, beacon_slots)


def as_rp(routine: Routine, busy_ms: int, visit_wait: VisitWait, handed_over: Exchanges) -> RadioUse:
    """Solicitations, all the time unless it switches off; windows around each visit; and the upload."""
    timing, free = routine.timing, 1 - busy_ms / routine.period_ms
    windows = free * visit_wait.listening_s * 1000 / timing.window_ms
    solicitations = free * routine.tours.every_s * 1000 / (SOLICIT_SPACING * timing.solicit_ms)
    if routine.switches_off:
        solicitations = visit_wait.listening_s * 1000 / (SOLICIT_SPACING * timing.window_ms)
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
    elif not routine.switches_off:
        solicitations += windows * (1 - timing.window_ms / timing.solicit_ms) / SOLICIT_SPACING
    if not routine.keeps_windows and routine.tours.every_s * 1000 >= RARE_VISIT_MS:
        on_ms += windows / SOLICIT_SPACING * timing.exchange_ms(timing.records_room)
    use = (
        RadioUse(on_ms, exchanges.client_air_ms, visit_wait.listening_s * 1000, 1)
        + _solicitation(routine, by_rp=True) * solicitations
    )
    return use * (1 / routine.epochs_per_tour)


def beacon_slot_visits(routine: Routine) -> tuple[RadioUse, RadioUse]:
    """A mote with no slot keeps its route and time at a neighbour's beacon slot. Its own part, and the host's."""
    timing, apart_ms = routine.timing, max(routine.round_s * 1000, routine.cycles * CYCLE_MS)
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
    return RadioUse(client_ms, exchanges.client_air_ms, 0, 1) * visits, RadioUse(
        host_ms, exchanges.host_air_ms
    ) * visits


def when_cut_off(routine: Routine) -> RadioUse:
    solicitations = routine.period_ms / (SOLICIT_SPACING * routine.timing.solicit_ms / 2)
    stays_on = RadioUse(light_ms=routine.period_ms)  # it never gets the time
    return _solicitation(routine) * solicitations + (
        stays_on if routine.switches_off else RadioUse(_SEEKING_SHARE * routine.period_ms)
    )


def _solicitation(routine: Routine, by_rp: bool = False) -> RadioUse:
    """With time for an answer. An RP waits only for the base station's, which is shorter."""
    timing = routine.timing
    answer_ms = timing.call_ms if by_rp else timing.beacon_ms
    return RadioUse(timing.radio.wake_ms + timing.beacon_ms + THINK_MS + answer_ms, timing.radio.air_ms(BEACON_BYTES))


def radio_charge(routine: Routine, use: RadioUse) -> float:
    """In mA ms, over what it would take to rest instead. The board is awake whenever the radio is.

    Retries are allowed for only where motes switch off. Beside light sleep they come to nothing.
    """
    power = routine.power
    awake_ma = power.board_awake + power.radio_listening - _resting_ma(routine)
    charge = use.on_ms * awake_ma + use.air_ms * (power.radio_sending - power.radio_listening)
    return (
        charge * (RETRIES if routine.switches_off else 1) + waiting_charge(routine, use) + waking_charge(routine, use)
    )


def waiting_charge(routine: Routine, use: RadioUse) -> float:
    return use.light_ms * (routine.power.board_asleep + routine.power.radio_asleep - _resting_ma(routine))


def waking_charge(routine: Routine, use: RadioUse) -> float:
    """The radio shares the board's supply, and listens until it is told not to."""
    power = routine.power
    each = routine.work.full_wake_ms * (power.board_awake + power.radio_listening) + WAKE_AHEAD_MS * power.board_asleep
    return use.wakes * each * routine.switches_off


def sampling_charge(routine: Routine, is_source: Bools) -> Floats:
    """In mA ms an epoch. A mote that switches off also wakes when it has nothing to do, if it is off for long."""
    power = routine.power
    if not routine.switches_off:
        return np.where(is_source, _SAMPLING_MS * (power.board_awake - power.board_asleep) + power.sensors_charge, 0.0)
    wake = routine.work.sampling_wake_ms * (power.board_awake + power.radio_listening)
    wakes = np.where(is_source, math.ceil(routine.period_s / LONGEST_OFF_S), routine.period_s / LONGEST_OFF_S)
    full_wakes = waking_charge(routine, RadioUse(wakes=routine.undated_share))
    return np.asarray(wake * wakes + (power.sensors_charge + full_wakes) * is_source, np.float64)


def _resting_ma(routine: Routine) -> float:
    power = routine.power
    return power.board_off if routine.switches_off else power.board_asleep + power.radio_asleep


def resting_charge(routine: Routine, is_source: Bools) -> Floats:
    """In mA ms an epoch: sleep, and for a source its sample."""
    resting = routine.period_ms * (_resting_ma(routine) + routine.power.self_discharge)
    return np.asarray(resting + sampling_charge(routine, is_source), np.float64)


def charge_shares(routine: Routine, use: RadioUse, is_source: bool) -> dict[str, float]:
    """Where one mote's charge goes, as mean currents in mA."""
    waiting, waking = waiting_charge(routine, use), waking_charge(routine, use)
    charges = {
        "resting": routine.period_ms * _resting_ma(routine),
        "sampling": float(sampling_charge(routine, np.array([is_source]))[0]),
        "waking": waking,
        "waiting": waiting,
        "radio": radio_charge(routine, use) - waiting - waking,
        "self-discharge": routine.period_ms * routine.power.self_discharge,
    }
    return {name: charge / routine.period_ms for name, charge in charges.items() if charge}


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
    early_s, _ = routine.stretch_s(routine.tours.usable_s, routine.tours.usable_s / 2)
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
    base = (
        resting_charge(routine, is_source)
        + radio_charge(routine, at_beacon_slots(routine) + between_slots(routine, 0, 0))
        + slot
    )
    return Drain(base, float(child), received, sent, max(float(rp - slot), 0.0), uploaded)
