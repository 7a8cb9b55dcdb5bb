"""A site's settings and motes, in the planner's terms."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, cast

import numpy as np

from basestation.errors import InputError
from basestation.hardware import work
from basestation.hardware.base_clock import ERROR_MS
from basestation.hardware.boards import BLOCK_BYTES, CHIP_PPM, board_for
from basestation.hardware.power import power_for
from basestation.hardware.radios import radio_for
from basestation.planning.field_work.energy import traffic_of
from basestation.planning.field_work.equipment import drain_of
from basestation.planning.field_work.routine import Equipment, Power, Routine, Tours, Work
from basestation.planning.network import NetworkProblem
from basestation.planning.network.problem import Objective
from basestation.planning.plan import RP, UNUSED, Bools, Ints
from basestation.quantities import DURATION, nearest
from basestation.site.deployment import ChannelPlan, Deployment, MotePlan
from basestation.site.folder import Site
from basestation.site.settings import Channel, Settings
from basestation.site.timetable import Timetable, tour_times
from basestation.site_planning.equipment import live_boards, settings_by_mote
from basestation.site_planning.problems import network_problem
from basestation.site_planning.sensing import sensing_of
from basestation.site_planning.succession import Start
from basestation.site_planning.vehicles import range_over_ground, timed_holds
from protocol.entries import EXCERPT_BYTES, VALUE_BYTES
from protocol.limits import ROUND_CELLS
from protocol.timing import PATIENCE_MS, SAMPLE_MS, Timing

DEFAULT_GROUP = "all"
_RESERVED_BLOCKS = 55  # the firmware, its settings, and what the file system needs to work
SHORTEST_OFF_PERIOD_S = 30
_FULL_WAKE_WRITES, _RADIO_START_MS = 4, 300
_DEEPEST_OPTION = 4  # a mote unpacks 8 levels, and a slice has 4 around a channel's options


def blank_deployment(site: Site, start: Start) -> Deployment:
    """All that the settings decide: no motes, slots or tour yet."""
    settings, tour, own = site.settings, site.settings.tour, live_boards(site).values()
    boards = [board_for(each) for each in own]
    if tour.deadline < 1:
        raise InputError(f"{site.settings_path}: a deadline of {DURATION.format(tour.deadline)} is under a second.")
    if any(each.switches_off for each in own) and settings.sampling.period < SHORTEST_OFF_PERIOD_S:
        raise InputError(
            f"{site.settings_path}: motes that switch off need a period of {SHORTEST_OFF_PERIOD_S} s or more. "
            'Lengthen it, or set sleep = "light".'
        )
    first_s, shifts = tour_times(settings)
    return Deployment(
        start.generation,
        start.start_s,
        start.first_epoch,
        settings.sampling.period,
        busy_ms=0,
        guard_ms=0,
        drift_ppm=max(board.drift_ppm for board in boards),
        wander_ppm=max(board.wander_ppm for board in boards),
        channels=tuple(channel_plan(site, channel) for channel in sensing_of(site).usual),
        groups=tuple(name for name, _ in sorted(set(_merging(site).values()))),
        motes=(),
        tour=(),
        stops=(),
        timetable=Timetable(
            first_s,
            int(tour.deadline),
            0.0,
            tour.speed,
            tour.contact_range,
            tour.height,
            tour.is_timed,
            int(tour.punctuality or 0),
            shifts,
        ),
        crs=site.field.frame.crs,
        clock_offset_s=start.clock_offset_s,
    )


def routine_of(site: Site, blank: Deployment) -> Routine:
    settings, tour, table = site.settings, site.settings.tour, blank.timetable
    radio, own = radio_for(settings.radio), settings_by_mote(site)
    kinds = {key: _equipment(each) for key, each in {id(each): each for each in own.values()}.items()}
    equipment = tuple(kinds[id(own[mote])] for mote in site.field.ids)
    sources = [equipment[mote] for mote in _merging(site)] or equipment
    chips = [CHIP_PPM[board.clock] for board in live_boards(site).values() if board.switches_off]
    most_channels = max(len(each.raw_decimals + each.aggregate_decimals) for each in sources)
    numbers = site.roster().including(site.field.ids, site.field.is_source).numbers
    longest_s = min(tour.tour_time or math.inf, table.every_s)
    # Rounds do not shift, so they are timed for the season in which tours are earliest.
    first_s = table.first_s + min((shift_s for _, shift_s in table.shifts_from(blank.start_s)), default=0)
    routine = Routine(
        Timing(radio.profile),
        blank.period_s,
        blank.start_s % blank.period_s,
        Tours(first_s, table.every_s, longest_s, tour.margin, tour.speed, table.punctuality_s, timed_holds(tour)),
        blank.report_s,
        raw_decimals=max((each.raw_decimals for each in sources), key=len),
        aggregate_decimals=max((each.aggregate_decimals for each in sources), key=len),
        numbers=np.array([numbers[mote] for mote in site.field.ids]),
        drift_ppm=blank.drift_ppm,
        wander_ppm=blank.wander_ppm,
        equipment=equipment,
        power=Counter(each.power for each in equipment).most_common(1)[0][0],
        work=Work(
            work.BOOT_MS + work.SAMPLING_IMPORT_MS + work.FLASH_MS + work.SAMPLE_CPU_MS * most_channels,
            work.BOOT_MS + work.IMPORT_MS + _FULL_WAKE_WRITES * work.FLASH_MS + _RADIO_START_MS,
            work.READ_BYTE_MS,
        ),
        base_error_ms=ERROR_MS[settings.base.clock],
        sample_ms=max(SAMPLE_MS, sensing_of(site).longest_ms + PATIENCE_MS),
        chip_ppm=max(chips, default=None),
        round_cells=min((board_for(board).round_cells for board in live_boards(site).values()), default=ROUND_CELLS),
    )
    _require_room_in_a_packet(site, routine, most_channels)
    return routine


def _equipment(own: Settings) -> Equipment:
    board, power = board_for(own.board), power_for(own)
    return Equipment(
        Power(
            *(power.usable_mah, power.self_discharge, power.sensors_charge),
            *(power.off, power.awake, power.light, power.radio_send, power.radio_listen, power.radio_sleep),
        ),
        (board.flash_blocks - _RESERVED_BLOCKS) * BLOCK_BYTES,
        board.wander_ppm,
        raw_decimals=tuple(channel.decimals for channel in own.channels if channel.traffic == "raw"),
        aggregate_decimals=tuple(channel.decimals for channel in own.channels if channel.traffic == "aggregate"),
    )


def _merging(site: Site) -> dict[int, tuple[str, tuple[str, ...]]]:
    """For each live source, its group and its aggregate channels. Sources merge only if both are the same."""
    field, merged = site.field, [each for each in site.settings.channels if each.traffic == "aggregate"]
    return {
        mote: (
            field.groups[mote] or DEFAULT_GROUP,
            tuple(each.name for each in merged if each.motes is None or field.ids[mote] in each.motes),
        )
        for mote in np.flatnonzero(field.is_source & ~dead_motes(site)).tolist()
    }


def problem_of(site: Site, routine: Routine) -> NetworkProblem:
    """Its lengths are still to be set, and it knows nothing of earlier plans."""
    settings, field = site.settings, site.field
    merging = _merging(site)
    groups = {kind: index for index, kind in enumerate(sorted(set(merging.values())))}
    return replace(
        network_problem(field, site.layout, 0.0, settings.radio.range, range_over_ground(settings.tour)),
        traffic=traffic_of(routine),
        groups=np.array([groups[merging[mote]] if mote in merging else 0 for mote in range(len(field))]),
        dead=dead_motes(site),
        objective=cast(Objective, settings.planning.objective),
        drain=drain_of(routine, field.is_source),
    )


def parents_in(deployment: Deployment, numbers: Ints) -> Ints:
    """A deployment's routes, among the motes that have these numbers."""
    places: dict[int | None, int] = {number: place for place, number in enumerate(numbers.tolist())} | {0: RP}
    known = [deployment.by_number.get(number) for number in numbers.tolist()]
    return np.array([places.get(mote.parent, UNUSED) if mote else UNUSED for mote in known])


