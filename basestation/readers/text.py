"""From a file's bytes to its text: the size limit, byte-order marks, encodings and line ends."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from basestation.errors import InputError
from basestation.readers import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = "[\udc80-\udcff]"  # how surrogateescape keeps a byte that is not UTF-8
_AS_WINDOWS_1252 = {0xDC00 + n: letter for n in range(128, 256) if (letter := bytes([n]).decode("cp1252", "ignore"))}
_SAMPLE_CHARACTERS = 500_000
_FORMATS = "CSV, TSV, workbooks, GPX, KML, KMZ, GeoJSON, shapefiles and GeoPackages"
_ADVICE = "Name its encoding with --encoding, such as cp1250 or shift_jis, or save it as UTF-8."


class Decoded(NamedTuple):
    text: str  # lines end in \n
    notes: tuple[str, ...] = ()


def read_bytes(path: Path, limit: int = limits.MAX_ARCHIVE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            limits.require_size_within(path.stat().st_size, limit, path)
            content = file.read(limit + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the name of a file.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    limits.require_size_within(len(content), limit, path)
    return content


def decode(content: bytes, path: Path, encoding: str | None = None, advice: str = _ADVICE) -> Decoded:
    """What the file marks comes first, then `encoding`, then UTF-8, and last Windows-1252, with a note."""
    chosen = _marked_encoding(content) or encoding
    try:
        text, notes = Decoded(content.decode(chosen)) if chosen else _unmarked(content, path, advice)
    except LookupError:
        raise InputError(f"{chosen!r} is not an encoding. Try utf-8, cp1252, cp1250 or shift_jis.") from None
    except UnicodeError:
        raise InputError(f"{path} is not text in {chosen or 'UTF-8 or Windows-1252'}. {advice}") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # DOS programs end a file with Ctrl-Z, and loggers pad it
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Waymote reads {_FORMATS}.")
    return Decoded(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes)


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


def _unmarked(content: bytes, path: Path, advice: str) -> Decoded:
    text = content.decode(errors="surrogateescape")
    first = re.search(_STRAY_BYTE, text)
    if first is None:
        return Decoded(text)
    # Western words have an accent here and there, never in long runs.
    sample = text[max(first.start() - _SAMPLE_CHARACTERS, 0) : first.start() + _SAMPLE_CHARACTERS]
    if any(re.search(_STRAY_BYTE, run) for run in re.findall(r"[^\x00-\x7f]{4,}", sample)):
        raise UnicodeError
    if len(re.findall(r"[^\x00-\x7f]", sample)) > 2 * len(
        re.findall(_STRAY_BYTE, sample)
    ):  # UTF-8, with a bit pasted in
        text = text.translate(_AS_WINDOWS_1252)
        if re.search(_STRAY_BYTE, text):
            raise UnicodeError
    else:
        text = content.decode("cp1252")
    sample = text[max(first.start() - 10, 0) : first.end() + 10].strip()
    return Decoded(text, (f"{path} is not UTF-8, so it was read as Windows-1252. If {sample!r} looks wrong: {advice}",))
