"""The report's backtest of one series: errors by step and over time, and the tests between them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from foresift.report.blocks import Cell, Grid, Switch, Table
from foresift.report.charts import Chart, spaced
from foresift.report.series_tables import LOSS_COLUMNS, LOSS_NAMES, SeriesTables
from foresift.report.wording import (
    NOTHING,
    column_format,
    missing,
    number,
    p_value,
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
    lead = "The whole selection was rerun at each origin, with only the data known by then."
    charts = [_by_step(evidence), _over_time(evidence), _outcomes(evidence), _volatility(evidence)]
    return [lead, *filter(None, charts), _accuracy(evidence)]


def _ranked(evidence: SeriesTables) -> list[str]:
    """The decision, then the selectors from the lowest loss."""
    losses = evidence.by_selector[LOSS_COLUMNS[evidence.run.loss]].sort_values(kind="stable")
    return list(dict.fromkeys([evidence.run.decision, *losses.index]))


def _lines(chart: Chart, evidence: SeriesTables, points: dict[str, tuple[Any, Any]]) -> Chart:
    """The decision stands out, its two best rivals are named, and the rest are grey."""
    decision, *others = _ranked(evidence)[:MOST_SELECTORS]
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
    note = "Each origin's mean over the steps whose outcome is known."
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
    chart = Chart("One-step forecasts and what happened", size="wide", whole_x=True)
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
        for name in _ranked(evidence)
    ]
    headings = ["mean over steps", *(LOSS_NAMES[loss] for loss in losses), "MASE", "rel. MAE"]
    headings += [f"in {column.removeprefix('coverage-')}%" for column in coverages]
    return Table(headings, rows, "l".ljust(len(headings), "r")).without_empty_columns()


def comparison_parts(evidence: SeriesTables, most_steps: int) -> list[Any]:
    tests = evidence["comparisons"]
    if tests.empty:
        return []
    if not np.isfinite(tests.p_value).any():
        return [f"The selectors are {tests.verdict.iloc[0].replace(':', ',')}."]
    tested = {*tests["first"], *tests["second"]}
    ranked = [name for name in _ranked(evidence) if name in tested]
    names = ranked[:MOST_SELECTORS]
    steps = spaced(range(1, evidence.run.horizon + 1), most_steps)
    matrices = {str(step): _matrix(evidence, tests[tests.h == step], names, step) for step in steps}
    cut = len(ranked) > len(names) or len(steps) < evidence.run.horizon
    more = ["Other steps and selectors are in `comparisons` and `confidence_set`."] if cut else []
    return [Switch("Step", matrices), *_confidence_set(evidence, names, steps), *more]


def _matrix(evidence: SeriesTables, tests: pd.DataFrame, names: list[str], step: int) -> Grid:
    run, cells = evidence.run, {}
    for first, second, statistic, adjusted, verdict in zip(
        tests["first"],
        tests["second"],
        tests.statistic,
        tests.p_adjusted,
        tests.verdict,
        strict=True,
    ):
        for pair, own in (((first, second), statistic), ((second, first), -statistic)):
            if missing(own) or verdict != "tested":
                cells[pair] = Cell(NOTHING if missing(own) else "=", "", verdict)
            else:
                style = "" if adjusted >= run.significance else "better" if own < 0 else "worse"
                cells[pair] = Cell(f"{own:z.1f}", style, f"adjusted p {p_value(adjusted)}")
    rows = [
        (f"{index}. {name}", [cells.get((name, other), Cell("", "blank")) for other in names])
        for index, name in enumerate(names, 1)
    ]
    note = (
        f"Negative where the row has the lower {LOSS_NAMES[run.loss]}. Blue: the row is better at "
        f"{run.level} after Holm's adjustment. Orange: it is worse."
    )
    headings = ["against", *(str(index) for index in range(1, len(names) + 1))]
    return Grid(f"Diebold–Mariano statistics at step {step}", note, headings, rows)


def _confidence_set(evidence: SeriesTables, names: list[str], steps: list[int]) -> list[Any]:
    found = {(row.selector, row.h): row for row in evidence["confidence_set"].itertuples()}
    if all(missing(row.p_value) for row in found.values()):
        return ["There are too few origins for a model confidence set."]

    def cell(row: Any) -> Cell:
        if row is None or missing(row.p_value):
            return Cell(NOTHING, "", "too few origins")
        style, tip = ("near1", "in the set") if row.included else ("out", "excluded")
        return Cell(f"{row.p_value:.2f}", style, f"{tip}, p {number(row.p_value, 2)}")

    rows = [(name, [cell(found.get((name, step))) for step in steps]) for name in names]
    note = (
        f"p-values. Shaded selectors cannot be told from the best at {evidence.run.level}; the "
        "others are excluded."
    )
    return [Grid("Model confidence set", note, ["step", *map(str, steps)], rows)]
