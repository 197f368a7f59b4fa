"""What a result says, for one series or a panel. Every view of it tells this same story."""

from typing import Any

from foresift.report.answers import answers
from foresift.report.blocks import Section, Story, Table
from foresift.report.comparison_story import panel_sentences
from foresift.report.fit_story import panel_fit
from foresift.report.series_story import SELECTOR, forecast_table, series_sections
from foresift.report.series_tables import LOSS_NAMES, Run, SeriesTables, series_with
from foresift.report.sums_story import hierarchy_parts, totals_parts
from foresift.report.wording import compared, percent, plural, ratio, shorten
from foresift.results.contents import Contents
from foresift.results.overview import outlook_figures, overview
from foresift.results.provenance import outline
from foresift.tables import to_frame

_EVENTS = {
    "data": "The data was repaired or looks doubtful in",
    "outlier": "Outliers were left out of the fit in",
    "launch": "Zeros before a launch were left out in",
    "stockout": "Zeros that look like stock-outs were left out in",
    "guard": "One model's runaway or negative forecast was set aside in",
    "dropped": "Not every model could be used in",
}


def tell(result: Contents) -> Story:
    """The four answers, the decision and its evidence, cut to what fits a terminal."""
    run = Run(outline(result))
    sections = [*answers(run, result), *decision_sections(run, result, brief=True)]
    if (evidence := lone_series(run, result)) and len(evidence["forecasts"]):
        sections.append(Section("Totals", totals_parts(evidence)))
        sections.append(Section("Forecast values", [forecast_table(evidence, brief=True)]))
    return titled(run, result, sections)


def titled(run: Run, result: Contents, sections: list[Section]) -> Story:
    data = run.manifest["data"]
    size = plural(data["points"], "point")
    size += "" if run.frequency.startswith("counter") else f" ({run.frequency})"
    if data["series"] > 1:
        totals = outlook_figures(result).get("totals")
        also = f" and {plural(totals, 'total')}" if totals else ""
        size = f"{data['series'] - (totals or 0):,} series{also}, {size}"
    subtitle = f"{size} from {run.date(data['first'])} to {run.date(data['last'])}"
    return Story(shorten(run.manifest["name"], 200), subtitle, [s for s in sections if s.parts])


def lone_series(run: Run, result: Contents) -> SeriesTables | None:
    if run.manifest["data"]["series"] > 1:
        return None
    return SeriesTables(run, result.tables["series"]["unique_id"][0].as_py(), result.tables)


def decision_sections(run: Run, result: Contents, brief: bool) -> list[Section]:
    """What was chosen, and the evidence for it."""
    if evidence := lone_series(run, result):
        return series_sections(evidence, brief)
    summary = overview(result)
    tests = panel_sentences(run, to_frame(result.tables["panel_comparisons"]))
    passed, warnings = panel_fit(run, summary.get("fit"), result.tables)
    sections = [
        Section("Decision", _decision(run, summary)),
        Section("Hierarchy", hierarchy_parts(run, result, brief)),
        Section("Evidence", [*_accuracy(run, summary), *tests, *passed]),
        Section("Warnings", [*warnings, *_events(result)], warning=True),
    ]
    return [section for section in sections if section.parts]


def _decision(run: Run, summary: dict[str, Any]) -> list[str | Table]:
    if run.decision == "combine":
        rule = "Each series gets a weighted combination of the selectors' forecasts."
    elif run.decision == "best":
        rule = f"The lowest backtest {LOSS_NAMES[run.loss]} decides, for each series and step."
    elif criterion := run.criterion(run.decision):
        rule = f"Each series gets the model that {criterion} chooses for each step."
    else:
        rule = f"Each series is forecast by {run.decision}."
    active = [row for row in summary["selectors"] if row["used"] or row["scored"]]
    rows = [
        [
            row["selector"],
            percent(row["weight"]),
            f"{row['used']:,}",
            f"{row['wins']:,}" if row["scored"] else "",
            ratio(row["mase"]),
            ratio(row["relative_mae"]),
        ]
        for row in sorted(active, key=lambda row: (-round(row["weight"] or 0, 6), -row["wins"]))
    ]
    if fallbacks := summary["series"]["fallback"]:
        rest = 1 - sum(row["weight"] or 0 for row in active)
        rows.append(["(a naive fallback)", percent(rest), f"{fallbacks:,}", "", "", ""])
    headings = ["selector", "mean weight", "used in", "best in", "MASE", "rel. MAE"]
    table = [Table(headings, rows, "lrrrrr").without_empty_columns()] if len(rows) > 1 else []
    key = (
        "'Used in' and 'best in' count series. MAE is the mean absolute error. Rel. MAE divides it "
        f"by {run.baseline}'s, and MASE by the history's mean change over a season."
    )
    keys = (
        [f"{key} {run.namesake}".strip()] if table and any(row["scored"] for row in active) else []
    )
    return [f"{rule} {SELECTOR} {_pooling(run)}", *table, *keys]


def _pooling(run: Run) -> str:
    plan = run.manifest["plan"]
    families = {entry["family"] for pool in plan["pools"] for entry in pool["candidates"] or ()}
    if plan.get("pooling") or families & {"trees", "global_ar"}:
        return "The series learn from each other."
    return "Each series is modelled alone."


def _accuracy(run: Run, summary: dict[str, Any]) -> list[str]:
    accuracy = summary["accuracy"]
    if accuracy is None:
        return []
    sentence = (
        f"In the typical series (the geometric mean of {accuracy['series']:,}), MAE is "
        f"{compared(accuracy['relative_mae'] or 1, run.baseline)}. It is lower in "
        f"{accuracy['better']:,} series and higher in {accuracy['worse']:,}."
    )
    if accuracy["mase"] is not None:
        flat = accuracy["without_mase"]
        without = f", without {plural(flat, 'series')} for which it is undefined" if flat else ""
        sentence += f" Mean MASE is {ratio(accuracy['mase'])}{without}."
    return [sentence]


def _events(result: Contents) -> list[str]:
    named = series_with(result.tables, "events", "kind", list(_EVENTS))
    said = [f"{_EVENTS[kind]} series {names}." for kind, names in named.items()]
    return [f"{' '.join(said)} The table `events` has the details."] if said else []
