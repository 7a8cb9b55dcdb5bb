"""Changes that commands make to the files that people edit too."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from basestation.atomic import write_file
from basestation.errors import InputError
from basestation.quantities import suggestion
from basestation.readers.mote_ids import to_cell
from basestation.site.clean_copies import csv_text, link_rows, mote_rows, xy_crs
from basestation.site.folder import Site
from basestation.site.setting_kinds import toml_value
from basestation.site.settings import Settings
from basestation.site.settings_file import parse_settings, write_settings


@contextmanager
def undone_on_failure(site: Site) -> Iterator[None]:
    """If the block fails before it has written a plan, the settings, the mote list and the links are put back."""
    named = [site.path / name for name in (site.settings.field.file, site.settings.radio.links) if name]
    before = {path: _content(path) for path in (site.settings_path, *named, *map(_kept_as, named))}
    plan = _content(site.plan_path)
    try:
        yield
    except BaseException:
        for path, content in before.items() if _content(site.plan_path) == plan else ():
            if content is None:
                path.unlink(missing_ok=True)
            elif content != _content(path):
                write_file(path, content)
        raise


def set_key(site: Site, wanted: Settings, section: str, key: str, value: object) -> None:
    """One line is changed where that can be done, so that the user's comments stay."""
    text, line = site.settings_path.read_text("utf-8-sig", "replace"), f"{key} = {toml_value(value)}"
    edits = (rf'^(# )?{key}\s*=\s*("[^"]*"|[\d.]+|\[[^\]]*\])', line), (rf"^\[{section}\].*", f"[{section}]\n{line}")
    places = ((found, new) for pattern, new in edits for found in re.finditer(pattern, text, re.MULTILINE))
    for found, new in places:
        edited = text[: found.start()] + new + text[found.end() :]
        try:
            if parse_settings(tomllib.loads(edited)) == wanted:
                return write_file(site.settings_path, edited)
        except ValueError:
            continue
    return write_settings(site.settings_path, wanted)


def set_dead(site: Site, dead: tuple[str, ...]) -> None:
    set_key(site, replace(site.settings, planning=replace(site.settings.planning, dead=dead)), "planning", "dead", dead)


def give_channels(site: Site, mote: str, names: Iterable[str]) -> None:
    """Add a mote to those that have each of these channels."""
    for name in names:
        site = Site.open(site.path)
        channels = {each.name.casefold(): each for each in site.settings.channels}
        if (channel := channels.get(name.casefold())) is None:
            known = [each.name for each in channels.values()]
            raise InputError(f"{site.settings_path} has no channel {name}. {suggestion(name, known)}")
        if channel.motes is not None and mote not in channel.motes:
            channels[name.casefold()] = replace(channel, motes=(*channel.motes, mote))
            wanted = replace(site.settings, channels=tuple(channels.values()))
            set_key(site, wanted, "channel", "motes", (*channel.motes, mote))


def set_cells(site: Site, mote: str, position: tuple[str, str] | None, others: Mapping[str, str]) -> list[str]:
    """In the mote's row of the mote list, which is added if need be. `others` are by heading. Returns notes."""
    field, path = site.field, site.path / site.settings.field.file
    if xy_crs(field) != site.settings.field.crs and not field.in_degrees:
        raise InputError(f"{path} gives its own coordinate system. Edit it yourself, and run `waymote plan`.")
    as_it_is = mote_rows(field, field.other_columns)
    header, *rows = (list(row) for row in as_it_is)
    if mote not in field.ids:
        rows.append([to_cell(mote), *[""] * (len(header) - 1)])
    row = rows[field.ids.index(mote) if mote in field.ids else -1]
    row[1:3] = position or row[1:3]
    for heading, cell in others.items():
        if heading.casefold() not in map(str.casefold, header):
            for each, added in ((header, to_cell(heading)), *((each, "") for each in rows)):
                each.append(added)
        row[[each.casefold() for each in header].index(to_cell(heading).casefold())] = to_cell(cell)
    return _rewrite(site, path, csv_text(as_it_is), csv_text([header, *rows]))


def forget_links(site: Site, mote: str) -> list[str]:
    """Those that were measured to or from it. Returns notes."""
    links = site.layout.links.links if site.layout.links else ()
    kept = [link for link in links if mote not in (link.sender, link.receiver)]
    if len(kept) == len(links) or not site.settings.radio.links:
        return []
    path = site.path / site.settings.radio.links
    if not kept:
        raise InputError(f"{path} has only links of {mote}, which a move outdates. Take links out of site.toml first.")
    notes = _rewrite(site, path, "", csv_text(link_rows(kept)))
    return [f"The links that were measured at {mote}'s old place no longer count. A survey measures new ones.", *notes]


def _rewrite(site: Site, path: Path, as_it_is: str, text: str) -> list[str]:
    """A copy is kept of a file that holds more than `as_it_is` does, such as a title or comments."""
    if path.suffix.lower() != ".csv" or not path.resolve().is_relative_to(site.path.resolve()):
        raise InputError(f"{path} is not a CSV file in the site's folder. Edit it yourself, and run `waymote plan`.")
    before, notes = path.read_bytes(), []
    if before.splitlines() != as_it_is.encode().splitlines():
        write_file(_kept_as(path), before)
        notes.append(f"{path} was written afresh. The file as it was is {_kept_as(path).name}.")
    write_file(path, text)
    return notes


def _kept_as(path: Path) -> Path:
    return path.with_name(f"{path.stem}.before-change{path.suffix}")


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None
