"""`foresift.compare`: its time and memory on a large file, and how often its tests err.

python benchmarks/compare.py scale [--rows N] [--forecasters N] [--cutoffs N]
python benchmarks/compare.py level [--panels N]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import foresift
from foresift.judging.judge import judge
from foresift.settings.comparing import CompareSettings

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from judging.contests import SCHEDULES, contest  # noqa: E402

HORIZON, SERIES_IN_PIECE = 28, 1000
PANELS_OF_SCHEDULE, SETTINGS = 100, CompareSettings()
TESTS = ("comparisons", "overall_comparisons", "panel_comparisons", "confidence_set")


def write_table(path: Path, rows: int, forecasters: int, cutoffs: int) -> int:
    """Daily forecasts for four weeks, made every week, in pieces that need little memory."""
    noise = {f"model {i}": 1 + i / 20 for i in range(forecasters)}
    series, writer = -(-rows // (HORIZON * cutoffs)), None
    for first in range(0, series, SERIES_IN_PIECE):
        count = min(SERIES_IN_PIECE, series - first)
        table, _ = contest(noise, count, 7 * np.arange(cutoffs), HORIZON, seed=first)
        piece = pa.Table.from_pandas(table.assign(unique_id=f"{first}-" + table.unique_id))
        writer = writer or pq.ParquetWriter(path, piece.schema)
        writer.write_table(piece)
    writer.close()
    return series * HORIZON * cutoffs


def scale(rows: int, forecasters: int, cutoffs: int) -> None:
    """A process of its own reads the file, judges it and prints the summary."""
    foresift.compare(contest({"a": 1, "b": 2})[0])  # compiles the kernels
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "forecasts.parquet"
        rows = write_table(path, rows, forecasters, cutoffs)
        script = "import foresift, sys; print(foresift.compare(sys.argv[1], 'model 1'))"
        subprocess.run([sys.executable, "-c", script, path], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{rows:,} rows, {forecasters} forecasters, {cutoffs} cutoffs: "
        f"{used.ru_utime + used.ru_stime:.1f} s of CPU, {used.ru_maxrss / 2**20:.2f} GB at most"
    )


def level(panels: int) -> None:
    """The share of tests at 5% that tell two equal forecasters apart, in panels of five series
    that share their shocks."""
    rates = {}
    for name, schedule in SCHEDULES.items():
        shares = []
        for seed in range(panels):
            cutoffs = schedule(np.random.default_rng(seed // PANELS_OF_SCHEDULE))
            table, _ = contest({"a": 1, "b": 1}, 5, cutoffs, 6, common=1, seed=seed)
            if seed % PANELS_OF_SCHEDULE == 0:  # reading takes longer than testing
                entries = foresift.compare(table).entries
            columns = {name: table[name].to_numpy() for name in "ab"}
            tables = judge(replace(entries, actuals=table.y.to_numpy(), columns=columns), SETTINGS)
            rejected = {name: tables[name]["p_value"].to_numpy() < 0.05 for name in TESTS}
            panel = rejected["panel_comparisons"]
            shares.append(
                {
                    "step": rejected["comparisons"].mean(),
                    "all steps": rejected["overall_comparisons"].mean(),
                    "panel, step": panel[1:].mean(),
                    "panel, all steps": panel[0],
                    "confidence set": 2 * rejected["confidence_set"].mean(),  # one of two goes
                }
            )
        rates[name] = pd.DataFrame(shares).mean()
    print(pd.DataFrame(rates).T.map("{:.1%}".format).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["scale", "level"])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--forecasters", type=int, default=5)
    parser.add_argument("--cutoffs", type=int, default=26)
    parser.add_argument("--panels", type=int, default=1000)
    given = parser.parse_args()
    if given.part == "scale":
        scale(given.rows, given.forecasters, given.cutoffs)
    else:
        level(given.panels)
