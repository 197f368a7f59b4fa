"""The report's accuracy over a panel, and the series whose statistics it shows."""

from typing import Any

import numpy as np

from foresift.report.axes import number_ticks
from foresift.report.charts import Chart
from foresift.report.series_tables import Run
from foresift.results.outlook import Outlook
from foresift.results.scans import positions
from foresift.results.tally import Tally

BINS = 24


def overview_charts(run: Run, summary: dict[str, Any], tally: Tally) -> list[Chart]:
    accuracy = summary["accuracy"]
    if accuracy is None:
        return []

    def column(name: str) -> Any:
        return np.array([row.get(name) for row in accuracy["by_step"]], dtype=np.float64)

    ahead = f"{run.unit}s ahead"
    note = "Below the dashed line, the forecast did better in the typical series."
    by_step = Chart(f"Error in percent of {run.baseline}'s", note, ahead, whole_x=True)
    by_step.level(100).add("line", column("h"), 100 * column("relative_mae"), "main")
    note = "1 is as large as the history's mean change over a season. Lower is better."
    mase = Chart("Mean scaled error (MASE)", note, ahead, whole_x=True)
    mase.add("line", column("h"), column("mase"), "main")
    note = "Each line should lie near its dashed one. Below it, the interval is too narrow."
    covered = Chart("Outcomes inside the intervals, in percent", note, ahead, whole_x=True)
    for level, style in zip(accuracy["coverage"], ("main", "warm", "green"), strict=False):
        covered.level(float(level))
        covered.add("line", column("h"), 100 * column(f"coverage-{level}"), style, f"{level}%")
    return [chart for chart in (_histogram(run, tally), by_step, mase, covered) if chart]


def _histogram(run: Run, tally: Tally) -> Chart:
    """Its bins follow the data, and one of their edges is where the baseline lies."""
    errors = 100 * tally.relative_errors()[:, tally.decision]
    errors = errors[np.isfinite(errors)]
    note = "Each bar counts series. Below 100, a series did better."
    chart = Chart(f"Series by their error, in percent of {run.baseline}'s", note, whole_y=True)
    if len(errors):
        if (top := max(float(np.percentile(errors, 98)), 200)) < errors.max():
            chart.note += " The last bar includes all beyond it."
        errors = errors.clip(max=top)
        (first, _), (second, _), *_ = number_ticks(0, max(np.ptp(errors), BINS), BINS)
        chart.spacing = width = min(second - first, 100)
        edges, counts = np.unique(np.floor(errors / width + 1e-9) * width, return_counts=True)
        for side, style, label in (
            (edges < 100, "main", "better"),
            (edges >= 100, "warm", "no better"),
        ):
            chart.add("bars", edges[side] + width / 2, counts[side], style, label)
    return chart


def notable_series(outlook: Outlook, most: int) -> dict[str, str]:
    """Up to `most` series that have a forecast, each with the reason to look at it."""
    tally, forecast = outlook.tally, np.flatnonzero(outlook.has_forecast)
    if len(forecast) <= most:
        return {tally.ids[i]: "" for i in forecast}
    status = positions(tally.series["status"], {"ok": 0, "fallback": 1})
    ratios = tally.relative_errors()[:, tally.decision]
    scored = np.flatnonzero(np.isfinite(ratios) & (status == 0))
    worst = scored[np.argsort(-ratios[scored], kind="stable")]
    picks = [
        (forecast[np.abs(outlook.sums[forecast]).argmax() :][:1], "the largest forecast"),
        (worst[:1], "the highest relative error"),
        (worst[len(worst) // 2 :][:1], "the median relative error"),
        (worst[-1:], "the lowest relative error"),
        (np.flatnonzero(status == 1)[:1], "the first fallback"),
        (worst[:most], "a high relative error"),
        (forecast[: 2 * most], ""),
    ]
    reasons: dict[str, str] = {}
    for rows, reason in picks:
        for row in rows:
            reasons.setdefault(tally.ids[row], reason)
    return dict(list(reasons.items())[:most])
