"""How much a file may hold, so that any file is read within the time and the memory of a Pi."""

from pathlib import Path

from basestation.errors import InputError

MAX_ARCHIVE_BYTES = 100 << 20  # most of it may be photographs, which are not taken out
MAX_BYTES = 60 << 20  # of any other file, or of what is taken out of an archive
MAX_WORKBOOK_BYTES = 100 << 20  # unpacked; a cell takes some 40 bytes of XML
MAX_VALUES = 1_500_000  # a workbook's cells, or a map's coordinates, properties or XML elements
MAX_CELLS = 7_000_000  # of a table in a text file
MAX_ROWS = 1_000_000
MAX_SLOW_ROWS = 250_000  # with times, or positions that are more than two plain numbers
MAX_TABLE_MB = 400  # in memory, with what is made of it
MAX_COLUMNS = 1000
MAX_ROW_CHARACTERS = 100_000
MAX_LAYERS = 100
MAX_NESTING = 100
HEADER_WITHIN_ROWS = 200


def require_within(count: int, limit: int, things: str, path: Path | str) -> None:
    if count > limit:
        raise InputError(
            f"{path} has more than {limit:,} {things}, which is the limit. Save only the part that is needed."
        )


def require_size_within(size: int, limit: int, path: Path) -> None:
    if size > limit:
        raise InputError(f"{path} is larger than the limit of {limit >> 20} MB.")


def require_unpacked_within(size: int, limit: int, path: Path) -> None:
    if size > limit:
        raise InputError(
            f"{path} unpacks to more than the limit of {limit >> 20} MB. Save only the part that is needed."
        )
