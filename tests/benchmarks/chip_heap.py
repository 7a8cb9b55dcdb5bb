"""The most heap that an RP with three TEROS 12 and a rain gauge holds on the emulated RP2040, with sleep = "off".

python -m tests.benchmarks.chip_heap [probes] [replayed]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from basestation.site.settings import RadioSettings
from tests.benchmarks.chip import PICO
from tests.hil.runtimes.rp2040.test_probes import STATION
from tests.hil.scenarios import PAIR, make_site, mote, running

# Goes before main.py. It collects garbage at each wait, write and reading, and tells the rig as a sensor would.
WEIGHING = """\
import gc, machine
__import__("firmware").mount()
from mote_firmware.boards.generic import GenericBoard, _Files
def weigh(kind, name, mark):
    inner = getattr(kind, name)
    def outer(*words):
        gc.collect()
        machine.mem32[0x40070000] = ord(mark)
        machine.mem32[0x40070004] = gc.mem_alloc()
        return inner(*words)
    setattr(kind, name, outer)
weigh(GenericBoard, "wait", "w")
weigh(GenericBoard, "read_sensor", "r")
weigh(_Files, "_make_way", "f")
"""
MARKS = {"w": "waiting", "r": "reading sensors", "f": "writing flash"}


def peaks(site, folder, probes):
    setup = {"runtime": "rp2040", "image": next(PICO.glob("*.uf2")), "in_process": {"leaf"}, "probes": probes}
    with running(site, folder, 3, **setup) as rig:
        board, most = mote(rig, "rp"), Counter()
        board.write_flash({"main.py": WEIGHING.encode() + board.volume.read("main.py")})
        sense = board._sense

        def weighed_or_sensed(name, number):
            if name not in MARKS:
                return sense(name, number)
            most[MARKS[name]] = max(most[MARKS[name]], number)
            return None

        board._sense = weighed_or_sensed
        rig.run_to(4.5)
        assert rig.audit().delivered == 3 * 2 * len(STATION) and not rig.problems, (rig.audit(), rig.problems)
    return most


def main(cases):
    if not PICO.is_dir():
        sys.exit(print("Skipped: the image in ../shared is absent."))
    with tempfile.TemporaryDirectory() as name:
        radio, tour = RadioSettings("rylr998", region="EU868", range=100.0), {"deadline": 1200.0, "punctuality": 60.0}
        site = make_site(Path(name), PAIR, channels=STATION, sleep="off", radio=radio, **tour)
        for case in cases or ("probes", "replayed"):
            most = peaks(site, Path(tempfile.mkdtemp(dir=name)), case == "probes")
            print(f"{case}: bytes in use when", ", ".join(f"{doing} {used:,}" for doing, used in most.items()))


if __name__ == "__main__":
    main(sys.argv[1:])
