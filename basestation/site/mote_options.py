"""The mote list's columns that set something for some motes only: CHANNEL.OPTION and board.KEY."""

import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress

from basestation.quantities import nearest
from basestation.readers.headings import words
from basestation.readers.mote_ids import from_cell
from basestation.readers.numerals import is_blank
from basestation.site.settings import BoardSettings
from basestation.site.settings_file import keys_of

Options = Mapping[str, Collection[str] | None]
"""By channel, the options that its sensor has. None if it may have any."""

_COMMON_OPTIONS = "pin", "address", "rom", "power", "points", "register"
_IN_THOUSANDS = "battery", "baud", "warm_up_ms", "measure_ms"  # whole numbers, in which 2,000 and 2.000 are not 2
_BOARD_TABLES = "pins", "currents"
_BOARD_KEYS = tuple(key for key in keys_of(BoardSettings) if key not in _BOARD_TABLES)
_SET_ELSEWHERE = {
    **{key: f"To set it by mote, call the column board.{key}." for key in ("battery", "chemistry", "supply", "sleep")},
    "board": "To set it by mote, call the column board.model.",
    **dict.fromkeys(("mains", "solar"), "Write mains or solar in a column called board.supply."),
    **dict.fromkeys(("calibration", "offset", "slope", "gain", "c0", "c1"), "Calibrations go in calibration.csv."),
    **dict.fromkeys(("radio", "period"), "All motes have the one that site.toml names."),
    **dict.fromkeys(("channel", "channels", "sensors"), "A channel in site.toml can list its motes."),
}


def option_named(heading: str, options: Options) -> tuple[str, str] | None:
    """The channel and the option that a column sets."""
    start, _, option = (part.strip() for part in from_cell(heading).rpartition("."))
    for channel, known in options.items():
        if channel.casefold() == start.casefold() and option and (known is None or option.lower() in known):
            return channel, option if known is None else option.lower()
    return None


def board_key(heading: str) -> str | None:
    """The key of [board] that a column sets, such as model or pins.tx."""
    start, *path = (part.strip() for part in from_cell(heading).lower().split("."))
    known = _BOARD_KEYS if len(path) == 1 else _BOARD_TABLES if len(path) == 2 else ()
    return ".".join(path) if start == "board" and known and path[0] in known else None


def may_set_an_option(heading: str, channels: Iterable[str]) -> bool:
    """Now, or once its channel is added or its spelling is mended."""
    start, dot, option = heading.rpartition(".")
    is_an_option = option.strip().lower() in _COMMON_OPTIONS or bool(nearest(start, channels, cutoff=0.8))
    return bool(dot) and (is_an_option or _is_of_the_board(heading))


def _is_of_the_board(heading: str) -> bool:
    return bool(nearest(heading.partition(".")[0].strip().lower(), ["board"], cutoff=0.8))


def option_value(option: str, cell: str) -> object:
    """As it would be in site.toml, but text needs no quotes, and numbers may be as a spreadsheet saves them."""
    text = from_cell(cell)
    if option == "rom":  # hex, which may look like a number
        return text
    if found := re.fullmatch(r"([1-9]\d{0,2})[.,'\s](\d{3})([.,]0+)?", text):
        if option in _IN_THOUSANDS:
            return int(found[1] + found[2])
        if option == "register":  # it could be either, so it is left to be refused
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
        if not (option_named(heading, options) or board_key(heading)) and (advice := _advice(heading, options)):
            yield f"the column {heading} is not read. {advice}"


def _numbers_in(name: str) -> list[str]:
    return [digits.lstrip("0") for digits in re.findall(r"\d+", name)]


def _advice(heading: str, options: Options) -> str | None:
    start, dot, option = heading.rpartition(".")
    plain = "".join(words(heading))
    if (dot and _is_of_the_board(heading)) or plain in [f"board{key}" for key in _BOARD_KEYS]:
        match = nearest(plain, [f"board.{key}" for key in _BOARD_KEYS])
        return f"Did you mean {match}?" if match else f"The keys of [board] are {', '.join(keys_of(BoardSettings))}."
    if dot and may_set_an_option(heading, options):
        channel = nearest(start, options, cutoff=0.6)
        if channel is None or channel.casefold() != start.strip().casefold():
            if channel is None or _numbers_in(channel) != _numbers_in(start):  # vwc90 is not vwc30
                return f"The site has no channel {start}. It is read once site.toml has one."
            return f"The site has no channel {start}. Did you mean {channel}.{option}?"
        match = nearest(option, options[channel] or ())
        return f"That channel's sensor has no option {option}." + (f" Did you mean {match}?" if match else "")
    for channel, known in options.items():
        for option in known or _COMMON_OPTIONS:
            if plain == "".join(words(f"{channel} {option}")):
                return f"Did you mean {channel}.{option}?"
    if plain in _COMMON_OPTIONS:
        return f"To set an option, name its channel too: {next(iter(options))}.{plain}." + (
            " For mains or solar power, call it board.supply." if plain == "power" else ""
        )
    if plain not in ("role", "group") and (match := nearest(plain, ("role", "group"), cutoff=0.8)):
        return f"Did you mean {match}?"
    return _SET_ELSEWHERE.get(plain)
