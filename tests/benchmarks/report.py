"""Status and the report for 1,000 motes and a year at a 10-minute period. It needs 8 GB of disk, and some minutes.

A number of days may be given instead of the year.
"""

import sys
import tempfile
from pathlib import Path

from tests.basestation.reporting.browser import chromium, find_program
from tests.basestation.reporting.sites import PERIOD
from tests.benchmarks.report_season import DAY, build_season, run_measured

MOTES, BROWSERS = 1000, 5
# Milliseconds from an action until the page has been painted again.
_TIMED = """async (action) => {
    const began = performance.now();
    while (document.body.ariaBusy) await new Promise((done) => setTimeout(done, 5));
    document.querySelector(action)?.click();
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - (action === "none" ? 0 : began);
}"""


def time_page(path):
    if not (program := find_program("chromium", "chromium-browser")):
        print("Chromium is not installed, so the page was not timed.")
        return
    actions = {"open": "none", "zoom": "#zoom-in", "choose a mote": "[data-mote]", "zoom in time": "#time-in"}
    for _ in range(BROWSERS):
        with chromium(program) as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 900})
            page.goto(path.as_uri())
            times = [f"{words} {page.evaluate(_TIMED, action):.0f} ms" for words, action in actions.items()]
            print(f"In a fresh Chromium: {', '.join(times)}", flush=True)


def main(days=365):
    with tempfile.TemporaryDirectory() as folder:
        filled, page = build_season(Path(folder, "site"), MOTES, days * DAY // PERIOD), Path(folder, "report.html")
        (samples,) = filled.store.database.execute("SELECT count(*) FROM samples").fetchone()
        print(f"{MOTES:,} motes, {days} days, {samples:,} samples of two channels")
        print(f"{'command':<8}{'wall s':>7}{'CPU s':>7}{'MB':>5}")
        for command, *options in (["status"], ["report", "-o", page]):
            wall, cpu, megabytes = run_measured(command, filled.path, *options)
            print(f"{command:<8}{wall:7.1f}{cpu:7.1f}{megabytes:5.0f}", flush=True)
        print(f"The page is {page.stat().st_size / 1e6:.1f} MB.")
        time_page(page)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
