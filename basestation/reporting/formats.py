"""Rows as lines of CSV, JSON Lines or InfluxDB line protocol. Numbers keep their digits, and text stays text."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from operator import itemgetter

from basestation.readers.mote_ids import to_cell
from basestation.reporting.tables import Aggregate, Reading, Unplaced
from basestation.wording import iso_time, iso_time_ms, printable

_UNPLACED_COLUMNS = ("mote", "boot", "sequence", "uptime_s", "estimated_time", "error_s", "channel", "value", "reason")
_STATISTICS = ("count", "sum", "min", "max", "mean")
_MOST_NAMES = 1 << 15  # more than a site can have motes, so that each is escaped once
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def readings_csv(rows: Iterable[Reading]) -> Iterator[str]:
    yield _csv_line(Reading._fields)
    for time, epoch, mote, channel, value in rows:
        yield f"{iso_time(time)},{epoch},{_name_cell(mote)},{_name_cell(channel)},{value:f}\n"


def aggregates_csv(rows: Iterable[Aggregate]) -> Iterator[str]:
    yield _csv_line(Aggregate._fields)
    for row in rows:
        names = _name_cell(row.group), _name_cell(row.channel)
        yield _csv_line([iso_time(row.time), str(row.epoch), *names, *_statistics(row), _cell(_joined(row.motes))])


def unplaced_csv(rows: Iterable[Unplaced]) -> Iterator[str]:
    yield _csv_line(_UNPLACED_COLUMNS)
    for row in rows:
        yield _csv_line(_name_cell(each) if isinstance(each, str) else _number(each, "") for each in _unplaced(row))


def readings_wide(rows: Iterable[Reading], channels: Sequence[str]) -> Iterator[str]:
    """A line for each time and mote, with a column for each channel."""
    yield _csv_line(["time", "epoch", "mote", *(_cell(_heading(channel)) for channel in channels)])
    for (time, epoch, mote), sample in groupby(rows, key=itemgetter(0, 1, 2)):
        cells = dict.fromkeys(channels, "")
        for row in sample:
            cells[row.channel] = f"{row.value:f}"
        yield f"{iso_time(time)},{epoch},{_name_cell(mote)},{','.join(cells.values())}\n"


def aggregates_wide(rows: Iterable[Aggregate], channels: Sequence[str]) -> Iterator[str]:
    """A line for each time and group, with five columns for each channel."""
    yield _csv_line(["time", "epoch", "group", *(_cell(f"{name}_{each}") for name in channels for each in _STATISTICS)])
    for (time, epoch, group), alike in groupby(rows, key=itemgetter(0, 1, 2)):
        cells = dict.fromkeys(channels, "," * (len(_STATISTICS) - 1))
        cells.update((row.channel, ",".join(_statistics(row))) for row in alike)
        yield _csv_line([iso_time(time), str(epoch), _name_cell(group), *cells.values()])


def reading_json(row: Reading) -> str:
    time, epoch, mote, channel, value = row
    return (
        f'{{"time":"{iso_time(time)}","epoch":{epoch},"mote":{_string(mote)},"channel":{_string(channel)},'
        f'"value":{value:f}}}'
    )


def aggregate_json(row: Aggregate) -> str:
    names, motes = (_string(row.group), _string(row.channel)), f"[{','.join(map(_string, row.motes))}]"
    return _json_object(
        Aggregate._fields, [f'"{iso_time(row.time)}"', str(row.epoch), *names, *_statistics(row), motes]
    )


def unplaced_json(row: Unplaced) -> str:
    values = (_string(each) if isinstance(each, str) else _number(each, "null") for each in _unplaced(row))
    return _json_object(_UNPLACED_COLUMNS, values)


def reading_influx(row: Reading) -> str:
    time, epoch, mote, channel, value = row
    return f"readings,channel={_tag(channel)},mote={_tag(mote)} value={value:f},epoch={epoch}i {time}000000000"


def aggregate_influx(row: Aggregate) -> str:
    tags = f"channel={_tag(row.channel)}" + (f",group={_tag(row.group)}" if row.group else "")
    figures = f"count={row.count}i,sum={row.sum:f},min={row.min:f},max={row.max:f},mean={row.mean:f}"
    motes = printable(_joined(row.motes)).replace("\\", "\\\\").replace('"', '\\"')
    return f'aggregates,{tags} {figures},epoch={row.epoch}i,motes="{motes}" {row.time}000000000'


def _statistics(row: Aggregate) -> list[str]:
    return [str(row.count), f"{row.sum:f}", f"{row.min:f}", f"{row.max:f}", f"{row.mean:f}"]


def _unplaced(row: Unplaced) -> list[str | int | Decimal | None]:
    time = None if row.time_ms is None else iso_time_ms(row.time_ms)
    uptime, error = (None if each is None else Decimal(each).scaleb(-3) for each in (row.uptime_ms, row.error_ms))
    return [row.mote, row.boot, row.sequence, uptime, time, error, row.channel, row.value, row.reason]


def _number(value: int | Decimal | None, absent: str) -> str:
    return absent if value is None else f"{Decimal(value):f}"


def _heading(channel: str) -> str:
    """Site settings already forbid the other two names that a wide table uses."""
    return f"{channel}_value" if channel == "time" else channel


def _joined(motes: Iterable[str]) -> str:
    return "|".join(map(_listed, motes))


@lru_cache(_MOST_NAMES)
def _listed(mote: str) -> str:
    return mote.replace("\\", "\\\\").replace("|", "\\|")


def _csv_line(cells: Iterable[str]) -> str:
    return ",".join(cells) + "\n"


def _cell(text: str) -> str:
    """Semicolons and tabs are quoted too, for the spreadsheets that split on them."""
    text = f"'{text}" if text[:1].isspace() else to_cell(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


_name_cell = lru_cache(_MOST_NAMES)(_cell)


@lru_cache(_MOST_NAMES)
def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _json_object(keys: Iterable[str], values: Iterable[str]) -> str:
    return "{" + ",".join(f'"{key}":{value}' for key, value in zip(keys, values, strict=True)) + "}"


@lru_cache(_MOST_NAMES)
def _tag(text: str) -> str:
    """InfluxDB's versions disagree on a backslash before a delimiter, so it is written as %5C, and %5C as %255C."""
    text = printable(text).replace("%5C", "%255C").replace("\\", "%5C")
    return re.sub("[,= ]", r"\\\g<0>", text)
