"""Watch the data itself: series that have stopped, and values that have changed."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints, ranges
from foresift.data.calendars import DAY, SECOND
from foresift.data.panel import Panel
from foresift.production.ledger import Ledger
from foresift.production.rows import Dates, by_series, instants, series_in
from foresift.settings.lifecycle import Monitoring
from foresift.tables import text

VALUES_KEPT = 120
"""The latest values of a series are compared one by one, and the earlier ones by their sum."""

Finding = tuple[str, str]
"""A series and a sentence about it."""


def note_arrivals(
    panel: Panel, dates: Dates, before: Ledger | None, moment: int
) -> tuple[pa.Table, pa.Table]:
    """The ledger's `series` and `values`. `moment` is now, in microseconds."""
    live = np.flatnonzero(panel.lengths)
    starts, kept = panel.offsets[live], np.minimum(panel.lengths[live], VALUES_KEPT)
    earlier = panel.lengths[live] - kept
    rows = ranges(starts + earlier, kept)
    real = panel.observed[rows]
    arrived = np.full(len(panel), moment)
    if before is not None:
        known = by_series(panel.ids, before.series)
        still = (known >= 0) & (before.series["last"].to_numpy()[known] >= dates.last)
        arrived[still] = before.series["arrived"].to_numpy()[known[still]]
    series = {
        "unique_id": text(live, panel.ids),
        "first": dates.of_rows[starts],
        "last": dates.last[live],
        "arrived": arrived[live],
        "count": earlier,
        "sum": _sums(panel, starts, earlier),
    }
    values = {
        "unique_id": text(np.repeat(live, kept)[real], panel.ids),
        "ds": dates.of_rows[rows[real]],
        "y": panel.values[rows[real]],
    }
    return pa.table(series), pa.table(values)


def stale(
    panel: Panel, series: pa.Table, before: Ledger | None, rules: Monitoring, moment: int
) -> Iterator[Finding]:
    for name, problem in zip(panel.ids, panel.problems, strict=True):
        if problem:
            yield name, f"It cannot be forecast: {problem}"
    if before is not None:
        for name in sorted(set(before.series["unique_id"].to_pylist()) - set(panel.ids)):
            yield name, "It has gone from the data."
    calendar, live = panel.calendar, np.flatnonzero(panel.lengths)
    given = rules.stale_after
    allowed = None if given is None else int(given.total_seconds() * SECOND)
    if calendar.kind == "counter":
        late = moment - series["arrived"].to_numpy() > (np.inf if allowed is None else allowed)
    else:
        ahead = instants(panel.dates(panel.future_stamps(3)[live])).reshape(-1, 3)
        least = (5 if calendar.kind == "trading" else 2) * DAY
        usual = np.maximum(ahead[:, 2] - ahead[:, 0], least)
        late = moment > ahead[:, 0] + (usual if allowed is None else allowed)
    for i in live[late]:
        yield panel.ids[i], f"It has no value after {_label(panel, panel.offsets[i + 1] - 1)}."


def revised(panel: Panel, dates: Dates, before: Ledger, rules: Monitoring) -> Iterator[Finding]:
    count, lengths = len(panel), panel.lengths
    sizes = np.zeros(count)
    sizes[lengths > 0] = np.add.reduceat(np.abs(panel.values), panel.offsets[:-1][lengths > 0])
    tolerance = rules.revision * sizes / np.maximum(lengths, 1)
    known = by_series(panel.ids, before.series)
    first, last, earlier, total = (
        before.series[name].to_numpy()[known] for name in ("first", "last", "count", "sum")
    )
    compared = (known >= 0) & (lengths > 0)
    settled = dates.first_from(np.arange(count), last + 1) - rules.provisional

    series, old = series_in(panel.ids, before.values), before.values["y"].to_numpy()
    rows = dates.rows(series, before.values["ds"].to_numpy())
    moved = np.abs(panel.values[rows] - old) > tolerance[series]
    moved = np.flatnonzero(moved & (rows >= 0) & (rows < settled[series]))
    said = {}
    for i, at, many in zip(*np.unique(series[moved], True, False, True), strict=True):
        row, value = rows[moved[at]], old[moved[at]]
        more = f", and {many - 1:,} more values have changed" if many > 1 else ""
        change = f"was {value:.7g} and is now {panel.values[row]:.7g}"
        said[i] = f"The value at {_label(panel, row)} {change}{more}."

    starts = np.minimum(panel.offsets[:-1], len(panel.values) - 1)
    # A window that slides forward drops old values without revising them.
    aligned = compared & (dates.of_rows[starts] == first) & (earlier > 0) & (earlier < lengths)
    sums = _sums(panel, starts, earlier * aligned)
    for i in np.flatnonzero(aligned & (np.abs(sums - total) > tolerance)):
        said.setdefault(i, f"Values before {_label(panel, starts[i] + earlier[i])} have changed.")
    for i in np.flatnonzero(compared & (dates.last < last)):
        end = _label(panel, panel.offsets[i + 1] - 1)
        said[i] = f"It now ends at {end}, which is earlier than at the last forecast."
    return ((panel.ids[i], said[i]) for i in sorted(said))


def _sums(panel: Panel, starts: Ints, lengths: Ints) -> Floats:
    rows = ranges(starts, lengths)
    owners = np.repeat(np.arange(len(starts)), lengths)
    return np.bincount(owners, panel.values[rows], len(starts)).astype(np.float64)


def _label(panel: Panel, row: int) -> str:
    return panel.calendar.label(panel.stamps[row])
