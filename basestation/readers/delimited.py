"""Text tables: CSV, TSV, and columns lined up with spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from basestation.errors import InputError
from basestation.readers.content import Grid, Row

_SEPARATORS = "\t;|, "  # a comma or a space is also found inside cells, so they come last
_SAMPLE_CHARACTERS = 20_000


def text_grids(text: str, path: Path) -> tuple[Grid, ...]:
    """The text split at each separator that it might have, the likeliest first."""
    if stated := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):  # Excel's own hint
        return (Grid(_Rows("\n" + text[stated.end() :], stated[1], path), separator=stated[1]),)
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if line.strip()]
    likeliest = sorted(_SEPARATORS, key=lambda separator: not _splits_evenly(lines, separator))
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
        text = self.text.replace("\t", " ") if self.separator == " " else self.text
        record: list[str] = []  # the lines of the row being read

        def lines() -> Iterator[str]:
            for line in io.StringIO(text):
                record.append(line.strip() + "\n" if self.separator == " " else line)
                yield record[-1]

        number = 1
        try:
            for raw in csv.reader(lines(), delimiter=self.separator, skipinitialspace=True):
                if len(record) > 1:  # a cell with line ends in it, or a stray quote that is swallowing rows
                    next(csv.reader(record, delimiter=self.separator, skipinitialspace=True, strict=True))
                cells = [cell.strip().strip("\ufeff\u200b") for cell in raw]
                if any(cells):
                    yield Row(number, cells)
                number += len(record)
                record.clear()
        except csv.Error:
            raise InputError(f'{self.path} line {number}: a quote (") is not closed, or a cell is too long.') from None
