"""New values, and new forecasts, against the forecasts that were last published for their dates.

Sales are surprising all the time, so a surprise alone only flags a series. It is held when what
arrives is also far beyond anything in its history.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints
from foresift.data.calendars import DAY
from foresift.data.panel import Panel
from foresift.evaluation.forecasts import normal_deviation
from foresift.production.alerts import Alert, are_many
from foresift.production.delivery import Delivery
from foresift.production.rows import over_series, rows_at
from foresift.settings.reading import CLOSURE

OTHER_UNIT = 4
"""Christmas or a promotion seldom makes a value this many times its forecast. A wrong unit does."""
BEYOND = 2
"""A value is unheard of at this many times the series' largest, or as far below its smallest."""
WILD = 10
"""At this many times the largest, a value stays suspect even if ordinary ones follow it."""
FEWEST_KNOWN = 12
"""Fewer values than this, not counting zeros, do not show a series' range."""
FEWEST_SERIES = 5
"""It takes so many to say that most of a panel moved together."""
SURPRISE, SURPRISE_DEVIATIONS = 0.25, 4
"""A value surprises if it misses its forecast by this share, and by so many standard deviations."""
HOLIDAY_PERIODS = 2
"""So many periods of zeros, if they are at most days, may be a holiday that no calendar names."""


@dataclass(frozen=True)
class Expected:
    """For some series and dates: the published forecast, or NaN, and its standard deviations."""

    value: Floats
    below: Floats
    above: Floats

    @classmethod
    def at(cls, latest: pa.Table, ids: list[str], series: Ints, dates: Ints) -> Self:
        rows = rows_at(latest, ids, series, dates)

        def cells(name: str) -> Floats:
            return np.append(latest[name].to_numpy(), np.nan)[rows]

        value, lows = cells("forecast"), [n for n in latest.column_names if "forecast-lo-" in n]
        below, above = np.zeros((2, len(rows)))
        for low in lows:
            deviations = normal_deviation(float(low.rpartition("-")[2]))
            below = np.fmax(below, (value - cells(low)) / deviations)
            above = np.fmax(above, (cells(low.replace("-lo-", "-hi-")) - value) / deviations)
        return cls(value, below, above)

    def is_missed_by(self, values: Floats, share: float, deviations: float) -> Flags:
        spread = np.where(values > self.value, self.above, self.below)
        least = np.maximum(share * np.abs(self.value), deviations * spread)
        return np.abs(values - self.value) > least + 1e-9 * np.abs(values)


@dataclass(frozen=True)
class Sizes:
    """By series: of its values that were known before this run, without zeros. NaN if too few."""

    smallest: Floats
    typical: Floats
    largest: Floats

    @classmethod
    def of(cls, delivery: Delivery) -> Self:
        panel = delivery.panel
        counted = delivery.are_old() & panel.observed & (panel.values != 0)
        sizes = np.where(counted, np.abs(panel.values), np.nan)
        counts = over_series(np.add, panel, counted.astype(np.int64))
        counts[counts < FEWEST_KNOWN] = np.nan
        typical = over_series(np.add, panel, np.nan_to_num(sizes)) / counts
        low, high = (over_series(f, panel, sizes) + 0 * counts for f in (np.fmin, np.fmax))
        return cls(low, typical, high)

    def are_exceeded(self, series: Ints, values: Floats, expected: Floats) -> Flags:
        usual = np.where(np.isnan(expected), self.typical[series], np.abs(expected))
        return np.abs(values) > np.maximum(OTHER_UNIT * usual, BEYOND * self.largest[series])


def new_value_alerts(delivery: Delivery, sizes: Sizes) -> Iterator[Alert]:
    panel, (rows, series) = delivery.panel, delivery.new_rows()
    is_news = panel.observed[rows]
    if panel.regressors is not None and CLOSURE in panel.regressor_names:
        is_news &= panel.regressors[rows, panel.regressor_names.index(CLOSURE)] < 1
    rows, series = rows[is_news], series[is_news]
    issued = Expected.at(delivery.before.latest, panel.ids, series, delivery.dates.of_rows[rows])
    values, typical = panel.values[rows], sizes.typical[series]
    usual = np.where(np.isnan(issued.value), typical, np.abs(issued.value))
    surprising = issued.is_missed_by(values, SURPRISE, SURPRISE_DEVIATIONS)

    def said(place: int) -> str:
        forecast, i = issued.value[place], series[place]
        against = "" if np.isnan(forecast) else f", against a forecast of {forecast:.6g}"
        known = f" Until now its size was {sizes.smallest[i]:.6g} to {sizes.largest[i]:.6g}."
        value = f"The value at {delivery.label(rows[place])} is {values[place]:.7g}{against}."
        return value if np.isnan(sizes.largest[i]) else value + known

    # A series that is back to normal had a peak, and one that stays out has changed its unit.
    nonzero = np.flatnonzero(values)
    is_latest = np.isin(np.arange(len(rows)), nonzero[np.diff(series[nonzero], append=-1) != 0])
    # A series that comes close to zero may come closer at any time.
    floor = np.where(sizes.smallest * WILD > sizes.typical, sizes.smallest / BEYOND, 0)[series]
    too_small = np.abs(values) < np.minimum(usual / OTHER_UNIT, floor)
    too_small &= surprising | np.isnan(issued.value)
    too_large = sizes.are_exceeded(series, values, issued.value)
    is_wild = too_large & (np.abs(values) > WILD * sizes.largest[series])
    # Returns can outweigh a day's sales, but not by as much as the sales usually are.
    lowest = over_series(np.minimum, panel, panel.values * delivery.are_old())[series]
    is_negated = surprising & (lowest >= 0) & (BEYOND * values < -typical)
    suspect = is_wild | is_latest & (too_large | too_small | is_negated)
    yield from (Alert("suspect", panel.ids[series[p]], said(p)) for p in _firsts(series, suspect))

    judged = is_latest & (usual > 0)
    yield from _shared_factor(delivery, rows[judged], np.abs(values[judged]) / usual[judged])
    # Zeros that were forecast, or where little was, are no news.
    lost = np.bincount(series, (values == 0) & (OTHER_UNIT * usual > typical), len(panel)) > 0
    yield from _zero_runs(delivery, lost)
    for place in _firsts(series, surprising & ~np.isin(series, series[suspect])):
        yield Alert("surprise", panel.ids[series[place]], said(place))


