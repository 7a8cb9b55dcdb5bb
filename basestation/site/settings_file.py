"""Read and write site.toml, by the declarations in settings.py."""

import dataclasses
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from basestation.atomic import write_file
from basestation.errors import InputError, located
from basestation.quantities import nearest, suggestion
from basestation.readers.text import decode, read_bytes
from basestation.site.setting_kinds import toml_key, toml_value
from basestation.site.settings import FORMAT, Channel, Key, Settings

_MAX_BYTES = 1 << 20
_SECTIONS: dict[str, Any] = {part.name: part.type for part in dataclasses.fields(Settings) if part.name != "channels"}


def read_settings(path: Path) -> Settings:
    content = read_bytes(path, _MAX_BYTES)
    text = decode(content, path, advice="Save it as UTF-8.").text
    with located(str(path)):
        try:
            document = tomllib.loads(text)
        except RecursionError:
            raise InputError("its values are nested too deeply.") from None
        except ValueError as error:
            raise InputError(_syntax_message(error, text)) from None
        return parse_settings(document)


def write_settings(path: Path, settings: Settings) -> None:
    lines = ["# A Waymote site. After changing this file or the mote list, run `waymote plan` again.", ""]
    lines.append(f"format = {FORMAT}")
    for name in _SECTIONS:
        lines += _section_lines(getattr(settings, name), name, f"[{name}]")
    for channel in settings.channels:
        lines += _section_lines(channel, "channel", "[[channel]]")
    write_file(path, "\n".join(lines) + "\n")


def parse_settings(document: Mapping[str, Any]) -> Settings:
    """Settings from a parsed site.toml."""
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(f"it has format {version}, and this Waymote reads format {FORMAT}. Upgrade Waymote.")
    for name in document:
        if name not in ("format", "channel", *_SECTIONS):
            raise InputError(f"{name} is not known here. {_advice(name, ['format', *_SECTIONS, 'channel'])}")
    if type(version) is not int or version != FORMAT:
        raise InputError(f"its first setting must be `format = {FORMAT}`.")
    parts = {name: _section(record, f"[{name}]", document.get(name, {})) for name, record in _SECTIONS.items()}
    blocks = document.get("channel", [])
    if not isinstance(blocks, list):
        raise InputError("each channel starts with [[channel]], in double brackets.")
    channels = tuple(_section(Channel, f"[[channel]] {n}", block) for n, block in enumerate(blocks, 1))
    return Settings(**parts, channels=channels)


def keys_of(record: Any) -> dict[str, Key]:
    """The keys that a section of the settings declares."""
    return {part.name: part.metadata["key"] for part in dataclasses.fields(record)}


def _section(record: Any, title: str, table: object) -> Any:
    if not isinstance(table, Mapping):
        raise InputError(f"write {title} as a heading, once, with its keys on the lines below.")
    keys, values = keys_of(record), {}
    for name, value in table.items():
        if name not in keys:
            raise InputError(f"{title} has no key {name}. {_advice(name, list(keys))}")
        with located(f"{title} {name}"):
            values[name] = keys[name].kind.read(value)
    for part in dataclasses.fields(record):
        if part.default_factory is dataclasses.MISSING and part.name not in values:
            raise InputError(f"{title} needs a {part.name}.")
    return record(**values)


def _advice(name: str, names: list[str]) -> str:
    homes = [f"[{section}]" for section, record in _SECTIONS.items() if name in keys_of(record)]
    if homes and not nearest(name, names, cutoff=0.8):
        return f"It belongs under {' or '.join(homes)}."
    return suggestion(name, names)


def _syntax_message(error: ValueError, text: str) -> str:
    number = str(error).partition("(at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1].strip() if number.isdecimal() else ""
    if not line:
        return f"{error}."
    advice = ' Text, and numbers with units, go in straight quotes: "30min". Write / for \\ in file names.'
    return f"line {number} cannot be read: {line[:80]!r}. {error}.{advice if '=' in line else ''}"


def _section_lines(section: Any, name: str, title: str) -> list[str]:
    lines, tables = ["", f"# {section.__doc__}", title], []
    for key_name, key in keys_of(section).items():
        value = getattr(section, key_name)
        if isinstance(value, Mapping):
            tables.append(_commented(f"{'' if value else '# '}[{name}.{key_name}]", key))
            tables += [f"{toml_key(item)} = {toml_value(value[item])}" for item in value]
        elif value is None:
            lines.append(_commented(f"# {key_name} = {toml_value(key.example)}", key))
        else:
            lines.append(_commented(f"{key_name} = {toml_value(key.kind.write(value))}", key))
    return lines + tables


def _commented(line: str, key: Key) -> str:
    return f"{line:<32}  # {key.comment}"
