"""The HTML report of a comparison of outside forecasts."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from foresift.judging.findings import seen_from
from foresift.report.blocks import Bar, Bars, Cell, Grid, Section, Table
from foresift.report.charts import Chart, spaced
from foresift.report.comparison_story import relative_gap
from foresift.report.judging_story import tell_comparison
from foresift.report.page import render_page
from foresift.report.provenance_view import provenance_parts
from foresift.report.series_tables import LOSS_NAMES
from foresift.report.wording import p_value, percent, shorten
from foresift.tables import to_frame

MOST_STEPS, MOST_SERIES = 12, 50


def render_comparison(manifest: Mapping[str, Any], tables: Mapping[str, pa.Table]) -> str:
    summary, settings = manifest["summary"], manifest["settings"]
    accuracy = to_frame(tables["overall_accuracy"]).query("h > 0")
    charts = [_by_step(accuracy, summary, key, title) for key, title in _CHARTS.items()]
    sections = [Section("Errors by step", charts)]
    if summary["opponent"] is not None:
        grid = _tests(tables["panel_comparisons"], summary, settings)
        sections.append(Section("Tests", [grid, *_confidence_set(tables["confidence_set"])]))
    if summary["opponent"] is not None and summary["series"] > 1:
        sections.append(
            Section("Series", _series(tables["overall_comparisons"], summary, settings))
        )
    sections.append(Section("Provenance", provenance_parts(manifest)))
    return render_page(tell_comparison(manifest), sections)


_CHARTS = {"mae": ("MAE", "Lower is better."), "bias": ("Bias", "Above zero is too high.")}


def _by_step(accuracy: pd.DataFrame, summary: Any, key: str, caption: tuple[str, str]) -> Chart:
    chart = Chart(*caption, "step", whole_x=True)
    styles = {summary["opponent"]: "warm", summary["leader"]: "main"}
    lines = dict(list(accuracy.groupby("selector")))
    for name in sorted(lines, key=lambda name: (name in styles, name == summary["leader"])):
        label = shorten(str(name), 30) if name in styles else "others"
        chart.add("line", lines[name].h, lines[name][key], styles.get(name, "faint"), label)
    return chart


def _tests(table: pa.Table, summary: Any, settings: Any) -> Grid:
    def cell(test: Any) -> Cell:
        clear = test.p_adjusted < settings["significance"]
        style = "" if not clear else "better" if test.difference < 0 else "worse"
        tip = f"adjusted p {p_value(test.p_adjusted)}" if test.verdict == "tested" else test.verdict
        return Cell(relative_gap(test.difference), style, tip)

    tests = seen_from(summary["leader"], table)
    cells = {(test.other, test.h): cell(test) for test in tests.itertuples()}
    steps = [0, *spaced(sorted({*tests.h} - {0}), MOST_STEPS)]
    rows = [
        (shorten(name), [cells.get((name, step), Cell("", "blank")) for step in steps])
        for name in (row["selector"] for row in summary["accuracy"][1:])
    ]
    note = (
        f"Its {LOSS_NAMES[settings['loss']]} against the row's, over all series. Blue: it is "
        "significantly better after Holm's adjustment. Orange: it is worse."
    )
    return Grid(shorten(summary["leader"]), note, ["step", "all", *map(str, steps[1:])], rows)


def _confidence_set(table: pa.Table) -> list[Bars]:
    members = table.select(["selector", "included", "p_value"]).to_pandas().dropna()
    shares = members.groupby("selector", observed=True).included.mean()
    ordered = sorted(shares.items(), key=lambda pair: (-pair[1], pair[0]))
    bars = [Bar(shorten(str(name)), share, percent(share)) for name, share in ordered]
    note = "The share of the series' steps at which each cannot be told from the best."
    return [Bars("Model confidence set", note, bars)] if bars else []


def _series(table: pa.Table, summary: Any, settings: Any) -> list[Any]:
    leader, opponent = summary["leader"], summary["opponent"]
    tests = seen_from(leader, table)
    tests = tests[tests.other == opponent].sort_values("difference", ascending=False, kind="stable")
    rows = [
        [
            shorten(test.unique_id),
            f"{test.n:,}",
            relative_gap(test.difference),
            p_value(test.p_value),
        ]
        for test in tests.head(MOST_SERIES).itertuples()
    ]
    lead = (
        f"{leader}'s {LOSS_NAMES[settings['loss']]} against {opponent}'s, with its worst series "
        "first. The p-values are not adjusted. `overall_comparisons` has every series."
    )
    return [lead, Table(["series", "cutoffs", "gap", "p"], rows, "lrrr")]
