"""The collector as a process, with a GPS and a large site: its memory, its idle CPU, and how punctual its calls are."""

import os
import select
import statistics
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from basestation.collection.timekeeping import GPS_DELAY_MS
from basestation.hardware.radios import radio_for
from basestation.site.deployment import current_deployment
from basestation.site_planning.site_plan import plan_site, save_plan
from hil.field.gps import sentences
from hil.served.wires import NonBlockingTerminal
from protocol.timing import Timing
from tests.basestation.planning.field_work.sites import make_site, scattered
from tests.hil.served.processes import Process

MOTES, CALLS = 1000, 12
# It calls only with an exact time, so this stands in for a kernel that chrony keeps in step with a PPS line.
COLLECTOR = """
from basestation.collection import timekeeping
timekeeping.ntp_error_ms = lambda: 10
from basestation.cli.main import main
main()
"""


def large_site(folder):
    rows = [(mote, 46.78 + y / 111_000, -117.08 + x / 76_000) for mote, x, y, _, _ in scattered(MOTES, 1500)]
    start = datetime.fromtimestamp(int(time.time()), UTC)  # calls are made around a visit
    tour = {"deadline": 86_400, "speed": 3, "start": start}
    site = make_site(folder, rows, header="id,lat,lon", tour=tour, sampling={"period": 86_400})
    save_plan(site, plan_site(site, algorithm="rd-vt"))
    return site


def cpu_seconds(process):
    facts = Path(f"/proc/{process.popen.pid}/stat").read_text().split()
    return (int(facts[13]) + int(facts[14])) / os.sysconf("SC_CLK_TCK")


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(NonBlockingTerminal()) as radio,
        closing(NonBlockingTerminal()) as gps,
    ):
        site = large_site(Path(folder))
        plan, timing = current_deployment(site), Timing(radio_for(site.settings.radio).profile)
        place = site.field.frame.to_lat_lon(plan.stops[0].position).tolist()
        second, late_ms, began = int(time.time()) + 1, [], None
        give_up = time.monotonic() + 5 * CALLS * timing.window_ms / 1000
        words = "collect", site.path, "--port", radio.path, "--gps", gps.path
        with Process("-c", COLLECTOR, *words, program=sys.executable) as collector:
            while len(late_ms) < CALLS:
                assert collector.popen.poll() is None and time.monotonic() < give_up, collector.text
                wait_s = second + GPS_DELAY_MS / 1000 - time.time()
                if select.select([radio.descriptor], [], [], max(wait_s, 0))[0]:
                    now_ms = time.time() * 1000
                    late_ms.append(now_ms - plan.epochs.next_window(int(now_ms) - 1000, timing))
                    os.read(radio.descriptor, 999)
                    began = began or (time.monotonic(), cpu_seconds(collector))
                else:
                    gps.write(sentences(second, *place))
                    second += 1
            share = (cpu_seconds(collector) - began[1]) / (elapsed_s := time.monotonic() - began[0])
            print(f"Motes in the site      {MOTES}")
            print(f"Peak resident memory   {collector.peak_megabytes():.0f} MB")
            print(f"CPU while calling      {share:.2%}")
            print(f"Calls                  {CALLS} in {elapsed_s:.0f} s, with a window every {timing.window_ms} ms")
            print(f"After the window       median {statistics.median(late_ms):.1f} ms, most {max(late_ms):.1f} ms")


if __name__ == "__main__":
    main()
