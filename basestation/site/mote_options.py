"""Sensor options that differ by mote: the mote list's columns that are called CHANNEL.OPTION."""

import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress

from basestation.quantities import nearest
from basestation.readers.headings import words
from basestation.readers.mote_ids import from_cell
from basestation.readers.numerals import is_blank

Options = Mapping[str, Collection[str] | None]
"""By channel, the options that its sensor has. None if it may have any."""

_COMMON_OPTIONS = "pin", "address", "rom", "power", "points", "register"
_SET_ELSEWHERE = {
    **dict.fromkeys(("calibration", "offset", "slope", "gain", "c0", "c1"), "Calibrations go in calibration.csv."),
    **dict.fromkeys(("board", "battery", "radio", "period"), "All motes have the one that site.toml names."),
    **dict.fromkeys(("channel", "channels", "sensors"), "A channel in site.toml can list its motes."),
}


def option_named(heading: str, options: Options) -> tuple[str, str] | None:
    """The channel and the option that a column sets."""
    start, _, option = (part.strip() for part in from_cell(heading).rpartition("."))
    for channel, known in options.items():
        if channel.casefold() == start.casefold() and option and (known is None or option.lower() in known):
            return channel, option if known is None else option.lower()
    return None


def may_set_an_option(heading: str, channels: Iterable[str]) -> bool:
    """Now, or once its channel is added or its spelling is mended."""
    start, dot, option = heading.rpartition(".")
    return bool(dot) and (option.strip().lower() in _COMMON_OPTIONS or bool(nearest(start, channels, cutoff=0.8)))


def option_value(option: str, cell: str) -> object:
    """As it would be in site.toml, but text needs no quotes, and numbers may be as a spreadsheet saves them."""
    text = from_cell(cell)
    if option == "rom":  # hex, which may look like a number
        return text
    if re.fullmatch(r"[+-]?\d+[.,]0+", text):
        return int(re.split("[.,]", text)[0])
    if re.fullmatch(r"[+-]?\d+,\d+|true|false", text, re.IGNORECASE):
        text = text.lower().replace(",", ".")
    with suppress(ValueError, RecursionError):
        if len(parsed := tomllib.loads(f"value = {text}")) == 1:
            return parsed["value"]
    return text


def is_filled(cell: str) -> bool:
    return cell.lower() == "none" or not is_blank(cell)  # none is a parity


def column_warnings(headings: Iterable[str], options: Options) -> Iterator[str]:
    """For each column that looks meant for us, and is not read."""
    for heading in headings:
        if not option_named(heading, options) and (advice := _advice(heading, options)):
            yield f"the column {heading} is not read. {advice}"


def _advice(heading: str, options: Options) -> str | None:
    start, dot, option = heading.rpartition(".")
    if dot and may_set_an_option(heading, options):
        channel = nearest(start, options, cutoff=0.6)
        if channel is None or channel.casefold() != start.strip().casefold():
            guess = f" Did you mean {channel}.{option}?" if channel else ""
            return f"The site has no channel {start}.{guess}"
        match = nearest(option, options[channel] or ())
        return f"That channel's sensor has no option {option}." + (f" Did you mean {match}?" if match else "")
    plain = "".join(words(heading))
    for channel, known in options.items():
        for option in known or _COMMON_OPTIONS:
            if plain == "".join(words(f"{channel} {option}")):
                return f"Did you mean {channel}.{option}?"
    if plain in _COMMON_OPTIONS:
        return f"To set an option, name its channel too: {next(iter(options))}.{plain}."
    if plain not in ("role", "group") and (match := nearest(plain, ("role", "group"), cutoff=0.8)):
        return f"Did you mean {match}?"
    return _SET_ELSEWHERE.get(plain)
