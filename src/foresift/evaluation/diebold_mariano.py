"""The Diebold-Mariano test, with Harvey, Leybourne and Newbold's small-sample correction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.evaluation.overlap import (
    FEWEST_STRETCHES,
    bartlett_variance,
    reference,
    small_sample_factor,
)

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
COUNT, WEIGHT, MEAN, STATISTIC, STUDENT, FREEDOM, VERDICT, FIELDS = range(8)

Pairs = tuple[Ints, Ints]
"""The first and the second selector of each pair."""


@dataclass(frozen=True)
class Comparisons:
    """A positive statistic means that the first of the pair has the higher loss."""

    count: Any
    mean_difference: Any
    statistic: Any
    p_value: Any
    verdict: Any

    @classmethod
    def of(cls, found: Floats) -> Comparisons:
        """From what `judge_mean` wrote along the last axis."""
        from scipy.special import stdtr

        verdict = found[..., VERDICT].astype(np.int8)
        p_value, tested = np.where(verdict == NO_DIFFERENCE, 1.0, np.nan), verdict == TESTED
        p_value[tested] = 2 * stdtr(found[tested, FREEDOM], -np.abs(found[tested, STUDENT]))
        count = found[..., COUNT].astype(np.int64)
        return cls(count, found[..., MEAN], found[..., STATISTIC], p_value, verdict)


def diebold_mariano(first: Floats, second: Floats, horizon: int = 1, lags: int = 0) -> Comparisons:
    """The textbook test of two sequences of `horizon`-step losses, against Student's t with n - 1
    degrees of freedom. Past one step that rejects too often; `compare_losses` does not."""
    from scipy.special import stdtr

    losses = np.array([first, second], dtype=np.float64)[:, :, None]
    bounds, pair = np.array([0, losses.shape[1]]), (np.array([0]), np.array([1]))
    found = compare_losses(losses, bounds, np.array([[horizon]]), pair, lags)
    count, difference, statistic, _, verdict = (a.item() for a in vars(found).values())
    p_value = float(2 * stdtr(count - 1, -abs(statistic))) if statistic else 1.0
    return Comparisons(count, difference, statistic, p_value, VERDICTS[verdict])


def compare_losses(
    losses: Floats, bounds: Ints, overlaps: Ints, pairs: Pairs, lags: int = 0
) -> Comparisons:
    """Test pairs of selectors at each step. Results have shape (series, horizon, pairs).

    `losses` has shape (selectors, origins, horizon), with NaN where there is no actual. Series
    `i` owns the origins `bounds[i]:bounds[i + 1]`, and the row `i` of `overlaps`.
    """
    return Comparisons.of(_by_step(losses, bounds, overlaps, *pairs, lags))


def holm(p_values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Holm's (1979) adjustment along the last axis, in which each test's share of the level
    follows its weight. A NaN is no test, and stays NaN."""
    weighted = p_values / weights
    order = np.argsort(weighted, axis=-1)
    shares = np.take_along_axis(np.isfinite(p_values) * weights, order, -1)
    remaining = shares[..., ::-1].cumsum(axis=-1)[..., ::-1]
    stepped = np.maximum.accumulate(np.take_along_axis(weighted, order, -1) * remaining, axis=-1)
    adjusted = np.empty_like(p_values)
    np.put_along_axis(adjusted, order, np.minimum(stepped, 1), -1)
    return adjusted


@kernel
def judge_mean(terms: Floats, weights: Floats, overlap: int, lags: int, found: Floats) -> None:
    """Test that the mean Σ terms / Σ weights is zero. Overwrites `terms`.

    The statistic is d̄ / √(Ŝ/n) · √((n - q)(n - q + 1)) / n, with q the overlap and Ŝ Bartlett's
    long-run variance. Unequal weights make n smaller, by Satterthwaite's rule.
    """
    count = total = weight = squares = fourths = largest = 0.0
    for t in range(len(terms)):
        count, total, weight = count + (weights[t] > 0), total + terms[t], weight + weights[t]
        squares, fourths = squares + weights[t] ** 2, fourths + weights[t] ** 4
        largest = max(largest, abs(terms[t]))
    n, width = squares**2 / fourths, max(overlap, lags + 1)
    factor, found[FREEDOM] = reference(n, overlap, width)
    found[COUNT], found[WEIGHT] = count, weight
    found[MEAN], found[STATISTIC] = total / weight, np.nan
    if count and largest == 0:
        found[STATISTIC], found[VERDICT] = 0.0, NO_DIFFERENCE
    elif count < FEWEST_ORIGINS or found[FREEDOM] < FEWEST_STRETCHES - 1 - 1e-9:
        found[VERDICT] = TOO_FEW
    else:
        for t in range(len(terms)):
            terms[t] = (terms[t] - weights[t] * found[MEAN]) / largest
        variance = bartlett_variance(terms, width)
        found[VERDICT] = TESTED if variance > SAME_LOSS**2 else NO_VARIANCE
        if variance > SAME_LOSS**2:
            found[STATISTIC] = total / largest / np.sqrt(variance) * small_sample_factor(n, overlap)
    found[STUDENT] = factor * found[STATISTIC]


@kernel
def _by_step(
    losses: Floats, bounds: Ints, overlaps: Ints, firsts: Ints, seconds: Ints, lags: int
) -> Floats:
    found = np.empty((len(bounds) - 1, losses.shape[2], len(firsts), FIELDS))
    d, ones = np.empty(losses.shape[1]), np.ones(losses.shape[1])
    for series in range(len(bounds) - 1):
        for step in range(losses.shape[2]):
            for pair in range(len(firsts)):
                n, size, largest = 0, 0.0, 0.0
                for origin in range(bounds[series], bounds[series + 1]):
                    one = losses[firsts[pair], origin, step]
                    other = losses[seconds[pair], origin, step]
                    if np.isfinite(one - other):
                        d[n] = one - other
                        size, largest = max(size, abs(one)), max(largest, abs(d[n]))
                        n += 1
                if largest <= SAME_LOSS * size:
                    d[:n] = 0.0
                own = found[series, step, pair]
                judge_mean(d[:n], ones[:n], overlaps[series, step], lags, own)
    return found
