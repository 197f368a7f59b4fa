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
CLEAR_LEAD, UNTRIMMED_LEAD, LEAD_GAIN = 0.4, 0.25, 4.0
"""In logs: a lead is clear from a third less error on, and ends the trimming at about half."""
PANEL_TILT, PANEL_ERRORS = 2.0, 8.0
"""The power on the panel's errors, and how many independent errors they count as in a lead."""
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
    forecasts: Floats,
    errors: Floats,
    priors: Floats,
    information: InformationSet,
    panel: Floats | None = None,
) -> Floats:
    """The weights of a trimmed mean of the selectors that have a forecast.

    A selector starts with its prior weight, times its known absolute error to the power -p. A
    short backtest is mostly noise, so p is half the number of whole horizons that it spans. Only
    a rout counts at once: a selector far behind the best is left out.

    `panel` is the log of each selector's relative error in the whole panel, by origin, or zeros.
    With it, the weights also follow strong evidence: a clear lead over the median selector counts
    as in a likelihood, by its square and the number of independent errors behind it.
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
    shares = np.full(weights.shape[1], TRIM)
    if panel is not None:
        # A lucky trend leads at the far steps alone, and a better model at the first step too.
        with np.errstate(divide="ignore", invalid="ignore"):
            overall, first = (
                _leads(np.where(weights > 0, np.log(np.maximum(own / lowest, 1e-12)), np.nan))
                for own in (error, sums[:, :, 0])
            )
        independent = (counts[0] * information.independence(errors.shape[2])).mean(axis=1)
        leads = np.minimum(overall, first) * judged, _leads(np.where(weights > 0, panel, np.nan))
        proof = independent * leads[0] ** 2 + PANEL_ERRORS * leads[1] ** 2
        weights *= np.exp(np.minimum(LEAD_GAIN * proof, 30) - PANEL_TILT * panel)
        # The forecast of a clear leader is no outlier among the others.
        shares *= np.clip(1 - np.maximum(*leads).max(axis=0) / UNTRIMMED_LEAD, 0, 1)
    return _trim(np.ascontiguousarray(forecasts), weights, shares)


def _leads(logs: Floats) -> Floats:
    """How much more than clearly each log error lies below the median one. NaN takes no part."""
    ordered, count = np.sort(logs, axis=0), np.isfinite(logs).sum(axis=0)
    middle = np.take_along_axis(ordered, np.minimum(count // 2, len(logs) - 1)[None], axis=0)
    return np.nan_to_num(np.maximum(middle - logs - CLEAR_LEAD, 0))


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
