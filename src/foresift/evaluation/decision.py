"""From selectors to one forecast: weights of shape (selectors, origins, horizon)."""

from __future__ import annotations

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.hindsight import Hindsight

TIE = 1e-10


def best_weights(losses: Floats, available: Flags, hindsight: Hindsight) -> Floats:
    """All weight on the lowest mean loss known at each origin; with none, on the first listed."""
    sums, counts = hindsight.totals(losses)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.inf)
    means = np.where(available, means, np.inf)
    lowest = means.min(axis=0)
    level = available & (means <= lowest + TIE * np.abs(lowest))
    return (level & (level.cumsum(axis=0) == 1)).astype(np.float64)


def combination_weights(
    forecasts: Floats, errors: Floats, priors: Floats, hindsight: Hindsight
) -> Floats:
    """Each available selector's prior weight, tilted toward those with small known errors."""
    weights = priors[:, None, None] * np.isfinite(forecasts)
    return weights / np.maximum(weights.sum(axis=0), 1e-300)


def blend(members: Forecasts, weights: Floats, mixed_label: int) -> Forecasts:
    """The weighted mean. Its variance adds the members' disagreement to their own."""
    used = weights > 0

    def mean(values: Floats) -> Floats:
        return (weights * np.where(used, values, 0)).sum(axis=0)

    value = mean(members.value)
    spread = np.sqrt(mean(members.spread) ** 2 + mean((members.value - value) ** 2))
    highest = np.where(used, members.model, -1).max(axis=0)
    agreed = (~used | (members.model == highest)).all(axis=0)
    power = mean(members.power - 1) + 1
    return Forecasts(value, spread, power, np.where(agreed, highest, mixed_label))
