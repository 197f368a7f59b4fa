"""Foresift's defaults on daily, weekly and hourly panels, beside Chronos-2's published figures.

python benchmarks/panels.py [TASK…] [--earlier] [--series N] [--set KEY=VALUE]
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
import yaml
from panel_tasks import CAR_PARTS, FOLDER, LEVELS, TASKS, Task, Window
from timing import timed

import foresift
from foresift.errors import ForesiftWarning


def given(task: Task, window: Window) -> pd.DataFrame:
    """The history, and the coming values of the drivers."""
    coming = window.test.assign(y=np.nan)
    return pd.concat([window.history, coming]) if task.drivers else window.history


def settings_of(task: Task) -> dict[str, Any]:
    """The same for every task. `align_ends` forecasts a series that ends in a gap for the test's
    own dates."""
    return {
        "id": "unique_id",
        "time": "ds",
        "target": "y",
        "align_ends": True,
        "horizon": task.horizon,
        "regressors": {name: {"known": "future"} for name in task.drivers},
        "levels": LEVELS,
    }


def forecast(task: Task, window: Window, **changes: Any) -> pd.DataFrame:
    """Series whose test periods start on different dates are selected apart."""
    table, starts = given(task, window), window.test.groupby("unique_id").ds.min()
    found = []
    for start, own in table.groupby(table.unique_id.map(starts)):
        # Where all of them end in a gap, the horizon spans that too.
        gap = own.ds[(own.ds > own.dropna(subset="y").ds.max()) & (own.ds < start)].nunique()
        settings = settings_of(task) | {"horizon": task.horizon + gap} | changes
        found.append(foresift.select(own, **settings).forecasts)
    return pd.concat(found)


def measure(name: str, task: Task, arguments: argparse.Namespace) -> dict[str, float]:
    changes = {key: yaml.safe_load(value) for key, value in (s.split("=") for s in arguments.set)}
    rows = []
    for window in task.split(arguments.earlier, arguments.series):
        forecasts, seconds = timed(forecast, task, window, **changes)
        naive = task.score(window, task.seasonal_naive(window))["mase"]
        rows.append(task.score(window, forecasts) | {"naive": naive, "seconds": seconds})
    found, (mase, sql, naive) = pd.DataFrame(rows).mean().to_dict(), task.published
    found |= {"mase ratio": found["mase"] / mase, "sql ratio": found["sql"] / sql}
    print(
        f"| {name} | {found['mase']:.3f} | {found['mase ratio']:.3f} | {found['sql']:.3f} |"
        f" {found['sql ratio']:.3f} | {found['coverage']:.1f} | {found['naive']:.4f} ({naive:.4f})"
        f" | {found['seconds']:.1f} |",
        flush=True,
    )
    return found


def main() -> None:
    every = TASKS | {"carparts": CAR_PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"of {', '.join(every)}")
    parser.add_argument("--earlier", action="store_true", help="keep the test windows unseen")
    parser.add_argument("--series", type=int, help="a seeded sample of this many series")
    parser.add_argument("--set", action="append", default=[], help="a setting to change")
    arguments = parser.parse_args()
    if not FOLDER.is_dir():
        raise SystemExit(f"{FOLDER} is missing. Set FORESIFT_SHARED to the third-party data.")
    warnings.simplefilter("ignore", ForesiftWarning)
    print("| Task | MASE | / Chronos-2 | SQL | / Chronos-2 | 80% coverage |", end="")
    print(" Seasonal naive (published) | CPU s per window |\n" + "|---" * 8 + "|")
    found = {name: measure(name, every[name], arguments) for name in arguments.tasks or every}
    driven = [name for name, task in TASKS.items() if task.drivers]
    for title, names in (("With drivers", driven), ("All eleven", list(TASKS))):
        if set(names) <= set(found):
            table = pd.DataFrame([found[name] for name in names])
            mase, sql = np.exp(np.log(table[["mase ratio", "sql ratio"]]).mean())
            print(f"| {title} | | {mase:.3f} | | {sql:.3f} | {table.coverage.mean():.1f} | | |")


if __name__ == "__main__":
    main()
