"""The report's backtest of one series: errors by step and over time, and the tests between them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from foresift.report.answers import known_drivers
from foresift.report.blocks import Table
from foresift.report.charts import Chart
from foresift.report.series_tables import LOSS_COLUMNS, LOSS_NAMES, SeriesTables
from foresift.report.wording import (
    column_format,
    percent,
    ratio,
    shorten,
)

if TYPE_CHECKING:
    import pandas as pd

MOST_SELECTORS = 14
_RIVAL_STYLES = ("warm", "green")


def backtest_parts(evidence: SeriesTables) -> list[Any]:
    if evidence.own_accuracy.empty:
        return []
    lead = (
        "An origin is a past date from which the whole selection was rerun, with the series as it "
        f"was known by then. {known_drivers(evidence.run)}"
    )
    charts = [_by_step(evidence), _over_time(evidence), _outcomes(evidence), _volatility(evidence)]
    key = (
        "MAE and MSE are the mean absolute and squared errors. Rel. MAE divides MAE by "
        f"{evidence.run.baseline}'s, and MASE by the history's mean change over a season, so that "
        "below 1 is better. The last columns give the share of outcomes inside each interval."
    )
    return [lead.strip(), *filter(None, charts), _accuracy(evidence), key]


def ranked_names(evidence: SeriesTables) -> list[str]:
    """The decision, then the selectors from the lowest loss."""
    losses = evidence.by_selector[LOSS_COLUMNS[evidence.run.loss]].sort_values(kind="stable")
    return list(dict.fromkeys([evidence.run.decision, *losses.index]))


def _lines(chart: Chart, evidence: SeriesTables, points: dict[str, tuple[Any, Any]]) -> Chart:
    """The decision stands out, its two best rivals are named, and the rest are grey."""
    decision, *others = ranked_names(evidence)[:MOST_SELECTORS]
    rivals: list[str] = []
    for name in others:
        # A line that lies under another would be in the legend, but not to be seen.
        heights = (points[drawn][1] for drawn in (decision, *rivals))
        if not any(np.array_equal(points[name][1], drawn, equal_nan=True) for drawn in heights):
            rivals.append(name)
    for rival in rivals[len(_RIVAL_STYLES) :]:
        chart.add("line", *points[rival], "faint", "others")
    for rival, style in reversed(list(zip(rivals, _RIVAL_STYLES, strict=False))):
        chart.add("line", *points[rival], style, shorten(rival, 30))
    return chart.add("line", *points[decision], "main", "decision")


def _by_step(evidence: SeriesTables) -> Chart:
    run, own = evidence.run, evidence.own_accuracy
    plain = run.loss in ("squared", "absolute")
    column, name = ("mae", "MAE") if plain else (run.loss, LOSS_NAMES[run.loss])
    chart = Chart(f"{name[0].upper()}{name[1:]} by step", "Lower is better.", "step", whole_x=True)
    if plain:
        chart.add("line", own.h, own.baseline_mae, "guide", run.baseline)
    groups = evidence["accuracy"].groupby("selector", sort=False)
    return _lines(chart, evidence, {key: (rows.h, rows[column]) for key, rows in groups})


def _over_time(evidence: SeriesTables) -> Chart:
    rows = evidence["backtest"]
    rows = rows.assign(error=(rows.y - rows.forecast).abs())
    errors = rows.groupby(["selector", "cutoff"], sort=False).error.mean().reset_index("cutoff")
    points = {name: (own.cutoff, own.error) for name, own in errors.groupby(level=0, sort=False)}
    note = "Each origin's mean over its steps. A peak that all lines share was a surprise to all."
    return _lines(Chart("Absolute error over time", note, "origin", whole_x=True), evidence, points)


def _first_steps(evidence: SeriesTables) -> pd.DataFrame:
    rows = evidence["backtest"]
    return rows[(rows.selector == evidence.run.decision) & (rows.h == 1)]


def _follows_variance(evidence: SeriesTables) -> bool:
    models = evidence.members.model
    return evidence.run.loss == "qlike" or any(re.search(r"ARCH\(", model) for model in models)


def _outcomes(evidence: SeriesTables) -> Chart | None:
    if _follows_variance(evidence):
        return None
    rows = _first_steps(evidence)
    note = "The dots should scatter around the line, and not stay on one side of it."
    chart = Chart("One-step forecasts and what happened", note, size="wide", whole_x=True)
    chart.add("line", rows.ds, rows.y, "ink", "outcome")
    return chart.add("dots", rows.ds, rows.forecast, "main", "forecast")


def _volatility(evidence: SeriesTables) -> Chart | None:
    if not _follows_variance(evidence):
        return None
    rows = _first_steps(evidence)
    note = "A good variance model widens its band when the errors grow."
    chart = Chart("One-step errors and the forecast volatility", note, size="large", whole_x=True)
    bounds = [-2 * rows.std_error, 2 * rows.std_error]
    chart.add("band", rows.ds, bounds, "inner", "± 2 standard deviations")
    return chart.add("dots", rows.ds, rows.y - rows.forecast, "ink", "error")


def _accuracy(evidence: SeriesTables) -> Table:
    run, means = evidence.run, evidence.by_selector
    losses = list(dict.fromkeys([run.loss, "absolute"]))
    formats = {loss: column_format(means[LOSS_COLUMNS[loss]]) for loss in losses}
    coverages = [column for column in means.columns if column.startswith("coverage-")]
    rows = [
        [
            f"{name} (decision)" if name == run.decision else name,
            *(formats[loss](means.at[name, LOSS_COLUMNS[loss]]) for loss in losses),
            ratio(means.at[name, "mase"]),
            ratio(evidence.relative_errors.get(name)),
            *(percent(means.at[name, column]) for column in coverages),
        ]
        for name in ranked_names(evidence)
    ]
    headings = ["mean over steps", *(LOSS_NAMES[loss] for loss in losses), "MASE", "rel. MAE"]
    headings += [f"in {column.removeprefix('coverage-')}%" for column in coverages]
    return Table(headings, rows, "l".ljust(len(headings), "r")).without_empty_columns()
