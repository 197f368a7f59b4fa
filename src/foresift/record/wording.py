"""What `verify`, `diff` and `history` print."""

import json
import re
from collections.abc import Callable, Sequence
from typing import Any

from foresift.record.checks import MEANINGS
from foresift.record.history import Link
from foresift.record.verification import Verification
from foresift.report.blocks import Section, Story, Table
from foresift.report.terminal import story_text, terminal_width, wrapped
from foresift.report.wording import (
    NOTHING,
    column_format,
    fine_percent,
    joined,
    percent,
    plural,
    ratio,
    runs,
    shorten,
    step_ranges,
    visible,
)

MOST_ROWS, MOST_MOVES = 15, 8


def verification_text(record: str, found: Verification) -> str:
    width, margin = terminal_width(), " " * 22
    lines = [
        f"Record {visible(record)}",
        *([f"SHA-256 {found.sha256}"] if found.sha256 else []),
        "",
    ]
    for check in found.checks:
        status = check.status.upper() if check.cause else check.status
        lines += wrapped(check.summary, width, f"  {check.name:<11}{status:<9}", margin)
        for detail in check.details:
            lines += wrapped(detail, width, f"{margin}- ", f"{margin}  ")
    verdict = f"Verdict: {found.verdict}. {MEANINGS[found.verdict]}"
    return "\n".join([*lines, "", *wrapped(verdict, width, "", "  ")])


def changes_text(before: str, after: str, changes: dict[str, Any]) -> str:
    sections = {
        "Forecasts": _forecasts(changes["forecasts"], changes["series"]["shared"]),
        "Data": [*_series(changes), *_values(changes["values"]), *_table(changes["data"])],
        "Settings": _table(changes["settings"]),
        "Code": _table(changes["code"]),
        "Choice": _choice(changes["choice"], changes["series"]["shared"]),
        "Accuracy": _table(changes["accuracy"]),
    }
    told = [Section(title, parts or ["No change."]) for title, parts in sections.items()]
    return story_text(Story("Changes", f"from {before} to {after}", told))


def _forecasts(forecasts: dict[str, Any], series: int) -> list[str | Table]:
    shared, before, after = (forecasts[key] for key in ("shared", "before", "after"))
    if not shared:
        return ["The records have no forecast for the same series and date."]
    sentences = ["The forecasts are the same."]
    if forecasts["changed"]:
        where = f", in {forecasts['changed_series']:,} of {series:,} series" if series > 1 else ""
        old, new, difference, relative = _moved(before, after, column_format([before, after]))
        sentences = [
            f"{forecasts['changed']:,} of {plural(shared, 'forecast')} changed{where}.",
            f"Their total went from {old} to {new}, by {difference}"
            + ("." if relative == NOTHING else f" ({relative})."),
        ]
    if forecasts["only_before"] or forecasts["only_after"]:
        sentences.append(
            f"Not compared are {forecasts['only_before']:,} that only the first record has, and "
            f"{forecasts['only_after']:,} that only the second has."
        )
    tables = [_moves(forecasts["by_series"], "unique_id", "series")] * (series > 1)
    tables.append(_moves(forecasts["by_date"], "ds", "date"))
    return [" ".join(sentences), *(table for table in tables if table.rows)]


def _moves(sums: list[dict[str, Any]], key: str, noun: str) -> Table:
    write = column_format([row[side] for row in sums for side in ("before", "after")])
    rows = [
        [shorten(row[key]), *_moved(row["before"], row["after"], write)]
        for row in sums[:MOST_MOVES]
    ]
    return Table([f"largest changes, by {noun}", "before", "after", "change", "%"], rows, "lrrrr")


def _moved(before: float, after: float, write: Callable[[float], str]) -> list[str]:
    relative = fine_percent(after / before - 1 if before > 0 else None, "+")
    return [write(before), write(after), "+" * (after > before) + write(after - before), relative]


def _table(changes: Sequence[dict[str, Any]]) -> list[str | Table]:
    rows = [[change["what"], *_pair(change["before"], change["after"])] for change in changes]
    return _cut(["what", "before", "after"], rows)


def _cut(headings: list[str], rows: list[list[str]]) -> list[str | Table]:
    more = [f"{len(rows) - MOST_ROWS:,} more: see --json."] if len(rows) > MOST_ROWS else []
    return [Table(headings, rows[:MOST_ROWS], "l" * len(headings)), *more] if rows else []


