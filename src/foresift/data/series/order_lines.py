"""Rows that record events, such as order lines, rather than one value for each period."""

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.data.series.rows import Rows

_UNEVEN = 0.3
_SAMPLE = 2_000_000


def are_events(rows: Rows) -> bool:
    """Whether the dates come at uneven distances, or with a changing number of rows."""
    # Events that did not happen have no row, whereas a regular series may leave a value blank.
    if rows.counter or np.isnan(rows.values).mean() > 0.05:
        return False
    stamps, follows = rows.stamps[:_SAMPLE], rows.follows()[:_SAMPLE]
    starts = np.flatnonzero(~follows | np.append(True, stamps[1:] != stamps[:-1]))
    within = follows[starts[1:]]
    if not within.any():
        return False
    counts = np.diff(starts, append=len(stamps))
    changes = (np.diff(counts) != 0)[within]
    return bool(changes.mean() > _UNEVEN) or are_uneven(np.diff(stamps[starts])[within])


def are_uneven(distances: Ints) -> bool:
    """Months differ a little in length, and fiscal ones by a week."""
    usual = np.quantile(distances, 0.5, method="lower")
    return bool((np.abs(distances - usual) > usual / 4).mean() > _UNEVEN)


def reach_of(stamps: Ints) -> tuple[Ints, Ints]:
    """The first and last stamp of all events, and how far past each an ordinary lull reaches."""
    distinct = np.sort(pa.array(stamps).unique().to_numpy())
    lull = np.quantile(np.diff(distinct), 0.995, method="higher") if len(distinct) > 1 else 0
    ends = distinct[[0, -1]]
    return ends, ends + np.array([-1, 1]) * int(lull)
