"""Fill gaps from the past alone, so that no backtest can see beyond its origin."""

import numpy as np

from foresift.arrays import Flags, Floats, Ints, ranges


def fill_gaps(values: Floats, offsets: Ints, season: int | None) -> None:
    """Replace each NaN in place. Every series starts with a value.

    A gap takes the last value before it. Where the season has so far been the better guide, that
    value is moved as the series moved one season earlier.
    """
    gaps = np.flatnonzero(np.isnan(values))
    series = np.unique(np.searchsorted(offsets, gaps, side="right") - 1)
    lengths = np.diff(offsets)[series]
    rows = ranges(offsets[series], lengths)
    own = values[rows]
    age = rows - np.repeat(offsets[series], lengths)
    gap = np.flatnonzero(np.isnan(own))
    last = np.maximum.accumulate(np.where(np.isnan(own), 0, np.arange(len(own))))[gap]
    filled = own[last]
    if season is not None:
        usable = (age[last] >= season) & _season_has_helped(own, age, last, season)
        base = own[np.where(usable, last - season, last)]
        echo = own[np.where(usable, last - (last - gap) % season, last)]
        with np.errstate(all="ignore"):
            moved = filled + (echo - base)
            # A positive series stays positive, so that it can still be logged.
            scaled = np.where(base > 0, filled * (echo / base), filled)
        positive = (filled >= 0) & (echo >= 0) & (base >= 0)
        moved = np.where(positive & (moved <= 0), scaled, moved)
        filled = np.where(np.isfinite(moved), moved, filled)
    values[rows[gap]] = filled


def _season_has_helped(values: Floats, age: Ints, rows: Ints, season: int) -> Flags:
    """Whether, up to each row, last season's change beat no change more often than not."""
    change = np.diff(values, prepend=np.nan)
    surprise = np.abs(change - np.roll(change, season))
    counted = age > season
    margin = 1e-9 * np.abs(change)  # so that rounding decides no tie, whatever the units
    wins = (counted & (surprise < np.abs(change) - margin)).astype(np.int64)
    score = np.cumsum(wins - (counted & (surprise > np.abs(change) + margin)))
    return score[rows] > score[rows - age[rows]]


def carry_regressors(regressors: Floats, offsets: Ints, to_end: Flags) -> Ints:
    """Fill each regressor's inner gaps in place with its last value. Returns counts by series.

    `to_end`, by series and regressor, asks for a gap at the end to be filled too.
    """
    lengths = np.diff(offsets)
    counts = np.zeros(len(lengths), dtype=np.int64)
    for column in np.flatnonzero(np.isnan(regressors).any(axis=0)):
        numbers = regressors[:, column]
        known, gaps = np.flatnonzero(~np.isnan(numbers)), np.flatnonzero(np.isnan(numbers))
        series = np.searchsorted(offsets, gaps, side="right") - 1
        around = np.concatenate([[-1], known, [len(numbers)]])
        turn = np.searchsorted(known, gaps)
        resumes = around[turn + 1] < offsets[series + 1]
        inner = (around[turn] >= offsets[series]) & (resumes | to_end[series, column])
        numbers[gaps[inner]] = numbers[around[turn][inner]]
        counts += np.bincount(series[inner], minlength=len(lengths))
    return counts
