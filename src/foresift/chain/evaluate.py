"""The stage `evaluate`: every selector, and the decision, rerun at every origin."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.decide import decide_at
from foresift.chain.detrend import detrend
from foresift.chain.fallback import baseline
from foresift.chain.fit import fit
from foresift.chain.plan import Plan
from foresift.chain.prepare import Batch
from foresift.chain.score import SelectorForecasts, score
from foresift.compiled import kernel
from foresift.evaluation.backtest import Backtest, BacktestErrors
from foresift.evaluation.forecasts import losses
from foresift.evaluation.origins import Origins
from foresift.evaluation.support import Support
from foresift.models.estimator import CELL_BUDGET
from foresift.settings.evaluation import Evaluation
from foresift.settings.schema import RULES


def evaluate(batch: Batch) -> Backtest | None:
    """Rerun the whole selection at each rolling origin, with the final forecast's own stages."""
    plan, origins = batch.plan, batch.plan.origins(batch.panel)[0]
    if len(origins) == 0:
        return None
    evaluation = plan.settings.evaluation or Evaluation()
    rows, values, real = batch.history.following(origins)
    parts = [
        _replay(batch.at(origins.take(place)), values[place]) for place in _chunks(plan, origins)
    ]
    offered = SelectorForecasts.joined([part.offered for part in parts])
    actuals = np.where(real, np.concatenate([part.values for part in parts]), np.nan)
    selectors, levels = offered.forecasts[:-1], plan.settings.levels
    past = BacktestErrors(
        origins, actuals - selectors.value, losses(evaluation.loss, selectors, actuals, levels)
    )
    decision = decide_at(batch, origins, offered, past)
    yardstick = np.concatenate([part.yardstick for part in parts])
    forecasts, loss, substituted = selectors, past.losses, ~offered.available
    if plan.decision in RULES:
        forecasts = offered.forecasts
        forecasts[-1] = decision.forecasts
        own = losses(evaluation.loss, decision.forecasts, actuals, levels)
        loss = np.concatenate([loss, [own]])
        substituted = np.concatenate([substituted, [decision.weights[-1, :, 0] > 0]])
    errors = decision.forecasts.standardise(actuals)
    return Backtest(
        origins=origins,
        rows=rows,
        actuals=actuals,
        forecasts=forecasts,
        substituted=substituted,
        guarded=np.concatenate([part.guarded for part in parts], axis=1),
        baseline=yardstick,
        naive_errors=np.concatenate([part.naive_errors for part in parts]),
        support=offered.support,
        losses=loss,
        selectors=past,
        standardised=np.where(decision.forecasts.spread > 0, errors, np.nan),
    )


def _chunks(plan: Plan, origins: Origins) -> Iterator[slice]:
    """Runs of origins that fit in memory. A series is cut only where its own size demands it, and
    always at the same places, because a fit may start from the one at the origin before."""
    per_window = max(estimator.cells(plan.horizon) for estimator in plan.estimators)
    costs = per_window + 3 * (origins.ends - origins.firsts)
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(origins.series)) + 1, [len(origins)]])
    first, load = 0, 0
    for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        cost = int(costs[start:stop].sum())
        if load and load + cost > CELL_BUDGET:
            yield slice(first, start)
            first, load = start, 0
        load += cost
        if cost > CELL_BUDGET:
            size = max(CELL_BUDGET // int(costs[stop - 1]), 1)
            yield from (slice(at, min(at + size, stop)) for at in range(start, stop, size))
            first, load = stop, 0
    if load:
        yield slice(first, len(origins))


class _Replayed(NamedTuple):
    offered: SelectorForecasts
    values: Floats
    """What followed each origin, on the scale of the forecasts."""
    guarded: Flags
    naive_errors: Floats
    yardstick: Floats


def _replay(batch: Batch, values: Floats) -> _Replayed:
    plan, scored = batch.plan, score(batch, fit(batch, detrend(batch)))
    offered, selections, detrended = scored.offered, scored.selections, scored.detrended[-1]
    guarded = np.zeros_like(offered.available)
    for layer, selection in enumerate(selections):
        if selection is not None:
            guarded[layer] = selection.guarded
    evaluation = plan.settings.evaluation
    if evaluation is None or evaluation.scale == "original" or detrended is None:
        panel, origins = batch.panel, batch.origins
        starts, stops = (panel.offsets[origins.series] + n for n in (origins.firsts, origins.ends))
        scales = _mean_changes(np.array(panel.values), starts, stops, batch.training.windows.season)
        yardstick = baseline(batch.training.raw, plan.horizon, batch.labels).value
        return _Replayed(offered, values, guarded, scales, yardstick)
    forecasts, windows = offered.forecasts, detrended.windows
    forecasts.value[:], forecasts.raised[:] = forecasts.median, 0
    forecasts.power[:], forecasts.spread[-1] = 1, np.nan
    for layer, selection in enumerate(selections):
        assert selection is not None
        own = offered.available[layer, :, None]
        forecasts.spread[layer] = np.sqrt(np.where(own, selection.variance, np.nan))
    for layer in range(len(forecasts.value)):
        forecasts.value[layer] = detrended.forward(forecasts.value[layer])
    # The yardstick on this scale is the baseline of the transformed series, as for MASE.
    yardstick = baseline(windows.uncentered(), plan.horizon, batch.labels).value
    forecasts.value[-1] = np.where(np.isnan(yardstick), forecasts.value[-1], yardstick)
    unbounded = replace(offered, support=Support.unbounded(len(values)))
    scales = _mean_changes(windows.values, windows.starts, windows.stops, windows.season)
    return _Replayed(
        unbounded, detrended.forward(values), guarded, scales, forecasts.value[-1].copy()
    )


@kernel
def _mean_changes(values: Floats, starts: Ints, stops: Ints, season: int) -> Floats:
    """Each window's mean absolute change over a season, or over one step if it is too short."""
    changes = np.zeros(len(starts))
    for window in range(len(starts)):
        lag = season if stops[window] - starts[window] > season else 1
        total = 0.0
        for t in range(starts[window] + lag, stops[window]):
            total += abs(values[t] - values[t - lag])
        changes[window] = total / max(stops[window] - starts[window] - lag, 1)
    return changes
