"""The metrics that MLflow gets, and that `foresift verify` checks against the record."""

import re
from typing import Any, NamedTuple

from foresift.results.contents import Contents
from foresift.results.overview import overview

MOST_STEPS = 200
"""Later steps are in the tables only."""


class Metric(NamedTuple):
    key: str
    step: int
    """The horizon, or 0 for a figure over all horizons."""
    value: float


def headline_metrics(result: Contents) -> list[Metric]:
    """Finite values under keys that MLflow accepts. A panel's are means over its series."""
    summary = overview(result)
    found: list[tuple[str, int, Any]] = [
        ("series" if status == "total" else f"series_{status}", 0, count)
        for status, count in summary["series"].items()
    ]
    found += [(f"rejected_{test}", 0, count) for test, count in summary["rejected"].items()]
    found += [(f"fit/{key}", 0, count) for key, count in summary.get("fit", {}).items()]
    if accuracy := summary["accuracy"]:
        found += [(key, 0, accuracy[key]) for key in ("mase", "relative_mae")]
        found += [(f"coverage-{level}", 0, share) for level, share in accuracy["coverage"].items()]
        for row in accuracy["by_step"][:MOST_STEPS]:
            found += [(f"by_step/{k}", row["h"], v) for k, v in row.items() if k not in ("h", "n")]
    if "outlook" in summary:
        found += [(key, 0, summary["outlook"]["errors"][key]) for key in ("wape", "bias")]
    for row in summary["selectors"]:
        name = metric_name(row["selector"])
        found += [(f"selector/{name}/{key}", 0, row[key]) for key in ("weight", "mase")]
    found += [("forecast", row["h"], row["forecast"]) for row in summary["steps"][:MOST_STEPS]]
    distinct = {(key, step): float(value) for key, step, value in found if value is not None}
    return [Metric(key, step, value) for (key, step), value in distinct.items()]


def metric_name(name: str) -> str:
    """A name is the user's own text, and MLflow reads a key as a path."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)[:200]
