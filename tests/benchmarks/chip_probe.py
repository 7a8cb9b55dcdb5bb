"""Runs as main.py on the emulated chip, for chip.py: times the compiled firmware's own parts, and saves the times."""

import gc
import json
import os
import time

BOOTED_MS = time.ticks_ms()
DATED, DATA = 1, 2  # the compiled firmware has no names for its constants


def timed(work, *arguments):
    began = time.ticks_us()
    work(*arguments)
    return time.ticks_diff(time.ticks_us(), began) / 1000


def import_all():
    __import__("firmware").mount()
    for name in ("app", "mote", "boards.rp2", "flash.volume"):
        __import__("mote_firmware." + name)


def frame_ms(board, size):
    """The mean of sending a frame and receiving it, each through the radio's framing."""
    from protocol.frames import Frame, Sealer
    from protocol.packing import pack, unpack
    from protocol.radios import cobs

    sealer = Sealer(1, board.cipher(bytes(16)), bytes(8), pack, unpack)

    def there_and_back():
        sent = cobs.wrap(sealer.seal(DATA, 2, [1, 2, bytes(range(size))], b"context"))
        sealer.open(Frame(cobs.Unwrapper().feed(sent)[0]), b"context")

    return sum(timed(there_and_back) for _ in range(10)) / 20


def packing_ms():
    """From the spool's records of six channels to packets, for each byte of those records."""
    from mote_firmware.network.packets import Batch
    from protocol.records import Raw

    cells = [2000 + index * index % 97 * (1 + index % 2 * 7) for index in range(288)]
    records = [Raw(1, epoch, 2, 6, cells).encode()[0] for epoch in (0, 48)]

    def pack():
        batch = Batch()
        for record in records:
            batch.add(record)
        batch.packets(200)

    return timed(pack) / sum(len(record) for record in records)


def main():
    gc.threshold(60_000)  # this and the next as in the firmware's main.py
    times = {"boot": BOOTED_MS, "import": timed(import_all)}
    gc.threshold(20_000)
    from mote_firmware.app import read_identity
    from mote_firmware.boards import open_board
    from mote_firmware.flash.log import read_segment
    from mote_firmware.flash.saved import Stream
    from mote_firmware.flash.volume import Volume
    from protocol.slice import Channel

    identity = read_identity(Volume())
    board = open_board(identity.board, identity.radio.baud)
    files, channel = board.files, Channel("moisture", 3, False, "replay", {})
    times["frames"] = [frame_ms(board, size) for size in (0, 150)]
    files.names("spool")
    times["appends"] = [timed(files.append, "spool/00000000", bytes(60)) for _ in range(40)]
    times["replaces"] = [timed(files.replace, "probe", bytes(30)) for _ in range(20)]
    times["free_blocks"] = timed(files.free_blocks)

    def sample():
        try:  # noqa: SIM105 (MicroPython has no contextlib)
            board.read_sensor(channel, 1000)
        except OSError:  # before epoch 0 it has no value
            pass

    times["samples"] = [timed(sample) for _ in range(5)]
    path = "log/00000000"
    times["log"] = timed(lambda: sum(1 for _ in read_segment(Stream(files, path).read, 0))), os.stat(path)[6]
    times["packing"] = packing_ms()
    times["collection"] = timed(gc.collect)
    files.replace("spool/times", json.dumps(times).encode())


main()
