"""Periods that are always zero: a weekday, an hour, a holiday, a date or one value of a driver."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.timeline import Timeline

CHANCE, CHANCE_FOR_HOLIDAY = 1e-3, 2e-2
"""A named holiday is likely to be closed, and needs less proof."""
FEWEST_CYCLES = 3


class Closure(NamedTuple):
    cause: str
    rows: Flags
    """Past and coming."""


def find_closures(
    timeline: Timeline,
    drivers: Sequence[tuple[str, Floats]],
    series: int,
    stop: int,
    values: Floats,
) -> list[Closure]:
    """`values` end before the row `stop`. What one rule explains is no evidence for the next."""
    if not (values == 0).any():
        return []
    rows, found, left = np.arange(stop - len(values), stop + timeline.horizon), [], values.copy()
    for cause, kinds, fewest, chance in _rules(timeline, drivers, series, rows, values == 0):
        if not (left == 0).any():
            break
        closed = _closed(left, kinds, fewest, chance)
        if closed.any():
            found.append(Closure(cause, closed))
            left[closed[: len(left)]] = np.nan
    return found


def _rules(
    timeline: Timeline, drivers: Sequence[tuple[str, Floats]], series: int, rows: Ints, zero: Flags
) -> Iterator[tuple[str, Ints, int, float]]:
    """A cause; each row's kind, or -1; how many zeros a kind needs; and how unlikely they are."""
    for name, table in drivers:
        own = table[rows]
        at_zeros = np.sort(own[: len(zero)][zero])
        usual = at_zeros[len(at_zeros) // 2]
        yield f"the value {usual:g} of {name}", (own == usual) - 1, 2, CHANCE
    for season in sorted(timeline.short_seasons):
        phases = timeline.ticks[rows] % season
        yield (
            f"some points of its season of {season}"
            if season != 7 or not timeline.by_day
            else "some weekdays",
            phases,
            FEWEST_CYCLES,
            CHANCE,
        )
    if timeline.by_day:
        # Within a day, the zeros of one day are one piece of evidence.
        day = max(round(1 / timeline.period), 1)
        if timeline.panel.holidays:
            yield "some holidays", timeline.holidays_at(series, rows), 1, CHANCE_FOR_HOLIDAY
        yield "some dates of the year", timeline.dates[rows], day + 1, CHANCE
    elif timeline.short_seasons != timeline.panel.seasons:
        weeks = (timeline.days[rows] / timeline.period % timeline.year).astype(np.int64)
        yield "some weeks of the year", weeks, FEWEST_CYCLES, CHANCE


@kernel
def _closed(values: Floats, kinds: Ints, fewest: int, chance: float) -> Flags:
    """The rows of each kind whose latest values are all zero, from the first of those on."""
    count, size = 0, len(values)
    for kind in kinds:
        count = max(count, kind + 1)
    run, since = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    zeros, seen = np.zeros(size + 1), np.zeros(size + 1)
    for t, value in enumerate(values):
        kind, known = kinds[t], not np.isnan(value)
        zeros[t + 1], seen[t + 1] = zeros[t] + (value == 0), seen[t] + known
        if kind >= 0 and known:
            run[kind] = run[kind] + 1 if value == 0 else 0
            since[kind] = since[kind] if value == 0 else t + 1
    closed = np.zeros(len(kinds), dtype=np.bool_)
    for t, kind in enumerate(kinds):
        if kind >= 0 and run[kind] >= fewest and t >= since[kind]:
            # How often the other periods of the same stretch are zero.
            others = seen[size] - seen[since[kind]] - run[kind]
            share = (zeros[size] - zeros[since[kind]] - run[kind] + 0.5) / (others + 1)
            closed[t] = others > 0 and share ** run[kind] < chance
    return closed
