"""Shares the flash between the log and the spool.

When space is needed, confirmed log entries go first. Then, if it is a sample that needs it, the spool's oldest
records go, since their sources still have them; and only then unconfirmed entries. Records from others are refused
instead, and wait where they are.
"""

from mote_firmware.flash.log import Log
from mote_firmware.flash.saved import State
from mote_firmware.flash.spool import Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import Files

# Open segments grow, every write needs a block to copy into, and folders split. A full littlefs cannot even delete.
RESERVE_BLOCKS = 14
SPOOL_BLOCKS = 4  # the log leaves it this many, so that a mote with a full log can still forward


class Storage:
    def __init__(self, files: "Files", state: State) -> None:
        self.files = files
        self.log = Log(files, state, self._room_for_log)
        self.spool = Spool(files, self._room_for_spool)

    def _room_for_log(self) -> None:
        while self._is_short():
            if self.log.drop_oldest(False):
                continue
            if len(self.spool.segments) > SPOOL_BLOCKS:
                self.spool.drop_oldest()
            elif not self.log.drop_oldest(True):
                return

    def _room_for_spool(self) -> bool:
        while self._is_short():
            if not self.log.drop_oldest(False):
                return len(self.spool.segments) < SPOOL_BLOCKS
        return True

    def _is_short(self) -> bool:
        return self.files.free_blocks() < RESERVE_BLOCKS + max(SPOOL_BLOCKS - len(self.spool.segments), 0)
