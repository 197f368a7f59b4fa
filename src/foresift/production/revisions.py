"""The past values of a delivery against those of the last one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints, ranges
from foresift.data.panel import Panel
from foresift.hierarchy.ends import observed_lengths
from foresift.production.alerts import Alert
from foresift.production.delivery import Delivery
from foresift.production.expectations import WILD
from foresift.production.ledger import Ledger
from foresift.production.rows import NEVER, Dates, among_last, over_series, series_in, shortened
from foresift.settings.lifecycle import Monitoring
from foresift.tables import text

VALUES_KEPT = 120
"""The latest values of a series are compared one by one, and the earlier ones by their sum."""
LATEST_VALUES, FEWEST_MOVED = 12, 3


def snapshot(panel: Panel, before: Ledger, moment: int) -> tuple[pa.Table, pa.Table]:
    """The ledger's `series` and `values`. `moment` is now, in microseconds."""
    panel = shortened(panel, observed_lengths(panel) * ~panel.is_new)
    live, dates = np.flatnonzero(panel.lengths), Dates(panel)
    starts, kept = panel.offsets[live], np.minimum(panel.lengths[live], VALUES_KEPT)
    earlier = panel.lengths[live] - kept
    rows = ranges(starts + earlier, kept)
    real = panel.observed[rows]
    is_still = before.fact("last", panel.ids, NEVER) >= dates.last
    series = {
        "unique_id": text(live, panel.ids),
        "first": dates.of_rows[starts],
        "last": dates.last[live],
        "arrived": np.where(is_still, before.fact("arrived", panel.ids, moment), moment)[live],
        "count": earlier,
        "sum": _sums(panel, starts, earlier),
        "ended": np.zeros(len(live), dtype=np.bool_),
    }
    values = {
        "unique_id": text(np.repeat(live, kept)[real], panel.ids),
        "ds": dates.of_rows[rows[real]],
        "y": panel.values[rows[real]],
    }
    return pa.table(series), pa.table(values)


def revision_alerts(delivery: Delivery, rules: Monitoring) -> Iterator[Alert]:
    panel, both = delivery.panel, _overlap(delivery, rules)
    yield from (Alert("revised", *said) for said in _revised(panel, both, rules))
    yield from (Alert("suspect", *said) for said in _suspect(panel, both, rules))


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


def _overlap(delivery: Delivery, rules: Monitoring) -> _Overlap:
    panel, dates, before = delivery.panel, delivery.dates, delivery.before
    first, last, earlier, total = (
        before.fact(name, panel.ids, 0) for name in ("first", "last", "count", "sum")
    )
    lengths = panel.lengths
    compared = (before.fact("last", panel.ids, NEVER) > NEVER) & (lengths > 0)
    settled = dates.first_from(np.arange(len(panel)), last + 1) - rules.provisional
    series, old = series_in(panel.ids, before.values), before.values["y"].to_numpy()
    then = before.values["ds"].to_numpy()
    rows = dates.rows(series, then)
    both = np.flatnonzero((rows >= 0) & (rows < settled[series]))
    both = both[np.argsort(rows[both])]
    starts = np.minimum(panel.offsets[:-1], len(panel.values) - 1)
    # A window that slides forward drops old values without revising them.
    aligned = compared & (dates.of_rows[starts] == first) & (earlier < lengths)
    sums = (total * aligned, _sums(panel, starts, earlier * aligned))
    is_shorter = compared & (dates.last < last)
    # A selection, and the ledger of 0.2.0, continue a hierarchy's series with zeros.
    lost = (series >= 0) & (then > dates.last[series]) & ((old != 0) | (not delivery.has_totals))
    is_shorter &= np.bincount(series[lost], minlength=len(panel)) > 0
    return _Overlap(series[both], rows[both], old[both], earlier * aligned, *sums, is_shorter)


def _revised(panel: Panel, both: _Overlap, rules: Monitoring) -> Iterator[tuple[str, str]]:
    tolerance = rules.revision * over_series(np.add, panel, np.abs(panel.values)) / panel.lengths
    moved = np.abs(panel.values[both.rows] - both.old) > tolerance[both.series]
    return _changes(panel, both, moved, np.abs(both.new_sums - both.old_sums) > tolerance)


def _suspect(panel: Panel, both: _Overlap, rules: Monitoring) -> Iterator[tuple[str, str]]:
    """The series that end earlier than they did, or whose past no ordinary revision explains.

    Zeros are left out, since they are the same in every unit. A value near zero is measured by
    the series' median size, since any revision is large beside it.
    """
    count = len(panel)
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


def _changes(
    panel: Panel, both: _Overlap, moved: Flags, shifted: Flags
) -> Iterator[tuple[str, str]]:
    """`moved` is by value, and `shifted` by series, for the sum of the earlier ones."""
    places, said = np.flatnonzero(moved), {}
    for i, at, many in zip(*np.unique(both.series[places], True, False, True), strict=True):
        row, value = both.rows[places[at]], both.old[places[at]]
        more = f", one of {many:,} that have changed" if many > 1 else ""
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