def _firsts(series: Ints, wanted: Flags) -> Ints:
    """The first wanted place of each series."""
    places = np.flatnonzero(wanted)
    return places[np.unique(series[places], return_index=True)[1]]


def _sums_by_date(delivery: Delivery) -> tuple[Floats, int]:
    """The sizes of the whole panel, and the place of the first date that is new."""
    dates, places = np.unique(delivery.dates.of_rows, return_inverse=True)
    sums = np.bincount(places, np.abs(delivery.panel.values)).astype(np.float64)
    return sums, int(places[delivery.are_old()].max(initial=-1)) + 1


def _shared_factor(delivery: Delivery, rows: Ints, ratios: Floats) -> Iterator[Alert]:
    """Noisy series can each hide a wrong unit that shows in all of them together."""
    factor = float(np.median(ratios)) if len(ratios) >= FEWEST_SERIES else 1.0
    if 1 / BEYOND <= factor <= BEYOND or 2 * len(ratios) <= len(delivery.panel):
        return
    sums, first_new = _sums_by_date(delivery)
    known, new = (part[part > 0] for part in (sums[:first_new], sums[first_new:]))
    if len(known) >= FEWEST_KNOWN and len(new) and not known.min() <= new[-1] <= known.max():
        yield Alert(
            "unusual" if 1 / OTHER_UNIT <= factor <= OTHER_UNIT else "suspect",
            "",
            f"At {delivery.label(rows[delivery.dates.of_rows[rows].argmax()])} the series are"
            f" typically {factor:.3g} times their forecasts. They add up to {new[-1]:.7g}, and"
            f" until now to between {known.min():.7g} and {known.max():.7g}.",
        )


def _runs(is_zero: Flags, starts: Ints) -> Ints:
    """By row: how many zeros in a row end there."""
    rows = np.arange(len(is_zero))
    breaks = np.where(is_zero, -1, rows)
    breaks[starts] = starts - is_zero[starts]
    return rows - np.maximum.accumulate(breaks)


def zero_runs(panel: Panel, is_zero: Flags) -> tuple[Ints, Floats]:
    """By series: the zeros in a row at its end, and the most that it had before those."""
    runs = _runs(is_zero, panel.offsets[:-1][panel.lengths > 0])
    last = runs[panel.offsets[1:] - 1] * (panel.lengths > 0)
    is_earlier = np.arange(len(runs)) < np.repeat(panel.offsets[1:] - last, panel.lengths)
    return last, over_series(np.maximum, panel, runs * is_earlier)


def _zero_runs(delivery: Delivery, lost: Flags) -> Iterator[Alert]:
    """A run of zeros counts once, when it grows longer than a holiday and than any before it."""
    panel = delivery.panel
    if not lost.any():
        return
    is_coarse = panel.calendar.kind != "counter" and np.diff(panel.future_stamps(3)).min() > 2 * DAY
    holiday = 0 if is_coarse else HOLIDAY_PERIODS
    runs, before = zero_runs(panel, panel.values == 0)
    limit, firsts = np.maximum(before, holiday), panel.offsets[1:] - runs
    series = np.flatnonzero(lost & (delivery.first_new - firsts <= limit) & (limit < runs))
    together = Counter(panel.stamps[firsts[series]].tolist())
    for i in series.tolist():
        # One shop closes now and then. Many do not close on the same day.
        is_shared = are_many(together[panel.stamps[firsts[i]]], len(panel))
        yield Alert(
            "suspect" if is_shared else "unusual",
            panel.ids[i],
            f"It has been 0 since {delivery.label(firsts[i])}, for {runs[i]} periods, where sales"
            f" were expected. Until now it was 0 for at most {before[i]:.0f} in a row.",
        )
    if len(panel) > 1 and 2 * len(series) <= len(panel):
        sums, first_new = _sums_by_date(delivery)
        shared = _runs(sums == 0, np.array([0]))
        run, first = shared[-1], len(sums) - shared[-1]
        if first_new - first <= max(shared[:first].max(initial=0), holiday) < run:
            yield Alert("suspect", "", f"Every series has been 0 for the last {run} periods.")
