"""Reads calibration.csv: mote, channel, since, c0, c1, c2 and c3."""

import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path

from basestation.errors import InputError
from basestation.quantities import suggestion
from basestation.readers.content import Content, Row
from basestation.readers.formats import read_content
from basestation.readers.headings import mismatch, words
from basestation.readers.mote_ids import from_cell, match_ids, some
from basestation.readers.numerals import is_blank, is_number, parse_number
from basestation.readers.read_options import NO_OPTIONS
from basestation.readers.table import Expected, Table, find_table
from basestation.readers.times import BadTime
from basestation.site.calibration import ALWAYS, EVERY_MOTE, Calibration, Curve
from basestation.site.dates import read_dates
from basestation.site.deployment import all_deployments
from basestation.site.folder import Site

Curves = dict[tuple[str, str], list[Curve]]

_EXPECTED = Expected("calibrations", (("mote", "channel"),), 1_000_000)
_COEFFICIENTS = "c0", "c1", "c2", "c3"
_OTHER_NAMES = {
    "since": ("from", "validfrom", "start"),
    "c0": ("offset", "intercept"),
    "c1": ("slope", "gain"),
}
_LARGEST_EXPONENT = 40
_FAILED = "nan", "#n/a"  # a fit or a look-up that went wrong, and not a cell left empty


def read_curves(path: Path, site: Site) -> tuple[Curves, tuple[str, ...]]:
    """The curves by mote and channel, oldest first, and notes."""
    content = read_content(path, NO_OPTIONS)
    if _is_only_a_header(content):
        return {}, ()
    table = find_table(content, _EXPECTED, NO_OPTIONS)
    _choose_columns(table)
    is_aggregate = {each.name: each.aggregate for plan in all_deployments(site) for each in plan.channels}
    is_aggregate |= {each.name: each.traffic == "aggregate" for each in site.settings.channels}
    motes, dates = _motes(table, site), _dates(table, site)
    mark = table.decimal_mark(*(table.taken[name] for name in _COEFFICIENTS if name in table.taken))
    found: dict[tuple[str, str], dict[int, Curve]] = {}
    constant, no_offset = [], []
    for row in table.rows:
        if (mote := motes.get(row.cells[table.taken["mote"]])) is None:
            continue
        channel = _channel(table, row, list(is_aggregate))
        curve = Curve(dates.get(row.number, ALWAYS), _coefficients(table, row, mark))
        if is_aggregate[channel] and len(curve.coefficients) > 2:
            raise InputError(
                f"{table.where(row)}: {channel} is an aggregate channel. Only its sums arrive, so it can have c0 and "
                'c1, but no c2 or c3. For a curve, give it traffic = "raw" in site.toml.'
            )
        if found.setdefault((mote, channel), {}).setdefault(curve.since, curve) != curve:
            raise InputError(
                f"{table.where(row)}: a second, different calibration of {channel} for {mote or 'every mote'} from "
                "the same time. Keep one, or give the later one its date under since."
            )
        if len(curve.coefficients) == 1:
            constant.append(str(row.number))
        if "c0" in table.taken and (cell := row.cells[table.taken["c0"]]) and not _is_filled(cell):
            no_offset.append(str(row.number))
    if no_offset:
        table.notes.append(f"{path} {table.grid.row_word} {some(no_offset)}: c0 is marked as missing, and counts as 0.")
    if constant:
        table.notes.append(
            f"{path} {table.grid.row_word} {some(constant)}: c1 is empty or 0, so every value becomes c0. "
            "For an offset alone, set c1 to 1."
        )
    curves = {key: sorted(by_time.values()) for key, by_time in found.items()}
    if idle := [f"{channel} of {mote}" for mote, channel in _never_sampled(curves, site)]:
        table.notes.append(f"{path} calibrates {some(idle)}, but site.toml gives that channel to other motes only.")
    for channel in {channel for mote, channel in curves if mote and is_aggregate[channel]}:
        shared = _shared_by_all(curves, channel, site, path)
        curves = {key: each for key, each in curves.items() if key[1] != channel} | {(EVERY_MOTE, channel): shared}
    return curves, tuple(table.notes)


def _owners(site: Site) -> dict[str, tuple[str, ...]]:
    """Of the channels that only some motes have."""
    return {each.name: each.motes for each in site.settings.channels if each.motes is not None}


def _never_sampled(curves: Curves, site: Site) -> list[tuple[str, str]]:
    owners = _owners(site)
    lacking = [(mote, channel) for mote, channel in curves if mote and mote not in owners.get(channel, (mote,))]
    plans = all_deployments(site) if lacking else ()
    sampled = {(mote.id, each.name) for plan in plans for mote in plan.motes for each in plan.channels_of(mote)}
    return [each for each in lacking if each not in sampled]


def _is_only_a_header(content: Content) -> bool:
    rows = list(islice(content.grids[0].rows, 2)) if content.grids else []
    return len(rows) == 1 and any(mismatch(cell, "channel") is not None for cell in rows[0].cells)


