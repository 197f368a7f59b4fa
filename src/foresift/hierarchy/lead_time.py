"""How far the errors of a forecast's first k steps go together.

With σ the steps' standard deviations, their sum has the variance Σσ² + ρ ((Σσ)² - Σσ²). So ρ is
their mean correlation, and there is one for each k.
"""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.evaluation.calibration import LARGEST_ERROR
from foresift.evaluation.origins import Origins

SHARED = 0.25
"""Before any error is seen, k steps are taken to share this over √k: the level is not known."""
PRIOR_SUMS = 2.0
"""The expected correlation counts as this many independent sums."""
RECENT_HORIZONS = 4


def expected_correlation(spreads: Floats, means: Floats) -> Floats:
    """Of a linear process whose spread grows as this one does. Arrays go by series and step."""
    positive = ((means > 0) | (spreads == 0)).all(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        # A spread that only follows the season has not grown.
        growth = np.minimum(_growth(spreads), _growth(spreads / np.where(positive, means, 1)))
        responses = np.sqrt(np.diff(growth**2, axis=1, prepend=0))
        variance = (responses.cumsum(axis=1) ** 2).cumsum(axis=1)
        apart, together = (growth**2).cumsum(axis=1), growth.cumsum(axis=1) ** 2
        grown = np.nan_to_num((variance - apart) / (together - apart), posinf=0, neginf=0)
    shared = SHARED / np.sqrt(np.arange(1, spreads.shape[1] + 1))
    return shared + (1 - shared) * np.clip(grown, 0, 1)


def _growth(spreads: Floats) -> Floats:
    """The least spread from each step on, over that of the first. Closed days do not count."""
    least = np.fmin.accumulate(np.where(spreads > 0, spreads, np.nan)[:, ::-1], axis=1)[:, ::-1]
    return np.fmax.accumulate(np.fmax(least / least[:, :1], 1), axis=1)


def step_correlation(expected: Floats, errors: Floats, origins: Origins, lengths: Ints) -> Floats:
    """The expected one, updated with a backtest's standardised `errors`, by origin and step."""
    steps = np.arange(1, errors.shape[1] + 1)
    known = np.clip(np.nan_to_num(errors), -LARGEST_ERROR, LARGEST_ERROR)
    squares, counts = (known**2).cumsum(axis=1), np.isfinite(errors).cumsum(axis=1)
    whole = (origins.ends[:, None] + steps <= lengths[origins.series, None]) & (counts > 1)
    follows = np.diff(origins.series, prepend=-1) == 0
    gaps = np.where(follows, np.diff(origins.ends, prepend=0), np.inf)[:, None]

    def total(values: Floats) -> Floats:
        sums = np.zeros(expected.shape)
        np.add.at(sums, origins.series, values * whole)
        return sums

    products, most = total(known.cumsum(axis=1) ** 2 - squares), total(squares * (counts - 1))
    independent = total(np.minimum(gaps / steps, 1)) * (most > 0)
    found = products / np.where(most > 0, most, 1)
    return expected + (found - expected) * independent / (independent + PRIOR_SUMS)


def demand_correlation(expected: Floats, demand: Floats) -> Floats:
    """One series' expected correlation by step, updated with the sums of its own past demand.

    Each sum is set against a forecast of it: the mean of all that came before, or of the last few
    horizons if that did better.
    """
    size, recent = len(demand), RECENT_HORIZONS * len(expected)
    sums, squares = (np.append(0, values.cumsum()) for values in (demand, demand**2))
    correlation = expected.copy()
    for count in range(2, min(len(expected), size // 3) + 1):
        starts = np.arange(min(recent, size // 3), size - count + 1)
        firsts = np.array([0 * starts, np.maximum(starts - recent, 0)])
        means = (sums[starts] - sums[firsts]) / (starts - firsts)
        totals, powers = (
            sums[starts + count] - sums[starts],
            squares[starts + count] - squares[starts],
        )
        apart = (powers - means * (2 * totals - count * means)).sum(axis=1)
        if apart.min() > 0:
            seen = (((totals - count * means) ** 2).sum(axis=1) / apart - 1).min() / (count - 1)
            weight = len(starts) / (len(starts) + PRIOR_SUMS * count)
            correlation[count - 1] += (max(seen, 0) - expected[count - 1]) * weight
    return correlation
