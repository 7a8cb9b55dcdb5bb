"""What each source is to read: the site's channels with that mote's own options, checked against its board."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from basestation.errors import InputError, located
from basestation.hardware.sensors import Allocation, options_of
from basestation.readers.field import Field
from basestation.site import mote_options
from basestation.site.folder import Site
from basestation.site.settings import Channel


@dataclass(frozen=True)
class Sensing:
    """Its channels name the mote's drivers, and have the options that those take."""

    usual: tuple[Channel, ...]
    """Of most sources."""
    others: dict[str, tuple[Channel, ...]]
    """By id."""
    longest_ms: int
    """For any source to read them all."""


def sensing_of(site: Site) -> Sensing:
    """Raises InputError for a quantity, option or pin that a mote could not use."""
    changes = dict(_own_options(site))
    keys = {mote: repr(own) for mote, own in changes.items()}
    has_columns = any(changes.values())
    allocations: dict[str, Allocation] = {}
    for mote, key in keys.items():
        if key not in allocations:
            whose = f" and {site.settings.field.file}, for mote {mote}" if has_columns else ""
            with located(f"{site.settings_path}{whose}"):
                allocations[key] = _allocation(site, changes[mote])
    usual = Counter(keys.values()).most_common(1)[0][0]
    others = {mote: tuple(allocations[key].channels) for mote, key in keys.items() if key != usual}
    return Sensing(
        tuple(allocations[usual].channels), others, max(allocation.total_ms for allocation in allocations.values())
    )


def column_warnings(site: Site, field: Field) -> list[str]:
    headings = [heading for heading, cells in field.other_columns if any(cells)]
    return [
        f"Warning: in the mote list, {each}" for each in mote_options.column_warnings(headings, known_options(site))
    ]


def known_options(site: Site) -> mote_options.Options:
    own = site.own_sensors
    return {each.name: None if each.sensor in own else options_of(each.sensor) for each in site.settings.channels}


def _own_options(site: Site) -> Iterator[tuple[str, dict[str, dict[str, object]]]]:
    field, known, dead = site.field, known_options(site), set(site.settings.planning.dead)
    columns: dict[tuple[str, str], tuple[str, ...]] = {}
    for heading, cells in field.other_columns:
        if (named := mote_options.option_named(heading, known)) and columns.setdefault(named, cells) != cells:
            raise InputError(f"{site.path / site.settings.field.file} has two columns called {heading}. Remove one.")
    sources = [index for index, is_source in enumerate(field.is_source) if is_source]
    for index in [index for index in sources if field.ids[index] not in dead] or sources:
        own: dict[str, dict[str, object]] = {}
        for (channel, option), cells in columns.items():
            if mote_options.is_filled(cells[index]):
                own.setdefault(channel, {})[option] = mote_options.option_value(option, cells[index])
        yield field.ids[index], own


def _allocation(site: Site, own: dict[str, dict[str, object]]) -> Allocation:
    allocation = Allocation(site.settings, site.own_sensors)
    for channel in site.settings.channels:
        with located(f"channel {channel.name}"):
            allocation.add(replace(channel, options={**channel.options, **own.get(channel.name, {})}))
    allocation.require_time()
    return allocation
