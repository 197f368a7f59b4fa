"""One series' decision, evidence and forecast in sentences and small tables."""

import json
import math
from typing import Any

from foresift.report.attention import is_about_gaps
from foresift.report.blocks import Section, Table
from foresift.report.comparison_story import overall_sentences, step_sentences
from foresift.report.fit_story import fit_passed, fit_warnings
from foresift.report.series_tables import (
    LOSS_COLUMNS,
    LOSS_NAMES,
    SeriesTables,
    date_labels,
    score_name,
)
from foresift.report.wording import (
    NOTHING,
    column_format,
    compared,
    missing,
    number,
    percent,
    plural,
    ratio,
    runs,
    span,
    step_ranges,
)

MOST_RUNS = 12
MOST_MODELS = 3
MOST_FORECASTS = 24
MOST_WARNINGS = 6
WARNING_KINDS = (
    *("launch", "stockout", "decline", "shared_peak", "bulk", "limit", "plateau", "outlier"),
    *("guard", "dropped", "backtest"),
)
SELECTOR = "A selector is one way of choosing and fitting a model."
_STEP_NAMES = {
    "effects": "taking out the effects",
    "boxcox": "Box–Cox",
    "diff": "difference",
    "seasonal_diff": "seasonal difference",
    "classical": "seasonal adjustment",
    "stl": "STL adjustment",
}


def series_sections(evidence: SeriesTables, brief: bool = True) -> list[Section]:
    """`brief` cuts long lists to what fits a terminal."""
    if evidence["forecasts"].empty:
        return []
    sections = [
        Section("Decision", _decision(evidence, brief)),
        Section("Evidence", _evidence(evidence)),
        Section("Warnings", _warnings(evidence, brief), warning=True),
    ]
    return [section for section in sections if section.parts]


def _decision(evidence: SeriesTables, brief: bool) -> list[str | Table]:
    run, members = evidence.run, evidence.members
    if set(members.selector) == {"fallback"}:
        return [f"{members.model.iloc[0]}, as a fallback: no selector could choose a model."]
    if members.h.duplicated().any():
        varies = members.groupby("selector").weight.agg(lambda w: w.max() - w.min()).max() > 0.005
        count = plural(len(evidence.weights), "selector")
        lead = f"The forecast is a weighted combination of {count}"
        if set(evidence["forecasts"].model) != {"Combination"} and members.model.nunique() == 1:
            lead = f"{members.model.iloc[0]}, on which {len(evidence.weights)} selectors agree"
        lead += ", with weights that vary by step." if varies else "."
        if not evidence.own_accuracy.empty:
            lead += " Lower backtest errors earn more weight, and outlying forecasts less."
        return [f"{lead} {SELECTOR}", _combination(evidence)]
    folded = runs(members.itertuples(), lambda row: (row.selector, row.model))
    leader = folded[0][0]
    what = f"{leader.model}" if members.model.nunique() == 1 else "A model for each step"
    if run.decision == "best":
        lead = f"{what}: the selector with the lowest backtest {LOSS_NAMES[run.loss]} decides."
    elif criterion := run.criterion(leader.selector):
        scores = evidence["scores"]
        count = ((scores.selector == leader.selector) & (scores.h == 1)).sum()
        lead = f"{what}, chosen by {criterion} from {plural(count, 'candidate')}."
    else:
        lead = f"{what}, the only candidate."
    if members["transform"].nunique() == 1 and (steps := transform_words(leader.transform)):
        lead += f" Fitted after: {steps}."
    shown = folded[:MOST_RUNS] if brief else folded
    rows = [
        [
            step_ranges(row.h for row in fold),
            fold[0].model,
            fold[0].selector if run.decision == "best" else "",
            _lowest_loss(evidence, fold) if run.decision == "best" else _margin(evidence, fold),
        ]
        for fold in shown
    ]
    table = Table(["step", "model", "selector", "why"], rows, "llll").without_empty_columns()
    later = [f"Steps from {folded[len(shown)][0].h} on: see `members`."] if folded != shown else []
    return [lead, table, *later] if len(table.headings) > 2 or len(rows) > 1 else [lead]


def _combination(evidence: SeriesTables) -> Table:
    rows = []
    for selector in evidence.weights.index:
        own = evidence.members[evidence.members.selector == selector]
        absent = [0.0] if len(own) < evidence.run.horizon else []
        steps = own.groupby("model", sort=False).h.agg(list)
        models = [f"{model} at {step_ranges(found)}" for model, found in steps.items()]
        if len(steps) == 1:
            models = list(steps.index)
        elif len(steps) > MOST_MODELS:
            models = [f"{steps.index[0]} at step {own.h.min()}", f"{len(steps) - 1} others later"]
        criterion, margins = evidence.run.criterion(selector), own.margin.dropna()
        # A margin in squared units, such as FIC's, says nothing without its scale.
        readable = len(margins) and margins.min() >= 0.01
        margin = f", margin {span(margins, lambda v: number(v, 2), '–')}" if readable else ""
        rows.append(
            [
                selector,
                span([*own.weight, *absent], percent, "–").replace("%–", "–"),
                "; ".join(models),
                criterion.removeprefix("the ") + margin if criterion else "",
                ratio(evidence.relative_errors.get(selector)),
            ]
        )
    headings = ["selector", "weight", "model", "chosen by", "rel. MAE"]
    return Table(headings, rows, "lrllr").without_empty_columns()