def _pair(*values: Any) -> list[str]:
    write = column_format([value for value in values if isinstance(value, float)])

    def shown(value: Any) -> str:
        if value is None or isinstance(value, float):
            return write(value)
        if isinstance(value, str):
            return value[:12] if re.fullmatch(r"[0-9a-f]{64}", value) else shorten(value, 160)
        return shorten(json.dumps(value, ensure_ascii=False), 160)

    return [shown(value) for value in values]


def _series(changes: dict[str, Any]) -> list[str]:
    return [
        f"{plural(found['count'], 'series')} {verb}: {', '.join(map(shorten, found['first'][:5]))}"
        + (", …" if found["count"] > 5 else ".")
        for verb in ("added", "removed")
        if (found := changes["series"][verb])["count"]
    ]


def _values(values: dict[str, Any] | None) -> list[str | Table]:
    if values is None:
        return ["A record was written without its data, so the values cannot be compared."]
    verbs = [verb for verb in ("added", "removed", "revised") if values[verb]]
    rows = [
        [shorten(row["unique_id"]), row["ds"], *_pair(row["before"], row["after"])]
        for row in values["first_revised"][:5]
    ]
    said = joined([f"{plural(values[verb], 'point')} {verb}" for verb in verbs])
    return [f"{said}.", *_cut(["series", "date", "before", "after"], rows)] if verbs else []


def _choice(choice: dict[str, Any], shared: int) -> list[str | Table]:
    def member(found: dict[str, str] | None) -> str:
        return f"{found['model']} ({found['selector']})" if found else "no forecast"

    folds = runs(choice["first"], lambda row: (row["unique_id"], row["before"], row["after"]))
    rows = [
        [
            shorten(fold[0]["unique_id"], 30),
            step_ranges(row["h"] for row in fold),
            member(fold[0]["before"]),
            member(fold[0]["after"]),
        ]
        for fold in folds
    ]
    weights = [[c["what"], percent(c["before"]), percent(c["after"])] for c in choice["weights"]]
    where = f" in {choice['series']:,} of {shared:,} series" if shared > 1 else ""
    lead = [f"The leading model changed{where}."] if rows else []
    return [
        *(lead if shared else ["The records have no series in common."]),
        *_cut(["series", "step", "before", "after"], rows),
        *_cut(["weight of", "before", "after"], [row for row in weights if row[1] != row[2]]),
    ]


def history_entry(link: Link) -> dict[str, Any]:
    """One record as strict JSON. What a damaged record cannot tell is None."""
    manifest = link.manifest or {}
    summary = manifest.get("summary", {})
    return {
        "record": link.record,
        "created": link.created,
        "sha256": link.sha256,
        "previous": link.previous.get("sha256"),
        "breaks": link.breaks,
        "data_until": manifest.get("data", {}).get("last"),
        "choice": _chosen(summary) if summary else None,
        "models": [step["model"] for step in summary.get("steps", ())],
        "mase": (summary.get("accuracy") or {}).get("mase"),
    }


def _chosen(summary: dict[str, Any]) -> str:
    steps: dict[str, list[int]] = {}
    for step in summary["steps"]:
        steps.setdefault(step["model"], []).append(step["h"])
    if steps and "Combination" not in steps:
        texts = [f"{model} at {step_ranges(found, 3)}" for model, found in steps.items()]
        return joined(texts, 3) if len(steps) > 1 else next(iter(steps))
    used = sorted((row for row in summary["selectors"] if row["used"]), key=lambda r: -r["weight"])
    return joined([f"{row['selector']} {percent(row['weight'])}" for row in used], 2) or "fallback"


def history_text(job: str, entries: Sequence[dict[str, Any]]) -> str:
    rows = [
        [
            entry["created"][:16].replace("T", " "),
            entry["record"],
            entry["data_until"] or NOTHING,
            entry["choice"] or NOTHING,
            ratio(entry["mase"]),
            "BREAK" if entry["breaks"] else "ok",
        ]
        for entry in entries
    ]
    headings = ["written (UTC)", "record", "data until", "choice", "MASE", "chain"]
    # An id that is wrapped cannot be copied.
    sections = [Section("Records", [Table(headings, rows, "nnnlrn")])]
    breaks = [f"{entry['record']}: {fault}" for entry in entries for fault in entry["breaks"]]
    head = f"The chain is unbroken. Its latest record has the SHA-256 {entries[-1]['sha256']}"
    sections.append(Section("Breaks", breaks, True) if breaks else Section("Chain", [head]))
    return story_text(Story(job, plural(len(entries), "record"), sections), terminal_width(130))
