"""Panels through the whole flow: time, memory, cores, growth, and where the time goes.

Each run is `foresift run` in a new process, on an embedded store.
"""

import argparse
import json
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from commands import Cost, run_command

POINTS, HORIZON = 120, 12
AR_POOL = {"candidates": [{"family": "ar", "order": "0..12"}], "criteria": ["aicc"]}
JOBS = {"AR pool": AR_POOL, "defaults": {}}


def write_panel(series: int, points: int) -> None:
    """Seasonal series with wandering levels: monthly, or hourly where months would run out."""
    generator, steps = np.random.default_rng(0), np.arange(points)
    unit, season = ("M", 12) if points <= 2_400 else ("h", 24)
    dates = (np.datetime64("1900-01", unit) + steps).astype("M8[s]")
    schema = pa.schema({"unique_id": pa.string(), "ds": pa.timestamp("s"), "y": pa.float64()})
    with pq.ParquetWriter("panel.parquet", schema) as file:
        for numbers in np.array_split(np.arange(series), -(-series // 5_000)):
            level, noise = generator.normal(size=(2, len(numbers), points))
            size, phase = generator.uniform(0, 10, (2, len(numbers), 1))
            wave = size * np.sin(2 * np.pi * steps / season + phase)
            values = 20 * np.sqrt(points) + level.cumsum(axis=1) + wave + 2 * noise
            names = np.repeat([f"series_{number}" for number in numbers], points)
            file.write(
                pa.table([names, np.tile(dates, len(numbers)), values.ravel()], schema=schema)
            )


def run(
    job: str, series: int, points: int = POINTS, cores: int = 2, program: str | None = None
) -> Cost:
    write_panel(series, points)
    settings = {"data": "panel.parquet", "horizon": HORIZON, **JOBS[job]}
    # A new name, so that no run has an earlier one's champion to contest.
    Path("job.yaml").write_text(json.dumps(settings | {"name": f"job-{time.time_ns()}"}))
    cost = run_command("run", "job.yaml", cores=cores, program=program)
    shutil.rmtree("mlruns/artifacts")
    return cost


def shown(job: str, series: int, points: int = POINTS, cores: int = 2) -> Cost:
    cost = run(job, series, points, cores)
    print(f"{job:9}{series:8,} series of {points:9,} points, {cores} core(s):{cost}", flush=True)
    return cost


def compare(what: str, more: Cost, less: Cost) -> None:
    whole, selecting = more.seconds / less.seconds, more.selecting / less.selecting
    print(f"  {what}: {whole:.2f} times; selecting alone {selecting:.2f}")


def growth(sizes: argparse.Namespace) -> None:
    tenth = shown("AR pool", sizes.ar_series // 10)
    compare("ten times the series", shown("AR pool", sizes.ar_series), tenth)


def pooling(sizes: argparse.Namespace) -> None:
    tenth = shown("defaults", sizes.default_series // 10)
    compare("ten times the series, pooled", shown("defaults", sizes.default_series), tenth)


def length(sizes: argparse.Namespace) -> None:
    short = shown("AR pool", sizes.ar_series // 20)
    long = shown("AR pool", sizes.ar_series // 20, 10 * POINTS)
    compare("ten times the length", long, short)
    short = shown("AR pool", 1, sizes.points // 10)
    compare("ten times the length", shown("AR pool", 1, sizes.points), short)


def cores(sizes: argparse.Namespace) -> None:
    one = shown("defaults", sizes.default_series, cores=1)
    compare("one core against two", one, shown("defaults", sizes.default_series))


def shares(sizes: argparse.Namespace) -> None:
    profiler = str(Path(__file__).with_name("time_shares.py"))
    for job, series in [("defaults", sizes.default_series), ("AR pool", sizes.ar_series // 2)]:
        found = run(job, series, cores=1, program=profiler).output.splitlines()[-1]
        print(f"{job}, {series:,} series: {found}", flush=True)


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__: part for part in (growth, pooling, length, cores, shares)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ar-series", type=int, default=100_000)
    parser.add_argument("--default-series", type=int, default=10_000)
    parser.add_argument("--points", type=int, default=1_000_000, help="of the one long series")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    sizes = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for job in JOBS:  # creates the databases and compiles the kernels
            run(job, 100)
        for part in sizes.only:
            PARTS[part](sizes)


if __name__ == "__main__":
    main()
