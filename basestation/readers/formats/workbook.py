"""The sheets of an Excel or OpenDocument workbook, as rows of text."""

import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree.ElementTree import Element

from basestation.errors import InputError
from basestation.readers import limits
from basestation.readers.content import Exact, Grid, Row
from basestation.readers.formats.archive import Archive
from basestation.readers.formats.xml_maps import parse_xml

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAX_MEMORY = 300 << 20
_MAX_TEXT_BYTES = 30 << 20
_MAX_SECONDS = 60
_TOO_LARGE = 3  # workbook_process.py's exit status


def is_workbook(archive: Archive) -> bool:
    return "content.xml" in archive.names or any(name.startswith("xl/") for name in archive.names)


def sheet_grids(content: bytes, path: Path, archive: Archive | None) -> tuple[Grid, ...]:
    if archive:
        limits.require_unpacked_within(archive.size, limits.MAX_WORKBOOK_BYTES, path)
    sheets: dict[str, list[Row]] = {}
    for line in _run_calamine(content, path).splitlines():
        found = json.loads(line)
        if isinstance(found, str):
            rows = sheets[found] = []
        else:
            rows.append(Row(found[0], [cell if isinstance(cell, str) else _number(cell) for cell in found[1]]))
    limits.require_within(len(sheets), limits.MAX_LAYERS, "sheets", path)
    if archive and {"xl/styles.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.names):
        _restore_leading_zeros(sheets, archive)
    return tuple(Grid(rows, "row", name) for name, rows in sheets.items())


def _run_calamine(content: bytes, path: Path) -> bytes:
    bounds = _MAX_MEMORY, limits.MAX_VALUES, limits.MAX_ROWS // 2, _MAX_TEXT_BYTES
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py")), *map(str, bounds)]
    try:
        run = subprocess.run(command, input=content, capture_output=True, timeout=_MAX_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(f"{path} was not read within the limit of {_MAX_SECONDS} s. Save its table as CSV.") from None
    if run.returncode == _TOO_LARGE or re.search(
        rb"limit exceeded|memory allocation|MemoryError|capacity overflow", run.stderr
    ):
        raise InputError(
            f"{path} is beyond the limit of {limits.MAX_VALUES:,} cells, {limits.MAX_ROWS // 2:,} rows or "
            f"{_MAX_TEXT_BYTES >> 20} MB of text. Empty cells count, up to the farthest one in use. "
            "Copy the table to a new workbook, or save it as CSV."
        )
    if run.returncode:
        raise InputError(
            f"{path} is a damaged workbook, or has a password. Open it in a spreadsheet, and save it as xlsx or CSV."
        )
    return run.stdout


def _number(value: float) -> Exact:
    # A spreadsheet keeps 15 digits; any more are the noise of binary fractions.
    return Exact(int(value) if value == int(value) else f"{value:.15g}")


def _restore_leading_zeros(sheets: dict[str, list[Row]], archive: Archive) -> None:
    """The number 1 shown as 001 is the id 001. calamine does not give a cell's format."""

    def part(name: str) -> Element:
        return parse_xml(archive.read(f"xl/{name}").decode("utf-8-sig", errors="replace"), archive.path)

    styles = part("styles.xml")
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("numFmts/numFmt")}
    formats = (codes.get(style.get("numFmtId"), "") for style in styles.iterfind("cellXfs/xf"))
    digits = {b"%d" % style: len(code) for style, code in enumerate(formats) if re.fullmatch("0{2,30}", code)}
    if not digits:
        return
    files = {each.get("Id"): each.get("Target", "") for each in part("_rels/workbook.xml.rels")}
    for sheet in part("workbook.xml").iter("sheet"):
        link = next((value for key, value in sheet.items() if key.endswith(":id")), None)
        name = "xl/" + files.get(link, "").removeprefix("/xl/")
        rows = dict(sheets.get(sheet.get("name", ""), ()))
        xml = archive.read(name, limits.MAX_WORKBOOK_BYTES) if rows and name in archive.names else b""
        for found in re.finditer(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"[^<>]*? s="(\d+)"', xml):
            if found[3] in digits:
                cells = rows.get(int(found[2]), [])
                column = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(found[1]))) - 1
                if column < len(cells) and isinstance(cells[column], Exact) and cells[column].isdecimal():
                    cells[column] = Exact(cells[column].zfill(digits[found[3]]))
