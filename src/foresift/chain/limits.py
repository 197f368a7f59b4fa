"""What the stage `prepare` and the settings ask of every selector's forecast."""

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.chain.behaviour import INTERMITTENT
from foresift.chain.prepare import Batch
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.mixture import mixed_mean, mixed_quantile
from foresift.evaluation.support import Support
from foresift.hierarchy.structure import are_totals
from foresift.preparation.prepared import Prepared
from foresift.windows import window_bounds


def support_of(batch: Batch) -> Support:
    settings, training, raw = batch.plan.settings, batch.training, batch.training.raw
    support, (low, high) = Support.unbounded(len(raw), batch.plan.horizon), batch.plan.bounds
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
    for window, prepared in training.prepared.items():
        support.zero[window], support.lasting_zero[window] = prepared.zero, prepared.lasting_zero
        if other := prepared.other:
            support.other[window], support.factor[window] = other.chances, other.factors
            support.addend[window], support.blur[window] = other.addend, other.blur
            support.is_scattered[window] = other.is_scattered
            if logit := prepared.logit:
                last = prepared.values[-1] * prepared.factors + prepared.addend
                moved = logit.invert(last * other.factors + other.addend) / logit.invert(last)
                support.factor[window], support.addend[window] = np.nan_to_num(moved, posinf=1), 0
    if batch.plan.recipe.is_on("intermittent"):
        is_demand = (training.behaviour == INTERMITTENT) & (training.highs > 0)
        for window in np.flatnonzero(is_demand).tolist():
            judged = training.prepared.get(window)
            values, means = judged.demand() if judged else (raw.sample(window), None)
            if len(values) and values.min() >= 0 and values.max() > 0:
                support.describe_demand(window, values, means)
    return support


def undo_preparation(prepared: Prepared, forecasts: Forecasts) -> None:
    """Turn all the selectors' forecasts of the prepared values into those of the series."""
    value, spread = forecasts.value, forecasts.spread
    if prepared.rare is not None:
        scale = next(iter(prepared.adjusted.values())).scale
        units = np.abs(value + scale.shift) if scale.proportional else scale.unit
        spread[:] = np.hypot(spread, prepared.rare * units)
    value[:], spread[:] = value * prepared.factors + prepared.addend, spread * prepared.factors
    spread *= prepared.widening
    if prepared.logit:
        spread[:], forecasts.power[:] = prepared.logit.spread(value, spread), 1
        value[:] = prepared.logit.invert(value)
    value[:, prepared.zero == 1] = spread[:, prepared.zero == 1] = 0


def as_mixtures(usual: Forecasts, support: Support, point: str) -> Forecasts:
    """The same centres, with the `point` of all the readings together as their value."""
    from scipy.special import ndtri

    centred = Forecasts(usual.median, usual.spread, usual.power, usual.model)

    def quantile(shares: Floats) -> Floats:
        values, sparse = centred.quantile(ndtri(shares)), support.sparse
        demand = support.take(sparse).demand_quantile(centred.value[:, sparse], shares[:, sparse])
        values[:, sparse] = demand
        return np.where(np.isnan(values), centred.value, values)

    if point == "mean":
        value = mixed_mean(centred.mean(), support)
    else:
        value = mixed_quantile(0.5, centred.value, centred.spread, support, quantile)
    mixed = Forecasts(value, usual.spread, usual.power, usual.model, value - centred.value)
    return mixed.where(support.is_mixed, usual)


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
