"""What a record and its report cost: time for one series, and size and memory for a panel.

python benchmarks/record.py [--series N]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import foresift
from foresift.chain.batch import run_batch
from foresift.chain.ingest import ingest
from foresift.record.writing import RecordWriter
from foresift.settings.loading import parse_settings

EXAMPLE = Path(__file__).parent.parent / "configs" / "co2.yaml"
POINTS = 120
AR_POOL = {
    "transform": ["diff"],
    "candidates": [{"family": "ar", "order": "0..6"}],
    "criteria": ["aic", "bic"],
    "evaluation": {"origins": 12},
}


def single_series(folder: Path) -> None:
    foresift.select(EXAMPLE)
    started = time.process_time()
    result = foresift.select(EXAMPLE)
    selecting = time.process_time() - started
    # The first save in a process, with its imports and templates, is what a run pays.
    started, clock = time.process_time(), time.perf_counter()
    result.save(folder)
    saving, waited = time.process_time() - started, time.perf_counter() - clock
    print(
        f"co2: the record and report take {saving:.2f} s of CPU and {waited:.2f} s in all"
        f" (limit 2 s), {saving / selecting:.1f} times the warm selection"
    )


def simulated_panel(count: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    season = np.sin(2 * np.pi * np.arange(POINTS) / 12) * random.uniform(0, 8, (count, 1))
    values = 100 + season + random.normal(size=(count, POINTS)).cumsum(axis=1)
    names = [f"store-{number:06}" for number in range(count)]
    return pd.DataFrame(
        {
            "unique_id": pd.Categorical.from_codes(np.repeat(np.arange(count), POINTS), names),
            "ds": np.tile(pd.date_range("2015-01-01", periods=POINTS, freq="MS"), count),
            "y": values.ravel(),
        }
    )


def panel(folder: Path, count: int, pool: dict, exported: bool) -> None:
    ingested = ingest(parse_settings({"horizon": 12, **pool}), simulated_panel(count))
    started, selecting = time.process_time(), 0.0
    with RecordWriter(folder, ingested, exported=exported) as writer:
        for batch in ingested.plan.batches(ingested.panel):
            before = time.process_time()
            tables = run_batch(ingested.plan, ingested.panel.take(batch))
            selecting += time.process_time() - before
            writer.add(tables)
        files = writer.finish()["files"]
    recording = time.process_time() - started - selecting
    print(
        f"{count:,} series: the report is {files['report.html']['bytes'] / 1e6:.1f} MB (limit 10),"
        f" the record {sum(file['bytes'] for file in files.values()) / 1e6:,.0f} MB; writing takes"
        f" {recording:.0f} s of CPU, {recording / selecting:.2f} times the selection; peak memory"
        f" {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000, help="the panel's size; 0 for none")
    parser.add_argument("--ar", action="store_true", help="an AR pool, not the default pools")
    parser.add_argument("--csv", action="store_true", help="the main tables as CSV, as in --out")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        single_series(Path(scratch, "single"))
        if arguments.series:
            pool = AR_POOL if arguments.ar else {}
            panel(Path(scratch, "panel"), arguments.series, pool, arguments.csv)


if __name__ == "__main__":
    main()
