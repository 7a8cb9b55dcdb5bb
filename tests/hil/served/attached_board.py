"""Stands in for a real board: the firmware in a process of its own, on the wall clock, with a pty for its UART.

Usage: python -m tests.hil.served.attached_board SITE MOTE_NUMBER. It prints the pty for the rig to open.
"""

import os
import select
import sys
import time
import traceback

from basestation.collection.sealing import HostCipher
from basestation.provisioning.identity import identity_files
from basestation.site.deployment import all_deployments
from basestation.site.folder import Site
from basestation.site.keys import read_keys
from hil.field.terminal import Terminal
from hil.runtimes.memory_flash import MemoryFlash
from hil.runtimes.recorder import Recorder
from mote_firmware import app

VALUE = 4242


class Board(Terminal):
    cipher = HostCipher
    random_bytes = staticmethod(os.urandom)
    report = staticmethod(traceback.print_exception)

    def __init__(self):
        super().__init__()
        self.port = self

    def ticks_ms(self):
        return time.monotonic_ns() // 1_000_000 % (1 << 30)

    def read_sensor(self, channel, limit_ms):
        return VALUE

    def reset_cause(self):
        return 0

    battery_mv = reset_cause

    def read(self):
        return os.read(self.descriptor, 1024) if select.select([self.descriptor], [], [], 0)[0] else b""

    def set_pin(self, name, level):
        pass

    def get_pin(self, name):
        pass


if __name__ == "__main__":
    site, board = Site.open(sys.argv[1]), Board()
    flash = MemoryFlash(352, Recorder(None, time.monotonic), lambda: None)
    keys, plans = read_keys(site.keys_path), all_deployments(site)
    flash.files.update(identity_files(site.settings, keys, plans, int(sys.argv[2]), os.urandom(16)))
    print(board.path, flush=True)
    for wait_ms, listening in app.run(app.read_identity(flash), board, flash):
        select.select([board.descriptor] * listening, [], [], min(wait_ms, 200) / 1000)
