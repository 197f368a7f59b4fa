"""Ordinary incidents: random mixes of them with known futures, and slow sellers with promotions.

python benchmarks/incidents.py [--histories N] [--first SEED] [--items N]
"""

import argparse
import runpy
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from panel_tasks import FOLDER, TASKS

import foresift
from foresift.errors import ForesiftWarning

GENERATOR = Path(__file__).parents[1] / "tests" / "incidents.py"
FIRST_UNSEEN_SEED = 10_000
"""The model was developed on the histories of the seeds below this one."""


def show_mixes(first: int, count: int) -> None:
    generator = runpy.run_path(str(GENERATOR))
    judged = generator["outcomes"](range(first, first + count))
    print(f"| {len(judged)} histories, {judged.open.sum()} of them open | |\n|---|---|")
    for name, value in generator["shares"](judged).items():
        print(f"| {name} | {value:.2f} |", flush=True)


def show_pasta(items: int | None, windows: int) -> None:
    """With `promotion` declared, in the last of the task's test windows."""
    task = TASKS["pasta_1D"]
    task = replace(task, drivers=("promotion",))
    days, totals = [], []
    for window in list(task.split(series=items))[-windows:]:
        result = foresift.select(
            pd.concat([window.history, window.test.assign(y=np.nan)]),
            target="y",
            horizon=task.horizon,
            drivers="promotion",
            levels=80,
            quantiles=0.99,
            totals=task.horizon,
            align_ends=True,
        )
        known = window.test.dropna(subset="y")
        days.append(known.merge(result.forecasts.astype({"ds": known.ds.dtype})))
        sums = known.groupby("unique_id").agg(y=("y", "sum"), promoted=("promotion", "max"))
        # A total is of all the days, and sales are not known on some.
        sums["share"] = known.groupby("unique_id").size() / task.horizon
        totals.append(sums.reset_index().merge(result.totals).query("promoted > 0"))
    day, total = pd.concat(days), pd.concat(totals)
    promoted = day[day.promotion > 0]
    figures = {
        "Totals with a promotion, forecast over sold": total.forecast @ total.share / total.y.sum(),
        "Days of a promotion within the 80% interval, %": (
            100 * promoted.y.between(promoted["forecast-lo-80"], promoted["forecast-hi-80"]).mean()
        ),
        "Days above the 99% quantile, %": 100 * (day.y > day["forecast-q-99"]).mean(),
    }
    print(f"\n| Daily pasta, {len(day):,} days | |\n|---|---|")
    for name, value in figures.items():
        print(f"| {name} | {value:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=600)
    parser.add_argument("--first", type=int, default=FIRST_UNSEEN_SEED)
    parser.add_argument("--items", type=int, help="a seeded sample of this many pasta items")
    parser.add_argument("--windows", type=int, default=10)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ForesiftWarning)
    if arguments.histories:
        show_mixes(arguments.first, arguments.histories)
    if arguments.windows and FOLDER.is_dir():
        show_pasta(arguments.items, arguments.windows)
    elif arguments.windows:
        print(f"\n{FOLDER} is missing, so pasta is left out. Set FORESIFT_SHARED.")


if __name__ == "__main__":
    main()
