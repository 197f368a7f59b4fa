"""From selectors to one forecast: weights of shape (selectors, origins, horizon)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.compiled import kernel
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet

TIE = 1e-10
LARGEST_LOG_WEIGHT = 30.0


class Weighting(NamedTuple):
    """The numbers of `combination_weights`. A recipe stores them."""

    trim: float
    """The share of the weight that is taken off the lowest forecasts, and off the highest."""
    strongest_tilt: float
    """The largest power on a selector's error."""
    hopeless_ratio: float
    hopeless_errors: int
    """Over so many errors, a selector with this ratio to the best one's gets no weight."""
    clear_lead: float
    untrimmed_lead: float
    """In logs: where a lead starts to count, and how far beyond that it ends the trimming."""
    lead_gain: float
    """The log weight that a squared lead gains with each independent error."""


def best_weights(losses: Floats, available: Flags, information: InformationSet) -> Floats:
    """All weight on the lowest mean loss known at each origin; with none, on the first listed."""
    sums, counts = information.totals(losses)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.inf)
    means = np.where(available, means, np.inf)
    lowest = means.min(axis=0)
    level = available & (means <= lowest + TIE * np.abs(lowest))
    return (level & (level.cumsum(axis=0) == 1)).astype(np.float64)


def combination_weights(
    forecasts: Floats,
    errors: Floats,
    priors: Floats,
    information: InformationSet,
    rule: Weighting,
    follows_leads: bool = False,
) -> Floats:
    """The weights of a trimmed mean of the selectors that have a forecast.

    A selector starts with its prior weight, times its known absolute error to the power -p. A
    short backtest is mostly noise, so p is half the number of whole horizons that it spans. Only
    a selector that is hopelessly far behind the best is left out at once.

    With `follows_leads`, a clear lead over the median selector also counts as in a likelihood: by
    its square, and the number of independent errors behind it.
    """
    sums, counts = information.totals(np.abs(errors))
    weights = priors[:, None] * np.isfinite(forecasts[:, :, 0])
    error = np.where(weights > 0, sums.sum(axis=2), np.inf)
    lowest = error.min(axis=0)
    with np.errstate(all="ignore"):
        behind = np.where(error > lowest, error / lowest, 1.0)
    independent = counts[0] * information.independence(errors.shape[2])
    power = np.minimum(independent[:, -1] / 2, rule.strongest_tilt)
    judged = counts[0].sum(axis=1) >= rule.hopeless_errors
    hopeless = judged & (behind > rule.hopeless_ratio)
    weights = weights * np.minimum(behind, rule.hopeless_ratio) ** -power * ~hopeless
    trims = np.full(weights.shape[1], rule.trim)
    if follows_leads:
        # A lucky trend leads at the far steps alone, and a better model at the first step too.
        with np.errstate(divide="ignore", invalid="ignore"):
            overall, first = (
                _leads(np.where(weights > 0, np.log(np.maximum(size / lowest, 1e-12)), np.nan))
                for size in (error, sums[:, :, 0])
            )
        leads = np.maximum(np.minimum(overall, first) - rule.clear_lead, 0) * judged
        evidence = independent.mean(axis=1) * leads**2
        weights *= np.exp(np.minimum(rule.lead_gain * evidence, LARGEST_LOG_WEIGHT))
        # The forecast of a clear leader is no outlier among the others.
        trims *= np.clip(1 - leads.max(axis=0) / rule.untrimmed_lead, 0, 1)
    return _trim(np.ascontiguousarray(forecasts), weights, trims)


def _leads(logs: Floats) -> Floats:
    """How far each log error lies below the median one. NaN takes no part."""
    ordered, count = np.sort(logs, axis=0), np.isfinite(logs).sum(axis=0)
    middle = np.take_along_axis(ordered, np.minimum(count // 2, len(logs) - 1)[None], axis=0)
    return np.nan_to_num(middle - logs)


@kernel
def _trim(forecasts: Floats, weights: Floats, shares: Floats) -> Floats:
    """Take a share of the weight off the lowest forecasts and off the highest. Equal forecasts
    share the cut, so that neither their order nor rounding decides who bears it."""
    selectors, origins, horizon = forecasts.shape
    trimmed = np.zeros(forecasts.shape)
    for origin in range(origins):
        total, share = 0.0, shares[origin]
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