def dead_motes(site: Site) -> Bools:
    dead, ids = set(site.settings.planning.dead), site.field.ids
    for stranger in sorted(dead - set(ids) - set(site.roster().ids)):
        guess = f" Did you mean {match}?" if (match := nearest(stranger, ids)) else ""
        raise InputError(f"{site.settings_path}: dead lists {stranger}, which is not one of the site's motes.{guess}")
    return np.array([mote in dead for mote in ids])


def channel_plan(site: Site, channel: Channel) -> ChannelPlan:
    try:
        options = _packable(channel.options, _DEEPEST_OPTION)
    except InputError as error:
        raise InputError(f"{site.settings_path}: the options of channel {channel.name} {error}") from None
    return ChannelPlan(channel.name, channel.decimals, channel.traffic == "aggregate", channel.sensor or "", options)


def with_own_channels(site: Site, motes: Iterable[MotePlan]) -> Iterator[MotePlan]:
    """Each with the options in which it differs from the plan's channels, and with those that it lacks."""
    sensing = sensing_of(site)
    for mote in motes:
        if (own := sensing.by_mote.get(mote.id)) is not None:
            differing = [own[each.name] for each in sensing.usual if own.get(each.name, each) != each]
            options = {channel.name: channel_plan(site, channel).options for channel in differing}
            mote = replace(
                mote, options=options, lacks=tuple(each.name for each in sensing.usual if each.name not in own)
            )
        yield mote


def _packable(value: object, depth: int) -> Any:
    """A mote has no use for floats, which on a board have 32 bits, so they go as decimal text."""
    if isinstance(value, Mapping | list | tuple):
        if not depth:
            raise InputError("are nested too deeply for a mote.")
        if isinstance(value, Mapping):
            return {key: _packable(item, depth - 1) for key, item in value.items()}
        return [_packable(item, depth - 1) for item in value]
    if isinstance(value, float) and math.isfinite(value):
        return f"{Decimal(repr(value)):f}"
    if value is None or isinstance(value, str) or (isinstance(value, int) and -(2**63) <= value < 2**63):
        return value
    raise InputError(f"hold {value}, which a mote cannot take. Use numbers, text, true and false, and lists of those.")


def _require_room_in_a_packet(site: Site, routine: Routine, count: int) -> None:
    """A whole sample must fit one packet. Its raw record and its aggregate are each smaller."""
    room = routine.timing.records_room
    if EXCERPT_BYTES + VALUE_BYTES * count > room:
        most = (room - EXCERPT_BYTES) // VALUE_BYTES
        raise InputError(
            f"No plan: a sample of {count} channels does not fit one packet of the {site.settings.radio.model} radio, "
            f"which has room for {most}. Remove channels, or choose a radio with longer packets."
        )
