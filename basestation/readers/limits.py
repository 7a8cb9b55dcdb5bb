"""How much a file may hold, so that any file is read within the time and the memory of a Pi."""

from pathlib import Path

from basestation.errors import InputError

MAX_BYTES = 30 << 20  # of a file, or of what is taken out of an archive
MAX_WORKBOOK_BYTES = 100 << 20  # unpacked; a cell takes some 40 bytes of XML
MAX_VALUES = 1_500_000  # cells, coordinates, properties or XML elements
MAX_ROWS = 250_000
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


def require_unpacked_within(size: int, limit: int, path: Path) -> None:
    if size > limit:
        raise InputError(
            f"{path} unpacks to more than the limit of {limit >> 20} MB. Save only the part that is needed."
        )
