"""The Diebold-Mariano test, with Harvey, Leybourne and Newbold's small-sample correction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from foresift.arrays import Codes, Floats, Ints
from foresift.compiled import kernel

TESTED, NO_DIFFERENCE, TOO_FEW, NO_VARIANCE = range(4)
VERDICTS = (
    "tested",
    "no difference",
    "not testable: too few origins",
    "not testable: the loss difference never varies",
)
FEWEST_ORIGINS = 5
SAME_LOSS = 1e-10
"""Losses that differ by less than this share of their size differ by rounding alone."""


@dataclass(frozen=True)
class Comparisons:
    """A positive statistic means that the first of the pair has the higher loss."""

    count: Any
    mean_difference: Any
    statistic: Any
    p_value: Any
    verdict: Any


def diebold_mariano(first: Floats, second: Floats, horizon: int = 1, lags: int = 0) -> Comparisons:
    """Test whether two sequences of `horizon`-step losses have the same mean."""
    losses = np.array([first, second], dtype=np.float64)[:, :, None]
    found = compare_losses(losses, np.array([0, losses.shape[1]]), np.array([horizon]), lags)
    count, difference, statistic, p_value, verdict = (a.item() for a in vars(found).values())
    return Comparisons(count, difference, statistic, p_value, VERDICTS[verdict])


def compare_losses(losses: Floats, bounds: Ints, horizons: Ints, lags: int) -> Comparisons:
    """Test every pair of selectors, in the order of `triu_indices`.

    `losses` has shape (selectors, origins, horizons), with NaN where there is no actual; series
    `i` owns the origins `bounds[i]:bounds[i + 1]`. Results have shape (series, horizons, pairs).
    """
    from scipy.special import stdtr

    firsts, seconds = np.triu_indices(len(losses), 1)
    count, difference, statistic, verdict = _statistics(
        losses, bounds, horizons, firsts, seconds, lags
    )
    p_value = np.where(verdict == NO_DIFFERENCE, 1.0, np.nan)
    tested = verdict == TESTED
    p_value[tested] = 2 * stdtr(count[tested] - 1, -np.abs(statistic[tested]))
    return Comparisons(count, difference, statistic, p_value, verdict)


def holm(p_values: Floats) -> Floats:
    """Holm's adjustment along the last axis. A NaN is no test, and stays NaN."""
    order = np.argsort(p_values, axis=-1)
    remaining = np.isfinite(p_values).sum(axis=-1, keepdims=True) - np.arange(p_values.shape[-1])
    stepped = np.maximum.accumulate(np.take_along_axis(p_values, order, -1) * remaining, axis=-1)
    adjusted = np.empty_like(p_values)
    np.put_along_axis(adjusted, order, np.minimum(stepped, 1), -1)
    return adjusted


@kernel
def _statistics(
    losses: Floats, bounds: Ints, horizons: Ints, firsts: Ints, seconds: Ints, lags: int
) -> tuple[Ints, Floats, Floats, Codes]:
    """d̄ / √(Ŝ/n) · √((n - h)(n - h + 1)) / n, with Ŝ Bartlett's long-run variance of d."""
    shape = (len(bounds) - 1, len(horizons), len(firsts))
    counts, verdicts = np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=np.int8)
    means, statistics = np.full(shape, np.nan), np.full(shape, np.nan)
    d = np.empty(losses.shape[1])
    for series in range(shape[0]):
        for step, h in enumerate(horizons):
            for pair in range(len(firsts)):
                place = (series, step, pair)
                n, mean, size, largest = 0, 0.0, 0.0, 0.0
                for origin in range(bounds[series], bounds[series + 1]):
                    one = losses[firsts[pair], origin, step]
                    other = losses[seconds[pair], origin, step]
                    if np.isfinite(one - other):
                        d[n] = one - other
                        mean += d[n]
                        size, largest = max(size, abs(one)), max(largest, abs(d[n]))
                        n += 1
                mean /= n
                counts[place], means[place] = n, mean
                if n and largest <= SAME_LOSS * size:
                    statistics[place], verdicts[place] = 0.0, NO_DIFFERENCE
                    continue
                if n < max(FEWEST_ORIGINS, h + 1):
                    verdicts[place] = TOO_FEW
                    continue
                # Bartlett's estimate is the mean square of sums over `width` points.
                width = max(h, lags + 1)
                moving = squares = 0.0
                for t in range(n + width - 1):
                    if t < n:
                        moving += (d[t] - mean) / largest
                    if t >= width:
                        moving -= (d[t - width] - mean) / largest
                    squares += moving * moving
                if squares <= SAME_LOSS**2:
                    verdicts[place] = NO_VARIANCE
                else:
                    scale = np.sqrt((n - h) * (n - h + 1) * width / squares)
                    statistics[place] = mean / largest * scale
    return counts, means, statistics, verdicts
