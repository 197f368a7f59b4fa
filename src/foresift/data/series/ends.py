"""The ends of a panel's series: which stop early, and the blank rows that follow them."""

import numpy as np

from foresift.arrays import Flags, Ints
from foresift.data.calendars import Calendar
from foresift.data.report import Notes
from foresift.data.series.rows import Rows


def periods_short(rows: Rows, usable: Flags, calendar: Calendar) -> Ints:
    """By series: how many periods it stops before the last usable one does."""
    short = np.zeros(len(usable), dtype=np.int64)
    if usable.any():
        ends = calendar.positions(rows.stamps[rows.offsets[1:][usable] - 1])
        short[usable] = (ends.max() - ends) // calendar.stride
    return short


def trailing_rows(rows: Rows, blanks: Rows, notes: Notes) -> Rows:
    """The blank rows after the end of each series. Those left out at either end are counted."""
    if len(blanks.stamps) == 0 or len(rows.stamps) == 0:
        return blanks
    series = np.repeat(np.arange(len(rows.ids)), blanks.lengths)
    is_empty = (rows.lengths == 0)[series]
    first = rows.stamps[np.minimum(rows.offsets[series], len(rows.stamps) - 1)]
    after: Flags = (blanks.stamps > rows.stamps[rows.offsets[series + 1] - 1]) & ~is_empty
    notes.count(
        "missing values before a series starts dropped", ((blanks.stamps < first) & ~is_empty).sum()
    )
    notes.count("missing values after a series ends dropped", after.sum())
    return blanks.keep(after | is_empty)


def warn_of_ends(
    rows: Rows, trailing: Rows, usable: Flags, calendar: Calendar, notes: Notes
) -> None:
    """Name series that end in blanks with no regressor, or before most of their panel."""
    if trailing.regressors is not None:
        trailing = trailing.keep(np.asarray(np.isnan(trailing.regressors).all(axis=1)))
    blank = (trailing.lengths > 0) & (rows.lengths > 0)
    early = periods_short(rows, usable, calendar) > 0
    has_common_end = calendar.kind != "counter" and 2 * early.sum() <= usable.sum()
    named = np.flatnonzero(blank | (early & has_common_end))
    if named.size == 0:
        return
    how = "ends with missing values" if blank[named[0]] else "stops before the rest of the panel"
    others = f", and so do {len(named) - 1:,} more" if len(named) > 1 else ""
    remedy = " Set `align_ends: true` to forecast all series for the same dates." * int(early.any())
    notes.warn(
        f"Series '{rows.ids[named[0]]}' {how}{others}. Its forecasts continue from its last "
        f"value, at {rows.label(rows.offsets[named[0] + 1] - 1)}.{remedy}"
    )
