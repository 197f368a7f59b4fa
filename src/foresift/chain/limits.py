"""What the stage `prepare` and the settings ask of every selector's forecast."""

import numpy as np

from foresift.arrays import Flags
from foresift.chain.behaviour import INTERMITTENT
from foresift.chain.prepare import Batch
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.support import Support
from foresift.hierarchy.structure import are_totals
from foresift.preparation.prepared import Prepared
from foresift.windows import window_bounds

DOUBT = 0.35
"""A last value that was set aside may be real. This share of its distance joins the spread, and the
interval leans toward it."""


def support_of(batch: Batch) -> Support:
    settings, training, raw = batch.plan.settings, batch.training, batch.training.raw
    support, (low, high) = Support.unbounded(len(raw)), batch.plan.bounds
    lows, highs = window_bounds(raw.values, raw.starts, raw.stops)
    support.floors[batch.plan.recipe.is_on("nonnegative") & (lows >= 0)] = 0
    is_total = np.zeros(len(raw), dtype=np.bool_)
    if settings.hierarchy:
        is_total = are_totals(batch.panel.keys)[raw.series]
    if low is not None:
        floors = np.where(is_total, low if low >= 0 else -np.inf, low)
        np.maximum(support.floors, floors[:, None], out=support.floors)
    if high is not None:
        support.ceilings[~is_total] = high
    for window, found in training.prepared.items():
        if found.ended:
            support.ceilings[window] = min(support.ceilings[window, 0], highs[window])
    if batch.plan.recipe.is_on("intermittent"):
        for window in np.flatnonzero(
            (training.behaviour == INTERMITTENT) & (training.highs > 0)
        ).tolist():
            own = training.prepared.get(window)
            values = own.values[own.usable] if own else raw.sample(window)
            if values.min() >= 0 and values.max() > 0:
                support.describe_demand(window, values)
    return support


def heed(found: Prepared, forecasts: Forecasts) -> None:
    """`forecasts` are all the selectors' at one origin."""
    value, spread = forecasts.value, forecasts.spread
    if found.doubt:
        distance = np.full(value.shape, abs(found.doubt))
        if found.doubt < 0 and not found.logit:  # a spike: in logs, as the interval is
            above = value > 0
            distance[above] = value[above] * np.log1p(distance[above] / value[above])
        spread[:] = np.hypot(spread, DOUBT * distance)
        forecasts.power[:] = 2 if found.doubt > 0 else 0
    if found.logit:
        spread[:], forecasts.power[:] = found.logit.spread(value, spread), 1
        value[:] = found.logit.invert(value)
    value[:, found.closed] = spread[:, found.closed] = 0


def as_demand(own: Forecasts, support: Support, of_means: Flags, point: str) -> Forecasts:
    """The forecasts at sparse origins, centred on their means, with the `point` as their value.

    `of_means`, by layer and origin, tells the selectors that forecast a mean. Any other forecasts
    a median, and takes its mean from those.
    """
    is_mean = of_means[:, :, None] & (own.power == 1)
    values, count = np.maximum(own.value, 0), is_mean.sum(axis=0)
    shared = np.where(is_mean, values, 0).sum(axis=0) / np.maximum(count, 1)
    means = np.where(is_mean | (count == 0), values, shared)
    medians = np.where(is_mean, support.demand_quantile(means, 0.5), support.rounded(values))
    value = means if point == "mean" else medians
    return Forecasts(value, own.spread, np.ones(value.shape), own.model, value - means)
