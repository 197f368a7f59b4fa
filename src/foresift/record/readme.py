"""The README of a record, for someone who has nothing but its folder."""

import textwrap
from collections.abc import Collection, Mapping
from typing import Any

from foresift.record import layout
from foresift.report.provenance_view import verify_command
from foresift.report.wording import shorten, visible

README = "README.txt"
"""Not README.md, which a folder that takes a record may well have already."""
_CONTENTS = {
    layout.REPORT: "The report. Open it in a browser; it needs no network.",
    "forecasts": "The forecast of each series and date, with its intervals.",
    "attention": "The series that a person should look at, the most important first.",
    "totals": "The forecast's sums over its first steps.",
    "effects": "The parts of each forecast: level, season, holidays and drivers.",
    "driver_effects": "The size of each driver's effect, in units and in percent.",
    "series": "Each series' length, and whether it could be forecast.",
    "events": "Each repair and judgement that was made about a series.",
    "accuracy": "The backtest's errors and the coverage of its intervals, by step.",
    "overall_accuracy": "Each forecaster's errors over all series.",
    "combination": "Tests of a combination of the forecasters against each of them.",
    "backtest": "The forecasts made from past dates, and what then happened.",
    "members": "The models in each forecast, with their weights.",
    "choices": "The model that each selector chose, and its margin.",
    "scores": "Each candidate model's score, or why it has none.",
    "curves": "The curves behind the criteria's choices.",
    "parameters": "The chosen models' coefficients.",
    "intervals": "The spread and shape of each forecast's distribution.",
    "comparisons": "Tests of equal accuracy, for each series and step.",
    "overall_comparisons": "The same tests, over all steps together.",
    "panel_comparisons": "The same tests, over all series together.",
    "confidence_set": "The forecasters that cannot be told from the best.",
    "decision_fit": "Tests for a pattern that the forecast leaves unexplained.",
    "diagnostics": "The same tests, for each model.",
    "residuals": "What the chosen models leave unexplained.",
    "history": "The series as the models saw them.",
    "nodes": "The totals and series of the hierarchy.",
    "reconciliation": "How the hierarchy was made to add up, and how well each method did.",
    "node_errors": "The errors by which the hierarchy was made to add up.",
    "rivals": "The rivals' forecasts as they were given, from which the run is replayed.",
    "pooled": "What was learned from all series together.",
    layout.DATA: "The data as it was read and repaired, from which a replay starts.",
    layout.MANIFEST: "The settings, the versions and each file's hash.",
    layout.SIGNATURE: "The signature of the manifest.",
    layout.CHECKSUMS: "The hashes again, in the form that sha256sum reads.",
}


def readme_text(manifest: Mapping[str, Any], files: Collection[str]) -> str:
    """`files` are those written so far. The manifest and its seals follow."""
    seals = [layout.MANIFEST, layout.CHECKSUMS] + [layout.SIGNATURE] * bool(manifest["signature"])
    tables = {entry["file"]: name for name, entry in manifest["tables"].items()}
    empty = sorted(file for file, name in tables.items() if not manifest["tables"][name]["rows"])
    named = {tables.get(file, file): file for file in [*files, *seals] if file not in empty}
    lines = [
        f"  {named[name]:<28} {_CONTENTS.get(name, '')}".rstrip()
        for name in dict.fromkeys([*_CONTENTS, *sorted(named)])
        if name in named
    ]
    paragraphs = [
        f"This folder is the record of the job '{visible(shorten(manifest['name']))}'.\n"
        f"Foresift {manifest['environment']['foresift']} wrote it at {manifest['created']}.",
        "Files\n" + "\n".join(lines),
        *([textwrap.fill(f"These tables have no rows: {', '.join(empty)}.", 100)] if empty else []),
        "To check that no file has changed, and to replay its results, install Foresift and run\n"
        f"this in the folder:\n  {verify_command(manifest)}",
        f"To check the files alone, without Foresift:\n  sha256sum --check {layout.CHECKSUMS}",
    ]
    return "\n\n".join(paragraphs) + "\n"
