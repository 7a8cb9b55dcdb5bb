"""The only modules that touch `machine`. Each port's module has a class named Board."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote_firmware.boards.generic import GenericBoard


def open_board(settings: "dict[str, Any]", baud: int) -> "GenericBoard":
    module = __import__("mote_firmware.boards." + settings["port"], None, None, ["Board"])
    board: GenericBoard = module.Board(settings, baud)
    return board
