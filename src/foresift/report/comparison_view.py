"""The report's tests between selectors: of one series, and of a panel."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from foresift.report.backtest_view import MOST_SELECTORS, ranked_names
from foresift.report.blocks import Cell, Grid, Switch, Table
from foresift.report.charts import spaced
from foresift.report.comparison_story import against_rivals, gap
from foresift.report.series_tables import LOSS_NAMES, Run, SeriesTables
from foresift.report.wording import NOTHING, missing, number, p_value

if TYPE_CHECKING:
    import pandas as pd

MOST_PANEL_STEPS = 12


def panel_parts(run: Run, tests: pd.DataFrame) -> list[Any]:
    tests = against_rivals(run, tests, "difference")
    if not np.isfinite(tests.p_value).any():
        return []
    steps = [0, *spaced(range(1, run.horizon + 1), MOST_PANEL_STEPS)]
    found = {(row.rival, row.h): row for row in tests.itertuples()}

    def cell(row: Any) -> Cell:
        if row is None:
            return Cell("", "blank")
        clear = row.p_adjusted < run.significance
        style = "" if not clear else "better" if row.lead < 0 else "worse"
        tip = f"adjusted p {p_value(row.p_adjusted)}" if row.verdict == "tested" else row.verdict
        return Cell(gap(run, row.lead), style, tip)

    rivals = tests.rival.unique()[:MOST_SELECTORS]
    rows = [(rival, [cell(found.get((rival, step))) for step in steps]) for rival in rivals]
    note = (
        f"The decision's {LOSS_NAMES[run.loss]} against the row's. Blue: it is better at "
        f"{run.level} after Holm's adjustment. Orange: it is worse."
    )
    note += " Only some of the steps are shown." * (run.horizon > MOST_PANEL_STEPS)
    return [Grid("All series together", note, ["step", "all", *map(str, steps[1:])], rows)]


def _overall(evidence: SeriesTables) -> list[Any]:
    run = evidence.run
    tests = against_rivals(run, evidence["overall_comparisons"], "difference")
    rows = [
        [row.rival, gap(run, row.lead), p_value(row.p_adjusted)]
        for row in tests.sort_values("lead", kind="stable").head(MOST_SELECTORS).itertuples()
    ]
    headings = ["all steps, against", f"the decision's {LOSS_NAMES[run.loss]}", "adjusted p"]
    note = (
        "A negative figure means that the decision did better. The difference is unlikely to be "
        f"chance if p, which allows for the number of tests, is below {run.significance:g}."
    )
    return [note, Table(headings, rows, "lrr")] if rows else []


def comparison_parts(evidence: SeriesTables, most_steps: int) -> list[Any]:
    tests = evidence["comparisons"]
    if tests.empty:
        return []
    if not np.isfinite(tests.p_value).any():
        return [f"The selectors are {tests.verdict.iloc[0].replace(':', ',')}."]
    tested = {*tests["first"], *tests["second"]}
    ranked = [name for name in ranked_names(evidence) if name in tested]
    names = ranked[:MOST_SELECTORS]
    steps = spaced(range(1, evidence.run.horizon + 1), most_steps)
    matrices = {str(step): _matrix(evidence, tests[tests.h == step], names, step) for step in steps}
    cut = len(ranked) > len(names) or len(steps) < evidence.run.horizon
    more = ["Other steps and selectors are in `comparisons` and `confidence_set`."] if cut else []
    members = _confidence_set(evidence, names, steps)
    return [*_overall(evidence), Switch("Step", matrices), *members, *more]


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
            return Cell(NOTHING, "", "not testable: too few origins")
        style, tip = ("near1", "in the set") if row.included else ("out", "excluded")
        return Cell(f"{row.p_value:.2f}", style, f"{tip}, p {number(row.p_value, 2)}")

    rows = [(name, [cell(found.get((name, step))) for step in steps]) for name in names]
    note = (
        f"p-values. Shaded selectors cannot be told from the best at {evidence.run.level}; the "
        "others are excluded."
    )
    return [Grid("Model confidence set", note, ["step", *map(str, steps)], rows)]
