"""The report's evidence for each choice: criterion against model, for each step."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from foresift.report.blocks import Bar, Bars, Cell, Fold, Grid, Table
from foresift.report.charts import Chart, spaced
from foresift.report.series_story import transform_words
from foresift.report.series_tables import SeriesTables, score_name
from foresift.report.wording import (
    NOTHING,
    joined,
    missing,
    number,
    percent,
    plural,
    runs,
    step_ranges,
)

if TYPE_CHECKING:
    import pandas as pd

MOST_MODELS, MOST_SELECTORS, MOST_PARAMETERS = 16, 24, 40
_SHADES = 5
TERMS = (
    "These are the groups of terms in the regression of the effects. Waves are smooth cycles, and "
    "'by phase' lets an effect differ over the season, such as by weekday."
)
IGNORES_SELECTION = (
    "The standard errors take the model as given. They ignore that it was selected, and are too "
    "small where its rivals fit about as well."
)


def criteria_parts(evidence: SeriesTables, most_steps: int) -> list[Any]:
    """One fold for each selector, the heaviest first."""
    scores, weights = evidence["scores"], evidence.weights
    present = list(dict.fromkeys(scores.selector))
    present.sort(key=lambda selector: -weights.get(selector, 0))
    first = next((selector for selector in present if evidence.run.criterion(selector)), None)
    folds = [
        _selector(evidence, scores[scores.selector == selector], most_steps, selector == first)
        for selector in present[:MOST_SELECTORS]
    ]
    lead = (
        "A selector is a transform, a set of candidate models and a criterion that chooses among "
        "them for each step. Scores are comparable only inside one selector."
    )
    more = ["The other selectors are in `scores`."] if present[MOST_SELECTORS:] else []
    events = evidence["events"]
    more += [f"{kept} {TERMS}" for kept in events.message[events.kind == "effects"]]
    return [lead, *folds, *more] if folds else []


def _selector(evidence: SeriesTables, scores: pd.DataFrame, most_steps: int, opened: bool) -> Fold:
    selector, events = scores.selector.iloc[0], evidence["events"]
    criterion = evidence.run.criterion(selector).removeprefix("the ")
    choices = evidence["choices"][evidence["choices"].selector == selector]
    parts: list[Any] = []
    if len(choices) and (steps := transform_words(choices["transform"].iloc[0])):
        parts.append(f"Fitted after: {steps}.")
    parts += list(events.message[events.selector == selector].head(8))
    if criterion and len(choices):
        parts.append(_distances(scores, criterion, most_steps))
    parts += [_slope_curve(evidence, selector), *_left_out(scores)]
    if len(choices):
        parts += _parameters(evidence, selector, choices.model.iloc[0])
    models = joined(list(dict.fromkeys(choices.model)), 3) or "no forecast"
    weight = evidence.weights.get(selector)
    facts = [models + (f", by {criterion}" if criterion and len(choices) else "")]
    facts.append(f"weight {percent(weight)}" if weight else "not used")
    return Fold(selector, " · ".join(facts), [part for part in parts if part], opened)


def _distances(scores: pd.DataFrame, criterion: str, most_steps: int) -> Grid | Bars:
    """Steps whose scores are all the same, as a plug-in model's are, share a column."""
    scored = scores[np.isfinite(scores.value)].drop_duplicates(["h", "model"])
    values = scored.pivot(index="model", columns="h", values="value")
    values = values.reindex(list(dict.fromkeys(scored.model)))
    winners = dict(zip(scores.h[scores.chosen], scores.model[scores.chosen], strict=True))
    by_step = dict(zip(values.columns, values.to_numpy().T, strict=True))
    folds = runs(by_step, lambda step: (winners.get(step), by_step[step].tobytes()))
    shown = [folds[i] for i in spaced(range(len(folds)), most_steps)]
    values = values[[fold[0] for fold in shown]]
    gaps = values - values.min()
    chosen = {winners.get(step) for step in values.columns}
    nearness = gaps.rank().min(axis=1).where(~gaps.index.isin(chosen), 0)
    kept = nearness.sort_values(kind="stable").index[: max(MOST_MODELS, len(chosen))]
    gaps = gaps[gaps.index.isin(kept)]
    behind = gaps.to_numpy()[gaps.to_numpy() > 0]
    typical = float(np.median(behind)) if len(behind) else 1.0
    power = 0 if 0.1 <= typical < 1_000 else math.floor(math.log10(typical))

    def text(gap: float) -> str:
        scaled = gap / 10.0**power
        return "0" if not gap else f"{scaled:.1f}" if scaled < 10 else f"{scaled:,.0f}"

    title = f"{score_name(criterion, 'Score')} above the lowest"
    title += f", in units of 1e{power}" if power else ""
    note = (
        f"The {len(gaps)} best of {len(values):,} candidates. " if len(gaps) < len(values) else ""
    )
    note += f"{len(shown)} of the steps. " if len(shown) < len(folds) else ""
    if len(shown) == 1:
        column, winner = gaps.iloc[:, 0], winners.get(shown[0][0])
        bars = [
            Bar(model, math.sqrt(gap / column.max()) if gap else 0, text(gap), model == winner)
            for model, gap in column.items()
        ]
        same = "The same at every step. " if len(shown[0]) > 1 else ""
        return Bars(title, f"{note}{same}Shorter is better (square-root scale).", bars)
    shades = (gaps.rank(method="min") - 1) * _SHADES // gaps.count()

    def cell(model: str, step: int) -> Cell:
        if missing(gap := gaps.at[model, step]):
            return Cell(NOTHING, "", "not a candidate, or left out, at this step")
        style = "chosen" if winners.get(step) == model else f"near{shades.at[model, step]:.0f}"
        return Cell(text(gap), style, f"{criterion} {number(values.at[model, step], 7)}")

    rows = [(model, [cell(model, step) for step in gaps.columns]) for model in gaps.index]
    headings = ["step", *map(step_ranges, shown)]
    return Grid(title, f"{note}Darker is better, and the solid cell is the choice.", headings, rows)


