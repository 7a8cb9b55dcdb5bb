"""A trace: the values that a rehearsal's sensors replay, from one table or from each logger's own file."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from basestation.errors import InputError
from basestation.quantities import suggestion
from basestation.readers.logged import Logged, Values, read_logged
from basestation.readers.mote_ids import some
from basestation.readers.read_options import NO_OPTIONS, ReadOptions
from basestation.readers.times import ORDERS, Times
from basestation.wording import counted, iso_time

_A_MONTH_S = 27 * 86_400  # with its day and month exchanged, each midnight is a gap at least this long


class Source(NamedTuple):
    path: Path
    mote: str | None = None  # whose the whole file is; None if its rows say


@dataclass(frozen=True)
class Trace:
    channels: tuple[str, ...]
    rows: Mapping[tuple[int, str], Values]  # (epoch, mote) -> a value for each channel
    notes: tuple[str, ...] = ()

    def value(self, epoch: int, mote: str, channel: str) -> Decimal | None:
        """None where the sensor gave no value."""
        row = self.rows.get((epoch, mote))
        return row[self.channels.index(channel)] if row else None


def source_named(argument: str, ids: Sequence[str]) -> Source:
    """From FILE or MOTE=FILE. Both a file's name and an id may have a = in them."""
    if "=" not in argument or os.path.exists(argument):
        return Source(Path(argument))
    mote = max((mote for mote in ids if argument.startswith(f"{mote}=")), key=len, default=None)
    if mote is None:
        named = argument.partition("=")[0]
        raise InputError(f"--readings {argument}: the site has no mote {named!r}. {suggestion(named, ids)}")
    return Source(Path(os.path.expanduser(argument[len(mote) + 1 :])), mote)  # not every shell expands ~ after =


def read_trace(
    sources: Path | str | Sequence[Source],
    channels: Sequence[str],
    ids: Iterable[str] | None = None,
    options: ReadOptions = NO_OPTIONS,
    period_s: float | None = None,
) -> Trace:
    """The named channels' values, exactly as written, for the motes in `ids`, or for all.

    Where the files have times, the earliest of them all is epoch 0, and each epoch takes the row that is nearest to it.
    """
    sources = [Source(Path(sources))] if isinstance(sources, Path | str) else sources
    known = None if ids is None else list(ids)
    roles = ["epoch", "time", "mote", *channels]
    for role in options.columns.keys() - set(roles):
        raise InputError(f"--column {role}=...: a trace has no {role}. {suggestion(role, roles)}")
    files = [read_logged(path, mote, channels, known, options) for path, mote in sources]
    notes = [note for file in files for note in file.notes]
    for name in channels:
        lacking = [str(file.path) for file in files if name not in file.channels]
        if len(lacking) == len(files) and name in options.columns:
            raise InputError(f"{some(lacking)}: no column is {options.columns[name]!r}, which --column {name} names.")
        if lacking:
            notes.append(f"{some(lacking)}: no column is {name}, so it has no values. --column {name}=NAME names one.")
    timed = [(file, file.when) for file in files if isinstance(file.when, Times)]
    moments = _settle_dates(timed, notes)
    start = min(map(min, moments), default=0)
    notes += _time_notes(timed, start)
    rows = _Rows()
    for file in files:
        if not isinstance(file.when, Times):
            rows.add(file, file.when)
        elif period_s is None:
            raise InputError(f"{file.path} has times, and only a site's period can turn those into epochs.")
        else:
            rows.add(file, [(moment - start) / period_s for moment in moments.pop(0)])
    if rows.passed_over:
        notes.append(f"Each epoch takes the row nearest to it, which leaves out {counted(rows.passed_over, 'row')}.")
    return Trace(tuple(channels), rows.values, tuple(notes))


class _Rows:
    def __init__(self) -> None:
        self.values: dict[tuple[int, str], Values] = {}
        self.passed_over = 0
        self._offsets: dict[tuple[int, str], float] = {}  # from the epoch, where the row is not right on it

    def add(self, file: Logged, epochs: Sequence[float]) -> None:
        for line, mote, exact, values in zip(file.lines, file.motes, epochs, file.values, strict=True):
            key = int(exact + 0.5) if exact >= 0 else int(exact), mote
            offset, held = exact - key[0], self.values.get(key)
            if held is not None:
                held_offset = self._offsets.get(key, 0)
                pairs = list(zip(held, values, strict=True))
                clash = any(old is not None and new is not None and old != new for old, new in pairs)
                if clash and offset == held_offset:
                    when = "at this time" if isinstance(file.when, Times) else f"in epoch {key[0]}"
                    raise InputError(
                        f"{file.path} {file.row_word} {line}: a second, different row for {mote} {when}. Keep one."
                        + isinstance(file.when, Times) * " If clocks went back, head the column `time (Europe/Berlin)`."
                    )
                self.passed_over += clash
                # A row for an event has no values, and another logger at the mote has other channels.
                if abs(offset) >= abs(held_offset):
                    pairs, offset = [(new, old) for old, new in pairs], held_offset
                values = tuple(farther if nearer is None else nearer for farther, nearer in pairs)
            self.values[key] = values
            if offset or key in self._offsets:
                self._offsets[key] = offset


def _settle_dates(timed: list[tuple[Logged, Times]], notes: list[str]) -> list[list[float]]:
    """Each file's times. Where 05/02/24 could be several days, take the order in which the readings run on."""
    choices = [_without_gaps(file, when, notes) for file, when in timed]
    ways = {order: [each.get(order) or next(iter(each.values())) for each in choices] for order in ORDERS}
    spans = {order: max(map(max, way), default=0) - min(map(min, way), default=0) for order, way in ways.items()}
    best = min(spans, key=spans.__getitem__)
    if len(set(spans.values())) > 1:
        notes.append(f"Dates were read as {ORDERS[best]}, which puts the files nearest in time. --date-order chooses.")
    return ways[best]


def _without_gaps(file: Logged, when: Times, notes: list[str]) -> dict[str, list[float]]:
    if len({max(each) - min(each) for each in when.by_order.values()}) == 1:
        return when.by_order
    gaps = {order: max(b - a for a, b in pairwise(sorted(each))) for order, each in when.by_order.items()}
    fitting = {order: each for order, each in when.by_order.items() if gaps[order] < _A_MONTH_S}
    if not fitting:
        raise InputError(
            f"{file.path}: its dates could be {' or '.join(ORDERS[order] for order in gaps)}. "
            f"Say which, with --date-order {' or '.join(gaps)}."
        )
    order = ORDERS[next(iter(fitting))]
    notes.append(f"{file.path}: read dates as {order}, as the readings then have no long gap. --date-order chooses.")
    return fitting


def _time_notes(timed: list[tuple[Logged, Times]], start: float) -> list[str]:
    unzoned = [str(file.path) for file, when in timed if not when.zoned]
    if not unzoned or len(unzoned) == len(timed):
        return []
    return [
        f"{some(unzoned)}: the times have no zone, so they were taken as UTC, and epoch 0 is {iso_time(int(start))}. "
        "A heading such as `time (UTC+01:00)` gives one."
    ]
