"""The stage `score`: each selector's criterion chooses a candidate for each origin and step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Codes, Flags, Floats, Ints
from foresift.chain.fallback import baseline
from foresift.chain.fit import PoolFits
from foresift.chain.guards import implausible
from foresift.chain.limits import as_demand, as_mixtures, support_of, undo_preparation
from foresift.chain.plan import Selector
from foresift.chain.prepare import Batch
from foresift.compiled import kernel
from foresift.criteria.scores import Scores
from foresift.evaluation.backtest import Outcomes
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.support import Support
from foresift.models.estimator import Fits
from foresift.models.plugged.settings import RIVAL
from foresift.status import INELIGIBLE, Status
from foresift.transforms.detrend import Detrended


@dataclass(frozen=True)
class Selection:
    """What one selector chose at each origin."""

    fits: Fits
    """The fits behind the forecast."""
    own_rows: bool
    scores: Scores
    status: Codes
    """Shape (origins, horizon, candidates), with the pool's and the guards' verdicts."""
    winners: Ints
    """Shape (origins, horizon). An origin has a winner at every step, or -1 at every step."""
    forecasts: Forecasts
    variance: Floats
    """Of each winner, on the transformed scale."""
    guarded: Flags
    """By origin: whether the criterion's first choice was explosive."""


@dataclass(frozen=True)
class SelectorForecasts:
    """Every selector's forecasts, shape (selectors + 1, origins, horizon). The baseline is the
    last layer, and stands in wherever a selector has no forecast."""

    forecasts: Forecasts
    available: Flags
    """Shape (selectors, origins)."""
    support: Support
    clipped: Flags
    """Shape (selectors, origins): whether a negative forecast was raised to zero."""


@dataclass(frozen=True)
class Scored:
    detrended: list[Detrended | None]
    """By pool."""
    selections: list[Selection | None]
    """By selector. None where its pool suits none of the origins."""
    offered: SelectorForecasts
    outcomes: Outcomes | None = None
    """At the origins of a backtest."""


def score(batch: Batch, pools: Sequence[PoolFits | None]) -> Scored:
    """Score the candidates by each criterion, and choose one for each horizon."""
    with np.errstate(all="ignore"):
        selections = [
            _select(batch, selector, pool) if (pool := pools[selector.pool]) else None
            for selector in batch.plan.selectors
        ]
    detrended = [pool.detrended if pool else None for pool in pools]
    offered = _offered(batch, selections)
    for layer in np.flatnonzero(batch.plan.are_rivals):
        # A rival is judged as it is. Nothing stands in for it, unless it is the decision.
        if (given := selections[layer]) and batch.plan.names[layer] != batch.plan.decision:
            offered.forecasts[layer], offered.clipped[layer] = given.forecasts, False
    return Scored(detrended, selections, offered)


def _select(batch: Batch, selector: Selector, pool: PoolFits) -> Selection:
    plan, training = batch.plan, batch.training
    criterion, detrended = selector.criterion, pool.detrended
    own_rows = criterion.out_of_sample or plan.pools[selector.pool].refit
    scored, fits = pool.by_sample[criterion.out_of_sample], pool.by_sample[own_rows].fits
    fixed = plan.fixed[selector.pool] if plan.fixed else None

    # Effects may take a forecast far from the data, so the guard judges what they left.
    effects, guard = detrended.effects, np.full(len(batch.origins), plan.settings.guard)
    lows, highs = (effects.lows, effects.highs) if effects else (training.lows, training.highs)
    guard &= (highs > lows) | (fixed is None and effects is None)
    guard &= plan.pools[selector.pool].entries()[0].family != RIVAL  # `decide` guards against those

    def barred(path: Floats) -> Flags:
        path = effects.forward(path) if effects else path
        if fixed:
            # Steps after a member's last are not its forecasts, and the guard does not judge them.
            path = np.where(fixed.labels[batch.origins.series] > 0, path, lows[:, None])
        wild = implausible(path, training.windows.lengths, lows, highs)
        return np.where(guard, wild, ~np.isfinite(path).all(axis=1))

    scores = criterion.score(scored)
    status, values = _eligibility(
        np.array(scored.fits.status, dtype=np.int8, order="C"),
        np.array(scores.values, dtype=np.float64, order="C"),
        np.ascontiguousarray(fits.forecast),
        detrended.status,
    )
    if (on_circle := status == Status.UNIT_MA_ROOT).any():
        rivalled = ((status < INELIGIBLE) & ~on_circle).any(axis=2, keepdims=True)
        beaten = on_circle & rivalled & plan.settings.invertible
        status[on_circle] = Status.OK
        status[beaten], values[beaten] = Status.NOT_INVERTIBLE, np.inf
    winners = criterion.choose(scored, values)
    value = detrended.invert(_pick(fits.forecast, winners))
    guarded = wild = barred(value) & (winners >= 0).all(axis=1)
    if wild.any():
        for candidate in range(status.shape[2]):
            alone = wild & barred(detrended.invert(fits.forecast[:, :, candidate]))
            own = status[:, :, candidate]
            own[alone[:, None] & (own < INELIGIBLE)] = Status.EXPLOSIVE
        winners = criterion.choose(scored, np.where(status < INELIGIBLE, values, np.inf))
        value = detrended.invert(_pick(fits.forecast, winners))
        wild = barred(value) & (winners >= 0).all(axis=1)
        status[wild[:, None, None] & (status < INELIGIBLE)] = Status.EXPLOSIVE
    absent = wild | (winners < 0).any(axis=1)
    winners[absent], value[absent] = -1, np.nan
    variance, response = _pick(fits.variance, winners), _pick(fits.response, winners)
    if fixed:
        numbers = np.array([batch.labels.number(label) for label in fixed.vocabulary])
        models = numbers[fixed.labels[batch.origins.series]]
    else:
        models = batch.labels.of_winners(scored.estimator, fits, winners)
    spread = detrended.spread(value, variance, response)
    powers = detrended.error_powers(value)
    if fits.powers is not None and plan.recipe.is_on("skewed_trees"):
        powers = np.minimum(powers, fits.powers[:, None])
    forecasts = Forecasts(value, spread, powers, models)
    return Selection(fits, own_rows, scores, status, winners, forecasts, variance, guarded)


