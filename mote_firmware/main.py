"""What a board runs at power-on.

A board that sleeps may not hear USB, and a watchdog cannot be stopped once it runs. So every boot begins with a pause
that has neither, in which Ctrl-C gives the REPL. Ctrl-C at any later time leads to a reset, and a longer pause.
Only a wake by the clock chip's alarm does without the pause.
"""

import gc
import os
import time

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.wakes.agenda import Agenda

PAUSE_MS = 4000
LONG_PAUSE_MS = 30_000  # not for ever: noise on a serial line can look like Ctrl-C
LINGER = "linger"  # this file asks for the long pause
# The heap is never compacted. Collecting garbage after so many bytes keeps what lasts together at its bottom, and so
# leaves one large free stretch for packing a batch. A wake is in a hurry, and collects less often: while it imports,
# which leaves few holes, and then until it first waits, as far as the heap has room beyond that stretch.
COLLECT_BYTES, HURRIED_COLLECT_BYTES, STRETCH_BYTES = 20_000, 60_000, 60_000


def wake() -> "Agenda | None":
    """Hold the supply on, and see to a sampling wake. Returns the agenda, if a full wake was planned for now."""
    try:
        with open("hold") as file:
            Pin(int(file.read()), Pin.OUT, value=1)
        __import__("firmware").mount()
        from mote_firmware.boards import open_board
        from mote_firmware.flash.volume import Volume
        from mote_firmware.wakes.agenda import read_agenda

        agenda = read_agenda(Volume())
        if agenda and agenda.attend(open_board(agenda.settings, agenda.baud), Volume()):
            return agenda
    except Exception:  # no fault in these may keep the owner out
        pass
    return None


def pause() -> None:
    try:
        os.remove(LINGER)
    except OSError:
        time.sleep_ms(PAUSE_MS)
    else:
        time.sleep_ms(LONG_PAUSE_MS)


def run(agenda: "Agenda | None" = None) -> None:
    # Only now, so that no fault in these can keep the owner out.
    __import__("firmware").mount()  # bundle.py
    from mote_firmware import app
    from mote_firmware.boards import open_board
    from mote_firmware.flash.volume import Volume

    gc.collect()
    free_bytes = gc.mem_free()
    collect_bytes = min(free_bytes // 6, COLLECT_BYTES)
    gc.threshold(max(free_bytes - STRETCH_BYTES, collect_bytes))  # type: ignore[attr-defined, unused-ignore]
    try:
        identity = app.read_identity(Volume())
    except OSError as error:
        print(error)  # a reset would mend nothing, so stay at the REPL
        return
    board = open_board(identity.board, identity.radio.baud)
    try:
        board.start_watchdog()
        for wait_ms, listening in app.run(identity, board, board.files, agenda):
            gc.threshold(collect_bytes)  # type: ignore[attr-defined, unused-ignore]
            board.wait(wait_ms, listening)
    except KeyboardInterrupt:
        board.files.replace(LINGER, b"")
    except Exception as error:
        board.report(error)
        board.files.replace(LINGER, b"")  # it may well fail again, and each boot writes to the flash
    finally:
        board.reset()


if __name__ == "__main__":
    gc.threshold(HURRIED_COLLECT_BYTES)  # type: ignore[attr-defined, unused-ignore]
    planned = wake()
    if not planned:
        gc.threshold(COLLECT_BYTES)  # type: ignore[attr-defined, unused-ignore]
        pause()
    run(planned)
