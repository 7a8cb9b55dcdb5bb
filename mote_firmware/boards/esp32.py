from mote_firmware.boards.generic import GenericBoard


class Board(GenericBoard):
    pass
