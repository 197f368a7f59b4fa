"""The default job on daily and hourly data with drivers, beside mlforecast and MSTL, in CPU time.

python benchmarks/business.py [daily|hourly]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from commands import run_command
from panel_tasks import TASKS, Task
from panels import given, settings_of
from peer_environment import HERE, ONE_THREAD, peer_python
from threadpoolctl import threadpool_limits
from timing import seconds, warm_seconds

import foresift
from foresift.production.models import Models

THREE_YEARS = 3 * 365 * 24


def last_window(task: Task) -> pd.DataFrame:
    *_, window = task.split()
    return given(task, window).sort_values(["unique_id", "ds"])


def peer_seconds(name: str, table: pd.DataFrame, horizon: int) -> float:
    table.to_parquet("table.parquet")
    command = [peer_python(), HERE / "business_peer.py", name, "table.parquet", str(horizon)]
    return float(subprocess.check_output(command, env=os.environ | ONE_THREAD))


def daily() -> None:
    task = TASKS["rossmann_1D"]
    table, settings = last_window(task), settings_of(task) | {"levels": [80, 95]}
    foresift.select(table[table.unique_id.isin(table.unique_id.unique()[:10])], **settings)
    table.to_csv("stores.csv", index=False)
    Path("stores.yaml").write_text(json.dumps(settings | {"data": "stores.csv"}))
    run = run_command("run", "stores.yaml", "--out", "out")
    scheduled = run_command("forecast", "stores.yaml", "--direct")
    record, peer = foresift.load("out"), peer_seconds("mlforecast", table, task.horizon)
    refit = seconds(Models.of(record, "").refit, record.panel)
    print(f"Rossmann: {(record.series.status == 'ok').sum():,} stores forecast")
    print(f"run: {run.cpu:.0f} s of CPU, {run.seconds:.0f} s by the clock, {run.gigabytes:.2f} GB")
    print(f"mlforecast with LightGBM: {peer:.1f} s; run takes {run.cpu / peer:.1f} times that")
    print(f"forecast: {scheduled.cpu:.1f} s, or 1/{run.cpu / scheduled.cpu:.1f} of run")
    print(f"its refit alone: {refit:.1f} s, or 1/{run.cpu / refit:.1f} of run")


def hourly() -> None:
    task = TASKS["epf_np"]
    table = last_window(task).tail(THREE_YEARS + task.horizon)
    ours = warm_seconds(lambda: foresift.select(table, **settings_of(task)), repeats=3)
    peer = peer_seconds("mstl", table, task.horizon)
    print(
        f"Hourly prices, three years: {ours:.2f} s; MSTL {peer:.1f} s, {peer / ours:.1f} times that"
    )


if __name__ == "__main__":
    threadpool_limits(1)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for part in sys.argv[1:] or ("daily", "hourly"):
            {"daily": daily, "hourly": hourly}[part]()
