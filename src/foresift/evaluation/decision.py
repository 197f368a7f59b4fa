"""From selectors to one forecast: weights of shape (selectors, origins, horizon)."""

from __future__ import annotations

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.compiled import kernel
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet

TIE = 1e-10
TRIM = 0.15
STRONGEST_TILT = 4.0
ROUT, FEWEST_ERRORS_FOR_ROUT = 4.0, 10
"""A selector whose errors are this many times the best one's, over this many, gets no weight."""


def best_weights(losses: Floats, available: Flags, information: InformationSet) -> Floats:
    """All weight on the lowest mean loss known at each origin; with none, on the first listed."""
    sums, counts = information.totals(losses)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.inf)
    means = np.where(available, means, np.inf)
    lowest = means.min(axis=0)
    level = available & (means <= lowest + TIE * np.abs(lowest))
    return (level & (level.cumsum(axis=0) == 1)).astype(np.float64)


def combination_weights(
    forecasts: Floats, errors: Floats, priors: Floats, information: InformationSet
) -> Floats:
    """The weights of a trimmed mean of the selectors that have a forecast.

    A selector starts with its prior weight, times its known absolute error to the power -p. A
    short backtest is mostly noise, so p is half the number of whole horizons that it spans. Only
    a rout counts at once: a selector far behind the best is left out.
    """
    sums, counts = information.totals(np.abs(errors))
    weights = priors[:, None] * np.isfinite(forecasts[:, :, 0])
    error = np.where(weights > 0, sums.sum(axis=2), np.inf)
    lowest = error.min(axis=0)
    with np.errstate(all="ignore"):
        behind = np.where(error > lowest, error / lowest, 1.0)
    spanned = (counts[0] * information.independence(errors.shape[2]))[:, -1]
    power = np.minimum(spanned / 2, STRONGEST_TILT)
    judged = counts[0].sum(axis=1) >= FEWEST_ERRORS_FOR_ROUT
    weights = weights * np.minimum(behind, ROUT) ** -power * ~(judged & (behind > ROUT))
    return _trim(np.ascontiguousarray(forecasts), weights, TRIM)


@kernel
def _trim(forecasts: Floats, weights: Floats, share: float) -> Floats:
    """Take `share` of the weight off the lowest forecasts and off the highest. Equal forecasts
    share the cut, so that neither their order nor rounding decides who bears it."""
    selectors, origins, horizon = forecasts.shape
    trimmed = np.zeros(forecasts.shape)
    for origin in range(origins):
        total = 0.0
        for s in range(selectors):
            total += weights[s, origin]
        for s in range(selectors):
            for step in range(horizon if weights[s, origin] > 0 else 0):
                own, below, level = forecasts[s, origin, step], 0.0, 0.0
                for other in range(selectors):
                    gap = own - forecasts[other, origin, step]
                    below += weights[other, origin] * (gap > TIE * abs(own))
                    level += weights[other, origin] * (abs(gap) <= TIE * abs(own))
                kept = min((below + level) / total, 1 - share) - max(below / total, share)
                if kept > TIE:
                    trimmed[s, origin, step] = kept / (1 - 2 * share) * weights[s, origin] / level
    return trimmed


def blend(members: Forecasts, weights: Floats, mixed_label: int) -> Forecasts:
    """The weighted mean. Its variance adds the members' disagreement to their own."""
    used = weights > 0

    def mean(values: Floats) -> Floats:
        return (weights * np.where(used, values, 0)).sum(axis=0)

    # Measured from one member, so that members who agree give exactly their common value.
    anchor = np.where(used, members.value, -np.inf).max(axis=0)
    value = anchor + mean(members.value - anchor)
    spread = np.sqrt(mean(members.spread) ** 2 + mean((members.value - value) ** 2))
    highest = np.where(used, members.model, -1).max(axis=0)
    agreed = (~used | (members.model == highest)).all(axis=0)
    power = mean(members.power - 1) + 1
    model = np.where(agreed, highest, mixed_label)
    return Forecasts(value, spread, power, model, mean(members.raised))
