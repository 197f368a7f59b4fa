"""The kernels of a threshold autoregression: the split, the two fits and the simulation."""

from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.models.least_squares.single import least_squares
from foresift.models.least_squares.sweep import insert_row


class Shape(NamedTuple):
    order: int
    intercept: int
    threshold: float
    """NaN where it is estimated."""
    delays: Ints
    share: float


class Regimes(NamedTuple):
    """By window."""

    coefficients: Floats
    """Shape (windows, 2, terms), the lower regime first and a constant last."""
    thresholds: Floats
    delays: Ints
    rss: Floats
    sparse: Flags
    """Whether a regime had too few rows, and took the coefficients of a fit to all rows."""


@kernel
def lagged(values: Floats, mean: float, depth: int, shape: Shape) -> tuple[Floats, Floats]:
    """The design of a one-regime fit, shape (terms, rows), and its target."""
    rows = len(values) - depth
    design, target = np.ones((shape.order + shape.intercept, rows)), np.empty(rows)
    for t in range(rows):
        target[t] = values[depth + t] - mean
        for j in range(shape.order):
            design[j, t] = values[depth + t - 1 - j] - mean
    return design, target


@kernel
def _running_rss(design: Floats, target: Floats, ranking: Ints) -> Floats:
    """The RSS of the first 0, 1, … rows in the order of `ranking`."""
    terms = len(design)
    factor, row, rss = np.zeros((terms, terms + 1)), np.empty(terms + 1), np.zeros(len(target) + 1)
    for k in range(len(ranking)):
        for j in range(terms):
            row[j] = design[j, ranking[k]]
        row[terms] = target[ranking[k]]
        insert_row(factor, row, terms, terms + 1)
        rss[k + 1] = rss[k] + row[terms] ** 2
    return rss


@kernel
def best_threshold(design: Floats, target: Floats, switch: Floats, share: float) -> float:
    """Midway between the two values of `switch` at which a split has the least RSS."""
    rows, ranking = len(target), np.argsort(switch, kind="mergesort")
    below = _running_rss(design, target, ranking)
    above = _running_rss(design, target, ranking[::-1].copy())
    fewest = max(int(np.ceil(share * rows)), len(design) + 1)
    threshold, least = -np.inf, np.inf
    for k in range(fewest, rows - fewest + 1):
        low, high = switch[ranking[k - 1]], switch[ranking[k]]
        if low < high and below[k] + above[rows - k] < least:
            threshold, least = (low + high) / 2, below[k] + above[rows - k]
    return threshold


@kernel
def _fit_split(
    design: Floats, target: Floats, switch: Floats, threshold: float
) -> tuple[Floats, float, bool]:
    terms, rows = design.shape
    coefficients, rss, sparse = np.empty((2, terms)), 0.0, False
    part, places = np.empty(rows), np.empty(rows, dtype=np.int64)
    for regime in range(2):
        count = 0
        for t in range(rows):
            if (switch[t] >= threshold) == regime:
                places[count], part[count] = t, target[t]
                count += 1
        if count < terms:
            found, sparse = least_squares(design, target)[0], True
        else:
            own = np.empty((terms, count))
            for j in range(terms):
                for k in range(count):
                    own[j, k] = design[j, places[k]]
            found, squares, _ = least_squares(own, part[:count])
            rss += squares
        for j in range(terms):
            coefficients[regime, j] = found[j]
    return coefficients, max(rss, 1e-300), sparse


@kernel
def fit_regimes(
    values: Floats, starts: Ints, stops: Ints, means: Floats, depths: Ints, shape: Shape
) -> Regimes:
    """Fit each window that has a depth, which is its presample."""
    count = len(starts)
    found = Regimes(
        np.zeros((count, 2, shape.order + shape.intercept)),
        np.zeros(count),
        np.zeros(count, dtype=np.int64),
        np.ones(count),
        np.ones(count, dtype=np.bool_),
    )
    for window in range(count):
        sample, depth = values[starts[window] : stops[window]], depths[window]
        if depth == 0:
            continue
        design, target = lagged(sample, means[window], depth, shape)
        for delay in shape.delays:
            switch, threshold = sample[depth - delay : len(sample) - delay], shape.threshold
            if np.isnan(threshold):
                threshold = best_threshold(design, target, switch, shape.share)
            coefficients, rss, sparse = _fit_split(design, target, switch, threshold)
            better = not sparse and (found.sparse[window] or rss < found.rss[window])
            if better or delay == shape.delays[0]:
                for regime in range(2):
                    for j in range(len(design)):
                        found.coefficients[window, regime, j] = coefficients[regime, j]
                found.thresholds[window], found.delays[window] = threshold, delay
                found.rss[window], found.sparse[window] = rss, sparse
    return found


@kernel
def simulate(
    values: Floats,
    stops: Ints,
    means: Floats,
    found: Regimes,
    shape: Shape,
    variances: Floats,
    shocks: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Forecasts, error variances and mean impulse responses, each of shape (windows, horizon).

    `shocks` has shape (paths, horizon). Each step averages the paths' conditional means, so the
    first step is exact.
    """
    paths, horizon = shocks.shape
    count, order, depth = len(stops), shape.order, max(shape.order, shape.delays[-1])
    forecast, spread = np.zeros((count, horizon)), np.zeros((count, horizon))
    response = np.zeros((count, horizon))
    path, impulse = np.empty(depth + horizon), np.zeros(depth + horizon)
    impulse[depth - 1] = 1.0
    for window in range(count):
        if found.delays[window] == 0:
            continue
        mean, deviation = means[window], np.sqrt(variances[window])
        for t in range(depth):
            path[t] = values[stops[window] - depth + t]
        for k in range(paths):
            for step in range(horizon):
                now = depth + step
                regime = int(path[now - found.delays[window]] >= found.thresholds[window])
                value = found.coefficients[window, regime, order] if shape.intercept else 0.0
                effect = 0.0
                for j in range(order):
                    value += found.coefficients[window, regime, j] * (path[now - 1 - j] - mean)
                    effect += found.coefficients[window, regime, j] * impulse[now - 1 - j]
                path[now], impulse[now] = mean + value + deviation * shocks[k, step], effect
                change = value - forecast[window, step]
                forecast[window, step] += change / (k + 1)
                spread[window, step] += change * (value - forecast[window, step]) / paths
                response[window, step] += effect / paths
        for step in range(horizon):
            spread[window, step] += variances[window]
    return forecast, spread, response
