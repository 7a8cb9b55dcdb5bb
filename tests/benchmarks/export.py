"""Time and memory to export 10 million readings, while the collector's store commits 50 times a second."""

import itertools
import tempfile
import time
from pathlib import Path

from tests.benchmarks.report_season import build_season, run_measured

MOTES, EPOCHS = 1000, 10_080
RUNS = [*(("readings", form) for form in ("csv", "wide", "jsonl", "influx")), ("aggregates", "csv")]


def main():
    with tempfile.TemporaryDirectory() as folder:
        filled = build_season(Path(folder, "site"), MOTES, EPOCHS)
        filled.store.database.execute("PRAGMA synchronous = FULL")
        epochs, commits = itertools.count(EPOCHS), []

        def collect():
            began = time.monotonic()
            filled.raw(1, next(epochs), [1])
            commits.append(time.monotonic() - began)
            time.sleep(0.02)

        (readings,) = filled.store.database.execute("SELECT count(*) FROM raw").fetchone()
        print(f"{readings:,} readings in each table, from {MOTES:,} motes")
        print(f"{'table':<11}{'format':<8}{'wall s':>7}{'CPU s':>7}{'MB':>5}{'commits':>9}{'slowest ms':>12}")
        for table, form in RUNS:
            commits.clear()
            wall, cpu, megabytes = run_measured(
                "export", filled.path, "--table", table, "--format", form, during=collect
            )
            print(
                f"{table:<11}{form:<8}{wall:7.1f}{cpu:7.1f}{megabytes:5.0f}{len(commits):9}{max(commits) * 1000:12.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