def _offered(batch: Batch, selections: Sequence[Selection | None]) -> SelectorForecasts:
    plan, training, labels = batch.plan, batch.training, batch.labels
    shape = (len(selections) + 1, len(training.windows), plan.horizon)
    forecasts = Forecasts.missing(*shape)
    forecasts[-1] = baseline(training.windows, plan.horizon, labels)
    available = np.zeros((len(selections), shape[1]), dtype=np.bool_)
    for layer, selection in enumerate(selections):
        if selection is None:
            forecasts[layer] = forecasts[-1]
        else:
            available[layer] = selection.winners[:, 0] >= 0
            own = available[layer, :, None]
            forecasts[layer] = selection.forecasts.where(own, forecasts[-1])
    for window, found in training.prepared.items():
        undo_preparation(found, forecasts[:, window])
    support, point = support_of(batch), plan.settings.point
    clipped, sparse = (
        np.any((forecasts.value[:-1] < 0) & (support.floors == 0), axis=2),
        support.sparse,
    )
    medians = [plan.pools[s.pool].entries()[0].median for s in plan.selectors]
    of_means = np.vstack(
        [available & ~np.array(medians, np.bool_)[:, None], ~available.any(axis=0)]
    )
    demand = (
        as_demand(forecasts[:, sparse], support.take(sparse), of_means[:, sparse], point)
        if sparse.any()
        else None
    )
    forecasts = forecasts.at_mean() if point == "mean" else forecasts
    if demand is not None:
        forecasts[:, sparse] = demand
    if len(mixed := np.flatnonzero(support.is_mixed.any(axis=1))):
        forecasts[:, mixed] = as_mixtures(forecasts[:, mixed], support.take(mixed), point)
    bounded = replace(forecasts, value=support.clip(forecasts.value))
    return SelectorForecasts(bounded, available, support, clipped & ~sparse)


def _pick(values: Floats, winners: Ints) -> Floats:
    if values.shape[2] == 1:
        return np.array(values[:, :, 0], order="C")
    return np.take_along_axis(values, winners[:, :, None], axis=2)[:, :, 0]


@kernel
def _eligibility(
    status: Codes, values: Floats, forecast: Floats, pool_status: Codes
) -> tuple[Codes, Floats]:
    """Complete each candidate's status, and give the ineligible ones an infinite score."""
    for window in range(status.shape[0]):
        for step in range(status.shape[1]):
            for candidate in range(status.shape[2]):
                place = (window, step, candidate)
                if pool_status[window]:
                    status[place] = pool_status[window]
                elif status[place] < INELIGIBLE and not np.isfinite(forecast[place]):
                    status[place] = Status.FAILED.value
                elif status[place] < INELIGIBLE and not np.isfinite(values[place]):
                    status[place] = Status.NOT_SCORED.value
                if status[place] >= INELIGIBLE:
                    values[place] = np.inf
    return status, values
