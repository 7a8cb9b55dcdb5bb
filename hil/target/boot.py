"""Powers an emulated board up: mounts its flash, puts the fake modules in place, and runs the main.py in that flash.

HARDWARE=JSON micropython boot.py IMAGE PROGRAM_BYTES PTY FROM_RIG_FD TO_RIG_FD SEED
"""

import gc
import json
import os
import random
import sys

gc.threshold(4000)  # what the rig adds to the heap must not be left strewn across it

import circuit  # noqa: E402
import flash  # noqa: E402
import rig  # noqa: E402
import vfs  # noqa: E402


def power_up(image: str, program_bytes: str, pty: str, from_rig: str, to_rig: str, seed: str) -> None:
    random.seed(int(seed))
    rig.line = rig.Line(open(int(from_rig), "rb"), open(int(to_rig), "wb"), open(pty, "r+b"))  # noqa: SIM115
    circuit.assemble(json.loads(os.getenv("HARDWARE", "")))  # too long for an argument
    rig.line.rates = circuit.hardware["rates"]
    sys.modules["cryptolib"] = __import__("timed_cryptolib")
    volume = flash.littlefs(open(image, "r+b"), int(program_bytes))  # noqa: SIM115
    os.chdir("/")
    vfs.umount("/")
    vfs.mount(flash.Watched(volume), "/")
    sys.path[:] = ["", "/lib"]
    folders = [folder for folder in ("log", "spool") if folder in os.listdir("/")]
    rig.line.ask("boot", {folder + "/" + entry[0]: entry[-1] for folder in folders for entry in os.ilistdir(folder)})
    rig.line.charge("boot")


power_up(*sys.argv[1:])
execfile("main.py")  # noqa: F821
rig.line.ask("ended")