def _margin(evidence: SeriesTables, fold: list[Any]) -> str:
    criterion = evidence.run.criterion(fold[0].selector).removeprefix("the ")
    opposed = [row for row in fold if not missing(row.margin)]
    if not opposed:
        return "no other candidate was eligible" if criterion else ""
    rivals = {row.runner_up for row in opposed}
    rival = rivals.pop() if len(rivals) == 1 else "the next best"
    margins = span([row.margin for row in opposed], lambda value: number(value, 3))
    if min(row.margin for row in opposed) < 0:
        return f"{criterion}'s own rule; margin {margins} against {rival}"
    score = score_name(criterion, "its score")
    return f"ties with {rival}" if margins == "0" else f"{score} is {margins} below {rival}'s"


def _lowest_loss(evidence: SeriesTables, fold: list[Any]) -> str:
    run, accuracy = evidence.run, evidence["accuracy"]
    rows = accuracy[
        accuracy.h.isin([row.h for row in fold]) & accuracy.selector.isin(run.selectors)
    ]
    means = rows.groupby("selector", sort=False)[LOSS_COLUMNS[run.loss]].mean().dropna()
    if fold[0].selector not in means:
        return "listed first, with no backtest to go by"
    own, others = means[fold[0].selector], means.drop(fold[0].selector)
    rival = f"; next is {others.idxmin()} with {number(others.min())}" if len(others) else ""
    if len(others) and math.isclose(own, others.min(), rel_tol=1e-9):
        rival = f"; ties with {others.idxmin()}, which is listed later"
    return f"{LOSS_NAMES[run.loss]} {number(own)}{rival}"


def transform_words(written: str) -> str:
    names = [step if isinstance(step, str) else step["name"] for step in json.loads(written)]
    return ", ".join(_STEP_NAMES.get(name, name) for name in names)


def _evidence(evidence: SeriesTables) -> list[str]:
    run, overall = evidence.run, evidence["overall_comparisons"]
    tests = [*overall_sentences(run, overall), *step_sentences(run, evidence["comparisons"])]
    return [*_backtest(evidence), *tests, *fit_passed(run, evidence["decision_fit"])]


def _backtest(evidence: SeriesTables) -> list[str]:
    run, own = evidence.run, evidence.own_accuracy
    if own.empty:
        return []
    scale = ", on the transformed scale" if run.transformed else ""
    relative = evidence.relative_errors[run.decision]
    sentence = f"The backtest has {plural(own.n.max(), 'origin')}{scale}. Its mean absolute error"
    sentence += f" (MAE) is {number(own.mae.mean())}"
    sentence += "." if missing(relative) else f", {compared(relative, run.baseline)}."
    if not missing(mase := own.mase.mean()):
        sentence += f" That is {ratio(mase)} times the history's mean change over a season (MASE)."
    if run.loss in ("qlike", "pinball"):
        sentence += f" Its {LOSS_NAMES[run.loss]} is {number(own[run.loss].mean())}."
    return [f"{sentence} {run.namesake}".strip()]


def _warnings(evidence: SeriesTables, brief: bool) -> list[str]:
    """What `attention` leaves out."""
    events = evidence["events"]
    said = [message for kind in WARNING_KINDS for message in events.message[events.kind == kind]]
    said += [m for m in events.message[events.kind == "data"] if is_about_gaps(m)]
    if brief and len(said) > MOST_WARNINGS:
        said[MOST_WARNINGS - 1 :] = [
            f"{len(said) - MOST_WARNINGS + 1} more are in the table `events`."
        ]
    return list(dict.fromkeys(fit_warnings(evidence.run, evidence["decision_fit"]) + said))


def forecast_table(evidence: SeriesTables, brief: bool) -> Table:
    forecasts = evidence["forecasts"]
    levels = list(dict.fromkeys(evidence.run.levels[-2:])) if brief else evidence.run.levels
    bounds = [[f"forecast-{side}-{level}" for side in ("lo", "hi")] for level in levels]
    typical = [*forecasts.forecast, *(forecasts[bounds[0]].iloc[0] if bounds else ())]
    write, own = column_format(typical), evidence.own_accuracy.set_index("h")
    relative = (own.mae / own.baseline_mae).to_dict()
    dates = date_labels(forecasts.ds, evidence.run.manifest["data"]["frequency"])
    rows = [
        [
            str(row["h"]),
            date,
            write(row["forecast"]),
            *(f"{write(row[low])} to {write(row[high])}" for low, high in bounds),
            ratio(relative.get(row["h"])),
        ]
        for row, date in zip(forecasts.to_dict("records"), dates, strict=True)
    ]
    headings = ["step", "date", "forecast", *(f"{level}% interval" for level in levels), "rel. MAE"]
    if brief and len(rows) > MOST_FORECASTS:
        rows[MOST_FORECASTS // 2 : -3] = [["…", *[""] * (len(headings) - 1)]]
    if all(row[-1] in NOTHING for row in rows):
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    return Table(headings, rows, "rn".ljust(len(headings), "r"))
