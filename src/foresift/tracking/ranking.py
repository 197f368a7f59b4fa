"""Score an experiment's child runs by their backtests, rank them, and test the ranking."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.stats import rankdata

from foresift.comparison import compare
from foresift.errors import DataError
from foresift.evaluation.diebold_mariano import holm
from foresift.result import Result
from foresift.results.overview import as_json, overview
from foresift.results.scans import positions, scan
from foresift.tracking.listing import Rows

_MEANS = ("mae", "mse", "pinball", "qlike")


def backtest_scores(result: Result) -> dict[str, Any]:
    """The decision's measures, as means over series and steps, and a key to what was forecast.

    Two runs have the same `sample` if they forecast the same values from the same origins.
    """
    own = {result.decision: 0}
    sums, counts = np.zeros(len(_MEANS)), np.zeros(len(_MEANS))
    for piece in scan(result.tables, "accuracy", ["selector", *_MEANS]):
        rows = piece.filter(positions(piece["selector"], own) == 0)
        values = np.array([rows[name].to_numpy(zero_copy_only=False) for name in _MEANS])
        sums += np.nansum(values, axis=1)
        counts += (~np.isnan(values)).sum(axis=1)
    digests = {name: hashlib.sha256() for name in ("cutoff", "h", "y")}
    for piece in scan(result.tables, "backtest", ["selector", *digests]):
        rows = piece.filter(positions(piece["selector"], own) == 0)
        for name, digest in digests.items():
            digest.update(rows[name].to_numpy(zero_copy_only=False).tobytes())
    accuracy = overview(result)["accuracy"] or {}
    return {
        **{name: accuracy.get(name) for name in ("mase", "relative_mae")},
        **{
            name: float(total / count) if count else None
            for name, total, count in zip(_MEANS, sums, counts, strict=True)
        },
        "sample": hashlib.sha256(b"".join(d.digest() for d in digests.values())).hexdigest()[:16],
    }


def ranked(rows: Rows, measure: str) -> Rows:
    """The rows, best variant first, each with its variant's `rank` and `mean_rank`.

    Variants are ranked on each data set, where a run without a score comes last, and then by the
    mean of those ranks. A variant without any score has no rank.
    """
    places = defaultdict(list)
    for rivals in contests(rows):
        scores = [np.inf if row[measure] is None else row[measure] for row in rivals]
        for row, place in zip(rivals, rankdata(scores), strict=True):
            places[row["variant"]].append(place)
    means = {
        row["variant"]: fmean(places[row["variant"]]) for row in rows if row[measure] is not None
    }
    ranks = dict(zip(means, rankdata(list(means.values()), "min").tolist(), strict=True))
    order = {variant: (ranks.get(variant, np.inf), at) for at, variant in enumerate(places)}
    return [
        {"rank": ranks.get(row["variant"]), "mean_rank": means.get(row["variant"]), **row}
        for row in sorted(rows, key=lambda row: order[row["variant"]])
    ]


def tested_loss(measure: str) -> str:
    return "squared" if measure == "mse" else "absolute"


def add_tests(rows: Rows, results: Mapping[tuple[str, str], Result], measure: str) -> None:
    """Test each run against the best on its data set, on the forecasts that the two share.

    `results` go by variant and data. `difference` is the run's loss less the best one's, over
    their mean. The best was picked from all runs, so `p_adjusted` allows for every pair of them.
    """
    for row in rows:
        row |= dict.fromkeys(["against", "shared", "difference", "p_adjusted", "verdict"])
    for rivals in contests(rows):
        scored = [row for row in rivals if row[measure] is not None]
        if len(scored) < 2 or rivals[0]["variant"] == rivals[0]["data"]:
            continue
        best, *others = sorted(scored, key=lambda row: row[measure])
        leading = _decided(results[best["variant"], best["data"]], "best")
        p_values = np.ones(len(scored) * len(others) // 2)
        for place, row in enumerate(others):
            both = [_decided(results[row["variant"], row["data"]], "a run"), leading]
            row |= {"against": best["variant"], **_test(both, tested_loss(measure))}
            p_values[place] = row.pop("p_value", np.nan)
        for row, adjusted in zip(others, holm(p_values), strict=False):
            row["p_adjusted"] = as_json(adjusted)


def _decided(result: Result, name: str) -> pa.Table:
    """The decision's backtest, as the forecaster `name` of a long table."""
    columns = ["unique_id", "ds", "cutoff", "y", "forecast"]
    table = pa.Table.from_batches(
        piece.filter(positions(piece["selector"], {result.decision: 0}) == 0).select(columns)
        for piece in scan(result.tables, "backtest", ["selector", *columns])
    )
    return table.append_column("model", pa.repeat(name, len(table)))


def _test(backtests: list[pa.Table], loss: str) -> dict[str, Any]:
    try:
        comparison = compare(pa.concat_tables(backtests), loss=loss)
    except (DataError, pa.ArrowException):  # other origins, or actuals on another scale
        return {"shared": 0, "verdict": "not testable: no forecast of the same value"}
    test = {"difference": 0.0, "p_value": 1.0, "verdict": "no difference"}
    for overall in comparison.tables["panel_comparisons"].slice(0, 1).to_pylist():
        test = {key: overall[key] for key in test}
    return test | {"shared": comparison.provenance["summary"]["rows"]}


def contests(rows: Rows) -> list[Rows]:
    """The runs that are ranked together: those on one data set, or all if only the data varies."""
    by_data = defaultdict(list)
    for row in rows:
        by_data["" if row["variant"] == row["data"] else row["data"]].append(row)
    return list(by_data.values())


def cautions(rows: Rows, measure: str) -> list[str]:
    """Why the ranking may mislead."""
    found = []
    for rivals in contests(rows):
        data, samples = rivals[0]["data"], {row["sample"] for row in rivals if row["sample"]}
        if rivals[0]["variant"] == data:
            if measure not in ("mase", "relative_mae"):
                found.append(f"{measure} is in each data set's own units. Rank them by mase.")
        elif len(samples) > 1:
            found.append(
                f"The runs{f' on {data}' if data else ''} were not scored on the same forecasts:"
                " their horizons, origins, scales or series differ, and that moves the ranking too."
                " The tests use only what two runs share."
            )
    for row in rows:
        name = row["variant"] + (f" on {row['data']}" if row["data"] not in row["variant"] else "")
        if row["status"] == "failed":
            found.append(f"{name} failed: {row['reason']}")
        elif row[measure] is None:
            found.append(f"{name} has no {measure}: its backtest is empty or has no scale.")
    return found
