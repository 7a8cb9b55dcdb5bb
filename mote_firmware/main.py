"""What a board runs at power-on."""

from mote_firmware import app
from mote_firmware.boards import open_board
from mote_firmware.volume import Volume


def main() -> None:
    files = Volume()
    identity = app.read_identity(files)
    board = open_board(identity)
    try:
        for wait_ms, listening in app.run(identity, board, files):
            board.wait(wait_ms, listening)
    except Exception as error:
        board.report(error)
    board.reset()


if __name__ == "__main__":
    main()
