"""What each part adds on the panels: the error without it, over the error with it.

On a seeded sample of each task, in the window before its test windows, or with --last in the last.
"""

import argparse
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

from panel_tasks import CAR_PARTS, TASKS, Task, Window
from panels import forecast

from foresift.chain.defaults import default_pools
from foresift.errors import ForesiftWarning


def without_pool(name: str) -> Any:
    return patch(
        "foresift.chain.defaults.default_pools",
        lambda traits: [pool for pool in default_pools(traits) if pool["name"] != name],
    )


POOLED: dict[str, Callable[[], Any]] = {
    "shrunk effects": lambda: patch("foresift.chain.pool._effects", return_value=None),
    "trees": lambda: without_pool("trees"),
    "global AR": lambda: without_pool("global_ar"),
}
"""No setting removes one of these alone."""
UNCLEANED = {"outliers": "keep", "regimes": "keep"}


def compare(name: str, task: Task, window: Window) -> None:
    def score(part: Callable[[], Any] = nullcontext, **changes: Any) -> dict[str, float]:
        with part():
            return task.score(window, forecast(task, window, **changes))

    def ratios(other: dict[str, float]) -> str:
        return " / ".join(f"{other[loss] / whole[loss]:.3f}" for loss in ("mase", "sql"))

    whole, cells = score(), [""] * (len(POOLED) + 1)
    if window.history.unique_id.nunique() >= 10:
        monthly = task.file.endswith("monthly")
        cells = [
            ratios(score(part)) if monthly or title != "global AR" else ""
            for title, part in POOLED.items()
        ]
        cells.append(ratios(score(pooled=False)))
    print("|", " | ".join([name, *cells, ratios(score(**UNCLEANED))]), "|", flush=True)


def main() -> None:
    every = TASKS | {"carparts": CAR_PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"of {', '.join(every)}")
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--last", action="store_true", help="to report, never to tune")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ForesiftWarning)
    print("|", " | ".join(["MASE / SQL without", *POOLED, "all pooling", "cleaning"]), "|")
    print("|---" * (len(POOLED) + 3) + "|")
    for name in arguments.tasks or every:
        *_, window = every[name].split(not arguments.last, arguments.series)
        compare(name, every[name], window)


if __name__ == "__main__":
    main()
