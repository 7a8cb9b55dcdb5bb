"""From a file's bytes to its text: the size limit, byte-order marks, encodings and line ends."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from basestation.errors import InputError

MAX_FILE_BYTES = 100 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ADVICE = "Name its encoding with --encoding, such as cp1250 or shift_jis, or save it as UTF-8."


class Decoded(NamedTuple):
    text: str  # lines end in \n
    notes: tuple[str, ...] = ()


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for, so the read is bounded too.
            content = None if path.stat().st_size > limit else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the name of a file.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if content is None or len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit >> 20} MB.")
    return content


def decode(content: bytes, path: Path, encoding: str | None = None, advice: str = _ADVICE) -> Decoded:
    """What the file marks comes first, then `encoding`, then UTF-8, and last Windows-1252, with a note."""
    chosen = _marked_encoding(content) or encoding
    notes: tuple[str, ...] = ()
    try:
        if chosen is None and not _is_utf8(content):
            chosen = "cp1252"
            sample = re.search(rb"[\w ]{0,12}[\x80-\xff][\w\x80-\xff]{0,12}", content)
            shown = sample[0].decode(chosen).strip() if sample else ""
            notes = (f"{path} is not UTF-8, so it was read as Windows-1252. If {shown!r} looks wrong: {advice}",)
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"{chosen!r} is not an encoding. Try utf-8, cp1252, cp1250 or shift_jis.") from None
    except UnicodeError:
        raise InputError(
            f"{path} is not text in {'UTF-8 or Windows-1252' if chosen == 'cp1252' else chosen}. {advice}"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # DOS programs end a file with Ctrl-Z, and loggers pad it
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Waymote reads CSV, TSV, xlsx, GPX, KML, KMZ and GeoJSON.")
    return Decoded(re.sub(r"\r{1,2}\n|\r", "\n", text) if "\r" in text else text, notes)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:200:2], content[1:200:2]  # UTF-16 without a mark: every other byte of Latin text is 0
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True
