"""The data with which a panel's report lists its series and draws any of them.

The page's script draws from numbers, because thousands of finished charts would make the file
several times as large.
"""

from __future__ import annotations

import base64
import json
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.report.effects_view import largest_parts, lift_range, lifts_of, styles_of
from foresift.report.series_tables import Run, date_labels
from foresift.report.wording import fine_percent, joined, missing, number, shorten, visible
from foresift.results.outlook import Outlook
from foresift.results.scans import numbered, positions, rows_of
from foresift.results.steps import by_step, effects_by_step, past_values
from foresift.settings.base import as_list
from foresift.tables import to_frame

MOST_DRAWN = 2_000
"""Series, not counting a hierarchy's totals."""
EXPLORER_BYTES, LIST_BYTES = 11_500_000, 3_000_000
"""For all the data, and for the list once every series that is drawn is in it."""
MOST_POINTS, OVERVIEW_POINTS = 1_200, 100
MOST_NOTES, MOST_LIFTS = 3, 6
_BADGES = {
    "worse": "poor backtest",
    "total": "poor backtest",
    "data": "odd value",
    "unfinished": "odd last value",
    "change": "big change",
    "stale": "stops early",
    "fallback": "no model",
    "maybe_closed": "maybe closed",
    "no_history": "no history",
}
"""For the kinds of `attention` that do not explain themselves."""
_NUMBER_BYTES, _DATE_BYTES = 16 / 3, 20


@dataclass(frozen=True)
class Explorer:
    data: str
    """JSON that is safe inside a script element."""
    drawn: int
    listed: int
    total: int
    """Counts of series."""
    is_cut: bool


def explorer_of(run: Run, outlook: Outlook, attention: pa.Table, detailed: list[str]) -> Explorer:
    flagged = list(dict.fromkeys(positions(attention["unique_id"], outlook.places).tolist()))
    largest = np.argsort(-np.nan_to_num(np.abs(outlook.sums)), kind="stable").tolist()
    # Where many need attention, half the room is still kept for the largest.
    half = MOST_DRAWN // 2
    order = list(dict.fromkeys([*largest[:half], *flagged, *largest[half:]]))
    count = len(order) if (~outlook.is_total).sum() <= MOST_DRAWN else MOST_DRAWN
    drawn = np.array([series for series in order[:count] if outlook.has_forecast[series]], int)
    listing = _Listing(run, outlook, attention, drawn, detailed)
    listed = listing.fill(order, count)
    data = {
        "rows": listing.rows,
        "words": list(listing.words),
        "below": _below(run, outlook, listed),
        "top": listed.index(0) if outlook.has_top else None,
        "unit": run.unit,
        "period": run.periods(run.horizon),
        "baseline": run.baseline,
        "earlier": run.earlier(outlook.earlier.years, outlook.earlier.back.max()),
    }
    room = EXPLORER_BYTES - len(script_json(data).encode())
    data["charts"] = _charts(run, outlook, drawn, room) if len(drawn) else None
    return Explorer(script_json(data), len(drawn), len(listed), len(order), count < len(order))


def script_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")


