"""The report's charts of the history and the forecast: of one series, or of a total."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from foresift.report.blocks import Fold, Table
from foresift.report.charts import Chart
from foresift.report.series_story import forecast_table
from foresift.report.series_tables import Run, SeriesTables, history_of
from foresift.report.sums_story import totals_parts
from foresift.results.contents import Contents
from foresift.results.outlook import Outlook, outlook_of
from foresift.results.steps import past_values

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 400
_MOST_DOTS = 36
_MARKS = {
    "closed": ("faint", "closed"),
    "maybe_closed": ("warm", "perhaps closed"),
    "off_season": ("faint", "off season"),
    "stockout": ("warm", "stock-out"),
    "paused": ("warm", "paused or ended"),
    "peak": ("green", "peak seen once"),
    "launch": ("faint", "before the launch"),
    "ended": ("faint", "after the end"),
    "plateau": ("green", "plateau"),
    "limit": ("green", "near its limit"),
    "excluded": ("guide", "excluded"),
    "outlier": ("warm", "outlier"),
    "unfinished": ("warm", "may not last"),
}
_ZEROS_ONLY = ("closed", "maybe_closed", "off_season", "stockout")
"""Kinds of event whose dates span other values too."""


def step_dates(outlook: Outlook) -> Any:
    """Those of the total, or the steps' numbers where the series share none."""
    return np.arange(1, outlook.horizon + 1) if outlook.dates is None else outlook.dates.to_pandas()


def opening_chart(run: Run, result: Contents) -> Chart:
    """Recent history, the same period in an earlier year, and the forecast."""
    outlook, panel = outlook_of(result), result.panel
    summed, dates, earlier = outlook.summed, step_dates(outlook), outlook.earlier
    title = "History and forecast" + ", in total" * (len(outlook.ids) > 1)
    chart = Chart(title, size="large", whole_x=True)
    known = summed[outlook.has_history[summed]]
    if panel is None:
        chart.note = "The record was written without its history."
    if len(summed) == 1:
        evidence = SeriesTables(run, outlook.ids[summed[0]], result.tables)
        if len(known) and (history := history_of(result, evidence.name)) is not None:
            _add_history(chart, history.tail(run.recent_points), evidence)
        dates = evidence["forecasts"].ds
        for level in reversed(run.levels):
            bounds = [evidence["forecasts"][f"forecast-{side}-{level}"] for side in ("lo", "hi")]
            style = "outer" if level == run.levels[-1] else "inner"
            chart.add("band", dates, bounds, style, f"{level}% interval")
    elif panel is not None and len(known):
        longest = known[panel.lengths[known].argmax()]
        count = min(run.recent_points, panel.lengths[longest])
        past = np.arange(1 - count, 1)
        if outlook.dates is not None:
            past = panel.dates(panel.stamps[panel.offsets[longest + 1] - 1 + past]).to_pandas()
        values = np.nansum(past_values(panel, known, count, count)[0], axis=0)
        chart.add("line", past, values, "ink", "history")
    if panel is not None and earlier.years and len(known):
        values = past_values(panel, known, earlier.back[known], run.horizon)[0]
        label = "last year" if earlier.years == 1 else f"{earlier.years} years earlier"
        totals = np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
        chart.add("line", dates, totals, "guide", label)
        if len(summed) > 1 and (lacking := len(summed) - np.isfinite(values).all(axis=1).sum()):
            chart.note = f"The dashed line leaves out {lacking:,} series that had not yet begun."
    total = outlook.forecasts[summed].sum(axis=0) if len(summed) else np.full(run.horizon, np.nan)
    chart.add("line", dates, total, "main", "forecast")
    return chart.add("dots", dates, total, "main") if run.horizon <= _MOST_DOTS else chart


def forecast_parts(evidence: SeriesTables, history: pd.DataFrame | None) -> list[Any]:
    """Of the only series: all its history, and its forecast in figures."""
    run, forecasts = evidence.run, evidence["forecasts"]
    parts: list[Any] = []
    if history is not None and len(history) > 1.25 * run.recent_points:
        whole = Chart("The whole series", size="wide", whole_x=True)
        _add_history(whole, history, evidence)
        parts.append(whole.add("line", forecasts.ds, forecasts.forecast, "main"))
    table = forecast_table(evidence, brief=False)
    shown = Table(table.headings, table.rows[:MOST_ROWS], table.alignment)
    more = ["The later steps are in `forecasts`."] if len(table.rows) > MOST_ROWS else []
    values = Fold("Forecast values", run.periods(run.horizon), [shown, *more], run.horizon <= 12)
    return [*parts, *totals_parts(evidence), values]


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
        marked &= (history.y == 0).to_numpy() | (kind not in _ZEROS_ONLY)
        chart.add("dots", history.ds[marked], history.y[marked], style, label)
