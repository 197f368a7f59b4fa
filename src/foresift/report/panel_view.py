"""The report's overview of a panel, its table of series, and which series it shows in detail."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from foresift.data.panel import Panel
from foresift.report.charts import Chart
from foresift.report.fit_story import DEFECT_NAMES
from foresift.report.series_tables import Run
from foresift.report.wording import missing, shorten, visible
from foresift.results.scans import positions
from foresift.results.tally import Tally

TABLE_BYTES = 4_000_000
SPARK_POINTS = 36
_RATIO_TICKS = [(-2.0, "≤ 0.25"), (-1.0, "0.5"), (-0.415, "0.75"), (0.0, "1"), (0.585, "1.5")]
_RATIO_TICKS += [(1.0, "2"), (2.0, "≥ 4")]


@dataclass(frozen=True)
class Listing:
    """Every series as a row of data, which the page's script filters, sorts and pages."""

    data: str
    """JSON that is safe inside a script element."""
    shown: int
    total: int


def overview_charts(run: Run, summary: dict[str, Any], tally: Tally) -> list[Chart]:
    accuracy = summary["accuracy"]
    if accuracy is None:
        return []
    ratios = tally.relative_errors()[:, tally.decision]
    bins = np.clip(np.floor(np.log2(ratios[np.isfinite(ratios)]) * 10 + 1e-9), -20, 20)
    places, counts = np.unique(bins, return_counts=True)
    spread = Chart(
        f"Series by their MAE relative to {run.baseline}'s",
        x_label="rel. MAE",
        x_ticks=_RATIO_TICKS,
        spacing=0.1,
    )
    for side, style, label in ((places < 0, "main", "better"), (places >= 0, "warm", "no better")):
        spread.add("bars", (places[side] + 0.5) / 10, counts[side], style, label)

    def column(name: str) -> Any:
        return np.array([row.get(name) for row in accuracy["by_step"]], dtype=np.float64)

    by_step = Chart("Relative MAE by step", "Geometric mean over series.", "step", whole_x=True)
    by_step.level(1, label=run.baseline)
    by_step.add("line", column("h"), column("relative_mae"), "main", "decision")
    mase = Chart("Mean MASE by step", x_label="step", whole_x=True)
    mase.add("line", column("h"), column("mase"), "main")
    covered = Chart("Outcomes inside the intervals, in percent", x_label="step", whole_x=True)
    for level, style in zip(accuracy["coverage"], ("main", "warm", "green"), strict=False):
        covered.level(float(level), label="stated level")
        covered.add("line", column("h"), 100 * column(f"coverage-{level}"), style, f"{level}%")
    return [chart for chart in (spread, by_step, mase, covered) if chart]


def notable_series(tally: Tally, panel: Panel | None, most: int) -> dict[str, str]:
    """Up to `most` series that have a forecast, each with the reason to look at it."""
    status = positions(tally.series["status"], {"ok": 0, "fallback": 1})
    forecast = np.flatnonzero(status >= 0)
    if len(forecast) <= most:
        return {tally.ids[i]: "" for i in forecast}
    ratios = tally.relative_errors()[:, tally.decision]
    scored = np.flatnonzero(np.isfinite(ratios) & (status == 0))
    worst = scored[np.argsort(-ratios[scored], kind="stable")]
    picks = [
        (worst[:1], "the highest relative error"),
        (worst[len(worst) // 2 :][:1], "the median relative error"),
        (worst[-1:], "the lowest relative error"),
    ]
    if panel is not None:
        latest = np.abs(panel.values[panel.offsets[forecast + 1] - 1])
        picks.append((forecast[latest.argmax() :][:1], "the largest latest value"))
    picks += [
        (np.flatnonzero(status == 1)[:1], "the first fallback"),
        (worst[:most], "a high relative error"),
        (forecast[: 2 * most], ""),
    ]
    found: dict[str, str] = {}
    for rows, reason in picks:
        for row in rows:
            found.setdefault(tally.ids[row], reason)
    return dict(list(found.items())[:most])


def series_listing(tally: Tally, panel: Panel | None, detailed: list[str]) -> Listing:
    """Failures come first, then fallbacks, then the highest relative errors. A panel too large
    for the page loses rows from the end."""
    ratios, mase = (v[:, tally.decision] for v in (tally.relative_errors(), tally.mase()))
    status = positions(tally.series["status"], {"failed": 0, "fallback": 1, "ok": 2})
    order = np.lexsort((-np.nan_to_num(ratios), status))
    reasons, lengths = tally.series["reason"].to_pylist(), tally.series["n"].to_numpy()
    words: dict[str, int] = {}
    details = {name: index for index, name in enumerate(detailed, 1)}
    rows, size = [], 0

    def word(text: str) -> int:
        nonlocal size
        size += 0 if text in words else len(script_json(text))
        return words.setdefault(text, len(words))

    for i in order:
        defects = [DEFECT_NAMES[test] for test, found in tally.defects.items() if found[i]]
        note = reasons[i] or (f"Fit rejected: {' and '.join(defects)}." if defects else "")
        leader = f"{tally.models[i]} · {tally.names[tally.leader[i]]}" if tally.models[i] else ""
        row = [
            visible(shorten(tally.ids[i], 200)),
            _spark(panel, i),
            word(("failed", "fallback", "ok")[status[i]]),
            int(lengths[i]),
            word(visible(shorten(leader, 100))),
            *(None if missing(value) else round(float(value), 3) for value in (mase[i], ratios[i])),
            word(visible(shorten(note, 240))),
            details.get(tally.ids[i], 0),
        ]
        rows.append(script_json(row))
        if (size := size + len(rows[-1]) + 1) > TABLE_BYTES:
            break
    data = f'{{"words":{script_json(list(words))},"rows":[{",".join(rows)}]}}'
    return Listing(data, len(rows), len(order))


def script_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _spark(panel: Panel | None, series: int) -> str:
    """The latest values, as letters from a for the lowest to z for the highest."""
    if panel is None:
        return ""
    values = panel.values[panel.offsets[series] : panel.offsets[series + 1]][-SPARK_POINTS:] / 2
    if len(values) == 0 or (low := values.min()) == (high := values.max()):
        return "m" * len(values)
    return (97.5 + (values - low) / (high - low) * 25).astype(np.uint8).tobytes().decode()