class _Listing:
    """A row for each series, with the fields that explorer.js names. A text that many rows may
    share is a position in `words`."""

    def __init__(
        self, run: Run, outlook: Outlook, attention: pa.Table, drawn: Ints, detailed: list[str]
    ) -> None:
        self.rows: list[list[Any]] = []
        self.words: dict[str, int] = {}
        self._outlook, self._size = outlook, 0
        self._slots, self._details = numbered([outlook.ids[i] for i in drawn]), numbered(detailed)
        self._notes: dict[str, list[tuple[int, str, str]]] = defaultdict(list)
        for rank, row in enumerate(attention.to_pylist()):
            self._notes[row["unique_id"]].append((rank, row["kind"], row["message"]))
        self._asides = [
            _lifts(outlook, list(self._slots)),
            _totals(run, outlook, list(self._slots)),
        ]

    def fill(self, order: list[int], least: int) -> list[int]:
        """List the first `least` series, and as many more as fit. Returns those listed."""
        outlook, tally, accuracy = self._outlook, self._outlook.tally, self._outlook.accuracy()
        shares = [outlook.changes, *(accuracy[name] for name in ("wape", "bias", "wape_baseline"))]
        for series in order:
            name = outlook.ids[series]
            notes, model = self._notes.get(name, []), tally.models[series]
            row = [
                visible(shorten(name, 200)),
                None if missing(total := outlook.sums[series]) else float(f"{total:.9g}"),
                *(None if missing(of[series]) else round(float(of[series]), 4) for of in shares),
                self._word(
                    model and f"{tally.names[tally.leader[series]]}, with the model {model}"
                ),
                notes[0][0] if notes else None,
                self._word(_BADGES.get(notes[0][1], notes[0][1]) if notes else ""),
                [self._word(message) for _, _, message in notes[:MOST_NOTES]],
                [self._word(aside[name]) for aside in self._asides if name in aside],
                self._slots.get(name),
                self._details.get(name),
            ]
            self.rows.append(row)
            self._size += len(script_json(row).encode())
            if self._size > LIST_BYTES and len(self.rows) >= least:
                break
        return order[: len(self.rows)]

    def _word(self, text: str) -> int:
        text = visible(shorten(text, 400))
        self._size += 0 if text in self.words else len(text.encode())
        return self.words.setdefault(text, len(self.words))


def _lifts(outlook: Outlook, ids: list[str]) -> dict[str, str]:
    said: dict[str, list[str]] = defaultdict(list)
    if (lifts := lifts_of(outlook, ids)) is not None:
        for lift in lifts.sort_values("relative", key=abs, ascending=False).itertuples():
            size, ends = fine_percent(lift.relative, "+"), (lift.relative_lo, lift.relative_hi)
            said[lift.unique_id].append(f"{shorten(lift.driver, 40)} {size} ({lift_range(*ends)})")
    lead = "Lift where it applies, with its 95% interval"
    return {name: f"{lead}: {joined(texts, MOST_LIFTS)}." for name, texts in said.items()}


def _totals(run: Run, outlook: Outlook, ids: list[str]) -> dict[str, str]:
    said: dict[str, list[str]] = defaultdict(list)
    for row in rows_of(outlook.tables, ids, ["totals"])["totals"].to_pylist():
        text = f"{number(row['forecast'])} in the first {run.periods(row['steps'])}"
        for level in run.levels[:1]:
            low, high = (number(row[f"forecast-{side}-{level}"]) for side in ("lo", "hi"))
            text += f" ({level}% interval {low} to {high})"
        said[row["unique_id"]].append(text)
    return {name: f"Expected sums: {joined(texts, 4)}." for name, texts in said.items()}


def _below(run: Run, outlook: Outlook, listed: list[int]) -> dict[int, dict[str, list[int]]]:
    """By row of a total, then by the columns that divide it: the rows below it."""
    if not outlook.keys:
        return {}
    settings = run.manifest["settings"]
    names = list(as_list(settings["id"]))
    nested = [name for group in settings["hierarchy"] for name in group]
    # The id's other columns divide a node together.
    moves = [*([name] for name in nested), [name for name in names if name not in nested]]
    rows = {outlook.keys[node]: row for row, node in enumerate(listed)}
    below: dict[int, dict[str, list[int]]] = defaultdict(dict)
    for move in filter(None, moves):
        for key, row in rows.items():
            above = tuple("" if n in move else k for n, k in zip(names, key, strict=True))
            if (parent := rows.get(above, row)) != row:
                below[parent].setdefault(visible(" and ".join(move)), []).append(row)
    return below


