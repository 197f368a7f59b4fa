"""Time and memory of reading a clean panel, against pandas.read_csv on the same file.

Each reading runs in a new process, so that its peak of memory is its own. Times are CPU seconds
over all threads, without imports.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from foresift.data.reading import load
from foresift.settings.reading import ReadSettings

POINTS = 100


def write_panel(folder: Path, rows: int) -> None:
    """Monthly random walks, as CSV and as Parquet."""
    count = rows // POINTS
    steps = np.random.default_rng(0).normal(size=(count, POINTS))
    names = pa.array([f"series_{number}" for number in range(count)])
    months = np.datetime64("2010-01") + np.arange(POINTS)
    table = pa.table(
        {
            "unique_id": names.take(np.repeat(np.arange(count), POINTS)),
            "ds": np.tile(months.astype("M8[D]"), count),
            "y": (100 + steps.cumsum(axis=1)).round(4).ravel(),
        }
    )
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(table, folder / "panel.csv", options)
    pyarrow.parquet.write_table(table, folder / "panel.parquet")


def measure(reader: str, path: str) -> None:
    def peak() -> float:
        # getrusage would report the parent's peak, which a child inherits.
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024

    before, start = peak(), time.process_time()
    rows = len(pd.read_csv(path) if reader == "pandas" else load(path, ReadSettings()).panel.values)
    seconds = time.process_time() - start
    print(json.dumps({"rows": rows, "seconds": seconds, "peak": peak(), "added": peak() - before}))


def best_of(repeats: int, reader: str, path: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", reader, str(path)]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return min(runs, key=lambda run: run["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(*arguments.measure)
        return
    results = {}
    for rows in (arguments.rows // 10, arguments.rows):
        with tempfile.TemporaryDirectory() as name:
            write_panel(Path(name), rows)
            for reader, kind in (("pandas", "csv"), ("foresift", "csv"), ("foresift", "parquet")):
                run = best_of(arguments.repeats, reader, Path(name) / f"panel.{kind}")
                assert run["rows"] == rows
                results[rows, reader, kind] = run
                print(
                    f"{rows:>12,} rows  {reader:<8} {kind:<7} {run['seconds']:6.2f} s  "
                    f"peak {run['peak']:5.0f} MB, {run['added']:.0f} MB of it added by reading"
                )
    small, large = (results[n, "foresift", "csv"] for n in (arguments.rows // 10, arguments.rows))
    ratio = large["seconds"] / results[arguments.rows, "pandas", "csv"]["seconds"]
    print(f"Time against pandas.read_csv: {ratio:.2f}x")
    print(
        f"Ten times the rows take {large['seconds'] / small['seconds']:.1f}x the time and "
        f"{large['added'] / small['added']:.1f}x the memory"
    )


if __name__ == "__main__":
    main()
