"""The sheets of an xlsx workbook, as rows of text."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import openpyxl

from basestation.errors import InputError
from basestation.readers.content import Exact, Grid, Row

_MAX_ROWS = 1 << 20  # Excel's own limit


def sheet_grids(content: bytes, path: Path) -> tuple[Grid, ...]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not use
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        raise _damaged(path) from None
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return tuple(Grid(_Rows(sheet, path), "row", sheet.title) for sheet in visible)


@dataclass(frozen=True)
class _Rows:
    sheet: Any
    path: Path

    def __iter__(self) -> Iterator[Row]:
        self.sheet.reset_dimensions()  # some programs state a size that leaves rows out
        try:
            for number, row in enumerate(self.sheet.iter_rows(), 1):
                if number > _MAX_ROWS:
                    raise _damaged(self.path)
                cells = [_text(cell) for cell in row]
                if any(cells):
                    yield Row(number, cells)
        except Exception:
            raise _damaged(self.path) from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str | bool | date | time | timedelta):
        return str(value).strip()
    if value != int(value):
        return Exact(f"{value:.15g}")  # a spreadsheet keeps 15 digits; any more are the noise of binary fractions
    padded = re.fullmatch("0+", cell.number_format or "")  # the number 1 shown as 001
    return Exact(str(int(value)).zfill(len(padded[0]) if padded else 0))


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is a damaged workbook. Open it in a spreadsheet, and save it again as xlsx or CSV.")
