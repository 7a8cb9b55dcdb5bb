"""What the firmware's work takes on the emulated RP2040, and how near the other runtimes come to it.

python -m tests.benchmarks.chip [rates] [awake]
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path
from random import Random

from hil.runtimes.memory_flash import MemoryFlash
from hil.runtimes.recorder import Recorder
from mote_firmware.flash.log import Log
from mote_firmware.flash.saved import State
from mote_firmware.flash.storage import RESERVE_BLOCKS, SPOOL_BLOCKS
from protocol.entries import DATED, Entry
from protocol.timing import STORE_MS
from tests.hil.scenarios import LINE, finish_soundly, make_site, mote, running

PICO = Path(__file__).resolve().parents[3] / "shared" / "tools" / "pico"
RUNTIMES = "rp2040", "micropython", "cpython"


def on(runtime, site, folder, epochs):
    image = next(PICO.glob("*.uf2")) if runtime == "rp2040" else None
    return running(site, Path(tempfile.mkdtemp(dir=folder)), epochs, runtime=runtime, image=image)


def log_files(segments):
    """A log that has just that many full segments, of two channels in Cook Farm's ranges."""
    flash = MemoryFlash(1000, Recorder(None, lambda: 0), lambda: None, lambda count: None)
    state, random = State(flash, 1), Random(1)
    log = Log(flash, state, lambda: None)
    list(log.recover())
    while len(log.segments) <= segments:
        values = [random.randint(150, 450), random.randint(-100, 2500)]
        log.append(Entry(DATED, 0, state.boot, 1, log.next_sequence - 10_000_000, values))
    return dict(sorted((path, data) for path, data in flash.files.items() if path.startswith("log"))[:-1])


def probe(folder, is_full):
    with on("rp2040", make_site(folder / f"probe{is_full}", {"rp": LINE["rp"]}), folder, 1) as rig:
        board = mote(rig, "rp")
        segments = (board.volume.free_blocks - RESERVE_BLOCKS - SPOOL_BLOCKS) // 2 - 3 if is_full else 1
        board.write_flash(log_files(segments) | {"main.py": Path(__file__).with_name("chip_probe.py").read_bytes()})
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
    print(f"  collecting garbage: {empty['collection']:.0f}")
    for times in (empty, full):
        late = sum(each > STORE_MS for each in times["appends"])
        print(f"  with {times['free']} blocks free")
        print(f"    an append: {spread(times['appends'])}; {late} of {len(times['appends'])} over {STORE_MS}")
        print(f"    replacing a small file: {spread(times['replaces'])}")
        print(f"    counting the free blocks: {times['free_blocks']:.0f}")


def awake(folder):
    print("Seconds awake in a chain of three: over 6 epochs, and from switching on until the last tour")
    site, seconds = make_site(folder / "chain", LINE), {}
    for runtime in RUNTIMES:
        with on(runtime, site, folder, 6) as rig:
            finish_soundly(rig)
            during = [rig.metered[number].board["awake"] / 1000 for number in rig.world.motes]
            seconds[runtime] = during + [each.meter.read().board["awake"] / 1000 for each in rig.world.motes.values()]
        pairs = zip(seconds[runtime], seconds["rp2040"], strict=True)
        shares = (f"{own:6.2f} ({own / chip - 1:+4.0%})" for own, chip in pairs)
        print(f"  {runtime:12}", *(f"{name} {share}" for name, share in zip([*LINE] * 2, shares, strict=True)))


def main(parts):
    if not PICO.is_dir():
        sys.exit(print("Skipped: the image in ../shared is absent."))
    with tempfile.TemporaryDirectory() as folder:
        for part in (rates, awake):
            if part.__name__ in parts or not parts:
                part(Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
