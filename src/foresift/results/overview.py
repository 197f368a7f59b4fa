"""A result in a few numbers: the manifest's `summary`, whose size does not grow with the panel."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats
from foresift.results.contents import Contents
from foresift.results.outlook import outlook_of
from foresift.results.provenance import outline
from foresift.results.scans import positions
from foresift.results.table_files import date_texts
from foresift.results.tally import Tally, tally_of

MOST_TROUBLED = 10
_SAME = 1e-9


def overview(result: Contents) -> dict[str, Any]:
    manifest = outline(result)
    if "summary" not in manifest:
        manifest["summary"] = summarise(result)
    return manifest["summary"]


def outlook_figures(result: Contents) -> dict[str, Any]:
    """From the manifest, unless the record is older than these figures."""
    return overview(result).get("outlook") or as_json(outlook_of(result).figures())


def summarise(result: Contents) -> dict[str, Any]:
    """Computed from the tables, whatever the manifest says."""
    tally = tally_of(result)
    statuses = tally.statuses()
    summary = {
        "series": {
            "total": len(tally.ids),
            **{status: statuses[status] for status in ("ok", "fallback", "failed")},
        },
        "accuracy": _accuracy(tally),
        "outlook": outlook_of(result).figures(),
        "selectors": _selectors(tally),
        "rejected": {test: int(found.sum()) for test, found in sorted(tally.rejected.items())},
        "fit": {
            "tested": tally.fit_tested.sum(),
            "rejected": np.any(list(tally.defects.values()), axis=0).sum(),
            **{test: found.sum() for test, found in tally.defects.items()},
        },
        "events": tally.events(),
        "troubled": _troubled(tally.series),
        "steps": _steps(result.tables) if len(tally.ids) == 1 else [],
    }
    return as_json(summary)


def as_json(value: Any) -> Any:
    """Plain Python values, with null for a number that is not finite."""
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value


def _mean(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else math.nan


def _accuracy(tally: Tally) -> dict[str, Any] | None:
    """The decision's own backtest."""
    own = tally.decision
    scored = tally.steps[:, own] > 0
    if not scored.any():
        return None
    ratios, mase = tally.relative_errors()[scored, own], tally.mase()[scored, own]
    means = {name: tally.step_means(name)[own] for name in tally.by_step}
    means["relative_mae"] = np.exp(means.pop("log_ratio"))
    return {
        "series": scored.sum(),
        "mase": _mean(mase),
        "without_mase": np.isnan(mase).sum(),
        "relative_mae": math.exp(_mean(np.log(ratios))),
        "better": (ratios < 1 - _SAME).sum(),
        "worse": (ratios > 1 + _SAME).sum(),
        "coverage": {n.removeprefix("coverage-"): _mean(means[n]) for n in tally.coverages},
        "by_step": [
            {"h": step + 1, **{name: values[step] for name, values in means.items()}}
            for step in np.flatnonzero(np.isfinite(means["n"]))
        ],
    }


def _selectors(tally: Tally) -> list[dict[str, Any]]:
    ratios, mase = tally.relative_errors(), tally.mase()
    forecast = tally.weights.sum(axis=1) > 0
    rivals = np.where(np.isnan(ratios), np.inf, ratios)
    rivals[:, tally.selector_count :] = np.inf
    lowest = rivals.min(axis=1, keepdims=True)
    wins = (np.isfinite(rivals) & (rivals <= lowest * (1 + _SAME))).sum(axis=0)
    return [
        {
            "selector": name,
            "weight": _mean(tally.weights[forecast, position]),
            "used": (tally.weights[:, position] > 0).sum(),
            "scored": (tally.steps[:, position] > 0).sum(),
            "wins": wins[position],
            "mase": _mean(mase[:, position]),
            "relative_mae": math.exp(_mean(np.log(ratios[:, position]))),
        }
        for position, name in enumerate(tally.names[: tally.selector_count])
    ]


def _troubled(series: pa.Table) -> list[dict[str, Any]]:
    status = positions(series["status"], {"failed": 0, "fallback": 1})
    rows = np.concatenate([np.flatnonzero(status == code)[:MOST_TROUBLED] for code in (0, 1)])
    return series.select(["unique_id", "status", "reason"]).take(rows).to_pylist()


def _steps(tables: Mapping[str, pa.Table]) -> list[dict[str, Any]]:
    """For a single series: each step's forecast, and its members with their winning margins."""
    choices = {(row["h"], row["selector"]): row for row in tables["choices"].to_pylist()}
    forecasts = tables["forecasts"].drop_columns("unique_id")
    dates = forecasts["ds"]
    if pa.types.is_timestamp(dates.type):
        texts = date_texts(dates.combine_chunks(), "us").to_pylist()
        texts = [text.replace(".000000", "").removesuffix(" 00:00:00") for text in texts]
        forecasts = forecasts.set_column(forecasts.column_names.index("ds"), "ds", pa.array(texts))
    steps = {row["h"]: row | {"members": []} for row in forecasts.to_pylist()}
    for row in tables["members"].to_pylist():
        if row["weight"] > 0:
            choice = choices.get((row["h"], row["selector"]), {})
            member = {key: row[key] for key in ("selector", "model", "weight")}
            evidence = {key: choice.get(key) for key in ("value", "runner_up", "margin")}
            steps[row["h"]]["members"].append(member | evidence)
    return list(steps.values())
