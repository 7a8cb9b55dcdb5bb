"""history.csv: when each mote was added, moved, retired or given a new board. Lines are only ever added."""

import csv
import io
from datetime import tzinfo
from typing import NamedTuple

from basestation.atomic import write_file
from basestation.readers.mote_ids import to_cell
from basestation.site.folder import Site
from basestation.wording import iso_time

FILE = "history.csv"


class Change(NamedTuple):
    time: int
    mote: str
    change: str
    """added, moved, retired or replaced."""
    before: str = ""
    after: str = ""
    """Positions, as the mote list has them. For a new board, `before` is the old one's id."""
    note: str = ""


def record(site: Site, change: Change) -> None:
    path = site.path / FILE
    earlier = path.read_bytes() if path.exists() else f"\ufeff{','.join(Change._fields)}\n".encode()
    write_file(path, earlier + b"\n" * (not earlier.endswith(b"\n")) + _line(change, site.settings.field.timezone))


def _line(change: Change, zone: tzinfo | None) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([iso_time(change.time, zone), *map(to_cell, change[1:])])
    return text.getvalue().encode(errors="replace")
