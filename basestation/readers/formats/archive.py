"""Zip and gzip files, unpacked in memory and only up to a limit."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from basestation.errors import InputError
from basestation.readers import limits

ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
_MAX_MEMBERS = 10_000


class Archive:
    def __init__(self, content: bytes, path: Path) -> None:
        self.path = path
        limits.require_within(content.count(b"PK\x01\x02"), _MAX_MEMBERS, "files in it", path)
        with _unpacking(path):
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        members = [member for member in self._zip.infolist() if not member.filename.endswith("/")]
        self.names = [member.filename for member in members if not member.filename.startswith("__MACOSX/")]
        self.size = sum(member.file_size for member in members)
        self._taken = 0

    def ending(self, *suffixes: str) -> list[str]:
        return [name for name in self.names if name.lower().endswith(suffixes)]

    def read(self, name: str, limit: int | None = None) -> bytes:
        """`limit` is for all that has been read from the archive."""
        member = self._zip.getinfo(name)
        self._taken += member.file_size
        limits.require_unpacked_within(self._taken, limit or limits.MAX_BYTES, self.path)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # zipfile cannot bound the others
            raise InputError(f"{self.path} is packed in an unusual way. Unpack it, or save it as an ordinary zip.")
        with _unpacking(self.path), self._zip.open(member) as file:
            return file.read(member.file_size)


def gunzip(content: bytes, path: Path) -> bytes:
    with _unpacking(path), gzip.open(io.BytesIO(content)) as file:
        unpacked = file.read(limits.MAX_BYTES + 1)
    limits.require_unpacked_within(len(unpacked), limits.MAX_BYTES, path)
    return unpacked


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InputError(f"{path} is a damaged or locked archive. Save it again.") from None
