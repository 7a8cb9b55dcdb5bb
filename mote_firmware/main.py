"""What a board runs at power-on.

A board that sleeps may not hear USB, and a watchdog cannot be stopped once it runs. So every boot begins with a pause
that has neither, in which Ctrl-C gives the REPL. Ctrl-C at any later time leads to a reset, and a longer pause.
"""

import os
import time

PAUSE_MS = 4000
LONG_PAUSE_MS = 30_000  # not for ever: noise on a serial line can look like Ctrl-C
LINGER = "linger"  # this file asks for the long pause


def pause() -> None:
    try:
        os.remove(LINGER)
    except OSError:
        time.sleep_ms(PAUSE_MS)
    else:
        time.sleep_ms(LONG_PAUSE_MS)


def run() -> None:
    # Only now, so that no fault in these can keep the owner out.
    __import__("firmware").mount()  # bundle.py
    from mote_firmware import app
    from mote_firmware.boards import open_board
    from mote_firmware.flash.volume import Volume

    try:
        identity = app.read_identity(Volume())
    except OSError as error:
        print(error)  # a reset would mend nothing, so stay at the REPL
        return
    board = open_board(identity)
    try:
        board.start_watchdog()
        for wait_ms, listening in app.run(identity, board, board.files):
            board.wait(wait_ms, listening)
    except KeyboardInterrupt:
        board.files.replace(LINGER, b"")
    except Exception as error:
        board.report(error)
        board.files.replace(LINGER, b"")  # it may well fail again, and each boot writes to the flash
    finally:
        board.reset()


if __name__ == "__main__":
    pause()
    run()
