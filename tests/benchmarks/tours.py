"""An ecologist's wood and a grower's vineyard, from their files to every reading. All of it is emulated.

Name some of `wood`, `vineyard`, `holds` and `served` to run only those. `served` runs on the wall clock, with the real
`rig` and `collect`. It and `wood` take more flags for `init`, as in `'served=--tour-time 5min'`.
"""

import json
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from basestation.site_planning.site_plan import plan_site, save_plan
from tests.basestation.autopilot.wires import CLEAN, POOR
from tests.basestation.planning.network.problems import random_paths
from tests.hil.flights import flying
from tests.hil.served.processes import WAYMOTE, Process
from tests.hil.vineyard import make_vineyard


def waymote(*words):
    return subprocess.run([WAYMOTE, *map(str, words)], check=True, stdout=subprocess.PIPE, text=True).stdout


def rehearsed(site, epochs):
    print(re.search(r"Tour: .*", waymote("plan", site))[0])
    run = site.with_name("run")
    waymote("rehearse", site, "--epochs", epochs, "--faults", "field", "--runtime", "cpython", "-o", run)
    print("Readings under field faults:", json.loads((run / "summary.json").read_text())["readings"], flush=True)


def wood(folder, flags=""):
    """150 nest boxes, and paths that were each logged apart, so that their ends miss each other by a few metres."""
    random = np.random.default_rng(2)
    paths = [line + random.uniform(-1.5, 1.5, (2, 2)) for line in random_paths(random, 40, 900, segments=48)]
    rows = "".join(f"{name},{x:.2f},{y:.2f}\n" for name, line in enumerate(paths) for x, y in line)
    (folder / "paths.csv").write_text("line,x,y\n" + rows)
    rows = "".join(f"box{name},{x:.1f},{y:.1f}\n" for name, (x, y) in enumerate(random.uniform(0, 900, (150, 2))))
    (folder / "boxes.csv").write_text("id,x,y\n" + rows)
    files = (
        "--field",
        folder / "boxes.csv",
        "--paths",
        folder / "paths.csv",
        "--dock={:.2f},{:.2f}".format(*paths[0][0]),
    )
    routine = shlex.split(f"--vehicle person --deadline 1d --tour-time 90min --period 1h {flags}")
    waymote("init", folder / "wood", *files, *routine)
    rehearsed(folder / "wood", 8)


def vineyard(folder):
    rehearsed(make_vineyard(folder).path, 36)


def holds(folder):
    for name, firmware, quality in (("clean", "ardupilot", CLEAN), ("poor", "px4", POOR)):
        (folder / name).mkdir()
        site = make_vineyard(folder / name)
        save_plan(site, plan_site(site))
        with flying(site, folder / name, quality, firmware, epochs=24) as flights:
            flight, tally = (flights.fly(), flights.fly())[1], flights.rig.finish()
        took_s = (flight.end - flight.start) / 1000
        print(
            f"{firmware} on a {name} link: {took_s:.0f} s, against {took_s + flight.spared_ms / 1000:.0f} s with every "
            f"hold in full. {tally.delivered} of {tally.taken} readings arrived.",
            flush=True,
        )


def served(folder, flags=""):
    site = make_vineyard(folder, flags=f"--tour-time 15min --deadline 2h {flags}")
    print(re.search(r"Tour: .*", waymote("plan", site.path, "--time-limit", 2))[0])
    with Process("rig", site.path, "--ahead", "1h", "--runtime", "cpython") as rig:
        command = shlex.split(rig.says(r"waymote (collect .*)\n")[1])
        print(waymote("mission", site.path, "--upload", command[-1]), end="")
        with Process(*command) as collector:
            shown = 0
            while not (flown := re.search("The tour took .*", rig.text)):
                assert rig.popen.poll() is collector.popen.poll() is None, rig.text + collector.text
                time.sleep(1)
                print(news := collector.text[shown:], end="", flush=True)
                shown += len(news)
            print(flown[0], f"The collector used {collector.peak_megabytes():.0f} MB.")
            collector.end(signal.SIGTERM)
        rig.end(signal.SIGTERM)
    print(*rig.text.splitlines()[-3:], sep="\n")


if __name__ == "__main__":
    cases = {case.__name__: case for case in (wood, vineyard, holds, served)}
    for word in sys.argv[1:] or cases:
        name, *arguments = word.split("=")
        with tempfile.TemporaryDirectory() as scratch:
            cases[name](Path(scratch), *arguments)
