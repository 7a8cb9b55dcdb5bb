"""published.json: how far a site's records have been sent, for each broker and topic."""

import json
import sqlite3
from dataclasses import asdict, dataclass
from pathlib import Path

from basestation.atomic import write_file
from basestation.errors import InputError

FILE = "published.json"
FORMAT = 1


@dataclass(frozen=True)
class Bookmark:
    broker: str
    topic: str
    record: int = 0
    """Everything up to this record has been acknowledged."""
    digest: str = ""
    """Of that record. A database that was restored from a backup gives its numbers to other records."""

    def moved_to(self, record: int, database: sqlite3.Connection) -> "Bookmark":
        # One that waits for its plan will be numbered afresh, so it cannot serve as a landmark.
        query = "SELECT hex(digest) FROM records WHERE record <= ? AND state != 1 ORDER BY record DESC LIMIT 1"
        (digest,) = database.execute(query, (record,)).fetchone() or ("",)
        return Bookmark(self.broker, self.topic, record, digest)

    def fits(self, database: sqlite3.Connection) -> bool:
        (last,) = database.execute("SELECT coalesce(max(record), 0) FROM records").fetchone()
        return self.record <= last and self == self.moved_to(self.record, database)


def read_bookmark(path: Path, broker: str, topic: str) -> Bookmark:
    return _read_all(path).get((broker, topic), Bookmark(broker, topic))


def save_bookmark(path: Path, bookmark: Bookmark) -> None:
    bookmarks = _read_all(path) | {(bookmark.broker, bookmark.topic): bookmark}
    write_file(path, json.dumps({"format": FORMAT, "sent": list(map(asdict, bookmarks.values()))}, indent=1) + "\n")


def _read_all(path: Path) -> dict[tuple[str, str], Bookmark]:
    if not path.exists():
        return {}
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise InputError(f"{path} has format {stored['format']}, which needs a newer Waymote.")
        bookmarks = [
            Bookmark(each["broker"], each["topic"], int(each["record"]), each["digest"]) for each in stored["sent"]
        ]
        return {(bookmark.broker, bookmark.topic): bookmark for bookmark in bookmarks}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{path} is damaged. Delete it, and everything will be sent again.") from None
