"""The report's charts of one series' history and forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from foresift.report.blocks import Fold, Table
from foresift.report.charts import Chart
from foresift.report.effects_view import effects_parts
from foresift.report.series_story import forecast_table
from foresift.report.series_tables import SeriesTables
from foresift.report.wording import plural

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 400
_MOST_DOTS = 36
_MARKS = {
    "closed": ("faint", "closed"),
    "launch": ("faint", "before the launch"),
    "ended": ("faint", "after the end"),
    "plateau": ("green", "plateau"),
    "limit": ("green", "near its limit"),
    "excluded": ("guide", "excluded"),
    "outlier": ("warm", "outlier"),
    "unfinished": ("warm", "perhaps incomplete"),
}


def forecast_chart(evidence: SeriesTables, history: pd.DataFrame | None) -> Chart:
    forecasts = evidence["forecasts"]
    chart = Chart("Recent history and forecast", size="large", whole_x=True)
    if history is None:
        chart.title, chart.note = "Forecast", "The record was written without its data."
    else:
        _add_history(chart, history.tail(evidence.run.recent_points), evidence)
    for level in reversed(evidence.levels):
        bounds = [forecasts[f"forecast-{side}-{level}"] for side in ("lo", "hi")]
        style = "outer" if level == evidence.levels[-1] else "inner"
        chart.add("band", forecasts.ds, bounds, style, f"{level}% interval")
    chart.add("line", forecasts.ds, forecasts.forecast, "main", "forecast")
    if len(forecasts) <= _MOST_DOTS:
        chart.add("dots", forecasts.ds, forecasts.forecast, "main")
    return chart


def forecast_parts(evidence: SeriesTables, history: pd.DataFrame | None) -> list[Any]:
    parts: list[Any] = [forecast_chart(evidence, history)]
    if history is not None and len(history) > 1.25 * evidence.run.recent_points:
        whole = Chart("The whole series", size="wide", whole_x=True)
        _add_history(whole, history, evidence)
        forecasts = evidence["forecasts"]
        parts.append(whole.add("line", forecasts.ds, forecasts.forecast, "main"))
    parts += effects_parts(evidence)
    table = forecast_table(evidence, brief=False)
    shown = Table(table.headings, table.rows[:MOST_ROWS], table.alignment)
    more = ["The later steps are in `forecasts`."] if len(table.rows) > MOST_ROWS else []
    steps = plural(len(table.rows), "step")
    return [*parts, Fold("Forecast values", steps, [shown, *more], len(table.rows) <= 12)]


def _add_history(chart: Chart, history: pd.DataFrame, evidence: SeriesTables) -> None:
    chart.add("line", history.ds, history.y, "ink", "history" if chart.size == "large" else "")
    filled = history[~history.observed]
    chart.add("dots", filled.ds, filled.y, "warm", "filled gap")
    events = evidence["events"]
    for kind, (style, label) in _MARKS.items() if "ds" in events else ():
        own = events[events.kind == kind].dropna(subset="ds")
        marked = np.zeros(len(history), dtype=np.bool_)
        for first, last in zip(own.ds, own.ds_end, strict=True):
            marked |= history.ds.between(first, last).to_numpy()
        marked &= (history.y == 0).to_numpy() | (kind != "closed")
        chart.add("dots", history.ds[marked], history.y[marked], style, label)
