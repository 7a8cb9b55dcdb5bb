"""Text tables: CSV, TSV, and columns lined up with spaces."""

import csv
import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from basestation.errors import InputError
from basestation.readers import limits
from basestation.readers.content import Grid, Row

_SEPARATORS = "\t;|, "  # a comma or a space is also found inside cells, so they come last
_SAMPLE_CHARACTERS = 20_000


def text_grids(text: str, path: Path) -> tuple[Grid, ...]:
    """The text split at each separator that it might have, the likeliest first."""
    limits.require_within(text.count("\n"), 2 * limits.MAX_ROWS, "lines", path)
    if stated := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):  # Excel's own hint
        return (_grid("\n" + text[stated.end() :], stated[1], path),)
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if line.strip()]
    likeliest = sorted(_SEPARATORS, key=lambda separator: not _splits_evenly(lines, separator))
    if likeliest[0] != " ":
        limits.require_within(text.count(likeliest[0]), limits.MAX_CELLS, "cells", path)
    if _has_row_names(lines, likeliest[0]):
        text = f'""{likeliest[0]}{text}'
    return tuple(_grid(text, separator, path) for separator in likeliest)


def _grid(text: str, separator: str, path: Path) -> Grid:
    return Grid(_Rows(text, separator, path), separator=separator, text_bytes=sys.getsizeof(text))


def _splits_evenly(lines: list[str], separator: str) -> bool:
    split = (line.split() if separator == " " else line.split(separator) for line in lines)
    widths = Counter(len(cells) for cells in split if len(cells) > 1)
    return 2 * max(widths.values(), default=0) > len(lines)


def _has_row_names(lines: list[str], separator: str) -> bool:
    """R's write.table numbers the rows, and gives that column no heading."""
    rows = lines[1:-1] or lines[1:]  # the sample may end in mid-line
    if not rows or not all(re.match(r'"\d+"', line) for line in rows) or not re.fullmatch(r'"\D.*"', lines[0]):
        return False
    header, *others = (re.sub(r'"[^"]*"', "", line).count(separator) for line in (lines[0], *rows))
    return header > 0 and set(others) == {header + 1}


@dataclass(frozen=True)
class _Rows:
    text: str
    separator: str
    path: Path

    def __iter__(self) -> Iterator[Row]:
        record: list[str] = []  # the lines of the row being read

        def lines() -> Iterator[str]:
            length = 0
            for found in re.finditer(r".*\n|.+", self.text):
                length = length * bool(record) + found.end() - found.start()
                if length > limits.MAX_ROW_CHARACTERS:
                    raise csv.Error
                record.append(found[0].replace("\t", " ").strip() + "\n" if self.separator == " " else found[0])
                yield record[-1]

        number = 1
        try:
            for raw in csv.reader(lines(), delimiter=self.separator, skipinitialspace=True):
                if len(record) > 1:  # a cell with line ends in it, or a stray quote that is swallowing rows
                    next(csv.reader(record, delimiter=self.separator, skipinitialspace=True, strict=True))
                cells = [cell.strip().strip("\ufeff\u200b") for cell in raw]
                if any(cells):
                    if len(cells) > limits.MAX_COLUMNS:
                        del cells[max(n for n, cell in enumerate(cells) if cell) + 1 :]
                    yield Row(number, cells)
                number += len(record)
                record.clear()
        except csv.Error:
            raise InputError(
                f'{self.path} line {number}: a quote (") is not closed, '
                f"or the row is longer than the limit of {limits.MAX_ROW_CHARACTERS:,} characters."
            ) from None
