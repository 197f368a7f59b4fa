"""The numerical part of the slope heuristic, §6 of Bardet, Kamila and Kengne."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel
from foresift.criteria.scores import Curve, Scores
from foresift.models.estimator import Fits
from foresift.status import INELIGIBLE

FEWEST_DIMENSIONS = 6
SHORTEST_TAIL = 4
LEAST_PENALTY = 1.0
"""A surplus parameter gains 1 on average, so below this the largest models would win."""
NO_GAIN = 0.01
"""A fall in deviance below this is that of a coefficient left on its bound."""


def slope_scores(fits: Fits) -> Scores:
    usable = (fits.status < INELIGIBLE) & np.isfinite(fits.deviance)
    dimensions = np.unique(fits.size[usable])
    best = np.full((*usable.shape[:2], len(dimensions)), np.inf)
    window, step, _ = usable.nonzero()
    place = np.searchsorted(dimensions, fits.size[usable])
    np.minimum.at(best, (window, step, place), fits.deviance[usable])
    lines = np.full((*usable.shape[:2], 4), np.nan)
    _fit_tails(dimensions, best, lines)

    rows = np.where(usable, fits.rows, 1.0).max(axis=2)
    calibrated = 2 * lines[:, :, 2]
    # Past the harshest of the fixed penalties, what the line measures is signal, not noise.
    sound = (calibrated >= LEAST_PENALTY) & (calibrated <= np.maximum(rows**0.5, 2 * np.log(rows)))
    sound &= lines[:, :, 3] <= 0.5
    each = np.where(sound, calibrated, np.log(rows))
    penalty = each[:, :, None] * fits.size
    scores = Scores(fits.deviance + penalty, {"fit": fits.deviance, "penalty": penalty})
    for row in np.flatnonzero(usable.any(axis=(1, 2))).tolist():
        told = [_explain(*facts) for facts in zip(lines[row], each[row], sound[row], strict=True)]
        if len(set(told)) == 1:
            scores.notes.append((row, f"Slope heuristic: {told[0]}."))
        else:
            scores.notes += [
                (row, f"Slope heuristic, h = {h}: {t}.") for h, t in enumerate(told, 1)
            ]
        scores.curves.extend(_curves(row, dimensions, best[row, 0], lines[row, 0]))
    return scores


def _explain(line: Floats, penalty: float, sound: bool) -> str:
    first, _, slope, idle = line.tolist()
    if sound:
        return f"the penalty is {penalty:.3g}, twice the slope from dimension {first:.0f} on"
    if math.isnan(slope):
        reason = f"the candidates span fewer than {FEWEST_DIMENSIONS} dimensions"
    elif 2 * slope < LEAST_PENALTY:
        reason = f"the largest models gain next to nothing (slope {abs(slope):.2f})"
    elif idle > 0.5:
        reason = "most surplus parameters gain nothing, so the curve ends in steps, not in a line"
    else:
        reason = f"the largest models still gain too much to be surplus (slope {slope:.3g})"
    return f"log n = {penalty:.3g} was used, because {reason}"


def _curves(window: int, dimensions: Floats, best: Floats, line: Floats) -> Iterator[Curve]:
    """Those of the one-step fits."""
    first, intercept, slope, _ = line
    x, y = dimensions[np.isfinite(best)], best[np.isfinite(best)]
    yield Curve(window, "slope", x, y)
    if not math.isnan(slope):
        yield Curve(window, "slope_line", x[x >= first], intercept - slope * x[x >= first])


@kernel
def _fit_tails(dimensions: Floats, best: Floats, lines: Floats) -> None:
    """Fit y = intercept - slope · x to each curve's tail. A line is (first dimension, intercept,
    slope, share of the tail's steps that gain nothing).

    y is the lowest deviance up to dimension x. Its falls are taken as multiples of χ²(1), with one
    scale while terms are still needed and a smaller one after. The tail starts at the likeliest
    change of scale if that beats no change by BIC, and otherwise is the whole curve.
    """
    x, y = np.zeros(len(dimensions)), np.zeros(len(dimensions))
    for window in range(best.shape[0]):
        for step in range(best.shape[1]):
            count, lowest = 0, np.inf
            for i in range(len(dimensions)):
                if best[window, step, i] < np.inf:
                    lowest = min(lowest, best[window, step, i])
                    x[count], y[count] = dimensions[i], lowest
                    count += 1
            if count < FEWEST_DIMENSIONS:
                continue
            last, first = count - 1, 0
            # The floor keeps rounding from deciding where a flat tail starts.
            whole = max((y[0] - y[last]) / (x[last] - x[0]), NO_GAIN)
            bar = last * math.log(whole) - 2 * math.log(last)
            for change in range(1, count - max(SHORTEST_TAIL, count // 3) + 1):
                before = (y[0] - y[change]) / (x[change] - x[0])
                after = max((y[change] - y[last]) / (x[last] - x[change]), NO_GAIN)
                if before > after:
                    cost = change * math.log(before) + (last - change) * math.log(after)
                    if cost < bar:
                        first, bar = change, cost
            x_mean = y_mean = product = square = idle = 0.0
            for i in range(first, count):
                x_mean, y_mean = x_mean + x[i] / (count - first), y_mean + y[i] / (count - first)
            for i in range(first, count):
                product += (x[i] - x_mean) * (y[i] - y_mean)
                square += (x[i] - x_mean) ** 2
                idle += i > first and y[i - 1] - y[i] < NO_GAIN
            lines[window, step, 0] = x[first]
            lines[window, step, 1] = y_mean - product / square * x_mean
            lines[window, step, 2] = -product / square
            lines[window, step, 3] = idle / (last - first)
