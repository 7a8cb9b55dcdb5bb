"""Rows as lines of CSV, JSON Lines or InfluxDB line protocol. Numbers keep their digits, and text stays text."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from decimal import Context, Decimal
from functools import cache, lru_cache
from itertools import groupby
from operator import itemgetter

from basestation.readers.mote_ids import to_cell
from basestation.reporting.tables import Aggregate, Reading, Unplaced
from basestation.site.calibration import ALWAYS, EVERY_MOTE, Calibration
from basestation.wording import iso_time, iso_time_ms, printable

_UNPLACED_COLUMNS = (
    *("mote", "boot", "sequence", "uptime_s", "estimated_time", "error_s", "channel", "value", "reason"),
    *("calibrated", "unit"),
)
_STATISTICS = ("count", "sum", "min", "max", "mean")
_CALIBRATED = tuple(f"calibrated_{name}" for name in _STATISTICS[1:])
_MEAN = Context(prec=12)
_MOST_NAMES = 1 << 15  # more than a site can have motes, so that each is escaped once
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


@dataclass(frozen=True)
class Formatter:
    calibration: Calibration
    zone: tzinfo | None = None
    """None for UTC."""

    def readings_csv(self, rows: Iterable[Reading]) -> Iterator[str]:
        yield _csv_line([*Reading._fields, "calibrated", "unit"])
        zone, curves, unit_cell = self.zone, self.calibration.curves, cache(self._unit_cell)
        for time, epoch, mote, channel, value in rows:
            text = f"{value:f}"
            calibrated = f"{self.calibration.apply(mote, channel, time, value):f}" if curves else text
            yield (
                f"{iso_time(time, zone)},{epoch},{_name_cell(mote)},{_name_cell(channel)},{text},"
                f"{calibrated},{unit_cell(channel)}\n"
            )

    def aggregates_csv(self, rows: Iterable[Aggregate]) -> Iterator[str]:
        yield _csv_line([*Aggregate._fields, *_CALIBRATED, "unit"])
        for row in rows:
            start = iso_time(row.time, self.zone), str(row.epoch), _name_cell(row.group), _name_cell(row.channel)
            end = *self._calibrated(row), self._unit_cell(row.channel)
            yield _csv_line([*start, *_statistics(row), _cell(_joined(row.motes)), *end])

    def unplaced_csv(self, rows: Iterable[Unplaced]) -> Iterator[str]:
        yield _csv_line(_UNPLACED_COLUMNS)
        for cells in map(self._unplaced, rows):
            yield _csv_line(_name_cell(each) if isinstance(each, str) else _number(each, "") for each in cells)

    def readings_wide(self, rows: Iterable[Reading], channels: Sequence[str]) -> Iterator[str]:
        """A line for each time and mote, with a column for each channel, then the calibrated ones, then the units."""
        calibrated, units = self._further_columns(channels)
        headings = [*map(_heading, channels), *(f"{name}_calibrated" for name in calibrated), *units]
        yield _header(["time", "epoch", "mote", *headings])
        for (time, epoch, mote), sample in groupby(rows, key=itemgetter(0, 1, 2)):
            cells, further = dict.fromkeys(channels, ""), dict.fromkeys(calibrated, "")
            for _, _, _, channel, value in sample:
                cells[channel] = f"{value:f}"
                if channel in further:
                    further[channel] = f"{self.calibration.apply(mote, channel, time, value):f}"
            start = iso_time(time, self.zone), str(epoch), _name_cell(mote)
            yield _csv_line([*start, *cells.values(), *further.values(), *units.values()])

    def aggregates_wide(self, rows: Iterable[Aggregate], channels: Sequence[str]) -> Iterator[str]:
        """A line for each time and group, with five columns for each channel, and four more if it is calibrated."""
        calibrated, units = self._further_columns(channels)
        headings = [f"{name}_{each}" for name in channels for each in _STATISTICS]
        headings += [f"{name}_{each}" for name in calibrated for each in _CALIBRATED]
        yield _header(["time", "epoch", "group", *headings, *units])
        for (time, epoch, group), alike in groupby(rows, key=itemgetter(0, 1, 2)):
            cells = dict.fromkeys(channels, "," * (len(_STATISTICS) - 1))
            further = dict.fromkeys(calibrated, "," * (len(_CALIBRATED) - 1))
            for row in alike:
                cells[row.channel] = ",".join(_statistics(row))
                if row.channel in further:
                    further[row.channel] = ",".join(self._calibrated(row))
            start = iso_time(time, self.zone), str(epoch), _name_cell(group)
            yield _csv_line([*start, *cells.values(), *further.values(), *units.values()])

    def reading_json(self, row: Reading) -> str:
        time, epoch, mote, channel, value = row
        return (
            f'{{"time":"{iso_time(time, self.zone)}","epoch":{epoch},"mote":{_string(mote)},'
            f'"channel":{_string(channel)},"value":{value:f},'
            f'"calibrated":{self.calibration.apply(mote, channel, time, value):f},"unit":{self._unit_json(channel)}}}'
        )

    def aggregate_json(self, row: Aggregate) -> str:
        start = f'"{iso_time(row.time, self.zone)}"', str(row.epoch), _string(row.group), _string(row.channel)
        motes = f"[{','.join(map(_string, row.motes))}]"
        return _json_object(
            [*Aggregate._fields, *_CALIBRATED, "unit"],
            [*start, *_statistics(row), motes, *self._calibrated(row), self._unit_json(row.channel)],
        )

    def unplaced_json(self, row: Unplaced) -> str:
        values = (_string(each) if isinstance(each, str) else _number(each, "null") for each in self._unplaced(row))
        return _json_object(_UNPLACED_COLUMNS, values)

    def reading_influx(self, row: Reading) -> str:
        time, epoch, mote, channel, value = row
        calibrated = f"calibrated={self.calibration.apply(mote, channel, time, value):f}{self._unit_field(channel)}"
        tags = f"channel={_tag(channel)},mote={_tag(mote)}"
        return f"readings,{tags} value={value:f},epoch={epoch}i,{calibrated} {time}000000000"

    def aggregate_influx(self, row: Aggregate) -> str:
        tags = f"channel={_tag(row.channel)}" + (f",group={_tag(row.group)}" if row.group else "")
        figures = f"count={row.count}i,sum={row.sum:f},min={row.min:f},max={row.max:f},mean={row.mean:f}"
        calibrated = ",".join(map("=".join, zip(_CALIBRATED, self._calibrated(row), strict=True)))
        rest = f"epoch={row.epoch}i,motes={_text_field(_joined(row.motes))},{calibrated}{self._unit_field(row.channel)}"
        return f"aggregates,{tags} {figures},{rest} {row.time}000000000"

    def _calibrated(self, row: Aggregate) -> list[str]:
        """A straight line takes the mean of the values to the mean of its results. One that falls swaps the ends."""
        line = self.calibration.curve(EVERY_MOTE, row.channel, row.time)
        if line is None:
            return _statistics(row)[1:]
        total = line(row.sum) + line(Decimal(0)) * (row.count - 1)
        low, high = sorted([line(row.min), line(row.max)])
        return [f"{each:f}" for each in (total, low, high, _MEAN.divide(total, row.count))]

    def _unplaced(self, row: Unplaced) -> list[str | int | Decimal | None]:
        """It has a calibrated value only if one calibration holds at every time that it may have been taken."""
        time = None if row.time_ms is None else iso_time_ms(row.time_ms, self.zone)
        known = row.uptime_ms if row.uptime_ms >= 0 else None, row.error_ms
        uptime, error = (None if each is None else Decimal(each).scaleb(-3) for each in known)
        bounds = ALWAYS, -ALWAYS
        if row.time_ms is not None and row.error_ms is not None:
            bounds = (row.time_ms - row.error_ms) // 1000, (row.time_ms + row.error_ms) // 1000
        first, last = (self.calibration.curve(row.mote, row.channel, bound) for bound in bounds)
        calibrated = None if first != last else first(row.value) if first else row.value
        unit = self.calibration.units.get(row.channel)
        return [row.mote, row.boot, row.sequence, uptime, time, error, *row[-3:], calibrated, unit]

    def _further_columns(self, channels: Sequence[str]) -> tuple[list[str], dict[str, str]]:
        """The channels that are calibrated, and the cell under the heading of each unit."""
        calibrated, units = self.calibration.channels, self.calibration.units
        return (
            [name for name in channels if name in calibrated],
            {f"{name}_unit": self._unit_cell(name) for name in channels if name in units},
        )

    def _unit_cell(self, channel: str) -> str:
        return _name_cell(self.calibration.units.get(channel, ""))

    def _unit_json(self, channel: str) -> str:
        return _string(unit) if (unit := self.calibration.units.get(channel)) else "null"

    def _unit_field(self, channel: str) -> str:
        """As a tag it would start a new series."""
        return f",unit={_text_field(unit)}" if (unit := self.calibration.units.get(channel)) else ""


def _statistics(row: Aggregate) -> list[str]:
    return [str(row.count), f"{row.sum:f}", f"{row.min:f}", f"{row.max:f}", f"{row.mean:f}"]


def _header(headings: Iterable[str]) -> str:
    """One channel may have the name of another's further column, which then gets a _ after it."""
    unique: list[str] = []
    for heading in headings:
        while heading in unique:
            heading += "_"
        unique.append(heading)
    return _csv_line(map(_cell, unique))


def _text_field(text: str) -> str:
    return '"' + printable(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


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
