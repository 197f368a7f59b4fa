"""What the trees know at an origin about a later period. Nothing depends on a series' units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.data.calendars import weekdays_of
from foresift.effects.driver_terms import condensed
from foresift.robust import median_of
from foresift.windows import Windows

OWN_TERMS, DRIVER_TERMS, MOST_DRIVERS = 27, 6, 24
DECIMALS = 4
"""Rounding keeps the last bits of a value, which change with its units, from moving a split."""


def lags_of(windows: Windows) -> tuple[int, int, int]:
    """The short cycle, the long one, and how many points make the recent level."""
    timeline = windows.timeline
    assert timeline is not None
    short, long = min(timeline.short_seasons, default=1), max(windows.seasons, default=1)
    if timeline.by_day and not timeline.within_day:
        long = 52 * short
    recent = long if timeline.within_day else 4 * short if short < 12 else short
    return short, long, max(recent, 8)


def features(
    windows: Windows, window: int, ends: Ints, steps: Ints, static: Mapping[str, Sequence[str]]
) -> tuple[Floats, Floats, Floats]:
    """Terms for each pair of a number of known points and a step, with the centre and the unit of
    its target. `static` lists the values of each fact that is text, and none for a number."""
    timeline, given, y = windows.timeline, windows.regressors, windows.sample(window)
    assert timeline is not None
    first, series = windows.rows[window] - len(y), int(windows.series[window])
    rows, lags = first + ends + steps - 1, lags_of(windows)
    own, centres, units = _own_terms(y, ends, steps, *lags)
    columns = [own, timeline.ticks[rows] % lags[0], steps]
    if timeline.period:
        dates = timeline.dates[rows]
        columns += [dates, dates % 31, weekdays_of(timeline.days[rows])]
    if holidays := timeline.panel.holidays:
        days = np.concatenate([[-(10**7)], holidays.days[holidays.region[series]], [10**7]])
        following = np.searchsorted(days, timeline.days[rows])
        columns += [
            np.minimum(np.abs(days[following - k] - timeline.days[rows]), 30) for k in (0, 1)
        ]
    if given is not None:
        every = slice(first, windows.rows[window] + timeline.horizon)
        table, known, _ = condensed(timeline, given, every)
        table, known = np.ascontiguousarray(table[:, :MOST_DRIVERS]), known[:MOST_DRIVERS]
        columns.append(_driver_terms(table, known, ends, steps, timeline.horizon, *lags))
    for name, values in static.items():
        fact = timeline.panel.static[name][series] if name in timeline.panel.static else None
        number = fact if isinstance(fact, float) and not values else np.nan
        columns.append(np.full(len(rows), values.index(fact) if fact in values else number))
    return np.column_stack(columns), centres, units


@kernel
def _sums(values: Floats) -> Floats:
    """Running totals of the count, the value, its size and the zeros."""
    sums = np.zeros((len(values) + 1, 4))
    for t, value in enumerate(values):
        known = not np.isnan(value)
        for k, term in enumerate((1.0, value, abs(value), 1.0 * (value == 0))):
            sums[t + 1, k] = sums[t, k] + (term if known else 0.0)
    return sums


@kernel
def _mean(sums: Floats, stop: int, count: int, column: Any) -> float:
    start, stop = max(stop - count, 0), max(stop, 0)
    return (sums[stop, column] - sums[start, column]) / (sums[stop, 0] - sums[start, 0])


@kernel
def _own_terms(
    y: Floats, ends: Ints, steps: Ints, short: int, long: int, recent: int
) -> tuple[Floats, Floats, Floats]:
    terms = np.full((len(ends), OWN_TERMS), np.nan)
    centres, units = np.empty(len(ends)), np.empty(len(ends))
    changes = np.full(len(y), np.nan)
    for t in range(short, len(y)):
        changes[t] = y[t] - y[t - short]
    sums, moves, same, scratch = _sums(y), _sums(changes), np.empty(12), np.empty(12)
    value, size, zeros = np.int64(1), np.int64(2), np.int64(3)
    for i, end in enumerate(ends):
        row, target, span = terms[i], end + steps[i] - 1, recent
        while span < end and sums[end, 0] - sums[max(end - span, 0), 0] < recent / 4:
            span *= 2
        centre = _mean(sums, end, span, value)
        unit = _mean(sums, end, span, size) + 0.2 * _mean(sums, end, 12 * span, size)
        unit = unit if unit > 0 else _mean(sums, end, end, size)
        centres[i], units[i] = centre, unit
        for k in range(min(3, end)):
            row[k] = y[end - 1 - k]
        for k, count in enumerate((max(short, 3), span // 2, 3 * span, max(long, 6 * span), end)):
            row[3 + k] = _mean(sums, end, count, value)
        latest = target - short * ((steps[i] + short - 1) // short)
        for k in range(12):
            same[k] = y[latest - k * short] if latest >= k * short else np.nan
        odd = (target - latest) // short % 2
        row[8], row[9], row[10] = same[0], same[1], same[2]
        for k, (start, stop, step) in enumerate(
            ((0, 4, 1), (0, 12, 1), (odd, 8, 2), (1 - odd, 8, 2))
        ):
            row[11 + k] = median_of(same, start, stop, step, scratch)
        back = long * ((steps[i] + long - 1) // long)
        if long > short and target >= back:
            row[15] = y[target - back]
            row[16] = _mean(sums, min(target - back + span // 4 + 1, end), span // 2 + 1, value)
            row[17] = y[target - back - long] if target >= back + long else np.nan
            row[18] = y[target - back - 1] if target > back else np.nan
            row[19] = y[target - back + 1] if target - back + 1 < end else np.nan
            row[20] = _mean(sums, end - back, span, value)
        for k in range(21):
            row[k] = (row[k] - centre) / unit
        row[21], row[22] = row[15] - row[20], row[16] - row[20]
        row[23], row[24] = centre / unit, _mean(sums, end, 3 * span, zeros)
        row[25], row[26] = (
            _mean(moves, end, span, size) / unit,
            _mean(moves, end, 12 * span, size) / unit,
        )
        for k in range(OWN_TERMS):
            row[k] = np.rint(row[k] * 10**DECIMALS) / 10**DECIMALS
    return terms, centres, units


@kernel
def _driver_terms(
    table: Floats,
    known: Flags,
    ends: Ints,
    steps: Ints,
    horizon: int,
    short: int,
    long: int,
    recent: int,
) -> Floats:
    """A driver at, before and after the target; and its change from the recent mean, from the
    latest period of the same phase, and from the long cycle before."""
    terms = np.full((len(ends), DRIVER_TERMS * table.shape[1]), np.nan)
    for column in range(table.shape[1]):
        x, at = table[:, column].copy(), DRIVER_TERMS * column
        sums = _sums(x)
        for i, end in enumerate(ends):
            step = steps[i] if known[column] else 0
            target = end + step - 1
            terms[i, at], terms[i, at + 1] = x[target], x[max(target - 1, 0)]
            if 0 < step < horizon and target + 1 < len(x):
                terms[i, at + 2] = x[target + 1]
            terms[i, at + 3] = x[target] - _mean(sums, end, recent, np.int64(1))
            for k, lag in enumerate((short, long)):
                earlier = target - lag * max((step + lag - 1) // lag, 1)
                terms[i, at + 4 + k] = x[target] - x[earlier] if earlier >= 0 else np.nan
    return terms
