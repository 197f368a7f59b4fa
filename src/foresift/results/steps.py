"""A result's forecasts, effects and history as arrays, with a row for each series or sum."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.data.calendars import DAY, WEEK
from foresift.data.panel import Panel
from foresift.results.scans import positions, scan

LEVEL = "level"
"""The component of `effects` to which the others add."""
_FORMER_NAMES = {"baseline": LEVEL}
YEAR = 52 * WEEK
"""Going back by whole weeks keeps the weekdays."""


def by_step(
    tables: Mapping[str, pa.Table], columns: Sequence[str], rows: Mapping[str, int], horizon: int
) -> Floats:
    """Shape (columns, rows, horizon), from `forecasts`. NaN for a series that has none."""
    values = np.full((len(columns), len(rows), horizon), np.nan)
    for piece in scan(tables, "forecasts", ["unique_id", "h", *columns]):
        row = positions(piece["unique_id"], rows)
        wanted = row >= 0
        cells = row[wanted], piece["h"].to_numpy()[wanted] - 1
        for column, target in zip(columns, values, strict=True):
            target[cells] = piece[column].to_numpy(zero_copy_only=False)[wanted]
    return values


def effects_by_step(
    tables: Mapping[str, pa.Table], rows: Mapping[str, int], horizon: int
) -> dict[str, Floats]:
    """By component, shape (rows, horizon). Series that share a row are summed, and a component
    that is zero throughout is left out."""
    shape = (max(rows.values(), default=0) + 1, horizon)
    parts: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
    for piece in scan(tables, "effects", ["unique_id", "h", "component", "value"]):
        row, step = positions(piece["unique_id"], rows), piece["h"].to_numpy() - 1
        components, values = piece["component"].dictionary_encode(), piece["value"].to_numpy()
        codes = np.where(row >= 0, components.indices.to_numpy(), -1)
        for code, name in enumerate(components.dictionary.to_pylist()):
            at = np.flatnonzero(codes == code)
            np.add.at(parts[_FORMER_NAMES.get(name, name)], (row[at], step[at]), values[at])
    return {name: parts[name] for name in sorted(parts) if parts[name].any()}


def past_values(panel: Panel, series: Ints, back: Ints | int, count: int) -> tuple[Floats, Floats]:
    """`count` periods of each series, from `back` periods before its end: their values, and the
    same without the filled gaps. Both are NaN outside the series."""
    firsts, stops = panel.offsets[series, None], panel.offsets[series + 1, None]
    rows = stops - np.reshape(back, (-1, 1)) + np.arange(count)
    values = np.where(
        (firsts <= rows) & (rows < stops), panel.values.take(rows, mode="clip"), np.nan
    )
    return values, np.where(panel.observed.take(rows, mode="clip"), values, np.nan)


def year_earlier(panel: Panel, horizon: int) -> tuple[int, Ints]:
    """The fewest whole years that lead from all the forecast's periods into the history, and for
    each series how many periods that is. No years if the dates have none."""
    calendar = panel.calendar
    if calendar.kind == "trading":
        periods = 52 * len(calendar.days) * len(calendar.slots)
    elif calendar.kind in ("months", "month_days", "fiscal"):
        periods = max(calendar.default_seasons(0), default=int(calendar.step == 12))
    else:
        periods = round(YEAR / calendar.step) if calendar.kind == "fixed" else 0
    years = -(-horizon // periods) if periods else 0
    if calendar.kind != "trading":
        return years, np.full(len(panel), years * periods)
    # Holidays have no rows on this calendar, so the rows are counted.
    last = panel.stamps.take(panel.offsets[1:] - 1, mode="clip")
    since = panel.stamps > np.repeat(last - years * YEAR, panel.lengths)
    counts = np.diff(np.append(0, np.cumsum(since))[panel.offsets])
    return years, np.where(counts < panel.lengths, counts, years * YEAR // DAY + counts)
