"""What the firmware's work takes on the emulated RP2040, and how near the other runtimes come to it.

python -m tests.benchmarks.chip [rates] [wakes] [awake] [awake_off]
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path
from random import Random

from hil.runtimes.memory_flash import MemoryFlash
from hil.runtimes.recorder import Recorder
from mote_firmware.flash.log import SEGMENT_BYTES, Log
from mote_firmware.flash.saved import State
from mote_firmware.flash.storage import RESERVE_BLOCKS, SPOOL_BLOCKS
from protocol.entries import DATED, Entry
from protocol.timing import STORE_MS
from tests.hil.scenarios import BULKY, LINE, finish_soundly, make_site, mote, running

PICO = Path(__file__).resolve().parents[3] / "shared" / "tools" / "pico"
_INLINE_BYTES = 512  # littlefs keeps a file up to this size in its folder, where it grows with no erase
RUNTIMES = "rp2040", "micropython", "cpython"


def on(runtime, site, folder, epochs):
    image = next(PICO.glob("*.uf2")) if runtime == "rp2040" else None
    return running(site, Path(tempfile.mkdtemp(dir=folder)), epochs, runtime=runtime, image=image)


def filler(board):
    """Files that fill the flash as a log would. The firmware passes over their names, and littlefs lists them first."""
    segments = (board.volume.free_blocks - RESERVE_BLOCKS - SPOOL_BLOCKS) // 2 - 5
    return {f"log/0000-{index:03}": bytes(SEGMENT_BYTES) for index in range(segments)}


def one_segment():
    """A full file of the log, with two channels in Cook Farm's ranges."""
    flash = MemoryFlash(100, Recorder(None, lambda: 0), lambda: None, lambda count: None)
    log, random = Log(flash, State(flash, 1), lambda: None), Random(1)
    list(log.recover())
    while len(log.segments) < 2:
        log.append(Entry(DATED, 0, 1, 1, log.next_sequence, [random.randint(150, 450), random.randint(-100, 2500)]))
    return {"log/00000000": flash.files["log/00000000"]}


def probe(folder, is_full):
    with on("rp2040", make_site(folder / f"probe{is_full}", {"rp": LINE["rp"]}), folder, 1) as rig:
        board = mote(rig, "rp")
        board.write_flash(filler(board) if is_full else {})
        board.write_flash(one_segment() | {"main.py": Path(__file__).with_name("chip_probe.py").read_bytes()})
        free_blocks = board.volume.free_blocks
        while not (board.volume.sizes(["spool"]).get("spool/times") or board.errors):
            rig.timeline.run_until(rig.timeline.now + 1000)
        assert not board.errors, board.errors
        return json.loads(board.volume.read("spool/times")) | {"free": free_blocks}


def spread(times):
    return f"mean {statistics.mean(times):.1f}, median {statistics.median(times):.1f}, most {max(times):.1f}"


def rates(folder):
    empty, full = probe(folder, False), probe(folder, True)
    small, large = empty["frames"]
    print("Emulated ms on the chip")
    print(f"  from reset to main.py: {empty['boot']}, and {full['boot']} on full flash")
    print(f"  importing the firmware: {empty['import']:.0f}, and {full['import']:.0f} on full flash")
    print(f"  a frame: {small:.1f}, and {(large - small) / 150:.3f} for each byte that it carries")
    print(f"  reading a channel: {statistics.median(empty['samples']):.1f}")
    print(f"  reading the log: {empty['log'][0] / empty['log'][1]:.3f} a byte")
    print(f"  packing the spool for an upload: {empty['packing']:.3f} a byte")
    print(f"  collecting garbage: {empty['collection']:.0f}")
    for times in (empty, full):
        late = sum(each > STORE_MS for each in times["appends"])
        print(f"  with {times['free']} blocks free")
        print(f"    an append: {spread(times['appends'])}; {late} of {len(times['appends'])} over {STORE_MS}")
        print(f"    replacing a small file: {spread(times['replaces'])}")
        print(f"    counting the free blocks: {times['free_blocks']:.0f}")


def next_wake(rig, board):
    """The ms that it is awake in all, and until it first sleeps: by then its radio is ready. None if it never does."""
    timeline = rig.timeline
    while board.is_running:
        timeline.run_until(timeline.next_time)
    while not board.is_running:
        timeline.run_until(timeline.next_time)
    began, ready_ms = board.meter.read(), None
    while board.is_running:
        timeline.run_until(timeline.next_time)
        spent = (board.meter.read() - began).board
        ready_ms = ready_ms or (spent["awake"] if spent["light"] > 1 else None)
    assert not board.errors, board.errors
    return spent["awake"], ready_ms


def wakes(folder, cases=(("rp2040", True), *((runtime, False) for runtime in RUNTIMES))):
    print(f"Emulated ms of a mote that switches off, with {len(BULKY)} channels. The assumed start is included")
    tour = {"deadline": 9000.0, "punctuality": 60.0}
    site = make_site(folder / "wakes", {"rp": LINE["rp"]}, channels=BULKY, sleep="off", **tour)
    for runtime, is_full in cases:
        with on(runtime, site, folder, 100) as rig:
            board, inline, appended, ready = mote(rig, "rp"), [], [], []
            board.write_flash(filler(board) if is_full else {})
            next_wake(rig, board)  # its first start
            while len(appended) < 3 or len(ready) < 2:
                is_inline = board.recorder.sizes["log/00000000"] <= _INLINE_BYTES
                awake_ms, ready_ms = next_wake(rig, board)
                (ready if ready_ms else inline if is_inline else appended).append(ready_ms or awake_ms)
        print(f"  {runtime}, with {'full flash' if is_full else 'a short log'}")
        print(f"    a sampling wake: {spread(appended)}; as a file begins: {spread(inline)}")
        print(f"    until a wake has its radio ready: {spread(ready[1:])}; the first, {ready[0]:.0f}")


def awake(folder, sleep="light", epochs=6, **tour):
    print(f"Seconds awake in a chain of three with sleep = {sleep}: in {epochs} epochs, and in the whole rehearsal")
    site, seconds = make_site(folder / sleep, LINE, sleep=sleep, **tour), {}
    for runtime in RUNTIMES:
        with on(runtime, site, folder, epochs) as rig:
            finish_soundly(rig)
            during = [rig.metered[number].board["awake"] / 1000 for number in rig.world.motes]
            seconds[runtime] = during + [each.meter.read().board["awake"] / 1000 for each in rig.world.motes.values()]
        pairs = zip(seconds[runtime], seconds["rp2040"], strict=True)
        shares = (f"{own:6.2f} ({own / chip - 1:+4.0%})" for own, chip in pairs)
        print(f"  {runtime:12}", *(f"{name} {share}" for name, share in zip([*LINE] * 2, shares, strict=True)))


def awake_off(folder):
    awake(folder, "off", 3, punctuality=60.0)


def main(parts):
    if not PICO.is_dir():
        sys.exit(print("Skipped: the image in ../shared is absent."))
    with tempfile.TemporaryDirectory() as folder:
        for part in (rates, wakes, awake, awake_off):
            if part.__name__ in parts or not parts:
                part(Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
