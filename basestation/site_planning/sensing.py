"""What each source is to read: the site's channels with that mote's own options, checked against its board."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from basestation.errors import InputError, located
from basestation.hardware.sensors import Allocation, options_of
from basestation.quantities import nearest
from basestation.readers.field import Field
from basestation.readers.mote_ids import some
from basestation.site import mote_options
from basestation.site.folder import Site
from basestation.site.settings import Channel


@dataclass(frozen=True)
class Sensing:
    """Its channels name the mote's drivers, and have the options that those take."""

    usual: tuple[Channel, ...]
    """Each of the site's, as the commonest kind of source has it."""
    by_mote: dict[str, dict[str, Channel]]
    """Those that each source has, by name."""
    longest_ms: int
    """For any source to read them all."""


def sensing_of(site: Site) -> Sensing:
    """Raises InputError for a quantity, option or pin that a mote could not use."""
    changes = dict(own_options(site))
    keys = {mote: repr((own, site.own_boards.get(mote))) for mote, own in changes.items()}
    is_uniform = len(set(keys.values())) == 1 and not any(
        options for own in changes.values() for options in own.values()
    )
    allocations: dict[str, Allocation] = {}
    for mote, key in keys.items():
        if key not in allocations:
            whose = "" if is_uniform else f" and {site.settings.field.file}, for mote {mote}"
            with located(f"{site.settings_path}{whose}"):
                allocations[key] = _allocation(site, mote, changes[mote])
    named = {key: {channel.name: channel for channel in each.channels} for key, each in allocations.items()}
    by_use = [named[key] for key, _ in Counter(keys.values()).most_common()]
    usual = tuple(next((own[each.name] for own in by_use if each.name in own), each) for each in site.settings.channels)
    longest_ms = max(allocation.total_ms for allocation in allocations.values())
    return Sensing(usual, {mote: named[key] for mote, key in keys.items()}, longest_ms)


def column_warnings(site: Site, field: Field) -> list[str]:
    headings = [heading for heading, cells in field.other_columns if any(cells)]
    warnings = *mote_options.column_warnings(headings, known_options(site)), *_unused_cells(site, field)
    return [f"In the mote list, {each}" for each in warnings]


def _unused_cells(site: Site, field: Field) -> Iterator[str]:
    owners = {each.name: each.motes for each in site.settings.channels}
    for heading, cells in field.other_columns:
        if (named := mote_options.option_named(heading, known_options(site))) and (having := owners[named[0]]):
            filled = [mote for mote, cell in zip(field.ids, cells, strict=True) if mote_options.is_filled(cell)]
            if lacking := [mote for mote in filled if mote not in having]:
                yield f"{heading} is not read for {some(lacking)}: site.toml gives {named[0]} to other motes only."


def known_options(site: Site) -> mote_options.Options:
    own = site.own_sensors
    return {each.name: None if each.sensor in own else options_of(each.sensor) for each in site.settings.channels}


def own_options(site: Site) -> Iterator[tuple[str, dict[str, dict[str, object]]]]:
    """For each live source, the channels that it has, with its own options for each."""
    owners = {channel.name: _owners(site, channel) for channel in site.settings.channels}
    field, known, dead = site.field, known_options(site), set(site.settings.planning.dead)
    columns: dict[tuple[str, str], tuple[str, ...]] = {}
    for heading, cells in field.other_columns:
        if (named := mote_options.option_named(heading, known)) and columns.setdefault(named, cells) != cells:
            raise InputError(f"{site.path / site.settings.field.file} has two columns called {heading}. Remove one.")
    sources = [index for index, is_source in enumerate(field.is_source) if is_source]
    for index in [index for index in sources if field.ids[index] not in dead] or sources:
        own: dict[str, dict[str, object]] = {
            name: {} for name, ids in owners.items() if ids is None or field.ids[index] in ids
        }
        for (channel, option), cells in columns.items():
            if channel in own and mote_options.is_filled(cells[index]):
                own[channel][option] = mote_options.option_value(option, cells[index])
        yield field.ids[index], own


def _owners(site: Site, channel: Channel) -> set[str] | None:
    if channel.motes is None:
        return None
    field, where = site.field, f"{site.settings_path}: channel {channel.name}"
    sources = [mote for mote, is_source in zip(field.ids, field.is_source, strict=True) if is_source]
    if not channel.motes:
        raise InputError(f"{where} lists no motes. Name those that have it, or leave motes out if all do.")
    for stranger in sorted(set(channel.motes) - set(sources)):
        guess = f" Did you mean {match}?" if (match := nearest(stranger, sources)) else ""
        raise InputError(f"{where} lists {stranger} under motes, which is not one of the site's sources.{guess}")
    return set(channel.motes)


def _allocation(site: Site, mote: str, own: dict[str, dict[str, object]]) -> Allocation:
    allocation = Allocation(replace(site.settings, board=site.board_of(mote)), site.own_sensors)
    for channel in [channel for channel in site.settings.channels if channel.name in own]:
        with located(f"channel {channel.name}"):
            allocation.add(replace(channel, options={**channel.options, **own[channel.name]}))
    allocation.require_time()
    return allocation
