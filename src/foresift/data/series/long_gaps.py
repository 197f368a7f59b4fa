"""Fill long gaps with a typical cycle, at the level at which the series stopped."""

import numpy as np

from foresift.arrays import Flags, Floats, Ints, ranges

SHORT_GAP = 3
"""So far into a gap, the last value is still the best guide."""
_FEWEST_CYCLES, _MOST_CYCLES, _PERIODS_WANTED = 3, 8, 56
_CELLS_AT_ONCE = 1 << 22


def refill_long_gaps(
    values: Floats, observed: Flags, offsets: Ints, seasons: tuple[int, ...]
) -> None:
    """Replace in place what was filled in beyond the first periods of each gap.

    One odd value before a gap would otherwise shape the whole of it. Only earlier values are used.
    """
    edges = np.diff(observed.astype(np.int8), append=1)
    lasts = np.flatnonzero(edges < 0)
    lengths = np.flatnonzero(edges > 0) - lasts
    lasts, lengths = lasts[lengths > SHORT_GAP], lengths[lengths > SHORT_GAP] - SHORT_GAP
    firsts = offsets[np.searchsorted(offsets, lasts, side="right") - 1]
    # A week of hours repeats the day as well; a year of days does not repeat the week.
    cycle = max((season for season in seasons if season % seasons[0] == 0), default=1)
    width = cycle * int(np.clip(_PERIODS_WANTED // cycle, _FEWEST_CYCLES, _MOST_CYCLES))
    # A gap may look back on the one before it, so each series' gaps are filled in turn.
    turns = np.arange(len(lasts)) - np.searchsorted(firsts, firsts)
    order = np.argsort(turns, kind="stable")
    for turn in np.split(order, np.flatnonzero(np.diff(turns[order])) + 1) if len(lasts) else ():
        for gaps in np.array_split(turn, -(-len(turn) * width // _CELLS_AT_ONCE)):
            rows = lasts[gaps, None] + np.arange(1 - width, 1)
            before = np.where(rows >= firsts[gaps, None], values[np.maximum(rows, 0)], np.nan)
            typical = _typical_cycle(before, cycle)
            owners = np.repeat(np.arange(len(gaps)), lengths[gaps])
            ages = ranges(np.full(len(gaps), SHORT_GAP), lengths[gaps])
            rows, filled = lasts[gaps][owners] + 1 + ages, typical[owners, ages % cycle]
            values[rows] = np.where(np.isfinite(filled), filled, values[rows])


def _typical_cycle(before: Floats, cycle: int) -> Floats:
    """Shape (gaps, cycle), from the whole cycles `before` each gap. NaN in a phase not yet seen."""
    count, width = before.shape
    slope = np.nan_to_num(_median(before[:, cycle:] - before[:, :-cycle])) / cycle
    level = (before - slope[:, None] * np.arange(1 - width, 1)).reshape(count, -1, cycle)
    profile = _median(level)
    surprises = (level - profile[:, None]).reshape(count, width)
    typical = profile + _median(surprises[:, -max(cycle, SHORT_GAP) :])[:, None]
    closed = _median(before.reshape(count, -1, cycle)) == 0
    lowest, highest = np.nanmin(before, axis=1)[:, None], np.nanmax(before, axis=1)[:, None]
    return np.where(closed, 0, typical.clip(lowest, highest))


def _median(numbers: Floats) -> Floats:
    """Along the second axis, without NaN. NumPy's own is slow on many short runs."""
    ordered, known = np.sort(numbers, axis=1), (~np.isnan(numbers)).sum(axis=1, keepdims=True)
    lower, upper = (
        np.take_along_axis(ordered, at, axis=1) for at in ((known - 1) // 2, known // 2)
    )
    return ((lower + upper) / 2)[:, 0]
