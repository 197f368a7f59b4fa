"""What changed between two records: forecasts, data, settings, code, choice and accuracy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresift.arrays import Ints
from foresift.data.panel import Panel
from foresift.record.loading import StoredResult
from foresift.report.series_tables import date_labels
from foresift.results.outlook import outlook_of
from foresift.results.overview import as_json
from foresift.results.scans import numbered, positions, scan
from foresift.tables import to_frame

MOST_LISTED = 20
SAME_FORECAST = 1e-9
"""A smaller relative difference is rounding."""
Change = dict[str, Any]
"""`what` changed, with its value `before` and `after`."""


def changes_between(first: StoredResult, second: StoredResult) -> dict[str, Any]:
    """Strict JSON. A section without changes is empty."""
    old, new = first.provenance, second.provenance
    ids = [record.tables["series"]["unique_id"].to_pylist() for record in (first, second)]
    # Two lone series are compared even if the column that names them was renamed.
    names = ids[1] if len(ids[0]) == len(ids[1]) == 1 else ids[0]
    later = numbered(ids[1])
    pairs = [(i, later[name]) for i, name in enumerate(names) if name in later]
    shared = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    data = [*_changes(old["source"], new["source"], "source"), *_changes(old["data"], new["data"])]
    data = [change for change in data if not change["what"].startswith("source.guesses")]
    data += _changes(_guesses(old), _guesses(new), "inferred")
    found = {
        "forecasts": _forecasts(first, second, ids, shared),
        "data": data,
        "series": {
            "shared": len(pairs),
            "added": _listed(sorted(set(ids[1]) - set(names))),
            "removed": _listed(sorted(set(names) - set(ids[1]))),
        },
        "values": _values(first.panel, second.panel, shared),
        "settings": [*_changes(old["settings"], new["settings"]), *_automatic_pools(old, new)],
        "code": list(_changes(old["environment"], new["environment"])),
        "choice": _choices(first, second, ids, shared),
        "accuracy": list(_changes(_accuracy(old), _accuracy(new))),
    }
    return as_json(found)


def _forecasts(
    first: StoredResult, second: StoredResult, ids: list[list[str]], shared: Ints
) -> dict[str, Any]:
    """The forecasts that both records have for the same series and date."""
    old, new = (
        _dated_forecasts(record, [names[i] for i in rows])
        for record, names, rows in zip((first, second), ids, shared, strict=True)
    )
    pairs = old.merge(new, on=["series", "moment"], suffixes=("_before", ""))
    pairs = pairs.rename(columns={"forecast_before": "before", "forecast": "after"})
    pairs["changed"] = ~np.isclose(pairs.before, pairs.after, rtol=SAME_FORECAST, atol=0)
    # In a hierarchy, the totals would count the same change again.
    bottom = pairs[~outlook_of(second).is_total[shared[1][pairs.series]]]
    changed = pairs[pairs.changed]

    def largest(table: pd.DataFrame, key: str) -> list[dict[str, Any]]:
        sums = table.groupby(key, sort=False).agg(
            before=("before", "sum"), after=("after", "sum"), changed=("changed", "sum")
        )
        sums = sums[sums.changed > 0]
        order = np.argsort(-np.abs(sums.after - sums.before).to_numpy(), kind="stable")
        return sums.iloc[order[:MOST_LISTED]].reset_index().to_dict("records")

    return {
        "shared": len(pairs),
        "only_before": first.provenance["tables"]["forecasts"]["rows"] - len(pairs),
        "only_after": second.provenance["tables"]["forecasts"]["rows"] - len(pairs),
        "changed": len(changed),
        "changed_series": changed.series.nunique(),
        "before": bottom.before.sum(),
        "after": bottom.after.sum(),
        "by_series": largest(pairs, "unique_id"),
        "by_date": largest(bottom, "ds"),
    }


def _dated_forecasts(record: StoredResult, names: list[str]) -> pd.DataFrame:
    """Of the named series, which are numbered in that order."""
    table = record.tables["forecasts"].select(["unique_id", "ds", "forecast"])
    frame = to_frame(table).assign(
        series=positions(table["unique_id"], numbered(names)),
        moment=table["ds"].cast(pa.int64()).to_numpy(),
    )
    frame["ds"] = date_labels(frame.ds, record.provenance["data"]["frequency"])
    return frame[frame.series >= 0]


def _changes(before: Any, after: Any, place: str = "") -> Iterator[Change]:
    if isinstance(before, dict) and isinstance(after, dict):
        for key in {**before, **after}:
            yield from _changes(before.get(key), after.get(key), f"{place}.{key}".lstrip("."))
    elif _entries(before) and _entries(after) and len(before) == len(after):
        for index, pair in enumerate(zip(before, after, strict=True)):
            yield from _changes(*pair, f"{place}[{index}]")
    elif before != after:
        yield {"what": place, "before": before, "after": after}


def _entries(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _listed(names: list[str]) -> dict[str, Any]:
    return {"count": len(names), "first": names[:MOST_LISTED]}


def _guesses(manifest: dict[str, Any]) -> dict[str, Any]:
    guesses = manifest["source"].get("guesses", ())
    return {guess["setting"]: guess["value"] for guess in guesses if isinstance(guess, dict)}


def _automatic_pools(old: dict[str, Any], new: dict[str, Any]) -> Iterator[Change]:
    """They are in no setting, but change with the release and with the data's frequency."""
    if old["plan"]["automatic"] and new["plan"]["automatic"]:
        before, after = ({p["name"]: p for p in m["plan"]["pools"]} for m in (old, new))
        yield from _changes(before, after, "automatic pools")


