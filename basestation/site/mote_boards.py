"""Boards and batteries that differ by mote: the mote list's columns that are called board.KEY, for a key of [board]."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from basestation.errors import InputError, located
from basestation.readers.mote_ids import from_cell
from basestation.site.mote_options import board_key, is_filled, option_value
from basestation.site.settings import SUPPLIES, BoardSettings
from basestation.site.settings_file import keys_of

if TYPE_CHECKING:
    from basestation.readers.field import Field

_OF_THE_BOARD_ITSELF = "off", "light", "awake"


def read_boards(field: Field, usual: BoardSettings, where: str) -> dict[str, BoardSettings]:
    """By id, for the motes that differ from `usual`. `where` names the mote list."""
    columns: dict[str, tuple[str, ...]] = {}
    for heading, cells in field.other_columns:
        if (key := board_key(heading)) and columns.setdefault(key, cells) != cells:
            raise InputError(f"{where} has two columns called {heading}. Remove one.")
    boards = {}
    for mote, *row in zip(field.ids, *columns.values(), strict=True):
        with located(f"{where}, mote {mote}"):
            board = _changed(usual, {key: cell for key, cell in zip(columns, row, strict=True) if is_filled(cell)})
        if board != usual:
            boards[mote] = board
    return boards


def _changed(usual: BoardSettings, cells: Mapping[str, str]) -> BoardSettings:
    keys, values = keys_of(BoardSettings), dict[str, Any]()
    for path, cell in cells.items():
        key, _, item = path.partition(".")
        with located(f"board.{path}"):
            if item:
                values[key] = values.get(key, {}) | keys[key].kind.read({item: option_value(item, cell)})
            else:
                values[key] = keys[key].kind.read(_battery(cell) if key == "battery" else _name(cell))
    model = values.get("model", usual.model)
    has_same_pins = model == usual.model or (model.startswith("pico") and usual.model.startswith("pico"))
    pins = usual.pins if has_same_pins else {}
    measured = {
        name: ma for name, ma in usual.currents.items() if model == usual.model or name not in _OF_THE_BOARD_ITSELF
    }
    tables = {"pins": {**pins, **values.get("pins", {})}, "currents": measured | values.get("currents", {})}
    return replace(usual, **values | tables)


def _name(cell: str) -> str:
    """Pico W is pico-w, and Pico 2 is pico2."""
    return re.sub(r"[\s_]+", "-", re.sub(r"\s+(?=\d)", "", from_cell(cell).strip()))


def _battery(cell: str) -> object:
    text = from_cell(cell).strip()
    if text.lower() in SUPPLIES:
        raise InputError(f"{text} is not a charge. Write it in a column called board.supply.")
    return option_value("battery", re.sub(r"\s*mAh$", "", text, flags=re.IGNORECASE))