def _choose_columns(table: Table) -> None:
    """A coefficient that is not found counts as 0, so no column is passed over in silence."""
    for role in ("channel", "since", *_COEFFICIENTS, "mote"):  # the mote has the loosest names, so it chooses last
        found = table.candidates(role)
        best = [column for rank, column in found if rank == found[0][0]] or [
            column for column in _unread(table) if "".join(words(table.header[column])) in _OTHER_NAMES.get(role, ())
        ]
        if any(table.cells(column) != table.cells(best[0]) for column in best):
            raise InputError(f"{table.path} has two columns for {role}. Remove or rename one.")
        if best:
            table.taken[role] = best[0]
    if not {"mote", "channel"} <= table.taken.keys() or table.taken.keys().isdisjoint(_COEFFICIENTS):
        raise InputError(f"{table.path} needs a header with these columns: mote,channel,since,c0,c1,c2,c3.")
    unread = [table.heading(column) for column in _unread(table) if any(table.cells(column))]
    for heading in unread:
        if re.fullmatch(r"c\d+", "".join(words(heading))):
            raise InputError(f"{table.path} has a column {heading}. The coefficients are c0 to c3, each given once.")
    if unread:
        table.notes.append(f"{table.path}: left out the column{'s' * (len(unread) > 1)} {some(unread)}.")


def _unread(table: Table) -> Iterator[int]:
    return (column for column in range(len(table.header)) if column not in table.taken.values())


def _motes(table: Table, site: Site) -> dict[str, str]:
    """The mote that each cell names. Motes that have left the mote list still have their readings."""
    column = table.taken["mote"]
    for row in table.rows:
        if not row.cells[column]:
            raise table.error(row, column, "the cell is empty. Give the mote's id, or * for every mote.")
    ids, cells = set(site.roster().ids), [cell for cell in table.cells(column) if cell != "*"]
    if not ids.issuperset(map(from_cell, cells)):
        ids.update(site.field.ids)
    motes, notes = match_ids(cells, ids, table.path) if cells else ({}, [])
    table.notes += notes
    return motes | {"*": "*" if "*" in ids else EVERY_MOTE}


def _channel(table: Table, row: Row, known: Sequence[str]) -> str:
    name = from_cell(row.cells[table.taken["channel"]])
    for channel in [name] if name in known else known:
        if channel.casefold() == name.casefold():
            return channel
    raise table.error(row, table.taken["channel"], f"the site has no channel {name!r}. {suggestion(name, known)}")


def _dates(table: Table, site: Site) -> dict[int, int]:
    """By the number of each row that has one."""
    if (column := table.taken.get("since")) is None:
        return {}
    rows = [row for row in table.rows if _is_filled(row.cells[column])]
    try:
        dates = read_dates([row.cells[column] for row in rows], site.settings.field.timezone)
    except BadTime as error:
        raise table.error(rows[error.index], column, error) from None
    return {row.number: date for row, date in zip(rows, dates, strict=True)}


def _is_filled(cell: str) -> bool:
    return not is_blank(cell) or cell.lower() in _FAILED


def _coefficients(table: Table, row: Row, mark: str | None) -> tuple[Decimal, ...]:
    numbers = [_number(table, row, table.taken.get(name), mark) for name in _COEFFICIENTS]
    while len(numbers) > 1 and not numbers[-1]:
        numbers.pop()
    return tuple(numbers)


def _number(table: Table, row: Row, column: int | None, mark: str | None) -> Decimal:
    if column is None or not _is_filled(cell := row.cells[column]):
        return Decimal(0)
    try:
        number = parse_number(cell, mark)
    except InputError as error:
        unclear = f"{cell} could have decimals or thousands. Add a 0 to the decimals, or leave the separator out."
        raise table.error(row, column, unclear if is_number(cell) else error) from None
    if number and abs(number.adjusted()) > _LARGEST_EXPONENT:
        raise table.error(row, column, f"{cell[:40]} is too {'large' if abs(number) > 1 else 'small'}.")
    return number or Decimal(0)


def _shared_by_all(curves: Mapping[tuple[str, str], list[Curve]], channel: str, site: Site, path: Path) -> list[Curve]:
    """The lines of an aggregate channel whose rows name motes. They must come to the same for every source."""
    sources = [mote for mote, is_source in zip(site.field.ids, site.field.is_source, strict=True) if is_source]
    sources = list(_owners(site).get(channel, sources))
    sources += [mote for mote, name in curves if name == channel and mote]
    calibration, shared = Calibration(curves), []
    for since in sorted({curve.since for (_, name), each in curves.items() if name == channel for curve in each}):
        in_force = ((mote, calibration.curve(mote, channel, since)) for mote in reversed(sources))
        users = {curve.coefficients if curve else (): mote for mote, curve in in_force}
        if len(users) > 1:
            raise InputError(
                f"{path}: {channel} is an aggregate channel, and {' and '.join(sorted(users.values())[:2])} would be "
                "calibrated differently. Their values are added up in the field, so one line must serve all: write * "
                'for the mote. To calibrate each, give the channel traffic = "raw" in site.toml.'
            )
        shared.append(Curve(since, *users))
    return shared
