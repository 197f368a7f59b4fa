"""The report's section for the auditor: what was chosen, by whom and when, and all the evidence."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

from foresift.report.answers import known_drivers
from foresift.report.backtest_view import backtest_parts
from foresift.report.blocks import Code, Facts, Fold, Section, Story
from foresift.report.comparison_view import comparison_parts, panel_parts
from foresift.report.criteria_view import criteria_parts
from foresift.report.panel_view import notable_series
from foresift.report.provenance_view import provenance_parts
from foresift.report.residual_view import residual_parts
from foresift.report.series_story import series_sections
from foresift.report.series_tables import LOSS_NAMES, Run, SeriesTables
from foresift.report.story import decision_sections, lone_series
from foresift.report.wording import joined, missing, percent, ratio, shorten
from foresift.results.contents import Contents
from foresift.results.outlook import outlook_of
from foresift.results.overview import overview
from foresift.results.scans import rows_of
from foresift.tables import to_frame

MOST_STEPS, MOST_STEPS_IN_PANEL = 24, 12


def audit_section(run: Run, result: Contents, details: Sequence[Any] = ()) -> Section:
    """`details` are the statistics of a panel's notable series."""
    if evidence := lone_series(run, result):
        sections = _statistics(evidence, MOST_STEPS)
    else:
        ids = outlook_of(result).ids[:100]
        example = next((name for name in ids if re.fullmatch(r"\w[\w .-]{,40}", name)), "ID")
        command = Code(f"foresift report . --series {shlex.quote(example)} --out series.html")
        hint = "For those of any other series, run this in the record's folder:"
        tests = panel_parts(run, to_frame(result.tables["panel_comparisons"]))
        sections = [
            Section("Comparisons", tests),
            Section("The statistics of single series", [*details, hint, command]),
        ]
    parts = [
        _choice(run, result),
        Story("", "", decision_sections(run, result, brief=False)),
        *(section for section in sections if section.parts),
        Section("Provenance", provenance_parts(run.manifest)),
    ]
    return Section("For the auditor", parts)


def _choice(run: Run, result: Contents) -> Facts:
    manifest = run.manifest
    used = [row for row in overview(result)["selectors"] if row["used"]]
    used.sort(key=lambda row: -round(row["weight"], 6))
    shares = [f"{shorten(row['selector'])} ({percent(row['weight'])})" for row in used]
    if run.decision == "combine":
        why = "The settings combine the selectors, with more weight for lower backtest errors."
    elif run.decision == "best":
        why = f"The settings take the selector with the lowest backtest {LOSS_NAMES[run.loss]}."
    else:
        why = f"The settings name the selector {shorten(run.decision)}."
    candidates = "its own" if manifest["plan"]["automatic"] else "the settings'"
    who = f"Foresift {manifest['environment']['foresift']}, among {candidates} candidates"
    who += f", run by {shorten(manifest['author'])}" if manifest.get("author") else ""
    when = manifest.get("created", "").replace("T", " ").replace("+00:00", " UTC")
    rows = [
        ("What", joined(shares, 4) or "A naive forecast, since no selector had one"),
        ("Why", f"{why} {known_drivers(run)}".strip()),
        ("By whom", who),
        ("When", when or "Not recorded, since this result has not been saved"),
    ]
    return Facts("The choice", rows, wide=True)


def _statistics(evidence: SeriesTables, most_steps: int) -> list[Section]:
    if evidence["forecasts"].empty:
        return []
    sections = [
        Section("Choice of model", criteria_parts(evidence, most_steps)),
        Section("Backtest", backtest_parts(evidence)),
        Section("Comparisons", comparison_parts(evidence, most_steps)),
        Section("Residuals", residual_parts(evidence)),
    ]
    return [section for section in sections if section.parts]


def detail_folds(run: Run, result: Contents) -> dict[str, Fold]:
    notable = notable_series(outlook_of(result), run.manifest["settings"]["record"]["details"])
    tables, folds = rows_of(result.tables, list(notable)) if notable else {}, {}
    for name, reason in notable.items():
        evidence = SeriesTables(run, name, tables)
        relative = evidence.relative_errors.get(run.decision)
        facts = [reason, "" if missing(relative) else f"rel. MAE {ratio(relative)}"]
        story = Story("", "", series_sections(evidence, brief=False))
        parts = [story, *_statistics(evidence, MOST_STEPS_IN_PANEL)]
        folds[name] = Fold(shorten(name, 200), " · ".join(filter(None, facts)), parts)
    return folds
