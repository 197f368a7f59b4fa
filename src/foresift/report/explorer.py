"""What a panel's report opens with: one forecast, and the way to those below or beside it."""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from foresift.chain.tables.nodes import key_column
from foresift.report.charts import Chart
from foresift.report.panel_view import script_json
from foresift.report.series_tables import Run
from foresift.report.wording import number, plural, shorten, visible
from foresift.results.contents import Contents
from foresift.results.scans import numbered, positions, rows_of, scan
from foresift.settings.base import as_list
from foresift.tables import level_name, to_frame

if TYPE_CHECKING:
    import pandas as pd

MOST_NODES, MOST_SERIES, EXPLORER_BYTES = 600, 8, 1_200_000
Parts = dict[int, dict[str, list[int]]]
"""By node, then by the column that divides it: the nodes below."""


@dataclass(frozen=True)
class Explorer:
    chart: Chart
    """The first, which shows without the page's script."""
    data: str
    """JSON that is safe inside a script element."""


def explorer_of(result: Contents, run: Run, ids: list[str]) -> list[Explorer]:
    places, sums = numbered(ids), np.zeros(len(ids))
    present = np.zeros(len(ids), dtype=np.bool_)
    for piece in scan(result.tables, "forecasts", ["unique_id", "forecast"]):
        series = positions(piece["unique_id"], places)
        sums += np.bincount(series, piece["forecast"].to_numpy(), len(ids))
        present[series] = True
    ranked = [i for i in np.argsort(-np.abs(sums), kind="stable").tolist() if present[i]]
    if not ranked:
        return []
    is_tree = bool(run.manifest["settings"].get("hierarchy")) and bool(present[0])
    parts = _parts(result, run, ranked) if is_tree else {}
    wanted = _largest_first(parts, sums) if is_tree else ranked[:MOST_SERIES]
    table = to_frame(rows_of(result.tables, [ids[i] for i in wanted], ["forecasts"])["forecasts"])
    forecasts = dict(iter(table.groupby("unique_id")))
    nodes: dict[int, dict[str, Any]] = {}
    size, charts = 0, []
    for node in wanted:
        charts.append(_chart(result, run, node, forecasts[ids[node]]))
        drawing = charts[-1].draw()._asdict()
        nodes[node] = {
            "name": visible(shorten(ids[node], 200)),
            "sum": number(sums[node]),
        } | drawing
        if (size := size + len(script_json(nodes[node]))) > EXPLORER_BYTES:
            break

    def listing(title: str, members: list[int]) -> dict[str, Any]:
        shown = [member for member in members if member in nodes]
        return {"title": visible(title), "nodes": shown, "more": len(members) - len(shown)}

    for node, own in nodes.items():
        groups = {f"By {by}": below for by, below in parts.get(node, {}).items()}
        own["lists"] = [listing(*group) for group in groups.items()]
    data = {"first": wanted[0], "nodes": nodes, "unit": f"next {plural(run.horizon, 'step')}"}
    beside = None if is_tree else listing("Largest series", ranked)
    return [Explorer(charts[0], script_json(data | {"beside": beside}))]


def _parts(result: Contents, run: Run, ranked: list[int]) -> Parts:
    settings, table = run.manifest["settings"], result.tables["nodes"]
    names = list(as_list(settings["id"]))
    keys = list(zip(*(table[key_column(name)].to_pylist() for name in names), strict=True))
    nested = [name for group in settings["hierarchy"] for name in group]
    # The id's other columns divide a node together.
    moves = [*([name] for name in nested), [name for name in names if name not in nested]]
    places = {key: node for node, key in enumerate(keys)}
    parts: Parts = defaultdict(dict)
    for move in filter(None, moves):
        for node in ranked:
            above = tuple("" if n in move else k for n, k in zip(names, keys[node], strict=True))
            if (parent := places.get(above, node)) != node:
                parts[parent].setdefault(" and ".join(move), []).append(node)
    return parts


def _largest_first(parts: Parts, sums: np.ndarray) -> list[int]:
    """The total, and then the largest of the nodes that a reader can reach so far."""
    found: dict[int, None] = {}
    waiting = [(0.0, 0)]
    while waiting and len(found) < MOST_NODES:
        if (node := heapq.heappop(waiting)[1]) not in found:
            found[node] = None
            for below in parts.get(node, {}).values():
                for part in below[:MOST_NODES]:
                    heapq.heappush(waiting, (-abs(sums[part]), part))
    return list(found)


def _chart(result: Contents, run: Run, node: int, forecasts: pd.DataFrame) -> Chart:
    chart = Chart(shorten(forecasts.unique_id.iloc[0], 200), size="large", whole_x=True)
    if (panel := result.panel) is not None:
        first, stop = panel.offsets[node : node + 2]
        rows = slice(max(first, stop - run.recent_points), stop)
        dates = panel.dates(panel.stamps[rows]).to_pandas()
        chart.add("line", dates, panel.values[rows], "ink", "history")
    levels = list(map(level_name, run.manifest["settings"]["levels"]))
    for level in reversed(levels):
        bounds = [forecasts[f"forecast-{side}-{level}"] for side in ("lo", "hi")]
        style = "outer" if level == levels[-1] else "inner"
        chart.add("band", forecasts.ds, bounds, style, f"{level}% interval")
    return chart.add("line", forecasts.ds, forecasts.forecast, "main", "forecast")
