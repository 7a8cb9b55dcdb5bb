"""Runs under MicroPython, for flash_life.py: the compiled firmware's own log, written until it has gone round.

micropython fill_log.py TARGET_FOLDER IMAGE PROGRAM_BYTES ROUNDS
"""

import json
import os
import random
import sys

import vfs

sys.path.append(sys.argv[1])
flash = __import__("flash")
erases = {}
DATED = 1  # the compiled firmware has no names for its constants


class CountingChip(flash.Chip):
    def _erase(self, block):
        erases[block] = erases.get(block, 0) + 1  # littlefs never reads what it has not written


def main(image, rounds):
    vfs.mount(vfs.VfsLfs2(CountingChip(image), progsize=int(sys.argv[3]), mtime=False), "/flash")
    os.chdir("/flash")
    sys.path[:] = [""]
    __import__("firmware").mount()
    from mote_firmware.flash.saved import State
    from mote_firmware.flash.storage import Storage
    from mote_firmware.flash.volume import Volume
    from protocol.entries import Entry

    state = State(Volume(), 100_000_000)
    log = Storage(Volume(), state).log
    list(log.recover())

    def sample():
        # Cook Farm's ranges: water content with 3 decimals, and temperature with 2.
        values = [random.randint(150, 450), random.randint(-100, 2500)]
        log.append(Entry(DATED, 0, state.boot, 1, log.next_sequence - 10_000_000, values))

    while not state.dropped:
        sample()
    capacity = log.next_sequence - log.oldest
    erases.clear()
    for _ in range(rounds * capacity):
        sample()
    state.confirmed, state.dropped = log.next_sequence, 0
    state.save()
    print(
        json.dumps(
            {
                "life": state.life,
                "confirmed": state.confirmed,
                "capacity": capacity,
                "erases": sum(erases.values()),
                "busiest": max(erases.values()) if erases else 0,
            }
        )
    )


with open(sys.argv[2], "r+b") as file:
    main(file, int(sys.argv[4]))