def _slope_curve(evidence: SeriesTables, selector: str) -> Chart:
    curves = evidence["curves"][evidence["curves"].selector == selector]
    points, line = (curves[curves["name"] == name] for name in ("slope", "slope_line"))
    note = "The best deviance for each size of model. The penalty is twice the line's slope."
    chart = Chart("Slope heuristic", note, "parameters", whole_x=True)
    chart.add("line", line.x, line.y, "warm", "fall among the large models")
    return chart.add("dots", points.x, points.y, "main", "best fit")


def _left_out(scores: pd.DataFrame) -> list[Table]:
    barred = scores[scores.status != "ok"]
    rows = [
        [joined(list(dict.fromkeys(found.model)), 6), step_ranges(found.h), reason]
        for reason, found in barred.groupby("reason", sort=False)
    ]
    return [Table(["left out", "step", "why"], rows, "lll")] if rows else []


def _parameters(evidence: SeriesTables, selector: str, model: str) -> list[Any]:
    rows, run = evidence["parameters"], evidence.run
    rows = rows[
        (rows.h == 1) & (rows.model == model) & rows.selector.isin(run.pool_mates(selector))
    ]
    if rows.empty:
        return []
    owner = selector if (rows.selector == selector).any() else rows.selector.iloc[0]
    rows = rows[rows.selector == owner]
    cells = [
        [row["name"], number(row["estimate"]), number(row["std_error"], 2)]
        for row in rows.head(MOST_PARAMETERS).to_dict("records")
    ]
    table = Table([f"{model}, step 1", "estimate", "std. error"], cells, "lrr")
    rest = len(rows) - len(cells)
    more = [f"{plural(rest, 'more parameter')}: see `parameters`."] if rest else []
    caveat = [IGNORES_SELECTION] if np.isfinite(rows.std_error).any() else []
    return [table.without_empty_columns(), *caveat, *more]
