"""The options of every command that reads people's files, and the printing of what the readers noticed."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated

import typer

from basestation.errors import InputError
from basestation.readers.read_options import ReadOptions


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


CrsOption = Annotated[
    str | None, typer.Option("--crs", metavar="CRS", help="The coordinate system of x,y positions, such as EPSG:32611.")
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="WHAT=NAME", help="A column to take, by name or number: id=Tag, lat=3. Repeatable."
    ),
]
LayerOption = Annotated[
    list[str] | None,
    typer.Option("--layer", metavar="NAME", help="The sheet, folder, path or polygon to take from a file. Repeatable."),
]
EncodingOption = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The encoding of text files, such as cp1250.")
]
DecimalOption = Annotated[
    DecimalMark | None, typer.Option("--decimal", help="The decimal mark, where 1,234 could be read either way.")
]
SkipIncompleteOption = Annotated[
    bool | None, typer.Option("--skip-incomplete", help="Leave out rows that have no position, and say which.")
]
DateOrderOption = Annotated[
    DateOrder | None,
    typer.Option("--date-order", help="The order of day, month and year, where 05/02/24 leaves doubt."),
]


def read_options(
    crs: str | None = None,
    column: list[str] | None = None,
    layer: list[str] | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    skip_incomplete: bool | None = None,
    date_order: DateOrder | None = None,
) -> ReadOptions:
    columns = {}
    for choice in column or ():
        role, _, name = (part.strip() for part in choice.partition("="))
        if not role or not name:
            raise InputError(f"--column {choice}: write it as WHAT=NAME, such as id=Tag or lat=3.")
        columns[role] = name
    mark = {DecimalMark.point: ".", DecimalMark.comma: ",", None: None}[decimal]
    crs = f"EPSG:{crs}" if crs and crs.isdecimal() else crs
    return ReadOptions(crs, columns, tuple(layer or ()), encoding, mark, bool(skip_incomplete), date_order)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
