"""Tells a sample that has arrived again from another sample of the same mote and epoch, by their values."""

import sqlite3
from collections.abc import Iterator, Mapping

from basestation.store.generations import Generation
from protocol.records import Aggregate, Raw

_Cell = tuple[tuple[int, ...], int, int, int]


def values_in(table: Generation, run: Raw | Aggregate, row: int) -> dict[int, int | None]:
    """By channel, of a run that has one source."""
    cells = run.cells[row * run.width : (row + 1) * run.width]
    if isinstance(run, Raw):
        return dict(zip(table.layout_of(run.source).raw_channels, cells, strict=False))
    channels = table.layout_of(run.sources[0]).aggregate_channels
    return {channel: cell[1] if cell else None for channel, cell in zip(channels, cells, strict=False)}


def in_run(database: sqlite3.Connection, table: Generation, run: Raw | Aggregate) -> Iterator[tuple[int, int]]:
    """Each row and source that has a different sample filed. The run's epochs are those of the filing."""
    sources = (run.source,) if isinstance(run, Raw) else run.sources
    filed = "raw_record" if isinstance(run, Raw) else "part" if len(sources) == 1 else "part_size = 1"
    first = table.time_of(run.epoch)
    for source, time in database.execute(
        f"SELECT mote, time FROM samples WHERE mote IN ({','.join('?' * len(sources))}) "
        f"AND time BETWEEN ? AND ? AND generation = ? AND {filed}",
        (*sources, first, table.time_of(run.end - 1), table.number),
    ).fetchall():
        row = (time - first) // table.period
        if len(sources) == 1:
            differs = is_another(database, table, source, time, values_in(table, run, row))
        else:
            own = _cells(database, table, source, time, source)
            merged = zip(table.layout_of(source).aggregate_channels, run.cells[row * run.width :], strict=False)
            differs = not all(_may_hold(cell, source, own[key][1] if key in own else None) for key, cell in merged)
        if differs:
            yield row, source


def is_another(
    database: sqlite3.Connection, table: Generation, source: int, time: int, values: Mapping[int, int | None]
) -> bool:
    """Whether the sample that is filed at this time cannot be the one that has these values."""
    found = "SELECT generation, raw_record, part FROM samples WHERE mote = ? AND time = ?"
    generation, has_raw, part = database.execute(found, (source, time)).fetchone() or (table.number, None, None)
    if generation != table.number:
        return True
    layout = table.layout_of(source)
    for channel in values.keys() & layout.raw_channels if has_raw else ():
        stored = "total FROM totals" if channel in table.counters else "value FROM raw"
        held = database.execute(f"SELECT {stored} WHERE (time, mote, channel) = (?, ?, ?)", (time, source, channel))
        if (held.fetchone() or (None,)) != (values[channel],):
            return True
    if not part:
        return False
    cells = _cells(database, table, source, time, part)
    return not all(_may_hold(cells.get(key), source, values[key]) for key in values.keys() & layout.aggregate_channels)


def _cells(database: sqlite3.Connection, table: Generation, source: int, time: int, part: int) -> dict[int, _Cell]:
    rows = database.execute(
        "SELECT channel, motes, sum, min, max FROM cover WHERE time = ? AND group_name = ? AND part = ?",
        (time, table.group_of[source], part),
    )
    return {key: (tuple(map(int, motes.split(","))), total, low, high) for key, motes, total, low, high in rows}


def _may_hold(cell: _Cell | None, source: int, value: int | None) -> bool:
    """An aggregate of up to three gives its values exactly. A larger one only rules some out."""
    sources, total, low, high = cell or ((), 0, 0, 0)
    if value is None or source not in sources:
        return value is None and source not in sources
    others = len(sources) - 3
    is_between = low < value < high and others >= 0 and others * low <= total - low - high - value <= others * high
    return is_between or value in (low, high)