def _charts(run: Run, outlook: Outlook, drawn: Ints, room: int) -> dict[str, Any]:
    """For each series, as 32-bit numbers: its whole history in brief, its recent history, and then
    by step the earlier period, the forecast, its bounds and its parts."""
    panel, horizon, levels = outlook.panel, run.horizon, run.levels[-2:]
    slots = numbered([outlook.ids[series] for series in drawn])
    bounds = [f"forecast-{side}-{level}" for level in levels for side in ("lo", "hi")]
    parts = largest_parts(effects_by_step(outlook.tables, slots, horizon), outlook.effects)
    ahead = [*by_step(outlook.tables, ["forecast", *bounds], slots, horizon), *parts.values()]
    recent = 0 if panel is None else min(run.recent_points, int(panel.lengths[drawn].max()))
    starts, axis_of = np.unique(outlook.starts[drawn], return_inverse=True)
    # If all would not fit, each point is the mean of several periods.
    needed = len(drawn) * (recent + horizon * (len(ahead) + 1)) * _NUMBER_BYTES
    needed += len(starts) * (recent + horizon) * _DATE_BYTES
    room -= len(drawn) * math.ceil((OVERVIEW_POINTS + len(ahead) + 12) * _NUMBER_BYTES)
    stride = math.ceil(max(needed / max(room, 1), (recent + horizon) / MOST_POINTS))
    recent -= recent % stride
    whole, spans = np.full((len(drawn), OVERVIEW_POINTS), np.nan), []
    history, earlier = np.zeros((len(drawn), 0)), np.full((len(drawn), horizon), np.nan)
    if panel is not None:
        history = past_values(panel, drawn, recent, recent)[1]
        if outlook.earlier.years:
            earlier = past_values(panel, drawn, outlook.earlier.back[drawn], horizon)[1]
        for slot, series in enumerate(drawn):
            rows = slice(*panel.offsets[series : series + 2])
            values = np.where(panel.observed[rows], panel.values[rows], np.nan)
            periods = _overview_stride(len(values), run.season)
            means = _means(values[None, ::-1], periods)[0, ::-1]
            whole[slot, : len(means)] = means
            first = run.date(panel.calendar.label(panel.stamps[rows.start]))
            is_longer = len(values) > 1.5 * recent
            spans.append([first, periods, len(means)] if is_longer else None)
    numbers = np.hstack([whole, *(_means(of, stride) for of in (history, earlier, *ahead))])
    with np.errstate(over="ignore"):
        packed = numbers.astype("<f4")
    return {
        "numbers": base64.b64encode(np.where(np.isfinite(packed), packed, np.nan).data).decode(),
        "lengths": [OVERVIEW_POINTS, recent // stride, math.ceil(horizon / stride)],
        "stride": stride,
        "horizon": horizon,
        "season": run.season,
        "levels": levels,
        "parts": list(zip(map(visible, map(run.part, parts)), styles_of(parts), strict=True)),
        "spans": spans,
        "axes": _axes(run, outlook, drawn, axis_of, recent, stride),
        "axisOf": axis_of.tolist(),
    }


def _overview_stride(length: int, season: int) -> int:
    """Whole seasons where that leaves enough points, so that the season does not alias."""
    least = math.ceil(length / OVERVIEW_POINTS)
    return season * math.ceil(least / season) if 3 * least >= season else least


def _means(values: Floats, stride: int) -> Floats:
    """Of each `stride` columns, without what is missing."""
    if stride == 1 or not values.size:
        return values
    starts = np.arange(0, values.shape[1], stride)
    counts = np.add.reduceat(np.isfinite(values), starts, axis=1, dtype=np.int64)
    return np.add.reduceat(np.nan_to_num(values), starts, axis=1) / np.where(counts, counts, np.nan)


def _axes(
    run: Run, outlook: Outlook, drawn: Ints, axis_of: Ints, recent: int, stride: int
) -> list[list[str]]:
    """The dates of the points, for each group of series that end together."""
    panel = outlook.panel
    by_length = np.argsort(outlook.tally.series["n"].to_numpy()[drawn], kind="stable")
    longest = {int(axis_of[slot]): drawn[slot] for slot in by_length}
    names = [outlook.ids[series] for series in longest.values()]
    coming = to_frame(rows_of(outlook.tables, names, ["forecasts"])["forecasts"])
    labels = coming.assign(label=date_labels(coming.ds, run.frequency)).groupby("unique_id").label
    axes = []
    for _, series in sorted(longest.items()):
        past = []
        if panel is not None and recent:
            stamps = panel.stamps[slice(*panel.offsets[series : series + 2])][-recent:]
            past = date_labels(panel.dates(stamps).to_pandas(), run.frequency)
        axis = [""] * (recent - len(past)) + past + list(labels.get_group(outlook.ids[series]))
        axes.append(axis[::stride])
    return axes
