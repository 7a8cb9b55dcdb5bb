"""A program that takes a workbook on standard input, and prints each sheet's name and rows as lines of JSON.

calamine lays a sheet out in full, so one stray cell far from the table asks for gigabytes, and aborts the process if
they are not there. It therefore runs apart from the command, with its memory capped.
"""

import io
import json
import math
import sys
from contextlib import suppress
from datetime import datetime, timedelta

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_TOO_LARGE = 3


def main(memory: int, cells: int, rows: int, characters: int) -> None:
    with suppress(ImportError, OSError, ValueError):  # not every system has such a cap
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for about in book.sheets_metadata:
        if about.visible != SheetVisibleEnum.Visible or about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if sheet.end is None:
            continue
        height, width = (last + 1 for last in sheet.end)
        cells, rows = cells - height * width, rows - height
        if min(cells, rows) < 0:
            sys.exit(_TOO_LARGE)
        print(json.dumps(about.name))
        for number, row in enumerate(sheet.iter_rows(), 1):
            values = [""] * (width - len(row)) + [_plain(cell) for cell in row]
            characters -= sum(len(value.encode()) for value in values if isinstance(value, str))
            if characters < 0:
                sys.exit(_TOO_LARGE)
            if any(value != "" for value in values):
                print(json.dumps([number, values]))


def _plain(cell: object) -> str | float:
    if isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell):
        return cell
    if isinstance(cell, datetime):  # stored as a fraction of a day, so 10:15 may be a millisecond short
        return str((cell + timedelta(milliseconds=500)).replace(microsecond=0))
    return str(cell).strip()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
