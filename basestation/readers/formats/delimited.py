"""Text tables: CSV, TSV, and columns lined up with spaces."""

import csv
import re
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
        return (Grid(_Rows("\n" + text[stated.end() :], stated[1], path), separator=stated[1]),)
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if line.strip()]
    likeliest = sorted(_SEPARATORS, key=lambda separator: not _splits_evenly(lines, separator))
    if likeliest[0] != " ":
        limits.require_within(text.count(likeliest[0]), limits.MAX_VALUES, "cells", path)
    return tuple(Grid(_Rows(text, separator, path), separator=separator) for separator in likeliest)


def _splits_evenly(lines: list[str], separator: str) -> bool:
    split = (line.split() if separator == " " else line.split(separator) for line in lines)
    widths = Counter(len(cells) for cells in split if len(cells) > 1)
    return 2 * max(widths.values(), default=0) > len(lines)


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
