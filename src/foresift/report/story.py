"""What a result says, for one series or a panel. Every view of it tells this same story."""

from typing import Any

from foresift.report.blocks import Section, Story, Table
from foresift.report.comparison_story import panel_sentences
from foresift.report.fit_story import panel_fit
from foresift.report.series_story import coverage_sentence, series_sections
from foresift.report.series_tables import LOSS_NAMES, Run, SeriesTables
from foresift.report.sums_story import hierarchy_parts, with_totals
from foresift.report.wording import compared, joined, percent, plural, ratio, shorten
from foresift.results.contents import Contents
from foresift.results.overview import overview
from foresift.results.provenance import outline
from foresift.tables import to_frame

MOST_TROUBLED = 5
_EVENTS = {
    "data": "The data of {} was repaired or looks doubtful",
    "unfinished": "The last value of {} may be incomplete",
    "outlier": "Outliers were set aside in {}",
    "launch": "Zeros before a launch were left out of {}",
    "ended": "Sales seem to have ended in {}",
    "limit": "`bounds` may suit {}",
    "guard": "A guard acted on {}",
    "dropped": "A selector dropped out for {}",
}


def tell(result: Contents, brief: bool = True) -> Story:
    """`brief` cuts long lists to what fits a terminal."""
    manifest = outline(result)
    run, data = Run(manifest), manifest["data"]
    spacing = "" if data["frequency"].startswith("counter") else data["frequency"]
    spacing = f" ({spacing})" if spacing else ""
    size = plural(data["points"], "point") + spacing
    if data["series"] == 1:
        name = result.tables["series"]["unique_id"][0].as_py()
        evidence = SeriesTables(run, name, result.tables)
        sections = with_totals(series_sections(evidence, brief), evidence)
    else:
        size = f"{plural(data['series'], 'series')}, {size}"
        sections = _panel_sections(run, result, brief)
    ahead = plural(run.horizon, "step")
    first, last = (_period(data[end], data["frequency"]) for end in ("first", "last"))
    subtitle = f"{size} from {first} to {last}, forecast {ahead} ahead"
    return Story(shorten(manifest["name"], 200), subtitle, sections)


def _period(date: str, frequency: str) -> str:
    endings = {"yearly": "-01-01", "quarterly": "-01", "monthly": "-01"}
    return date.removesuffix(endings.get(frequency, ""))


def _panel_sections(run: Run, result: Contents, brief: bool) -> list[Section]:
    summary, accuracy = overview(result), _accuracy(run, overview(result))
    tests = panel_sentences(run, to_frame(result.tables["panel_comparisons"]))
    passed, warnings = panel_fit(run, summary.get("fit"))
    sections = [
        Section("Decision", _decision(run, summary)),
        Section("Hierarchy", hierarchy_parts(run, result, brief)),
        Section("Evidence", [accuracy[0], *tests, *accuracy[1:], *passed]),
        Section("Warnings", [*warnings, *_warnings(run, summary, brief)], warning=True),
    ]
    return [section for section in sections if section.parts]


def _decision(run: Run, summary: dict[str, Any]) -> list[str | Table]:
    counts = summary["series"]
    if run.decision == "combine":
        rule = "Each series gets a weighted combination of the selectors' forecasts."
    elif run.decision == "best":
        rule = f"The lowest backtest {LOSS_NAMES[run.loss]} decides, for each series and step."
    elif criterion := run.criterion(run.decision):
        rule = f"Each series gets the model that {criterion} chooses for each step."
    else:
        rule = f"Each series is forecast by {run.decision}."
    forecast = counts["total"] - counts["failed"]
    done = f"{forecast:,} of {counts['total']:,}" if counts["failed"] else f"All {forecast:,}"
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
    headings = ["selector", "mean weight", "used in", "best in", "MASE", "rel. MAE"]
    table = [Table(headings, rows, "lrrrrr").without_empty_columns()] if len(rows) > 1 else []
    key = f"Best is the lowest backtest MAE of a series. Rel. MAE is MAE over {run.baseline}'s."
    keys = [key] if table and any(row["scored"] for row in active) else []
    return [f"{rule} {done} series have a forecast. {_pooling(run)}", *table, *keys]


def _pooling(run: Run) -> str:
    plan = run.manifest["plan"]
    families = {entry["family"] for pool in plan["pools"] for entry in pool["candidates"] or ()}
    if plan.get("pooling") or families & {"trees", "global_ar"}:
        return "The series learn from each other; `pooled` holds what they share."
    return "Each series is modelled alone."


def _accuracy(run: Run, summary: dict[str, Any]) -> list[str]:
    accuracy = summary["accuracy"]
    if accuracy is None:
        cause = (
            "No series is long enough for a backtest" if run.evaluation else "The backtest is off"
        )
        return [f"{cause}, so accuracy was not measured."]
    sentence = (
        f"Backtest of {plural(accuracy['series'], 'series')}: MAE is "
        f"{compared(accuracy['relative_mae'] or 1, run.baseline)} (geometric mean), lower in "
        f"{accuracy['better']:,} series and higher in {accuracy['worse']:,}."
    )
    if accuracy["mase"] is not None:
        flat = accuracy["without_mase"]
        without = f", without {plural(flat, 'series')} for which it is undefined" if flat else ""
        sentence += f" Mean MASE is {ratio(accuracy['mase'])}{without}."
    return [sentence, *coverage_sentence(accuracy["coverage"])]


def _warnings(run: Run, summary: dict[str, Any], brief: bool) -> list[str | Table]:
    counts, accuracy = summary["series"], summary["accuracy"]
    parts: list[str | Table] = list(run.manifest["source"].get("warnings", ()))
    if accuracy and (accuracy["relative_mae"] or 1) >= 1.005:
        parts.append(f"In the backtest, {run.baseline} did better than this decision.")
    events = [(text, summary["events"].get(kind)) for kind, text in _EVENTS.items()]
    if said := [text.format(plural(count, "series")) for text, count in events if count]:
        parts.append(f"{'. '.join(said)}. See `events`.")
    outcomes = {"failed": "failed", "fallback": "fell back to a naive forecast"}
    if said := [f"{plural(counts[k], 'series')} {v}" for k, v in outcomes.items() if counts[k]]:
        rows = [
            [shorten(row["unique_id"], 40), row["status"], shorten(row["reason"], 240)]
            for status in outcomes
            for row in [row for row in summary["troubled"] if row["status"] == status][
                : MOST_TROUBLED if brief else None
            ]
        ]
        more = counts["failed"] + counts["fallback"] > len(rows)
        parts.append(joined(said) + (". All are in `series`; the first are:" if more else ":"))
        parts.append(Table(["series", "status", "reason"], rows, "lll"))
    return parts