def _accuracy(manifest: dict[str, Any]) -> dict[str, Any]:
    summary = manifest["summary"]
    accuracy = summary["accuracy"] or {}
    return {
        "mase": accuracy.get("mase"),
        "relative_mae": accuracy.get("relative_mae"),
        **{f"coverage-{level}": share for level, share in accuracy.get("coverage", {}).items()},
        **{f"series_{status}": summary["series"][status] for status in ("fallback", "failed")},
    }


def _values(old: Panel | None, new: Panel | None, shared: Ints) -> dict[str, Any] | None:
    """The points of the series that both have. None if either record lacks its data."""
    if old is None or new is None:
        return None
    counts = dict.fromkeys(["added", "removed", "revised"], 0)
    examples: list[dict[str, Any]] = []
    for i, j in shared.T:
        before, after = (slice(*p.offsets[k : k + 2]) for p, k in ((old, i), (new, j)))
        stamps, a, b = np.intersect1d(old.stamps[before], new.stamps[after], True, True)
        was, now = old.values[before][a], new.values[after][b]
        revised = np.flatnonzero(was != now)
        counts["removed"] += before.stop - before.start - len(stamps)
        counts["added"] += after.stop - after.start - len(stamps)
        counts["revised"] += len(revised)
        examples += [
            {
                "unique_id": new.ids[j],
                "ds": new.calendar.label(stamps[row]),
                "before": was[row],
                "after": now[row],
            }
            for row in revised[: MOST_LISTED - len(examples)]
        ]
    return counts | {"first_revised": examples}


def _choices(
    first: StoredResult, second: StoredResult, ids: list[list[str]], shared: Ints
) -> dict[str, Any]:
    """A combination's choice is that of its heaviest member."""
    labels: dict[tuple[str, str], int] = {}
    horizon = min(record.provenance["plan"]["horizon"] for record in (first, second))
    old, new = (
        _leaders(record, names, labels)[rows, :horizon]
        for record, names, rows in zip((first, second), ids, shared, strict=True)
    )
    members = [*({"selector": selector, "model": model} for selector, model in labels), None]
    series, steps = (old != new).nonzero()
    most = horizon if len(old) == 1 else MOST_LISTED * horizon
    changes = [
        {
            "unique_id": ids[1][shared[1, i]],
            "h": step + 1,
            "before": members[old[i, step]],
            "after": members[new[i, step]],
        }
        for i, step in zip(series[:most], steps[:most], strict=True)
    ]
    before, after = (
        {row["selector"]: row["weight"] or 0.0 for row in record.provenance["summary"]["selectors"]}
        for record in (first, second)
    )
    return {
        "series": len(np.unique(series)),
        "first": changes,
        "weights": [c for c in _changes(before, after) if c["before"] or c["after"]],
    }


def _leaders(record: StoredResult, ids: list[str], labels: dict[tuple[str, str], int]) -> Ints:
    """By series and step: the number in `labels` of the heaviest member, or -1."""
    horizon, known = record.provenance["plan"]["horizon"], numbered(ids)
    leaders, heaviest = np.full(len(ids) * horizon, -1), np.zeros(len(ids) * horizon)
    for piece in scan(record.tables, "members", ["unique_id", "h", "selector", "model", "weight"]):
        cells = positions(piece["unique_id"], known) * horizon + piece["h"].to_numpy() - 1
        weights = piece["weight"].to_numpy().round(9)
        order = np.lexsort((-weights, cells))
        rows = order[np.unique(cells[order], return_index=True)[1]]
        rows = rows[weights[rows] > heaviest[cells[rows]]]
        texts = (piece[c].take(rows).cast(pa.string()).to_pylist() for c in ("selector", "model"))
        numbers = [labels.setdefault(pair, len(labels)) for pair in zip(*texts, strict=True)]
        leaders[cells[rows]], heaviest[cells[rows]] = numbers, weights[rows]
    return leaders.reshape(len(ids), horizon)
