"""Watch the data itself: series that have stopped, and values that have changed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints, ranges
from foresift.data.calendars import DAY, SECOND
from foresift.data.panel import Panel
from foresift.production.ledger import Ledger
from foresift.production.rows import Dates, among_last, by_series, instants, series_in
from foresift.settings.lifecycle import Monitoring
from foresift.tables import text

VALUES_KEPT = 120
"""The latest values of a series are compared one by one, and the earlier ones by their sum."""
LATEST_VALUES, FEWEST_MOVED = 12, 3
WILD = 10
"""One value is enough for suspicion if it grows to this many times the series' largest."""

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
        still = (known >= 0) & (np.append(before.series["last"].to_numpy(), 0)[known] >= dates.last)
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


@dataclass(frozen=True)
class _Overlap:
    """What the ledger and the panel both hold."""

    series: Ints
    """By value, as are the next two; in order of series and time."""
    rows: Ints
    old: Floats
    earlier: Ints
    """By series, as are the rest: how many values before those can be compared by their sum."""
    old_sums: Floats
    new_sums: Floats
    shortened: Flags


def _overlap(panel: Panel, dates: Dates, before: Ledger, rules: Monitoring) -> _Overlap:
    lengths, known = panel.lengths, by_series(panel.ids, before.series)
    first, last, earlier, total = (
        np.append(before.series[name].to_numpy(), 0)[known]
        for name in ("first", "last", "count", "sum")
    )
    compared = (known >= 0) & (lengths > 0)
    settled = dates.first_from(np.arange(len(panel)), last + 1) - rules.provisional
    series, old = series_in(panel.ids, before.values), before.values["y"].to_numpy()
    rows = dates.rows(series, before.values["ds"].to_numpy())
    both = np.flatnonzero((rows >= 0) & (rows < settled[series]))
    both = both[np.argsort(rows[both])]
    starts = np.minimum(panel.offsets[:-1], len(panel.values) - 1)
    # A window that slides forward drops old values without revising them.
    aligned = compared & (dates.of_rows[starts] == first) & (earlier < lengths)
    sums = (total * aligned, _sums(panel, starts, earlier * aligned))
    shortened = compared & (dates.last < last)
    return _Overlap(series[both], rows[both], old[both], earlier * aligned, *sums, shortened)


def revised(panel: Panel, dates: Dates, before: Ledger, rules: Monitoring) -> Iterator[Finding]:
    lengths, both = panel.lengths, _overlap(panel, dates, before, rules)
    sizes = np.zeros(len(panel))
    sizes[lengths > 0] = np.add.reduceat(np.abs(panel.values), panel.offsets[:-1][lengths > 0])
    tolerance = rules.revision * sizes / np.maximum(lengths, 1)
    moved = np.abs(panel.values[both.rows] - both.old) > tolerance[both.series]
    return _changes(panel, both, moved, np.abs(both.new_sums - both.old_sums) > tolerance)


def suspect(panel: Panel, dates: Dates, before: Ledger, rules: Monitoring) -> Iterator[Finding]:
    """The series that end earlier than they did, or whose past no ordinary revision explains.

    Zeros are left out, since they are the same in every unit. A value near zero is measured by
    the series' median size, since any revision is large beside it.
    """
    both, count = _overlap(panel, dates, before, rules), len(panel)
    series, new, size = both.series, panel.values[both.rows], np.abs(both.old)
    real = np.flatnonzero(size)
    ranked = np.append(size[real][np.lexsort((size[real], series[real]))], 0)
    counts = np.bincount(series[real], minlength=count)
    ends = np.cumsum(counts)
    median, largest = (
        ranked[np.where(counts, at, -1)] for at in (ends - 1 - counts // 2, ends - 1)
    )

    moved = np.abs(new - both.old) > rules.gross_revision * np.maximum(size, median[series])
    gross = np.zeros(count, dtype=bool)
    for among in (real, real[among_last(series[real], LATEST_VALUES)]):
        many = np.bincount(series[among], moved[among], count)
        gross |= (many >= FEWEST_MOVED) & (2 * many > np.bincount(series[among], minlength=count))
    wild = (counts[series] >= FEWEST_MOVED) & (np.abs(new) > WILD * largest[series])
    scale = np.maximum(np.abs(both.old_sums), both.earlier * median)
    shifted = np.abs(both.new_sums - both.old_sums) > rules.gross_revision * scale
    shifted &= (both.earlier >= LATEST_VALUES) & (scale > 0)
    return _changes(panel, both, wild | moved & gross[series], shifted)


def _changes(panel: Panel, both: _Overlap, moved: Flags, shifted: Flags) -> Iterator[Finding]:
    """`moved` is by value, and `shifted` by series, for the sum of the earlier ones."""
    places, said = np.flatnonzero(moved), {}
    for i, at, many in zip(*np.unique(both.series[places], True, False, True), strict=True):
        row, value = both.rows[places[at]], both.old[places[at]]
        more = f", and {many - 1:,} more values have changed" if many > 1 else ""
        change = f"was {value:.7g} and is now {panel.values[row]:.7g}"
        said[i] = f"The value at {_label(panel, row)} {change}{more}."
    for i in np.flatnonzero(shifted):
        first = _label(panel, panel.offsets[i] + both.earlier[i])
        said.setdefault(i, f"Values before {first} have changed.")
    for i in np.flatnonzero(both.shortened):
        end = _label(panel, panel.offsets[i + 1] - 1)
        said[i] = f"It now ends at {end}, which is earlier than before."
    return ((panel.ids[i], said[i]) for i in sorted(said))


def _sums(panel: Panel, starts: Ints, lengths: Ints) -> Floats:
    rows = ranges(starts, lengths)
    owners = np.repeat(np.arange(len(starts)), lengths)
    return np.bincount(owners, panel.values[rows], len(starts)).astype(np.float64)


def _label(panel: Panel, row: int) -> str:
    return panel.calendar.label(panel.stamps[row])
