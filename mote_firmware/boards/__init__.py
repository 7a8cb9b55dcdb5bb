"""The only modules that touch `machine`. Each port's module has a class named Board."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.boards.generic import GenericBoard
    from protocol.identity import Identity


def open_board(identity: "Identity") -> "GenericBoard":
    module = __import__("mote_firmware.boards." + identity.board["port"], None, None, ["Board"])
    board: GenericBoard = module.Board(identity)
    return board
